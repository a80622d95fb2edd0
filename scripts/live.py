"""Measure `LiveRun`: what it earns with pulls in flight, its interval, and its speed."""

import csv
import tempfile
import time
from collections import defaultdict, deque
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tyro

from reservoir_agents import LiveRun, Pull, evaluate
from reservoir_agents.benchmark.statistics import estimate, with_margin
from reservoir_gym import Population

_HORIZON = 1000
_LONG_HORIZON = 10**5  # of the run that is timed
_EVENTS_LEFT_OUT = 500  # from the end of that run's copy, so that it has pulls left to ask for
_AGENTS = ("generalist-v2", "halving", "best-arm")
_POPULATIONS = {
    "uniform": "uniform",
    "two types": [0.7, 0.3],
    "all alike": [0.5],
    "close": "beta:50,50",
}


def play(run: LiveRun, reward_of: Callable[[Pull], float], in_flight: int = 1) -> float:
    """Keep this many pulls in flight and tell the oldest. Return the total reward."""
    waiting: deque[Pull] = deque()
    total = 0.0
    while True:
        while len(waiting) < in_flight and (pull := run.ask()):
            waiting.append(pull)
        if not waiting:
            return total
        reward = reward_of(waiting[0])
        run.tell(waiting.popleft(), reward)
        total += reward


def print_on_log(path: Path, runs: int, seed: int) -> None:
    """Play a log's own outcomes: a new arm is one of its arms, and a pull one of its rows."""
    outcomes = defaultdict(list)
    with path.open(newline="") as file:
        for row in csv.DictReader(file):
            outcomes[row["arm"]].append(float(row["correct"]))
    names = list(outcomes)
    rng = np.random.default_rng(seed)

    def reward_of(pull: Pull) -> float:
        return outcomes[pull.arm][rng.integers(len(outcomes[pull.arm]))]

    print("agent | in flight | reward a pull | mean of the recommended arm")
    for agent in _AGENTS:
        for in_flight in (1, 8, 32):
            figures = []
            for _ in range(runs):
                run = LiveRun(agent, lambda: names[rng.integers(len(names))], _HORIZON)
                earned = play(run, reward_of, in_flight) / _HORIZON
                figures.append((earned, np.mean(outcomes[run.best().arm])))
            cells = (with_margin(estimate(column), 3) for column in np.array(figures).T)
            print(agent, in_flight, *cells, sep=" | ", flush=True)


def print_coverage(runs: int, seed: int) -> None:
    """Print how often `best()`'s interval holds the arm's true mean."""
    rng = np.random.default_rng(seed)

    def holds(agent: str, population: Population) -> bool:
        def new_arm() -> list[float]:
            mean = float(population.ppf(rng.random()))
            return [mean, rng.random()]  # the second keeps arms with equal means apart

        run = LiveRun(agent, new_arm, _HORIZON)
        play(run, lambda pull: float(rng.random() < pull.arm[0]))
        best = run.best()
        return best.estimate.low <= best.arm[0] <= best.estimate.high

    print("agent |", " | ".join(_POPULATIONS))
    for agent in _AGENTS:
        populations = map(Population, _POPULATIONS.values())  # type: ignore[arg-type]
        shares = (np.mean([holds(agent, each) for _ in range(runs)]) for each in populations)
        print(agent, *(f"{share:.0%}" for share in shares), sep=" | ", flush=True)


def print_speed() -> None:
    """Print the time of an ask and a tell, early and late, and that of reopening a long run."""
    rng = np.random.default_rng(0)
    run = LiveRun("generalist-v2", rng.random, _LONG_HORIZON)
    times = []
    while True:
        start = time.perf_counter()
        if not (pull := run.ask()):
            break
        run.tell(pull, rng.random() < pull.arm)
        times.append(1000 * (time.perf_counter() - start))
    print(
        f"ms in memory, near pull 10^3: {np.mean(times[500:1500]):.2f}; "
        f"near 10^5: {np.mean(times[-1000:]):.2f}"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.db")
        stored = LiveRun("generalist-v2", rng.random, _LONG_HORIZON, path)
        # Copy the events in one transaction, which is far quicker than playing them into a file.
        with stored._log.transaction():
            for event in run._log.after(0)[:-_EVENTS_LEFT_OUT]:
                stored._log.add(event)
        start = time.perf_counter()
        reopened = LiveRun("generalist-v2", rng.random, _LONG_HORIZON, path)
        reopened.ask()
        print(f"reopening that run and asking: {time.perf_counter() - start:.1f} s")


def print_with_lost_pulls() -> None:
    """Print how the time grows with the run, if one pull in twenty is never told."""
    rng = np.random.default_rng(0)

    def seconds_for(agent: str, pulls: int) -> float:
        start = time.perf_counter()
        run = LiveRun(agent, rng.random, pulls)
        while pull := run.ask():
            if pull.id % 20 != 1:
                run.tell(pull, rng.random() < pull.arm)
        return time.perf_counter() - start

    for agent in _AGENTS:
        seconds_for(agent, 100)  # so that compiling is not timed
        short, long = (seconds_for(agent, pulls) for pulls in (900, 9000))
        print(f"{agent}, with lost pulls: 900 take {short:.2f} s, and 9,000 take {long:.1f} s")


def main(log: Path | None = None, runs: int = 100, seed: int = 2026) -> None:
    """Print all the measurements. `log` is a CSV file with the columns arm and correct."""
    print_speed()
    print_with_lost_pulls()
    result = evaluate("halving", "infinite", runs=20_000, seed=seed)
    print(
        "simple regret of halving on the uniform:",
        with_margin(estimate(np.asarray(result.simple_regret)), 4),
    )
    if log:
        print_on_log(log, runs, seed)
    print_coverage(runs, seed)


if __name__ == "__main__":
    tyro.cli(main)
