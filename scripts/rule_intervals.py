"""Does a rule that was made from a sample of arms earn what it expects?

Each sample of arms is fitted, and gets its table and that table's 95% interval. What the table
really earns is then worked out on the true population.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow
import tyro

from reservoir_agents import evaluate
from reservoir_agents.benchmark.statistics import estimate, with_margin
from reservoir_agents.comparison.tables import Table
from reservoir_agents.rule.cautious import cautious_table
from reservoir_agents.rule.earnings import rewards_of
from reservoir_agents.rule.expected_rewards import range_of
from reservoir_gym import Population
from reservoir_gym._support.progress import redirect_progress
from reservoir_gym.fitting.fit import fit_population
from reservoir_gym.fitting.plausible import Plausible, plausible_populations

_GREEDY_RUNS = 20_000


@dataclass(frozen=True)
class Settings:
    """What to try."""

    populations: tuple[str, ...] = ("beta:8.545,3.91", "beta:2,8", "humps:0.8,12,28,28,12")
    arms: tuple[int, ...] = (20, 100, 1000)
    trials: int = 50
    horizon: int = 1000
    samples: int = 100
    seed: int = 2026


def rows_for(name: str, settings: Settings) -> list[list[str]]:
    """Try one true population, with each number of arms."""
    truth = Population(name)
    exactly = Plausible(truth.atoms.means.clip(1e-9, 1 - 1e-9), truth.atoms.chances[None])
    horizon = settings.horizon
    env_kwargs = {"population": truth, "horizon": horizon}
    greedy = evaluate("pool-greedy", env_kwargs=env_kwargs, runs=_GREEDY_RUNS, seed=settings.seed)
    rows = []
    for arms in settings.arms:
        rng = np.random.default_rng([settings.seed, arms])
        outcomes = []
        for _ in range(settings.samples):
            successes = rng.binomial(settings.trials, truth.ppf(rng.random(arms)))
            table = pyarrow.table({"successes": successes, "trials": [settings.trials] * arms})
            # A rule reads only the counts, so the quicker fit will do.
            evidence = fit_population(table, model="free")._evidence
            assert evidence is not None
            plausible = plausible_populations(evidence)
            checks = cautious_table(plausible, horizon)
            _, low, high = range_of(rewards_of(checks, plausible, horizon))
            outcomes.append((low, high, rewards_of(checks, exactly, horizon)[0]))
        lows, highs, earned = np.array(outcomes).T
        rows.append(
            [
                name,
                f"{arms:,}",
                f"{np.mean((lows <= earned) & (earned <= highs)):.0%}",
                f"{np.mean(highs - lows):.3f}",
                with_margin(estimate(earned), 3),
                f"{earned.min():.3f}",
                with_margin(estimate(truth.top - greedy.final_regret / horizon), 3),
            ]
        )
    return rows


def main(settings: Settings) -> None:
    """Print the table."""
    with redirect_progress(lambda *report: None):
        rows = [row for name in settings.populations for row in rows_for(name, settings)]
    header = ["population", "arms", "held", "width", "the table earns", "at worst", "pool-greedy"]
    print(Table(str(settings), header, rows).markdown())


if __name__ == "__main__":
    main(tyro.cli(Settings))
