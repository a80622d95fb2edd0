"""The training tasks: instances of WideReservoirBandit-v0, at many horizons and numbers of slots.

A task's excess is the policy's regret less the oracle's. Its running mean is the unit of that
task's costs, so that tasks of all sizes train alike.
"""

import numpy as np

from reservoir_agents._support.seeds import first_keys
from reservoir_gym import theory
from reservoir_gym.core.records import record_dtype
from reservoir_gym.core.rewards import BERNOULLI, MIXED
from reservoir_gym.envs.batch import instances_of
from reservoir_gym.problem.definition import wide_problem

TASK = record_dtype(
    key=np.uint64,  # selects the instance
    horizon=np.int64,
    slots=np.int64,
    family=np.int64,  # of the rewards
    of_population=np.bool_,
    shortfall=np.float64,  # the instance's
    oracle=np.float64,  # the exact regret of `oracle`
    always_new=np.float64,  # and of `always-new`
    excess=np.float64,  # a running mean
    decisions=np.float64,  # a running mean of the decisions in an episode
    visits=np.int64,  # rounds in which it was played
)

SLOTS = (32, 2, 5)
_SLOT_SHARES = (0.92, 0.04, 0.04)
_FAMILIES = (BERNOULLI, MIXED)
_FAMILY_SHARES = (0.9, 0.1)
# Ranges of log10 of the horizon. Most tasks are near the usual 1,000 steps.
_LOG_HORIZONS = np.array([(1, 2.5), (2.7, 3.3), (3.3, 4.5), (4.5, 5.2), (5.2, 6)])
_HORIZON_SHARES = (0.1, 0.68, 0.11, 0.1, 0.01)
_LEAST_SPAN = 0.05  # in shortfalls: if the oracle gains less than this, there is nothing to learn


def draw_keys(count: int, rng: np.random.Generator) -> np.ndarray:
    """Return the keys of this many random instances."""
    return first_keys(rng.integers(2**62, size=count).tolist())


def draw_tasks(count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw this many `TASK` records, and return those on which a policy can make a difference."""
    tasks = np.zeros(count, TASK)
    tasks["key"] = draw_keys(count, rng)
    low, high = _LOG_HORIZONS[rng.choice(len(_LOG_HORIZONS), count, p=_HORIZON_SHARES)].T
    tasks["horizon"] = 10 ** rng.uniform(low, high)
    tasks["slots"] = rng.choice(SLOTS, count, p=_SLOT_SHARES)
    tasks["family"] = rng.choice(_FAMILIES, count, p=_FAMILY_SHARES)
    for task, instance in zip(tasks, instances_of(wide_problem({}), tasks["key"]), strict=True):
        task.of_population = bool(instance.population)
        task.shortfall = instance.shortfall
        task.oracle = theory.oracle_regret(instance, task.horizon)
        task.always_new = theory.always_new_regret(instance, task.horizon)
    tasks["excess"] = np.sqrt(_span(tasks) * tasks["shortfall"] * 10)  # a first guess
    return tasks[_span(tasks) > _LEAST_SPAN * tasks["shortfall"]]


def _span(tasks: np.ndarray) -> np.ndarray:
    """Return the excess of `always-new`, which learns nothing."""
    return tasks["always_new"] - tasks["oracle"]


def update_excess(tasks: np.ndarray, played: np.ndarray, excess: np.ndarray) -> None:
    """Move the running means of the tasks numbered `played` towards their episodes' excess."""
    before = tasks[played]
    rate = np.maximum(1 / (before["visits"] + 4), 0.02)
    mean = before["excess"] + rate * (excess - before["excess"])
    # Costs are divided by the mean, so a lucky episode may at most halve it, and not bring it to 0.
    typical = np.sqrt(before["oracle"] * before["shortfall"]) + before["shortfall"]
    least = np.maximum(0.25 * np.minimum(typical, _span(before)), 0.5 * before["excess"])
    tasks["excess"][played] = np.maximum(mean, least)
    tasks["visits"][played] += 1


def importance(tasks: np.ndarray, population_log_weight: float) -> np.ndarray:
    """Return what one `excess` of regret is worth in each task: the log score's slope, tilted.

    The tilts are towards costly types, and towards populations whose top a search can come near.
    """
    log_span = np.log(tasks["always_new"] / tasks["oracle"])
    slope = tasks["excess"] / (tasks["oracle"] + tasks["excess"]) / log_span
    types_tilt = np.clip(tasks["excess"] / np.sqrt(tasks["horizon"]), 0.3, 4.0) ** 0.5
    long_run_discount = np.maximum(tasks["horizon"] / 2000, 1) ** 0.25
    reach = np.clip((log_span / 2.4) ** 1.5, 0.25, 1.3) / long_run_discount
    population_tilt = np.exp(population_log_weight) * reach
    return np.minimum(slope, 0.25) * np.where(tasks["of_population"], population_tilt, types_tilt)
