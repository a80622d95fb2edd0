"""How good an arm does `best-arm` find, beside its rivals, and does its interval hold?

`best-arm` was tuned on other populations than these. The column of nevergrad's `NoisyBandit` needs
`pip install nevergrad`.
"""

import itertools
import math
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from typing import NamedTuple, cast

import numpy as np
import tyro
from scipy import special

from reservoir_agents import Knowledge, make_agent
from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent
from reservoir_agents.benchmark.statistics import estimate, with_margin
from reservoir_agents.live.best import best_of
from reservoir_agents.live.run_state import Arm
from reservoir_agents.live.scale import Scale

_BUDGETS = (500, 3000)
_NOISES = (None, 0.01, 0.1)  # None is pass or fail, and a number is a standard deviation
_PULLS_FOR_EACH_ARM = (1, 2, 5, 10, 30)  # in random search
_BUDGET_FOR_EACH_ARM = (4, 8, 16)  # in the hand-written halving
_POPULATIONS: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "Beta(12, 3)": lambda rng, size: rng.beta(12, 3, size),
    "Beta(1, 9)": lambda rng, size: rng.beta(1, 9, size),
    "two humps": lambda rng, size: np.where(
        rng.random(size) < 0.05, rng.beta(20, 10, size), rng.beta(8, 12, size)
    ),
}
_UNREAD = np.zeros(0)  # a compiled agent reads no observation


class Cell(NamedTuple):
    """One row of the table."""

    budget: int
    noise: float | None
    population: str


class Reservoir:
    """One run's arms, in the order in which every method draws them."""

    def __init__(self, cell: Cell, seed: int, run: int) -> None:
        self._rng = np.random.default_rng([seed, run])
        self._noise = cell.noise
        self._centres = _POPULATIONS[cell.population](self._rng, cell.budget)

    def rewards(self, arms: np.ndarray, pulls: int) -> np.ndarray:
        """Pull each of some arms. Graded rewards are normal, and cut off at 0 and 1."""
        centres = self._centres[arms, None]
        if self._noise is None:
            return (self._rng.random((len(arms), pulls)) < centres).astype(float)
        return self._rng.normal(centres, self._noise, (len(arms), pulls)).clip(0, 1)

    def reward(self, arm: int) -> float:
        """Pull one arm once, as `rewards` does but more quickly."""
        if self._noise is None:
            return float(self._rng.random() < self._centres[arm])
        return min(max(self._rng.normal(self._centres[arm], self._noise), 0.0), 1.0)

    def mean(self, arm: int) -> float:
        """Return an arm's true mean."""
        centre = self._centres[arm]
        if self._noise is None:
            return float(centre)
        ends = np.array([centre, centre - 1]) / self._noise
        above = ends * special.ndtr(ends) + np.exp(-(ends**2) / 2) / math.sqrt(2 * math.pi)
        return float(self._noise * (above[0] - above[1]))


def play_ours(name: str, reservoir: Reservoir, budget: int) -> tuple[float, bool, int]:
    """Return the true mean of the pick of `best()`, whether its interval holds, and the draws.

    The agent is stepped by hand, which takes a tenth of the time of a `LiveRun`.
    """
    agent = cast(CompiledAgent, make_agent(name))
    slots = agent.arms_needed(Knowledge(32, horizon=budget))
    agent.reset(np.random.default_rng(0), Knowledge(slots, horizon=budget))
    arms: list[Arm] = []
    held: OrderedDict[int, int] = OrderedDict()  # by slot, with the one pulled longest ago first
    for _ in range(budget):
        if not (slot := agent.act(_UNREAD, _UNREAD)):
            slot = len(held) + 1 if len(held) < slots else next(iter(held))
            held[slot] = len(arms)
            arms.append(Arm(str(len(arms))))
        held.move_to_end(slot)
        reward = reservoir.reward(held[slot])
        arms[held[slot]].count(reward, reward)
        agent.observe(slot, reward)
    pick, _, (_, low, high) = best_of(arms, Scale())
    mean = reservoir.mean(pick)
    return mean, low <= mean <= high, len(arms)


def random_search(reservoir: Reservoir, budget: int, pulls: int) -> float:
    """Pull each new arm equally often, and pick the best."""
    totals = reservoir.rewards(np.arange(budget // pulls), pulls).sum(axis=1)
    return reservoir.mean(int(totals.argmax()))


def hand_written_halving(reservoir: Reservoir, budget: int, budget_for_each_arm: int) -> float:
    """Share the pulls left among the rounds left, and drop the worse half after each round."""
    alive = np.arange(budget // budget_for_each_arm)
    totals = np.zeros(len(alive))
    for rounds_left in range(math.ceil(math.log2(len(alive))), 0, -1):
        pulls = max(budget // (rounds_left * len(alive)), 1)
        totals[alive] += reservoir.rewards(alive, pulls).sum(axis=1)
        budget -= pulls * len(alive)
        alive = alive[np.argsort(-totals[alive], kind="stable")][: (len(alive) + 1) // 2]
    return reservoir.mean(alive[0])


def noisy_bandit(reservoir: Reservoir, budget: int) -> float:
    """Let nevergrad search a line, on which each new point is the next arm."""
    import nevergrad

    optimizer = nevergrad.optimizers.NoisyBandit(1, budget)
    optimizer.parametrization.random_state = np.random.RandomState(0)
    arms: dict[float, int] = {}
    for _ in range(budget):
        point = optimizer.ask()
        optimizer.tell(point, -reservoir.reward(arms.setdefault(point.value[0], len(arms))))
    return reservoir.mean(arms[optimizer.recommend().value[0]])


def row_of(cell: Cell, runs: int, nevergrad_runs: int, seed: int) -> str:
    """Play one cell. Each rival with a setting is shown at the one that did best there."""

    def of_each_run(play: Callable[..., object], count: int = runs) -> np.ndarray:
        return np.array([play(Reservoir(cell, seed, run), cell.budget) for run in range(count)])

    ours, holds, draws = of_each_run(partial(play_ours, "best-arm")).T
    by_hand = (partial(hand_written_halving, budget_for_each_arm=x) for x in _BUDGET_FOR_EACH_ARM)
    searches = (partial(random_search, pulls=pulls) for pulls in _PULLS_FOR_EACH_ARM)
    rivals = [
        of_each_run(partial(play_ours, "halving"))[:, 0],
        max(map(of_each_run, by_hand), key=np.mean),
        max(map(of_each_run, searches), key=np.mean),
    ]
    peer = "not installed"
    if find_spec("nevergrad"):
        peer = with_margin(estimate(of_each_run(noisy_bandit, nevergrad_runs)), 2)
    cells = [
        f"{cell.budget:,}",
        "pass/fail" if cell.noise is None else str(cell.noise),
        cell.population,
        *(f"{each.mean():.3f}" for each in (ours, *rivals)),
        peer,
        with_margin(estimate(ours - max(rivals, key=np.mean)), 3, signed=True).replace("-", "−"),
        f"{draws.mean():,.0f}",
        f"{holds.mean():.1%}",
    ]
    return f"| {' | '.join(cells)} |"


def main(runs: int = 1000, nevergrad_runs: int = 30, seed: int = 2026, workers: int = 2) -> None:
    """Print the true mean of each method's pick, as a Markdown table."""
    print(
        "| budget | noise | population | `best-arm` | `halving` | halving by hand | random search "
        "| `NoisyBandit` | lead | arms drawn | interval held |"
    )
    print("|---:|---|---|" + "---:|" * 8)
    cells = itertools.starmap(Cell, itertools.product(_BUDGETS, _NOISES, _POPULATIONS))
    play = partial(row_of, runs=runs, nevergrad_runs=nevergrad_runs, seed=seed)
    with ProcessPoolExecutor(workers) as pool:
        for row in pool.map(play, cells):
            print(row, flush=True)


if __name__ == "__main__":
    tyro.cli(main)
