"""The agent `posterior`, and its weighted hypotheses."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from helpers import DATA, FIXED, RANDOM
from reservoir_agents import (
    Knowledge,
    Posterior,
    Prior,
    agent_rng,
    evaluate,
)
from reservoir_agents.baselines.posterior.hypotheses import DECAYS
from reservoir_agents.study import load_study


def test_posterior_is_told_nothing_and_does_well():
    assert Posterior().knows == frozenset()
    assert evaluate("posterior", runs=300, seed=11).interval[1] < 18


@pytest.mark.parametrize(
    "settings",
    [
        {"means": (1.0, 0.0)},
        {"means": (1.0, 0.9)},
        {"means": (0.1, 0.0)},
        {"means": (0.62, 0.55), "rewards": "deterministic"},
        {"rewards": "beta"},
        {"rewards": "mixed"},
        {"max_arms": 2},
        {"max_arms": 500, "c": 0.02, "decay": 0},
    ],
    ids=str,
)
def test_posterior_settles_on_an_optimal_arm(settings):
    result = evaluate("posterior", env_kwargs={"horizon": 20_000, **settings}, runs=12, seed=11)
    late = result.final_regret - result.curves[:, result.steps.tolist().index(10_000)]
    lost = late / (10_000 * result.instances[0].gap)
    assert np.median(lost) < 0.02
    assert lost.max() < 0.25  # no run stays on a wrong arm


def test_posterior_plays_more_than_two_types():
    assert evaluate("posterior", FIXED, {"means": (0.7, 0.5, 0.3)}, 200, 11).interval[1] < 35


def test_posterior_acts_on_a_hypothesis_in_proportion_to_its_weight_times_its_gap():
    agent = Posterior(hypotheses=64)
    agent.reset(agent_rng(0), Knowledge(2))
    agent.act(None, None)
    agent.observe(1, 1.0)
    guess = agent.memory.guess
    assert np.diff(agent.memory.cumulative, prepend=0) == pytest.approx(
        guess.weight * (guess.high - guess.low)
    )


@pytest.mark.parametrize(
    ("reservoir", "low", "high"), [("exogenous", 0.65, 1), ("endogenous", 0, 0.2)]
)
def test_posterior_finds_out_the_reservoir_model(reservoir, low, high):
    """After a long wait, new arms are as good as before only if the reservoir is endogenous."""
    env = gym.make(
        FIXED, means=(1, 0), c=0.5, decay=0.4, reservoir=reservoir, horizon=3040, max_arms=64
    )
    shares = []
    for seed in range(4):
        agent = Posterior(Prior((1, 1), (0, 1), (0.5, 0.5), (0.4, 0.4)))
        env.reset(seed=seed)
        agent.reset(agent_rng(seed), Knowledge(64))
        for action in [0] + [1] * 2999 + [0] * 40:
            agent.memory.state["choice"] = action - 1
            agent._drew = action == 0
            _, reward, *_, info = env.step(action)
            agent.observe(info["slot"], reward)
        guess = agent.memory.guess
        shares.append(guess.weight @ (guess.curve >= DECAYS))
    assert low <= np.mean(shares) <= high


def test_posterior_neither_underflows_nor_collapses_at_a_million_steps():
    agent = Posterior()
    result = evaluate(agent, RANDOM, {"horizon": 1e6, "decay_range": (0, 0.5)}, runs=8, seed=11)
    assert result.final_regret.max() < 3000  # one wrong commitment would cost 100,000 or more


def test_posteriors_weights_are_the_posterior():
    """One arm, so that the exact posterior mean of the higher mean is a small integral."""
    rng = np.random.default_rng(0)
    gap = rng.uniform(0.1, 0.5, 10**6)
    low = rng.uniform(0.05, 0.95 - gap)
    c = rng.uniform(0.1, 0.5, 10**6)
    high = low + gap
    weights = c * stats.binom.pmf(15, 40, high) + (1 - c) * stats.binom.pmf(15, 40, low)

    agent = Posterior("random-env", hypotheses=8192)
    agent.reset(agent_rng(0), Knowledge(2))
    agent.act(None, None)
    for pull in range(40):
        agent.memory.state["redraw_at"] = 40  # all pulls go to one arm, and are then weighed afresh
        agent.observe(1, float(pull < 15))
    guess = agent.memory.guess
    assert guess.weight @ guess.high == pytest.approx(np.average(high, weights=weights), abs=0.005)
    assert guess.weight @ guess.c == pytest.approx(np.average(c, weights=weights), abs=0.005)


def test_posterior_uses_its_prior_and_survives_a_wrong_one():
    exact = Prior((0.4, 0.4), (0.3, 0.7), (0.5, 0.5), (0.5, 0.5), "endogenous")
    told, wide = (evaluate(Posterior(prior), runs=200, seed=11) for prior in (exact, "wide"))
    assert told.difference(wide).high < 0
    assert "prior" in told.knows
    wrong = evaluate(Posterior(exact), FIXED, {"means": (1.0, 0.0), "horizon": 50_000}, 5)
    assert wrong.mean < 100


def test_posterior_plays_the_runs_of_the_first_release():
    stored = load_study(DATA / "v1" / "study").cells["default", "posterior"]
    result = evaluate("posterior", RANDOM, {"horizon": 20}, runs=3)
    np.testing.assert_allclose(result.curves, stored.curves)
