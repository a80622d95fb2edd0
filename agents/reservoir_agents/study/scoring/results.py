"""A study's stored runs, and the scores that follow from them."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reservoir_agents.benchmark.result import METRICS, as_one_row, regret_for
from reservoir_agents.benchmark.statistics import (
    Estimate,
    estimate,
    sum_by_run,
    with_training_variance,
)
from reservoir_agents.protocol import with_training
from reservoir_agents.study.scoring.bootstrap import resampled_estimate, resampled_scores
from reservoir_agents.study.store.chunks import StoredResult, read_cell
from reservoir_agents.study.store.folder import Cell, Failure, Store
from reservoir_gym._support.paths import user_path
from reservoir_gym._support.safe_text import in_quotes
from reservoir_gym._support.user_warnings import warn
from reservoir_gym.populations.population import Population


class _Scored(NamedTuple):
    """What a score is a mean of."""

    agents: dict[str, tuple[str, ...]]  # by scenario, the label of each training seed's agent
    refused: list[str]  # these scenarios count as 0

    @property
    def scenario_count(self) -> int:
        return len(self.agents) + len(self.refused)


@dataclass(frozen=True)
class StudyResults:
    """The runs of a study, with its tables and scores. `run_study` and `load_study` return one.

    A score is 0 for always-new and 1 for the oracle. In between it is linear in mean pseudo-regret,
    or in the logarithm of that if the study has `score = "log"`.

    Wherever an agent's label is asked for, that of a method will do. Its intervals then allow for
    its training seeds as well as for the runs.

    Attributes:
        store: The study's configuration: its `name`, `seed`, `scenarios`, `agents` and so on.
        cells: Each agent's runs in each scenario, by the labels `(scenario, agent)`. A pair that is
            unfinished is here too, unless it has no runs. Each agent of a method has a label of
            its own.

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
    def failures(self) -> list[Failure]:
        """Each scenario in which an agent raised or chose an impossible action, with the error."""
        return sorted(failure for failure in self.store.failures if not failure.refused)

    @property
    def refusals(self) -> list[Failure]:
        """Each scenario that an agent declined to play, with the agent's reason."""
        return sorted(failure for failure in self.store.failures if failure.refused)

    @cached_property
    def finished(self) -> dict[Cell, StoredResult]:
        """The entries of `cells` that have all the runs that their scenario asks for."""
        return {
            cell: result
            for cell, result in self.cells.items()
            if len(result.runs) == self.store.scenarios[cell.scenario].runs
        }

    def failures_in_words(self) -> list[str]:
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
            lines.append(f"note: agent {in_quotes(agent)} refuses {names}: {reason}")
        return lines

    setbacks_in_words = failures_in_words  # its released name

    def played(self, scenario: str) -> dict[str, StoredResult]:
        """Return the runs of the agents and methods that finished a scenario.

        Args:
            scenario: The scenario's label.

        Returns:
            The runs of each, by its label. A method's are means over its `members`.
        """
        rows = {}
        for label, lineups in self.store.lineups.items():
            if agents := self._finished_agents(scenario, label):
                members = [self.finished[Cell(scenario, agent)] for agent in agents]
                rows[label] = as_one_row(label, members, lineups[scenario].training)
        return rows

    def table(self) -> list[dict[str, object]]:
        """Return all runs as a tidy table, such as `pandas.DataFrame` takes.

        Returns:
            A dict for each run, with its `scenario`, `agent`, `knows`, `env`, each env argument
            that some scenario sets, `horizon`, `run`, `seed`, `pseudo_regret`, `realised_regret`,
            `arms_drawn`, `invalid_actions`, `slots`, `simple_regret` and `played`. `method` is the
            label of the agent's row, and `checkpoint` its training steps if it is a checkpoint.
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
        places = _places_in_lineups(self.store)
        for cell, result in self.cells.items():
            scenario = scenarios[cell.scenario]
            method, checkpoint = places[cell]
            knows = with_training(result.knows, self.store.lineups[method][cell.scenario].training)
            shared = {**cell._asdict(), "knows": knows, "env": scenario.env}
            for argument in arguments:
                shared[argument] = _table_value(scenario.env_kwargs.get(argument))
            shared["horizon"] = int(result.steps[-1])
            last = {"played": result.played, "method": method, "checkpoint": checkpoint}
            for metrics in _metrics_of_each_run(result):
                yield shared | metrics | last

    def scenario_score(self, scenario: str, agent: str) -> Estimate | None:
        """Return an agent's score in one scenario, or on one track.

        Args:
            scenario: The scenario's label.
            agent: The agent's label.

        Returns:
            The score with its 95% interval, or None unless the agent finished the scenario. It is
            NaN if the scenario has no scale, as when the oracle is no better than always-new.
        """
        scored = self._scored(agent, scenario)
        return scored and self._estimate(scored)

    def score(self, agent: str) -> Estimate | None:
        """Return an agent's overall score: the mean of its scores in the scenarios.

        A scenario that the agent refuses counts as 0, and one that has no scale is left out.

        Args:
            agent: The agent's label.

        Returns:
            The score with its 95% interval. None if the agent failed in a scenario, has not
            finished one, or has a score in none.
        """
        scored = self._scored(agent)
        return scored and self._estimate(scored)

    def score_difference(
        self, agent: str, other: str, scenario: str | None = None
    ) -> Estimate | None:
        """Return one agent's score less another's, paired run by run.

        Args:
            agent: The label of the first agent.
            other: The label of the agent whose score is subtracted.
            scenario: The label of a scenario or track. By default the scores are the overall ones.

        Returns:
            The difference with its 95% interval, or None if either agent has no such score.
        """
        first = self._scored(agent, scenario)
        second = self._scored(other, scenario)
        if first is None or second is None:
            return None
        if scenario is not None and self.store.score == "linear":
            over_runs = estimate(self._per_run(first) - self._per_run(second))
        else:
            differences = self._resampled_mean(first) - self._resampled_mean(second)
            over_runs = resampled_estimate(differences, self._most_runs(first))
        by_seed = [] if first == second else [*self._by_seed(first), *self._by_seed(second)]
        return with_training_variance(over_runs, *by_seed)

    def seed_scores(self, agent: str, scenario: str | None = None) -> np.ndarray | None:
        """Return each training seed's score in each scenario, as the matrix that rliable takes.

        Args:
            agent: The label of a method. A lone agent counts as one seed.
            scenario: The label of one scenario or track. By default there is a column for each
                that counts in `score`, with any that the agent refused as 0.

        Returns:
            The scores by [training seed, scenario]. None if the agent has no such score, or has
            more seeds in one scenario than in another.
        """
        scored = self._scored(agent, scenario)
        if scored is None or len(counts := set(map(len, scored.agents.values()))) > 1:
            return None
        columns = dict.fromkeys(scored.refused, np.zeros(counts.pop()))
        columns |= {label: self._scores_of(label, each) for label, each in scored.agents.items()}
        return np.column_stack([columns[x] for x in self.store.scenarios if x in columns])

    def learning_curve(self, agent: str, scenario: str) -> dict[int, Estimate]:
        """Return a method's score at each of its checkpoints.

        Args:
            agent: The method's label.
            scenario: The label of the scenario or track.

        Returns:
            The score with its 95% interval, by training steps. Unfinished checkpoints are left out.
        """
        lineup = self.store.lineup(scenario, agent)
        return {
            steps: self._estimate(_Scored({scenario: agents}, refused=[]))
            for steps, agents in (lineup.checkpoints if lineup else ())
            if all(Cell(scenario, each) in self.finished for each in agents)
        }

    def _failure(self, scenario: str, label: str) -> Failure | None:
        """Return why a row lacks a scenario: a failure of one of its agents, or else a refusal."""
        lineup = self.store.lineup(scenario, label)
        for failure in (*self.failures, *self.refusals):
            if lineup and failure.scenario == scenario and failure.agent in lineup.agents:
                return failure
        return None

    def _why_unscored(self, scenario: str, label: str) -> str:
        """Say in a word why a row has no score in a scenario."""
        if failure := self._failure(scenario, label):
            return "refuses" if failure.refused else "failed"
        return "unfinished"

    def _refused_by(self, label: str) -> list[str]:
        """Return the scenarios that a row has refused."""
        failures = (self._failure(scenario, label) for scenario in self.store.scenarios)
        return [failure.scenario for failure in failures if failure and failure.refused]

    def _finished_agents(self, scenario: str, label: str) -> tuple[str, ...]:
        """Return a row's agents in a scenario if all have finished it, and otherwise none."""
        lineup = self.store.lineup(scenario, label)
        if lineup and all(Cell(scenario, agent) in self.finished for agent in lineup.agents):
            return lineup.agents
        return ()

    def _scored(self, label: str, scenario: str | None = None) -> _Scored | None:
        if scenario is not None:
            finished = self._finished_agents(scenario, label)
            return _Scored({scenario: finished}, refused=[]) if finished else None
        refused = self._refused_by(label)
        played = [each for each in self.store.scenarios if each not in refused]
        agents = {each: self._finished_agents(each, label) for each in played}
        if not all(agents.values()):
            return None
        agents = {each: agents[each] for each in played if each not in self._without_scale}
        refused = [each for each in refused if each not in self._without_scale]
        return _Scored(agents, refused) if agents else None

    def _estimate(self, scored: _Scored) -> Estimate:
        if self.store.score == "log":
            over_runs = resampled_estimate(self._resampled_mean(scored), self._most_runs(scored))
        else:
            over_runs = estimate(self._per_run(scored))
        return with_training_variance(over_runs, *self._by_seed(scored))

    def _per_run(self, scored: _Scored) -> np.ndarray:
        """Return a value for each run, whose mean is the linear score."""
        by_scenario = [
            np.mean([self.finished[Cell(scenario, agent)].scores() for agent in agents], axis=0)
            for scenario, agents in scored.agents.items()
        ]
        return sum_by_run(by_scenario) / scored.scenario_count

    def _resampled_mean(self, scored: _Scored) -> np.ndarray:
        by_scenario = [
            np.mean([self._resampled[Cell(scenario, agent)] for agent in agents], axis=0)
            for scenario, agents in scored.agents.items()
        ]
        return np.sum(by_scenario, axis=0) / scored.scenario_count

    def _by_seed(self, scored: _Scored) -> list[np.ndarray]:
        """Return what each training seed adds to a score, for each set of agents in it.

        Agents that play several scenarios bring the noise of one training to all of them.
        """
        totals: dict[tuple[str, ...], np.ndarray] = {}
        for scenario, agents in scored.agents.items():
            if len(agents) > 1:
                share = self._scores_of(scenario, agents) / scored.scenario_count
                totals[agents] = totals.get(agents, 0) + share
        return list(totals.values())

    def _scores_of(self, scenario: str, agents: tuple[str, ...]) -> np.ndarray:
        cells = [Cell(scenario, agent) for agent in agents]
        if self.store.score == "log":
            return np.array([self._resampled[cell][0] for cell in cells])
        return np.array([self.finished[cell].scores().mean() for cell in cells])

    def _most_runs(self, scored: _Scored) -> int:
        return max(self.store.scenarios[scenario].runs for scenario in scored.agents)

    @cached_property
    def _without_scale(self) -> set[str]:
        return {cell.scenario for cell, scores in self._resampled.items() if np.isnan(scores[0])}

    @cached_property
    def _resampled(self) -> dict[Cell, np.ndarray]:
        run_counts = {scenario.runs for scenario in self.store.scenarios.values()}
        return {
            cell: resampled_scores(result, self.store.score, run_counts)
            for cell, result in self.finished.items()
        }


def _places_in_lineups(store: Store) -> dict[Cell, tuple[str, int | None]]:
    """Return the cells that count, each with the label of its row and its checkpoint's steps."""
    places: dict[Cell, tuple[str, int | None]] = {}
    for label, lineups in store.lineups.items():
        for scenario, lineup in lineups.items():
            for steps, agents in lineup.checkpoints or [(None, lineup.agents)]:
                places |= {Cell(scenario, agent): (label, steps) for agent in agents}
    return places


def _table_value(argument: object) -> object:
    """Return an env argument as one value of a table: a population or a list becomes text."""
    if isinstance(argument, dict):
        return str(Population(argument))
    return str(argument) if isinstance(argument, list) else argument


def _metrics_of_each_run(result: StoredResult) -> Iterator[dict[str, object]]:
    arrays = {"run": result.runs, "seed": result.seeds, "pseudo_regret": result.final_regret}
    arrays |= {name: getattr(result, name) for name in METRICS}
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

    store = Store.open(user_path(folder))
    cells = {}
    for cell in filter(_places_in_lineups(store).__contains__, store.cells()):
        result = read_cell(
            store, cell, warn_of_damage, run_limit=store.scenarios[cell.scenario].runs
        )
        if result is not None:
            cells[cell] = result
    return StudyResults(store, cells)
