"""How often our 95% intervals hold the truth, and how well ‡ marks those that do not."""

import numpy as np
import tyro

from reservoir_agents import evaluate
from reservoir_agents.benchmark.statistics import estimate, rests_on_few

_CASES = [  # agent, env, horizon, and the runs that stand for the truth
    ("alg1", "ReservoirBandit-v0", 1000, 100_000),
    ("alg2-tuned", "ReservoirBandit-v0", 1000, 100_000),
    ("posterior", "ReservoirBandit-v0", 1000, 20_000),
    ("pool-greedy", "random", 1000, 50_000),
    ("pool-greedy", "ReservoirBandit-v0", 1000, 100_000),
    ("pool-greedy", "ReservoirBandit-v0", 10_000, 100_000),
]


def main(effort: float = 1.0, seed: int = 2026) -> None:
    """Runs are resampled from a large pool, whose mean is taken as the truth."""
    rng = np.random.default_rng(seed)
    print("agent | env | horizon | runs | covers | marked | covers when not marked")
    for agent, env, horizon, size in _CASES:
        pool = evaluate(agent, env, {"horizon": horizon}, max(2, round(effort * size)), seed)
        truth = pool.mean
        stake = pool.stake
        for runs in (100, 1000, 10_000):
            samples = [rng.choice(pool.final_regret, runs) for _ in range(2 + round(1000 * effort))]
            covers = np.array([low <= truth <= high for _, low, high in map(estimate, samples)])
            marked = np.array([rests_on_few(sample, stake) for sample in samples])
            unmarked = f"{covers[~marked].mean():.0%}" if (~marked).sum() >= 50 else ""
            shares = f"{covers.mean():.0%} | {marked.mean():.0%} | {unmarked}"
            print(f"{agent} | {env} | {horizon:,} | {runs:,} | {shares}")


if __name__ == "__main__":
    tyro.cli(main)
