"""Check `generalist-v2` on fresh instances and seeds, and on five hard cases.

The fresh instances served neither its tuning nor any suite. The hard cases are not a blind test.
"""

import math

import numpy as np
import tyro

from instance_family import Settings, draw_settings
from reservoir_agents import evaluate
from reservoir_agents.benchmark.statistics import estimate, with_margin
from reservoir_gym import theory
from reservoir_gym._support.progress import redirect_progress

_OURS = "generalist-v2"
_POOLS = ("pool-greedy", "pool-moss")
_RUNS = {1000: 100, 10_000: 30, 100_000: 10}  # on each instance, by horizon
_CLOSE_RIVALS = ("generalist", "posterior", *_POOLS)
# These get a tenth of the runs. That flatters them, since a mean of few runs is usually too low.
_OTHER_RIVALS = (
    *("alg2", "alg2-tuned", "learned", "learned-random", "empirical-cbt", "success-run"),
    *("one-failure", "moss-plus", "ucb-air", "halving", "random", "always-new"),
)
_BERNOULLI_ONLY = ("success-run", "one-failure")
_SAFETY_RUNS = (100, 1000)  # at first, and where the limit is near
_NEAR = 0.75  # of the limit
_HARD_CASES: list[Settings] = [
    {"means": [0.55, 0.5], "decay": 0, "horizon": 100_000},
    {"means": [0.55, 0.45], "decay": 0, "horizon": 100_000},
    {"population": "flat:0,0.5", "horizon": 100_000},
    {"population": "uniform", "horizon": 100_000},
    {"means": [0.5, 0], "c": 0.01, "decay": 0, "horizon": 10_000},
]


def log_scores(agent: str, cases: list[Settings], runs: int, seed: int) -> np.ndarray:
    """Return an agent's log score on each instance. It is 0 if the rewards do not suit it."""
    scores = np.zeros(len(cases))
    for number, settings in enumerate(cases):
        if settings.get("rewards") and agent in _BERNOULLI_ONLY:
            continue
        result = evaluate(agent, env_kwargs=settings, runs=runs, seed=seed + number, workers=2)
        horizon = int(result.steps[-1])
        always_new = theory.always_new_regret(result.instances[0], horizon)
        oracle = theory.oracle_regret(result.instances[0], horizon)
        regret = result.mean or oracle  # a regret of 0 has no logarithm, and scores 1
        scores[number] = math.log(always_new / regret) / math.log(always_new / oracle)
    return scores.clip(min=0)


def print_scores(instances: int, seed: int) -> None:
    """Print each agent's mean score by horizon, and our lead across all instances."""
    cases = {horizon: draw_settings("check", instances, horizon) for horizon in _RUNS}
    print("agent |", " | ".join(f"{horizon:,}" for horizon in _RUNS), f"| lead of {_OURS}")
    ours = None
    for agent in (_OURS, *_CLOSE_RIVALS, *_OTHER_RIVALS):
        divisor = 10 if agent in _OTHER_RIVALS else 1
        scores = np.array(
            [log_scores(agent, cases[n], runs // divisor, seed) for n, runs in _RUNS.items()]
        )
        if agent == _OURS:
            ours = scores
        lead = with_margin(estimate((ours - scores).ravel()), 3)
        print(agent, *(f"{mean:.3f}" for mean in scores.mean(axis=1)), lead, sep=" | ", flush=True)


def regret_and_limit(settings: Settings, runs: int, seed: int) -> tuple[float, float]:
    """Return our regret, and 20 plus three times that of the better pool agent."""
    ours, *pools = (
        evaluate(agent, env_kwargs=settings, runs=runs, seed=seed, workers=2).mean
        for agent in (_OURS, *_POOLS)
    )
    return ours, 20 + 3 * min(pools)


def print_safety(instances: int, seed: int) -> None:
    """Print the hard cases, and each instance on which we are near the limit or past it."""
    few, many = _SAFETY_RUNS
    for settings in _HARD_CASES:
        regret, limit = regret_and_limit(settings, many, seed)
        print(f"{regret:,.0f} of at most {limit:,.0f}: {settings}", flush=True)
    for horizon in _RUNS:
        for settings in draw_settings("check", instances, horizon):
            regret, limit = regret_and_limit(settings, few, seed)
            if regret > _NEAR * limit:
                regret, limit = regret_and_limit(settings, many, seed)
                verdict = "PAST" if regret > limit else "within"
                print(f"{verdict}: {regret:,.0f} of at most {limit:,.0f}: {settings}", flush=True)


def main(instances: int = 100, seed: int = 2026, scores: bool = True, safety: bool = True) -> None:
    """Print the checks of safety and of scores, on this many fresh instances at each horizon."""
    with redirect_progress(lambda *report: None):
        if safety:
            print_safety(instances, seed)
        if scores:
            print_scores(instances, seed)


if __name__ == "__main__":
    tyro.cli(main)
