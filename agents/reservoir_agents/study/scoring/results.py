"""A study's stored runs, and the scores that follow from them."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reservoir_agents.benchmark.result import FIGURES, regret_for
from reservoir_agents.benchmark.statistics import Estimate, estimate
from reservoir_agents.study.scoring.bootstrap import resampled_estimate, resampled_scores
from reservoir_agents.study.store.chunks import StoredResult, read_cell
from reservoir_agents.study.store.folder import Cell, Setback, Store
from reservoir_gym._support.user_warnings import warn
from reservoir_gym.populations.population import Population


class _ScoredCells(NamedTuple):
    """What an agent's overall score is a mean of."""

    cells: list[Cell]
    scenario_count: int  # with the refused scenarios, which count as 0


@dataclass(frozen=True)
class StudyResults:
    """The runs of a study, with its tables and scores. `run_study` and `load_study` return one.

    A score is 0 for always-new and 1 for the oracle. In between it is linear in mean pseudo-regret,
    or in the logarithm of that if the study has `score = "log"`.

    Attributes:
        store: The study's configuration: its `name`, `seed`, `scenarios`, `agents` and so on.
        cells: Each agent's runs in each scenario, by the labels `(scenario, agent)`. A pair that is
            unfinished is here too, unless it has no runs.

    Example:
        >>> from reservoir_agents.study import run_study
        >>> study = {"agents": ["always-new", "oracle"], "horizon": 50, "runs": 100}
        >>> results = run_study(study, "runs/ends", workers=1)
        >>> results.cells["default", "oracle"].final_regret.shape
        (100,)
        >>> round(results.score("oracle").mean)
        1
        >>> results.score_difference("oracle", "always-new").low > 0
        True
    """

    store: Store
    cells: dict[Cell, StoredResult]

    @property
    def failures(self) -> list[Setback]:
        """Each scenario in which an agent raised or chose an impossible action, with the error."""
        return sorted(setback for setback in self.store.setbacks if not setback.refused)

    @property
    def refusals(self) -> list[Setback]:
        """Each scenario that an agent declined to play, with the agent's reason."""
        return sorted(setback for setback in self.store.setbacks if setback.refused)

    @cached_property
    def finished(self) -> dict[Cell, StoredResult]:
        """The entries of `cells` that have all the runs that their scenario asks for."""
        return {
            cell: result
            for cell, result in self.cells.items()
            if len(result.runs) == self.store.scenarios[cell.scenario].runs
        }

    def setbacks_in_words(self) -> list[str]:
        """Describe the agents' failures and refusals.

        Returns:
            A line for each failure, and then one for each agent and reason of refusal.
        """
        refused: dict[tuple[str, str], list[str]] = {}
        for refusal in self.refusals:
            refused.setdefault((refusal.agent, refusal.message), []).append(refusal.scenario)
        lines = [f"error: {failure}" for failure in self.failures]
        for (agent, reason), scenarios in refused.items():
            names = ", ".join(map(repr, scenarios))
            lines.append(f"note: agent {agent!r} refuses {names}: {reason}")
        return lines

    def played(self, scenario: str) -> dict[str, StoredResult]:
        """Return the runs of the agents that finished a scenario.

        Args:
            scenario: The scenario's label.

        Returns:
            Each such agent's runs, by its label.
        """
        finished = self.finished.items()
        return {cell.agent: result for cell, result in finished if cell.scenario == scenario}

    def table(self) -> list[dict[str, object]]:
        """Return all runs as a tidy table, such as `pandas.DataFrame` takes.

        Returns:
            A dict for each run, with its `scenario`, `agent`, `knows`, `env`, each env argument
            that some scenario sets, `horizon`, `run`, `seed`, `pseudo_regret`, `realised_regret`,
            `arms_drawn`, `invalid_actions`, `slots`, `simple_regret` and `played`.
            What is unset or unknown is None.
        """
        return list(self.rows())

    def rows(self) -> Iterator[dict[str, object]]:
        """Go through the rows of `table` without holding them all in memory.

        Yields:
            A dict for each run.
        """
        scenarios = self.store.scenarios
        arguments = dict.fromkeys(key for each in scenarios.values() for key in each.env_kwargs)
        for cell, result in self.cells.items():
            scenario = scenarios[cell.scenario]
            shared = {**cell._asdict(), "knows": result.knows, "env": scenario.env}
            for argument in arguments:
                shared[argument] = _table_value(scenario.env_kwargs.get(argument))
            shared["horizon"] = int(result.steps[-1])
            for figures in _figures_of_each_run(result):
                yield shared | figures | {"played": result.played}

    def scenario_score(self, scenario: str, agent: str) -> Estimate | None:
        """Return an agent's score in one scenario.

        Args:
            scenario: The scenario's label.
            agent: The agent's label.

        Returns:
            The score with its 95% interval, or None unless the agent finished the scenario. It is
            NaN if the scenario has no scale, as when the oracle is no better than always-new.
        """
        cell = Cell(scenario, agent)
        if cell not in self.finished:
            return None
        result = self.finished[cell]
        if self.store.score == "linear":
            return estimate(result.scores())
        return resampled_estimate(self._resampled[cell], len(result.runs))

    def score(self, agent: str) -> Estimate | None:
        """Return an agent's overall score: the mean of its scores in the scenarios.

        A scenario that the agent refuses counts as 0, and one that has no scale is left out.

        Args:
            agent: The agent's label.

        Returns:
            The score with its 95% interval. None if the agent failed in a scenario, has not
            finished one, or has a score in none.
        """
        scored = self._scored_cells(agent)
        if scored is None:
            return None
        if self.store.score == "log":
            return resampled_estimate(self._resampled_overall(scored), self._most_runs)
        return self._linear_overall(scored)

    def score_difference(self, agent: str, other: str) -> Estimate | None:
        """Return one agent's overall score less another's, paired by resampling whole runs.

        Args:
            agent: The label of the first agent.
            other: The label of the agent whose score is subtracted.

        Returns:
            The difference with its 95% interval, or None if either agent has no `score`.
        """
        first = self._scored_cells(agent)
        second = self._scored_cells(other)
        if first is None or second is None:
            return None
        differences = self._resampled_overall(first) - self._resampled_overall(second)
        return resampled_estimate(differences, self._most_runs)

    def _scored_cells(self, agent: str) -> _ScoredCells | None:
        refused = {refusal.scenario for refusal in self.refusals if refusal.agent == agent}
        cells = [Cell(label, agent) for label in self.store.scenarios if label not in refused]
        if any(cell not in self.finished for cell in cells):
            return None
        without_scale = {
            cell.scenario for cell, scores in self._resampled.items() if np.isnan(scores[0])
        }
        cells = [cell for cell in cells if cell.scenario not in without_scale]
        if not cells:
            return None
        return _ScoredCells(cells, len(cells) + len(refused - without_scale))

    def _linear_overall(self, scored: _ScoredCells) -> Estimate:
        by_scenario = [self.finished[cell].scores() for cell in scored.cells]
        # Scenarios share seeds, so each run's errors are added up before they are squared.
        most_runs = max(map(len, by_scenario))
        per_run = np.full(most_runs, sum(scores.mean() for scores in by_scenario))
        for scores in by_scenario:
            per_run[: len(scores)] += (scores - scores.mean()) * most_runs / len(scores)
        return estimate(per_run / scored.scenario_count)

    def _resampled_overall(self, scored: _ScoredCells) -> np.ndarray:
        by_scenario = [self._resampled[cell] for cell in scored.cells]
        return np.sum(by_scenario, axis=0) / scored.scenario_count

    @property
    def _most_runs(self) -> int:
        return max(scenario.runs for scenario in self.store.scenarios.values())

    @cached_property
    def _resampled(self) -> dict[Cell, np.ndarray]:
        run_counts = {scenario.runs for scenario in self.store.scenarios.values()}
        return {
            cell: resampled_scores(result, self.store.score, run_counts)
            for cell, result in self.finished.items()
        }


def _table_value(argument: object) -> object:
    """Return an env argument as one value of a table: a population or a list becomes text."""
    if isinstance(argument, dict):
        return str(Population(argument))
    return str(argument) if isinstance(argument, list) else argument


def _figures_of_each_run(result: StoredResult) -> Iterator[dict[str, object]]:
    arrays = {"run": result.runs, "seed": result.seeds, "pseudo_regret": result.final_regret}
    arrays |= {name: getattr(result, name) for name in FIGURES}
    arrays["simple_regret"] = regret_for(result, "best")
    columns = [np.asarray(array).tolist() for array in arrays.values()]
    for values in zip(*columns, strict=True):
        known = (None if math.isnan(value) else value for value in values)
        yield dict(zip(arrays, known, strict=True))


def load_study(folder: str | os.PathLike[str]) -> StudyResults:
    """Read the runs that a study's folder holds, whether or not the study has finished.

    A damaged chunk of runs is left out, with a warning.

    Args:
        folder: The folder that was `out` for `run_study`.

    Returns:
        The study's runs, tables and scores.

    Raises:
        ValueError: If the folder has no `study.json`, that file is damaged, or the folder is in
            the format of a later release.

    Example:
        >>> from reservoir_agents.study import run_study
        >>> _ = run_study({"agents": ["alg2"], "horizon": 50, "runs": 3}, "runs/small", workers=1)
        >>> [(row["agent"], row["run"]) for row in load_study("runs/small").table()]
        [('alg2', 0), ('alg2', 1), ('alg2', 2)]
    """

    def warn_of_damage(path: Path) -> None:
        warn(f"{path} is cut off or damaged: run the study again to mend it")

    store = Store.open(Path(folder))
    cells = {}
    for cell in store.cells():
        result = read_cell(
            store, cell, warn_of_damage, run_limit=store.scenarios[cell.scenario].runs
        )
        if result is not None:
            cells[cell] = result
    return StudyResults(store, cells)
