"""One agent's runs in one scenario, as they go into a study's store and come out of it."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from reservoir_agents.benchmark.env_setup import env_setup_of
from reservoir_agents.benchmark.result import PER_RUN, Result
from reservoir_agents.benchmark.seeds import first_keys
from reservoir_agents.study.store.folder import Cell, Store
from reservoir_gym.envs.batch import instances_of
from reservoir_gym.problem.instance import Instance
from reservoir_gym.theory import always_new_regret, oracle_regret

Chunk = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StoredResult(Result):
    """The store keeps no `instances`."""

    runs: np.ndarray  # their numbers
    yardsticks: np.ndarray  # [run, (always-new, oracle)]: the exact expected pseudo-regret
    stakes: np.ndarray
    population_tops: np.ndarray

    @property
    def tops(self) -> np.ndarray:
        return self.population_tops

    @property
    def stake(self) -> float:
        return float(np.fmax(self.stakes, self.yardsticks[:, 0]).mean())  # version 1 has no stakes

    def scores(self) -> np.ndarray:
        """One value for each run, whose mean is the score: 0 for always-new and 1 for the oracle.

        The score is a ratio of two means over the same runs. These values are its linear
        expansion, so their spread takes in the luck of the denominator too.
        """
        worst, best = self.yardsticks.T
        gain, span = worst - self.final_regret, worst - best
        if span.mean() <= 1e-12 * worst.mean():  # no agent can differ from another here
            return np.full(len(span), math.nan)
        score = gain.mean() / span.mean()
        return score + (gain - score * span) / span.mean()


def chunk_of(result: Result) -> Chunk:
    horizon = int(result.steps[-1])
    return {name: np.asarray(getattr(result, name)) for name in ("knows", "steps", *PER_RUN)} | {
        "yardsticks": _yardsticks(result.instances, horizon),
        "population_tops": result.tops,
        "stakes": np.array([horizon * instance.shortfall for instance in result.instances]),
    }


def stored_result(
    store: Store, cell: Cell, damaged: Callable[[Path], None], most: float = math.inf
) -> StoredResult | None:
    """The cell's runs with numbers below `most`. None if it has none."""
    chunks = list(store.chunks(cell, damaged))
    numbers, rows = np.unique([run for runs, _ in chunks for run in runs], return_index=True)
    numbers, rows = numbers[numbers < most], rows[numbers < most]
    if not len(rows):
        return None
    arrays: dict[str, Any] = {  # a figure that is newer than a chunk is unknown there
        name: np.concatenate([c.get(name, [math.nan] * len(runs)) for runs, c in chunks])[rows]
        for name in (*PER_RUN, "yardsticks", "stakes", "population_tops", "version")
    }
    if (arrays.pop("version") == 1).any():
        _correct_yardsticks(store, cell.scenario, arrays)
    last, problem = chunks[-1][1], store.scenarios[cell.scenario].problem or {}
    return StoredResult(
        cell.agent,
        str(last.get("knows", store.agents[cell.agent]["knows"])),
        steps=last["steps"],
        instances=[],
        max_arms=int(np.nan_to_num(arrays["slots"]).max()),
        slots_asked=problem.get("max_arms"),
        runs=numbers,
        **arrays,
    )


def _yardsticks(instances: list[Instance], horizon: int) -> np.ndarray:
    ends = {i: (always_new_regret(i, horizon), oracle_regret(i, horizon)) for i in set(instances)}
    return np.array([ends[instance] for instance in instances])


def _correct_yardsticks(store: Store, name: str, arrays: dict[str, Any]) -> None:
    """Version 1 stored the regret of an oracle that was not the best beyond two types."""
    scenario = store.scenarios[name]
    env = scenario.env.rpartition(":")[2]  # opening a folder must import nothing that it names
    if env in gymnasium.registry:
        problem = env_setup_of(env, scenario.env_kwargs).problem
        instances = instances_of(problem, first_keys(arrays["seeds"].tolist()))
        if all(instance.type_count == 2 for instance in instances):
            return
        now = _yardsticks(instances, problem.horizon)
        if np.allclose(now[:, 0], arrays["yardsticks"][:, 0]):  # the id is still what it was
            arrays["yardsticks"] = now
            return
    warnings.warn(
        f"if scenario {name!r} has more than two types, its scores are too high: register "
        f"{env} as it was when the runs were made, and open the study again",
        stacklevel=2,
    )
