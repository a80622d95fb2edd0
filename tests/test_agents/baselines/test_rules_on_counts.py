"""`pool-moss` and `generalist-v2`."""

import math

import gymnasium as gym
import numpy as np
import pytest

from helpers import FIXED
from reservoir_agents import evaluate
from reservoir_agents.baselines.shared import tournament


@pytest.mark.parametrize("means", [(0.6, 0.4), (0.95, 0.2)])
def test_pool_moss_is_its_formula(means):
    horizon, pool = 200, 15
    result = evaluate("pool-moss", FIXED, {"means": means, "horizon": horizon}, runs=5)
    env = gym.make(FIXED, means=means, horizon=horizon)

    def index(successes, pulls):
        u = pulls + 1
        p = (successes + 0.5) / u
        return p + 0.35 * math.sqrt(p * (1 - p) * max(math.log(horizon / (pool * u)), 0) / u)

    for seed, regret in zip(result.seeds, result.final_regret, strict=True):
        env.reset(seed=seed)
        counts = {}
        for _ in range(horizon):
            best = max(counts, key=lambda slot: index(*counts[slot]), default=0)
            draws = not counts or (len(counts) < pool and index(*counts[best]) < 0.85)
            _, reward, _, _, info = env.step(0 if draws else best)
            successes, pulls = counts.get(info["slot"], (0, 0))
            counts[info["slot"]] = (successes + reward, pulls + 1)
        assert info["pseudo_regret"] == regret


@pytest.mark.parametrize("slots", [1, 2, 5, 8])
def test_the_tournament_knows_the_greatest_index(slots):
    rng = np.random.default_rng(slots)
    knockout = tournament.Tournament.of(slots)
    for _ in range(60):
        tournament.enter(knockout, rng.integers(1, slots + 1), rng.normal())
        assert tournament.winner(knockout) == knockout.indices.argmax()


@pytest.mark.parametrize(
    ("settings", "most"),
    [
        ({"means": (0.55, 0.5), "decay": 0, "horizon": 10**5}, 200),
        ({"population": "uniform", "horizon": 10**5}, 1500),
        ({"means": (0.5, 0), "c": 0.01, "decay": 0, "horizon": 10**4}, 1000),
    ],
)
def test_generalist_v2_on_small_gaps_long_searches_and_dead_arms(settings, most):
    assert evaluate("generalist-v2", FIXED, settings, runs=50).mean < most
