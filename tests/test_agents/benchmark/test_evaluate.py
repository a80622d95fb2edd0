import signal
import threading

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from conftest import IDS
from helpers import FIXED, INFINITE, RANDOM, WIDE, assert_same
from reservoir_agents import ALG2, AgentError, agent_rng, evaluate, make_agent, run_episode
from reservoir_agents._support.seeds import first_keys
from reservoir_agents.protocol import AGENT_STREAM, Traits
from reservoir_agents.registry.built_in import AGENTS

SHORT = {"horizon": 150, "max_arms": 150, "strict": True, "rewards": "mixed"}


class StayOnAWinner:
    def reset(self, rng, knowledge):
        self.rng, self.action = rng, 0

    def act(self, observation, action_mask):
        return self.action

    def observe(self, slot, reward):
        self.action = slot if self.rng.random() < reward else 0


_OTHERS = ["alg1:delta=0.9,keep_one,anytime", "test_evaluate:StayOnAWinner"]
_CHOOSY = {
    RANDOM: ["two-target"],
    WIDE: ["two-target", "alg1", "pool-ucb", "pool-thompson", "informed"],
}


@pytest.mark.parametrize(
    ("env_id", "spec"),
    [
        (env, spec)
        for env in IDS
        for spec in [*AGENTS, *_OTHERS]
        if spec not in _CHOOSY.get(env, ())
    ],
)
def test_every_route_gives_the_same_numbers(env_id, spec):
    agent = make_agent(spec)
    settings = SHORT | {"rewards": "bernoulli"} if Traits.of(agent).bernoulli_only else SHORT
    if env_id == INFINITE and {"gap", "c", "means"} & set(Traits.of(agent).knows):
        settings = settings | {"population": None}
    if spec == "two-target" and env_id == FIXED:
        settings = settings | {"population": "beta:2,1"}
    result, env = evaluate(spec, env_id, settings, runs=4, seed=3), gym.make(env_id, **settings)
    assert_same(evaluate(agent, env_id, settings, runs=4, seed=3).curves, result.curves)
    for run, seed in enumerate(result.seeds):
        expected = result.final_regret[run], result.realised_regret[run], result.arms_drawn[run], 0
        assert run_episode(env, agent, seed) == run_episode(env, spec, seed) == expected
        assert env.unwrapped.instance == result.instances[run]


@pytest.mark.parametrize("agent", ["posterior", "alg2", StayOnAWinner])
def test_workers_and_splitting_change_nothing(agent):
    settings = {"horizon": 60, "schedule": lambda k: 0.5 / k}
    whole = evaluate(agent, RANDOM, settings, runs=9)
    assert_same(evaluate(agent, RANDOM, settings, runs=9, workers=2).curves, whole.curves)
    assert_same(evaluate(agent, RANDOM, settings, runs=4, first_run=5).curves, whole.curves[5:])


def test_a_subclass_that_steps_in_its_own_way_is_not_compiled_away():
    class Stubborn(ALG2):
        def act(self, observation, action_mask):
            return 1

        def observe(self, slot, reward):
            pass

    result = evaluate(Stubborn(), env_kwargs={"horizon": 20}, runs=2)
    assert (result.arms_drawn.tolist(), result.invalid_actions.tolist()) == ([1, 1], [1, 1])


def test_curves_are_the_regret_at_their_steps():
    result = evaluate("always-new", env_kwargs={"schedule": [0], "horizon": 5e6}, runs=1)
    assert len(result.steps) < 130
    assert (result.steps[0], result.steps[-1]) == (1, 5_000_000)
    np.testing.assert_allclose(result.curves[0], 0.4 * result.steps)


def test_pseudo_regret_never_falls_but_realised_regret_can_be_negative():
    result = evaluate("informed", runs=50)
    assert (np.diff(result.curves) >= 0).all()
    assert result.realised_regret.min() < 0


def test_seeds_are_pinned_python_ints_and_neighbours_share_no_runs():
    first, second = (evaluate("oracle", FIXED, {"horizon": 1}, 300, seed).seeds for seed in (0, 1))
    assert len({*first, *second}) == 600
    assert (first[0], type(first[0])) == (4053419451299122, int)
    assert agent_rng(5).random() != np.random.default_rng(5).random()


@given(st.lists(st.integers(0, 2**64 - 1), min_size=1, max_size=5))
def test_the_keys_are_those_that_the_env_and_the_agent_would_draw(seeds):
    for generator, stream in ((np.random.default_rng, ()), (agent_rng, AGENT_STREAM)):
        expected = [generator(seed).bit_generator.random_raw() for seed in seeds]
        assert first_keys(seeds, stream).tolist() == expected


def test_intervals_are_students_and_differences_are_paired():
    one, other = (evaluate(name, runs=30) for name in ("alg1", "alg2-tuned"))
    assert one.interval == pytest.approx(
        stats.ttest_1samp(one.final_regret, 0).confidence_interval()
    )
    paired = stats.ttest_rel(one.final_regret, other.final_regret).confidence_interval()
    assert one.difference(other)[1:] == pytest.approx(paired)
    with pytest.raises(ValueError, match="same seeds"):
        one.difference(evaluate("alg1", runs=30, seed=1))


def test_an_agent_is_told_just_what_it_declares():
    class Curious(StayOnAWinner):
        knows = frozenset({"gap", "alpha"})

        def reset(self, rng, knowledge):
            super().reset(rng, knowledge)
            self.knowledge = knowledge

    agent = Curious()
    result = evaluate(agent, RANDOM, {"horizon": 5}, runs=2)
    last = result.instances[1]
    assert vars(agent.knowledge).keys() == {"max_arms", "gap", "alpha"}
    assert (agent.knowledge.gap, result.knows) == (last.gap, "gap, alpha")
    assert agent.knowledge.alpha(9, 3) == pytest.approx(last.c * 4**-last.decay)
    with pytest.raises(AttributeError, match="add 'means' to the agent's `knows`"):
        _ = agent.knowledge.means


def test_a_failure_names_its_seed():
    class Wild(StayOnAWinner):
        def act(self, observation, action_mask):
            return 99

    seed = evaluate("oracle", runs=1).seeds[0]
    with pytest.raises(AgentError, match=f"seed {seed}: .*from 0 to 32, not 99"):
        evaluate(Wild, runs=3)


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_a_run_that_would_take_hours(workers):
    once = threading.Lock()

    def interrupt(steps):
        if once.acquire(blocking=False):
            signal.raise_signal(signal.SIGINT)  # in this thread, which may not be the main one

    with pytest.raises(KeyboardInterrupt):
        evaluate("alg2", FIXED, {"horizon": 1e8}, 10_000, workers=workers, progress=interrupt)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agent": "alg3"}, "did you mean 'alg"),
        ({"agent": "alg1:detla=0.3"}, "did you mean 'delta'"),
        ({"agent": "alg1:delta=nan"}, "delta must be a number"),
        ({"agent": "alg2:noise=maybe"}, "noise must be True or False"),
        ({"agent": "alg2:burn_in=0"}, "burn_in must be"),
        ({"agent": "posterior:prior=narrow"}, "prior must be one of"),
        ({"agent": "nowhere:Agent"}, "cannot be imported"),
        ({"agent": "fractions:Fraction:numerator=x"}, "building agent .* raised ValueError"),
        ({"agent": "missing.zip"}, "a file that exists"),
        ({"agent": object()}, "reset, act and observe"),
        ({"agent": type("A", (StayOnAWinner,), {"knows": {"mean"}})}, "did you mean 'means'"),
        ({"env": "CartPole-v1"}, "a reservoir bandit"),
        ({"env": "ReservoirBandit-v9"}, "env must be"),
        ({"env_kwargs": {"max_episode_steps": 5}}, "time limits"),
        ({"runs": 0}, "runs must be"),
        ({"runs": 1e9}, "runs must be"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
    ],
)
def test_mistakes_get_a_clear_error(arguments, message):
    with pytest.raises(ValueError, match=message):
        evaluate(**{"agent": "alg2", **arguments})


def test_a_time_limit_is_harmless_from_the_horizon_on():
    def regret(**limit):
        return evaluate(StayOnAWinner(), FIXED, {"horizon": 20, **limit}, runs=3).mean

    assert regret(max_episode_steps=20) == regret(max_episode_steps=21) == regret()
    with pytest.raises(ValueError, match="time limits below its horizon"):
        regret(max_episode_steps=19)
