"""A study's stored runs, and the scores that follow from them."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from reservoir_agents.benchmark.result import FIGURES
from reservoir_agents.benchmark.statistics import Estimate, estimate
from reservoir_agents.study.scoring.bootstrap import resampled_estimate, resampled_scores
from reservoir_agents.study.store.chunks import StoredResult, stored_result
from reservoir_agents.study.store.folder import Cell, Setback, Store
from reservoir_gym.populations.population import Population


@dataclass(frozen=True)
class StudyResults:
    store: Store
    cells: dict[Cell, StoredResult]  # by (scenario, agent), unfinished ones too

    @property
    def failures(self) -> list[Setback]:
        """Agents that raised or chose an impossible action, each with its scenario and seed."""
        return sorted(setback for setback in self.store.setbacks if not setback.refused)

    @property
    def refusals(self) -> list[Setback]:
        return sorted(setback for setback in self.store.setbacks if setback.refused)

    def setbacks_in_words(self) -> list[str]:
        """Each failure, and then each agent's refusals for one reason together."""
        scenarios: dict[tuple[str, str], list[str]] = {}
        for setback in self.refusals:
            scenarios.setdefault((setback.agent, setback.message), []).append(setback.scenario)
        return [f"error: {failure}" for failure in self.failures] + [
            f"note: agent {agent!r} refuses {', '.join(map(repr, names))}: {why}"
            for (agent, why), names in scenarios.items()
        ]

    @cached_property
    def finished(self) -> dict[Cell, StoredResult]:
        wanted = self.store.scenarios
        return {
            c: runs for c, runs in self.cells.items() if len(runs.runs) == wanted[c.scenario].runs
        }

    def played(self, scenario: str) -> dict[str, StoredResult]:
        """By agent, those that finished the scenario."""
        return {c.agent: runs for c, runs in self.finished.items() if c.scenario == scenario}

    def table(self) -> list[dict[str, Any]]:
        """A tidy table, one row for each run: `pandas.DataFrame(results.table())`."""
        return list(self.rows())

    def rows(self) -> Iterator[dict[str, Any]]:
        scenarios = self.store.scenarios
        varied = dict.fromkeys(key for each in scenarios.values() for key in each.env_kwargs)
        for cell, runs in self.cells.items():
            scenario = scenarios[cell.scenario]
            settings = {key: scenario.env_kwargs.get(key) for key in varied}
            settings = {key: _as_cell(value) for key, value in settings.items()}
            shared = {**cell._asdict(), "knows": runs.knows, "env": scenario.env, **settings}
            shared["horizon"] = int(runs.steps[-1])
            columns = {"run": runs.runs, "seed": runs.seeds, "pseudo_regret": runs.final_regret}
            columns |= {name: getattr(runs, name) for name in FIGURES}
            for values in zip(*(np.asarray(c).tolist() for c in columns.values()), strict=True):
                known = (None if value != value else value for value in values)  # NaN is unknown
                yield shared | dict(zip(columns, known, strict=True))

    def scenario_score(self, scenario: str, agent: str) -> Estimate | None:
        """0 for always-new and 1 for the oracle. None unless the agent finished the scenario."""
        runs = self.finished.get(Cell(scenario, agent))
        if runs is None or self.store.score == "linear":
            return None if runs is None else estimate(runs.scores())
        return resampled_estimate(self._resampled[Cell(scenario, agent)], len(runs.runs))

    def score(self, agent: str) -> Estimate | None:
        """The mean over the scenarios, where one that the agent refuses counts as 0.

        None while a scenario is unfinished or failed.
        """
        if (scored := self._scored(agent)) is None:
            return None
        if self.store.score == "log":
            return resampled_estimate(self._overall(*scored), self._most_runs)
        played, count = scored
        scores = [self.finished[cell].scores() for cell in played]
        # Scenarios share seeds, so each run's errors are added up before they are squared.
        most = max(map(len, scores))
        per_run = np.full(most, sum(each.mean() for each in scores))
        for each in scores:
            per_run[: len(each)] += (each - each.mean()) * most / len(each)
        return estimate(per_run / count)

    def score_difference(self, agent: str, other: str) -> Estimate | None:
        """The first agent's overall score less the other's, paired by resampling whole runs."""
        ours, theirs = self._scored(agent), self._scored(other)
        if ours is None or theirs is None:
            return None
        return resampled_estimate(self._overall(*ours) - self._overall(*theirs), self._most_runs)

    def _scored(self, agent: str) -> tuple[list[Cell], int] | None:
        """The cells that have a score, and how many scenarios the mean is over."""
        refused = {setback.scenario for setback in self.refusals if setback.agent == agent}
        played = [Cell(name, agent) for name in self.store.scenarios if name not in refused]
        if any(cell not in self.finished for cell in played):
            return None
        unscaled = {
            cell.scenario for cell, scores in self._resampled.items() if np.isnan(scores[0])
        }
        played = [cell for cell in played if cell.scenario not in unscaled]
        return (played, len(played) + len(refused - unscaled)) if played else None

    def _overall(self, played: list[Cell], count: int) -> np.ndarray:
        return np.sum([self._resampled[cell] for cell in played], axis=0) / count

    @property
    def _most_runs(self) -> int:
        return max(scenario.runs for scenario in self.store.scenarios.values())

    @cached_property
    def _resampled(self) -> dict[Cell, np.ndarray]:
        counts, scale = {each.runs for each in self.store.scenarios.values()}, self.store.score
        return {cell: resampled_scores(runs, scale, counts) for cell, runs in self.finished.items()}


def _as_cell(setting: Any) -> Any:
    if isinstance(setting, dict):
        return str(Population(setting))
    return str(setting) if isinstance(setting, list) else setting


def load_study(folder: str | os.PathLike[str]) -> StudyResults:
    """Read what a study's folder holds, finished or not."""

    def warn(path: Path) -> None:
        warnings.warn(f"{path} is cut off or damaged: run the study again to mend it", stacklevel=2)

    store = Store.open(Path(folder))
    cells = {
        c: stored_result(store, c, warn, store.scenarios[c.scenario].runs) for c in store.cells()
    }
    return StudyResults(store, {cell: runs for cell, runs in cells.items() if runs})
