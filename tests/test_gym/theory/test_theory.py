import math

import gymnasium as gym
import numpy as np
import pytest
from scipy.special import logsumexp

from helpers import FIXED, REFERENCE, within_errors
from reservoir_agents import evaluate, run_episode
from reservoir_gym import Instance, theory


def exact(agent, settings):
    instance = Instance(**{key: value for key, value in settings.items() if key != "horizon"})
    if agent.startswith("alg1"):
        return theory.alg1_regret(instance, settings["horizon"], agent.partition("=")[2] or None)
    regret = {"oracle": theory.oracle_regret, "always-new": theory.always_new_regret}[agent]
    return regret(instance, settings["horizon"])


@pytest.mark.parametrize("row", [row for row in REFERENCE if row["stderr"] == 0])
def test_the_exact_reference_rows_come_out_to_six_decimals(row):
    assert exact(row["agent"], row["env"]) == pytest.approx(row["regret"], abs=1e-6, rel=0)


@pytest.mark.parametrize("agent", ["oracle", "always-new", "alg1", "alg1:delta=0.5"])
@pytest.mark.parametrize(
    "settings",
    [
        {"means": (0.2, 0.9, 0.4), "weights": (1, 3), "c": 0.3, "horizon": 777},
        {"means": (1.0, 0.45), "reservoir": "exogenous", "decay": 0.2, "horizon": 501},
        {"means": (0.6, 0.0), "schedule": [0.9, 0.3, 0.3, 0.1], "horizon": 400},
        {"horizon": 3},
    ],
)
def test_simulation_agrees_on_other_instances(agent, settings):
    result = evaluate(agent, env_kwargs=settings, runs=1500, seed=5)
    assert within_errors(result.final_regret, exact(agent, settings))


def test_the_oracles_curve_is_right_across_blocks():
    instance = Instance(decay=1.5)
    steps = np.array([1, 2**18, 2**18 + 1, 600_000])
    misses = np.cumprod(1 - 0.5 * np.arange(1, 600_001) ** -1.5)
    np.testing.assert_allclose(
        theory.oracle_regret(instance, steps), 0.4 * misses.cumsum()[steps - 1]
    )


def test_theorem_1s_condition():
    assert [theory.is_learnable(Instance(decay=d)) for d in (0, 1, 1.01)] == [True, True, False]
    assert [theory.is_learnable(Instance(schedule=[0.5, a])) for a in (0.1, 0)] == [True, False]
    with pytest.raises(ValueError, match="a sequence"):
        theory.is_learnable(Instance(schedule=lambda k: 0.5 / k))
    assert theory.is_learnable(Instance(schedule=[1, 0]))  # the first arm is sure to be optimal
    assert not theory.is_learnable(Instance(population="uniform", schedule=[1, 0]))


def test_proposition_1():
    assert theory.t0(1) == 1107  # 64 × 4.1589² = 1106.97
    assert theory.log10_beta(1) == pytest.approx(-462_463, abs=1)
    assert theory.log10_beta(0.4) == pytest.approx(-54_504_150, abs=1)


def test_the_bounds_on_numbers_that_can_be_checked_by_hand():
    n = math.e**10
    shared = {"means": (0.75, 0.25), "c": 0.5, "decay": 0.8}
    exogenous = Instance(reservoir="exogenous", **shared)
    endogenous = Instance(**shared)
    assert 10 ** theory.log10_alg1_bound(exogenous, n, 0.5) == pytest.approx(12 * 640**5 * 24)
    assert 10 ** theory.log10_alg1_bound(endogenous, n, 0.5) == pytest.approx(96 * 8**5 * 24 * 10)

    def without_beta(instance, horizon):
        return 10 ** (theory.log10_alg2_bound(instance, horizon) + theory.log10_beta(0.5))

    assert without_beta(exogenous, 32) == pytest.approx(16 * math.log(32) * 32, rel=1e-6)
    # With a constant g the series is 1 / (βc), so c drops out, as the paper remarks.
    assert without_beta(Instance((0.75, 0.25), c=0.1, decay=0), n) == pytest.approx(320, rel=1e-6)


def test_alg2s_bound_takes_any_horizon_that_a_float_can_hold():
    power = Instance(reservoir="exogenous")
    same = Instance(reservoir="exogenous", schedule=lambda k: 0.5 / math.sqrt(k))
    for instance in (power, same):
        rise = theory.log10_alg2_bound(instance, 1e38) - theory.log10_alg2_bound(instance, 1e19)
        assert rise == pytest.approx(9.5 + math.log10(2))
    assert (
        theory.log10_alg2_bound(Instance(reservoir="exogenous", schedule=[1, 0]), 1e19) == math.inf
    )


def best_with_full_information(means, chances_at, horizon):
    """By brute force over the best mean so far, with a free choice at every step."""
    means = np.array(means)
    cost = np.zeros(len(means))
    for step in range(horizon, 0, -1):
        after = np.array(
            [cost[np.maximum(np.arange(len(means)), best)] for best in range(len(means))]
        )
        draw = (means[-1] - means + after) @ chances_at(step)
        cost = np.minimum(draw, means[-1] - means + cost) if step > 1 else draw
    return cost[0]


@pytest.mark.parametrize(("c", "decay"), [(0.05, 1.5), (0.3, 0), (0.02, 0.5)])
def test_the_oracle_is_a_floor_with_three_types(c, decay):
    settings = {"means": (0.7, 0.65, 0.1), "c": c, "decay": decay}

    def chances_at(k):
        return np.array([(1 - c * k**-decay) / 2] * 2 + [c * k**-decay])

    best = best_with_full_information([0.1, 0.65, 0.7], chances_at, 1000)
    assert theory.oracle_regret(Instance(**settings), 1000) == pytest.approx(best)
    oracle, greedy = (
        evaluate(a, env_kwargs=settings, runs=1000) for a in ("oracle", "pool-greedy")
    )
    assert within_errors(oracle.final_regret, best)
    assert oracle.difference(greedy).high < 0


def test_the_oracle_is_the_best_on_a_depleting_list_of_means():
    def chances_at(k):
        return np.diff(np.array([0, 0.5, 0.75, 1]) ** k**-0.7)

    instance = Instance(population=[0.2, 0.2, 0.5, 0.9], decay=0.7)
    best = best_with_full_information([0.2, 0.5, 0.9], chances_at, 300)
    assert theory.oracle_regret(instance, 300) == pytest.approx(best, rel=1e-5)


def test_with_two_slots_the_oracle_still_keeps_its_best_arm():
    env = gym.make(FIXED, means=(0.7, 0.65, 0.1), c=0.05, decay=1.5, max_arms=2)
    assert max(run_episode(env, "oracle", seed).pseudo_regret for seed in range(9)) < 60


def test_theorem_5s_series_nears_its_closed_form_as_beta_falls():
    inner = np.cumsum([0, *(0.5 * (2 * np.arange(10**6) + 1) ** -0.25)])
    assert theory.bounds._log_series(math.log(0.002), 0.5, 0.25) == pytest.approx(
        logsumexp(-0.002 * inner), abs=0.002
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.log10_alg1_bound(Instance(decay=1), 10), "decay must be"),
        (lambda: theory.log10_alg1_bound(Instance(), 10, 0.5), "delta must be"),
        (lambda: theory.log10_alg2_bound(Instance((0.1, 0.2, 0.3)), 10), "two"),
        (lambda: theory.alg1_regret(Instance(rewards="beta"), 10), "bernoulli"),
        (lambda: theory.log10_beta(0), "gap must be"),
    ],
)
def test_what_a_theorem_does_not_cover_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
