"""Instances of WideReservoirBandit-v0, at many horizons and numbers of slots."""

import numpy as np

from reservoir_agents.benchmark.seeds import first_keys
from reservoir_gym import theory
from reservoir_gym.core.records import record_dtype
from reservoir_gym.core.rewards import BERNOULLI, MIXED
from reservoir_gym.envs.batch import instances_of
from reservoir_gym.problem.definition import wide_problem

SLOTS = (32, 2, 5)
TASK = record_dtype(
    key=np.uint64,
    horizon=np.int64,
    slots=np.int64,
    family=np.int64,
    of_population=np.bool_,
    shortfall=np.float64,
    oracle=np.float64,  # the two exact regrets
    always_new=np.float64,
    excess=np.float64,  # a running mean of the policy's regret, less the oracle's
    decisions=np.float64,  # the same for an episode's decisions
    visits=np.int64,
)
# Most tasks are near the usual 1,000 steps: (share, least and greatest log10 of the horizon).
_HORIZONS = np.array(
    [(0.1, 1, 2.5), (0.68, 2.7, 3.3), (0.11, 3.3, 4.5), (0.1, 4.5, 5.2), (0.01, 5.2, 6)]
)


def draw_keys(count: int, rng: np.random.Generator) -> np.ndarray:
    return first_keys(rng.integers(2**62, size=count).tolist())


def draw_tasks(count: int, rng: np.random.Generator) -> np.ndarray:
    tasks = np.zeros(count, TASK)
    tasks["key"] = draw_keys(count, rng)
    _, low, high = _HORIZONS[rng.choice(len(_HORIZONS), count, p=_HORIZONS[:, 0])].T
    tasks["horizon"] = 10 ** rng.uniform(low, high)
    tasks["slots"] = rng.choice(SLOTS, count, p=(0.92, 0.04, 0.04))
    tasks["family"] = rng.choice((BERNOULLI, MIXED), count, p=(0.9, 0.1))
    for task, instance in zip(tasks, instances_of(wide_problem({}), tasks["key"]), strict=True):
        task.of_population, task.shortfall = bool(instance.population), instance.shortfall
        task.oracle = theory.oracle_regret(instance, task.horizon)
        task.always_new = theory.always_new_regret(instance, task.horizon)
        task.excess = np.sqrt((task.always_new - task.oracle) * task.shortfall * 10)
    return tasks[tasks["always_new"] - tasks["oracle"] > 0.05 * tasks["shortfall"]]


def update_excess(tasks: np.ndarray, played: np.ndarray, excess: np.ndarray) -> None:
    chosen = tasks[played]
    span = chosen["always_new"] - chosen["oracle"]
    rate = np.maximum(1 / (chosen["visits"] + 4), 0.02)
    mean = chosen["excess"] + rate * (excess - chosen["excess"])
    least = 0.25 * np.minimum(
        np.sqrt(chosen["oracle"] * chosen["shortfall"]) + chosen["shortfall"], span
    )
    tasks["excess"][played] = np.maximum(mean, np.maximum(least, 0.5 * chosen["excess"]))
    tasks["visits"][played] += 1


def importance(tasks: np.ndarray, lean: float) -> np.ndarray:
    """What one `excess` of regret is worth in each task: the slope of the log score, tilted.

    The tilts are towards costly types, and towards populations whose top a search can come near.
    """
    span = np.log(tasks["always_new"] / tasks["oracle"])
    slope = tasks["excess"] / (tasks["oracle"] + tasks["excess"]) / span
    cost = np.clip(tasks["excess"] / np.sqrt(tasks["horizon"]), 0.3, 4.0) ** 0.5
    reach = np.clip((span / 2.4) ** 1.5, 0.25, 1.3) / np.maximum(tasks["horizon"] / 2000, 1) ** 0.25
    return np.minimum(slope, 0.25) * np.where(tasks["of_population"], np.exp(lean) * reach, cost)
