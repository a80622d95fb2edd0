"""How often a method's 95% interval holds its true score, and calls two of its halves different.

Many small networks are trained and scored on wide-100. They stand for all the seeds of one method,
and experiments with few seeds are simulated by drawing from them and from their runs.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tyro

from reservoir_agents.benchmark.statistics import estimate, with_training_variance
from reservoir_agents.learning import train
from reservoir_agents.study import run_study
from reservoir_agents.study.store.folder import Cell

_TRACK = "wide-100"
_BOOTSTRAP_RESAMPLES = 1000

Noise = Callable[[np.random.Generator, int], np.ndarray]
# Other shapes of the variance of training, each with the mean 0, in place of the trained seeds'
# own.
_MADE_UP_NOISE: dict[str, Noise] = {
    "no spread": lambda rng, seeds: np.zeros(seeds),
    "normal, sd 0.003": lambda rng, seeds: rng.normal(0, 0.003, seeds),
    "normal, sd 0.03": lambda rng, seeds: rng.normal(0, 0.03, seeds),
    "skewed, sd 0.03": lambda rng, seeds: 0.03 - rng.exponential(0.03, seeds),
    "1 in 10 loses 0.3": lambda rng, seeds: 0.03 - 0.3 * (rng.random(seeds) < 0.1),
}


def trained_scores(seeds: int, steps: int) -> np.ndarray:
    """Train the recipe `mlp`, and return its scores by [training seed, run]."""
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(seeds):
            train(Path(folder, f"seed-{seed}"), "mlp", "wide", {"horizon": 100}, steps, seed)
        method = {"mlp": f"{folder}/seed-*/last.zip"}
        out = Path(folder, "study")
        results = run_study("learning-v1-validation", out, agents=method, tracks=_TRACK)
    agents = results.store.lineups["mlp"][_TRACK].agents
    return np.array([results.cells[Cell(_TRACK, agent)].scores() for agent in agents])


def simulate(pool: np.ndarray, noise: Noise | None, seeds: int, trials: int) -> list[float]:
    """Return how often our interval holds, the bootstrap's holds, and two halves differ."""
    rng = np.random.default_rng([seeds, trials])
    truth = pool.mean()
    if noise:
        pool = pool - pool.mean(axis=1, keepdims=True) + truth
    outcomes = []
    for _ in range(trials):
        runs = rng.integers(pool.shape[1], size=pool.shape[1])
        scores = pool[rng.integers(len(pool), size=2 * seeds)][:, runs]
        if noise:
            scores += noise(rng, 2 * seeds)[:, None]
        one, other = scores[:seeds], scores[seeds:]
        ours = with_training_variance(estimate(one.mean(axis=0)), one.mean(axis=1))
        resampled = rng.choice(one.mean(axis=1), (_BOOTSTRAP_RESAMPLES, seeds)).mean(axis=1)
        low, high = np.percentile(resampled, [2.5, 97.5])
        over_runs = estimate(one.mean(axis=0) - other.mean(axis=0))
        gap = with_training_variance(over_runs, one.mean(axis=1), other.mean(axis=1))
        outcomes.append(
            [ours.low <= truth <= ours.high, low <= truth <= high, gap.low * gap.high > 0]
        )
    return np.mean(outcomes, axis=0).tolist()


def main(seeds: int = 30, steps: int = 200_000, trials: int = 2000) -> None:
    """Print a row for each shape of the variance of training.

    Args:
        seeds: How many networks to train.
        steps: The training steps of each.
        trials: How many experiments to simulate for each cell.
    """
    pool = trained_scores(seeds, steps)
    means = pool.mean(axis=1)
    print(
        f"The trained seeds score {means.mean():.3f}, with a deviation of {means.std(ddof=1):.3f}"
    )
    print("Each cell has: our interval holds (a percentile bootstrap's), two halves differ")
    print("| the variance of training | 3 seeds | 5 seeds | 10 seeds |")
    for name, noise in {"as trained": None, **_MADE_UP_NOISE}.items():
        cells = (simulate(pool, noise, count, trials) for count in (3, 5, 10))
        shares = (
            f"{ours:.1%} ({bootstrap:.0%}), {differ:.1%}" for ours, bootstrap, differ in cells
        )
        print(f"| {name} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    tyro.cli(main)
