"""The lower bound for agents that learn from rewards."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import FIXED, reference_cases, within_errors
from reservoir_agents import CannotPlay, evaluate
from reservoir_agents.registry.built_in import AGENTS
from reservoir_gym import Instance, theory
from reservoir_gym.theory import floor

ROWS = "population_regret.jsonl"


def instance_of(row):
    return Instance(**{key: value for key, value in row["env"].items() if key != "horizon"})


@pytest.mark.parametrize("row", reference_cases(ROWS, 10**4, lambda row: row["agent"] == "floor"))
def test_reference_floors_are_met_from_below(row):
    floor = theory.regret_floor(instance_of(row), row["env"]["horizon"])
    assert 0.98 * row["regret"] <= floor <= row["regret"]


LEARNERS = [name for name in AGENTS if name != "oracle" and "learned" not in name]
KINDS = st.one_of(
    st.builds(lambda a, b: {"population": f"beta:{a},{b}"}, st.floats(0.5, 5), st.floats(0.5, 5)),
    st.builds(
        lambda means: {"population": means}, st.lists(st.floats(0, 1), min_size=2, max_size=5)
    ),
    st.fixed_dictionaries(
        {
            "means": st.lists(st.floats(0, 1), min_size=2, max_size=3, unique=True),
            "c": st.floats(0.1, 0.8),
        }
    ),
)


@settings(max_examples=16)
@given(KINDS, st.sampled_from(["endogenous", "exogenous"]), st.floats(0, 1.2), st.integers(2, 60))
def test_no_agent_that_learns_from_rewards_is_below_the_floor(kind, reservoir, decay, horizon):
    instance = Instance(**kind, reservoir=reservoir, decay=decay)
    floor = theory.regret_floor(instance, horizon)
    played = 0
    assert floor >= theory.oracle_regret(instance, horizon)
    for name in LEARNERS:
        try:
            regrets = evaluate(
                name,
                FIXED,
                kind | {"reservoir": reservoir, "decay": decay, "horizon": horizon},
                200,
            ).final_regret
        except CannotPlay:
            continue
        played += 1
        assert regrets.mean() >= floor or within_errors(regrets, floor, instance.shortfall / 200), (
            name
        )
    assert played >= 12


@pytest.mark.parametrize("population", ["uniform", "beta:2,8", "humps:0.8,12,28,28,12"])
@pytest.mark.parametrize("decay", [0.2, 0.7])
def test_interpolating_between_depletion_factors_lowers_the_floor(population, decay, monkeypatch):
    """For types that is proved. Here it is checked against a grid that is twenty times as fine."""
    instance = Instance(population=population, decay=decay)
    coarse = floor._floor.__wrapped__(instance, 100)
    monkeypatch.setattr(floor, "_LEVEL_RATIO", 1.007)
    assert coarse <= floor._floor.__wrapped__(instance, 100)
