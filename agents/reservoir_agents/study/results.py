"""A study's stored runs, and the scores that follow from them."""

import math
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from reservoir_agents.benchmark.result import Estimate, estimate
from reservoir_agents.study.store import Cell, Setback, Store

_ARRAYS = ("seeds", "curves", "realised_regret", "arms_drawn", "invalid_actions", "yardsticks")


class CellRuns(NamedTuple):
    """One agent's runs in one scenario. Each array but `steps` has a row for each run."""

    knows: str
    steps: np.ndarray
    runs: np.ndarray  # their numbers
    seeds: np.ndarray
    curves: np.ndarray
    realised_regret: np.ndarray
    arms_drawn: np.ndarray
    invalid_actions: np.ndarray
    yardsticks: np.ndarray  # [run, (always-new, oracle)]: the exact expected pseudo-regret

    def scores(self) -> np.ndarray:
        """Per run, scaled so that always-new has the mean 0 and the oracle the mean 1."""
        floor, ceiling = self.yardsticks.T
        span = (floor - ceiling).mean()
        if span <= 1e-12 * floor.mean():  # no agent can differ from another here
            return np.full(len(floor), math.nan)
        return (floor - self.curves[:, -1]) / span


@dataclass(frozen=True)
class StudyResults:
    store: Store
    cells: dict[Cell, CellRuns]  # by (scenario, agent), unfinished ones too

    @property
    def failures(self) -> list[Setback]:
        """Agents that raised or chose an impossible action, each with its scenario and seed."""
        return sorted(setback for setback in self.store.setbacks if not setback.refused)

    @property
    def refusals(self) -> list[Setback]:
        return sorted(setback for setback in self.store.setbacks if setback.refused)

    @cached_property
    def finished(self) -> dict[Cell, CellRuns]:
        wanted = self.store.scenarios
        return {
            c: runs for c, runs in self.cells.items() if len(runs.runs) == wanted[c.scenario].runs
        }

    def table(self) -> list[dict[str, Any]]:
        """A tidy table, one row for each run: `pandas.DataFrame(results.table())`."""
        return list(self.rows())

    def rows(self) -> Iterator[dict[str, Any]]:
        scenarios = self.store.scenarios
        varied = dict.fromkeys(
            key for scenario in scenarios.values() for key in scenario.env_kwargs
        )
        for cell, runs in self.cells.items():
            scenario = scenarios[cell.scenario]
            settings = {key: scenario.env_kwargs.get(key) for key in varied}
            settings = {k: str(v) if isinstance(v, list) else v for k, v in settings.items()}
            shared = {**cell._asdict(), "knows": runs.knows, "env": scenario.env, **settings}
            shared["horizon"] = int(runs.steps[-1])
            columns = {
                "run": runs.runs,
                "seed": runs.seeds,
                "pseudo_regret": runs.curves[:, -1],
                "realised_regret": runs.realised_regret,
                "arms_drawn": runs.arms_drawn,
                "invalid_actions": runs.invalid_actions,
            }
            for values in zip(*(column.tolist() for column in columns.values()), strict=True):
                yield shared | dict(zip(columns, values, strict=True))

    def scenario_score(self, scenario: str, agent: str) -> Estimate | None:
        """0 for always-new and 1 for the oracle. None unless the agent finished the scenario."""
        runs = self.finished.get(Cell(scenario, agent))
        return None if runs is None else estimate(runs.scores())

    def score(self, agent: str) -> Estimate | None:
        """The mean over the scenarios, where one that the agent refuses counts as 0.

        None while a scenario is unfinished or failed.
        """
        refused = {setback.scenario for setback in self.refusals if setback.agent == agent}
        played = [Cell(name, agent) for name in self.store.scenarios if name not in refused]
        if any(cell not in self.finished for cell in played):
            return None
        scores = [self.finished[cell].scores() for cell in played]
        scores = [each for each in scores if not np.isnan(each[0])]
        if not scores:
            return None
        # Scenarios share seeds, so each run's errors are added up before they are squared.
        most = max(map(len, scores))
        per_run = np.full(most, sum(each.mean() for each in scores))
        for each in scores:
            per_run[: len(each)] += (each - each.mean()) * most / len(each)
        return estimate(per_run / (len(scores) + len(refused)))


def load_study(folder: str | os.PathLike[str]) -> StudyResults:
    """Read what a study's folder holds, finished or not."""

    def warn(path: Path) -> None:
        warnings.warn(f"{path} is cut off or damaged: run the study again to mend it", stacklevel=2)

    store, cells = Store.open(Path(folder)), {}
    for cell in store.cells():
        chunks = list(store.chunks(cell, warn))
        if chunks:
            numbers, rows = np.unique(
                np.concatenate([runs for runs, _ in chunks]), return_index=True
            )
            wanted = numbers < store.scenarios[cell.scenario].runs
            arrays = {
                name: np.concatenate([chunk[name] for _, chunk in chunks])[rows[wanted]]
                for name in _ARRAYS
            }
            if wanted.any():
                knows = store.agents[cell.agent]["knows"]
                cells[cell] = CellRuns(knows, chunks[0][1]["steps"], numbers[wanted], **arrays)
    return StudyResults(store, cells)
