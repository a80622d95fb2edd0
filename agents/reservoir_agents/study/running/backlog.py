"""The work that a study's folder lacks: finding it, and storing each part as it is done."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from reservoir_agents.benchmark.routes.selection import route_of
from reservoir_agents.study.running.anchors import ANCHORS, AnchorTask
from reservoir_agents.study.running.planner import Planner
from reservoir_agents.study.running.tasks import SECONDS, Runner, Task
from reservoir_agents.study.running.time_left import TimeLeft
from reservoir_agents.study.spec.agents import StudyAgent
from reservoir_agents.study.spec.plan import Plan
from reservoir_agents.study.store.chunks import ANCHOR_ARRAYS
from reservoir_agents.study.store.folder import Cell, Chunk, Failure, Store
from reservoir_agents.wrapped.env_setup import env_setup_of

_MAX_RUNS_PER_CHUNK = 1000

ProgressListener = Callable[[int, int, float | None], None]
"""Takes the steps done, the steps in all, and the seconds left if those can be estimated yet."""


class _KnownAnchors:
    """The anchors of one scenario's runs, as far as they are stored or have been worked out."""

    def __init__(self, runs: int) -> None:
        self.is_known = np.zeros(runs, bool)
        self._arrays: Chunk = {}

    def add(self, runs: range, chunk: Chunk) -> None:
        count = len(self.is_known[runs.start : runs.stop])  # a chunk may pass the scenario's end
        for name in ANCHOR_ARRAYS:
            shape = (len(self.is_known), *chunk[name].shape[1:])
            array = self._arrays.setdefault(name, np.zeros(shape))
            array[runs.start : runs.stop] = chunk[name][:count]
        self.is_known[runs.start : runs.stop] = True

    def of(self, runs: Iterable[int]) -> Chunk | None:
        rows = list(runs)
        if not self.is_known[rows].all():
            return None
        return {name: array[rows] for name, array in self._arrays.items()}


class Backlog:
    """The tasks that would complete a plan in a folder.

    Args:
        store: The folder, which has taken the plan.
        plan: What the study asks for.
        agents: The agents that play, by label.
        planner: How each of them must be played.
        note: Told of each damaged chunk.
    """

    def __init__(
        self,
        store: Store,
        plan: Plan,
        agents: Mapping[str, StudyAgent],
        planner: Planner,
        note: Callable[[str], None],
    ) -> None:
        self._store = store
        self._note = note
        self._anchors = {label: _KnownAnchors(x.runs) for label, x in plan.scenarios.items()}
        self._tasks: list[Task | AnchorTask] = []
        for label in plan.scenarios:
            playing = {name: each for name, each in agents.items() if label in each.slots}
            tasks = self._missing_in(label, plan, playing, planner)
            # All agents advance together, so that each one's pace is known early.
            self._tasks += sorted(tasks, key=lambda task: task.runs[0])
        self._given_up: set[Cell] = set()
        self._waiting_for_anchors: list[tuple[Task, Chunk]] = []

    def play_and_store(self, run: Runner, progress: ProgressListener) -> None:
        """Play the tasks, and give up the rest of a cell at its first failure."""
        time_left = TimeLeft(self._tasks)
        steps_done = 0
        total_steps = self._steps_wanted()

        def still_wanted() -> Iterator[Task | AnchorTask]:
            for task in self._tasks:
                if task.cell in self._given_up:
                    time_left.drop(task)
                else:
                    yield task

        agents_tasks = sum(isinstance(task, Task) for task in self._tasks)
        for task, outcome in run(still_wanted(), may_be_small=agents_tasks <= 1):
            if isinstance(outcome, Failure):
                time_left.drop(task)
                self._give_up(outcome)
                total_steps = self._steps_wanted()
            else:
                time_left.count(task, float(outcome.pop(SECONDS)))
                if isinstance(task, AnchorTask):
                    self._anchors[task.scenario].add(
                        range(task.runs[0], task.runs[-1] + 1), outcome
                    )
                else:
                    self._waiting_for_anchors.append((task, outcome))
                steps_done += self._store_what_is_whole()
            if steps_done or not total_steps:
                progress(min(steps_done, total_steps), total_steps, time_left.seconds())

    def _missing_in(
        self, label: str, plan: Plan, agents: Mapping[str, StudyAgent], planner: Planner
    ) -> list[Task | AnchorTask]:
        """Return a scenario's missing tasks, those of its anchors first."""
        scenario = plan.scenarios[label]
        setup = env_setup_of(scenario.env, scenario.env_kwargs)
        anchors = self._anchors[label]
        lacks_anchors = np.zeros(scenario.runs, bool)
        tasks: list[Task | AnchorTask] = []
        for agent, (_, _, slots) in agents.items():
            cell = Cell(label, agent)
            is_missing = np.ones(scenario.runs, bool)
            for runs, chunk in self._store.chunks(cell, self._set_aside):
                is_missing[runs.start : runs.stop] = False
                # Version 1 had a wrong oracle, and earlier releases did not play a variant's.
                if chunk["version"][0] > 1 and not setup.variant:
                    anchors.add(runs, chunk)
            if missing := np.flatnonzero(is_missing).tolist():
                task = planner.task(cell, scenario, setup, slots[label], missing)
                chunks = _split_into_chunks(missing, _runs_per_chunk(task))
                tasks += [task._replace(runs=runs) for runs in chunks]
                lacks_anchors |= is_missing & (task.failure is None)
        unknown = np.flatnonzero(lacks_anchors & ~anchors.is_known).tolist()
        one_run = AnchorTask(label, range(1), setup.bare(), plan.seed)
        size = max(1, min(int(1 / one_run.size_in_chunks), _MAX_RUNS_PER_CHUNK))
        return [*(one_run._replace(runs=x) for x in _split_into_chunks(unknown, size)), *tasks]

    def _set_aside(self, path: Path) -> None:
        self._note(
            f"{path} is cut off or damaged: it is set aside, and its runs are computed again"
        )
        path.replace(path.with_suffix(".damaged"))

    def _store_what_is_whole(self) -> int:
        """Write each played chunk whose anchors are known, and return the steps in those."""
        steps = 0
        still_waiting = []
        for task, chunk in self._waiting_for_anchors:
            if anchors := self._anchors[task.cell.scenario].of(task.runs):
                self._store.write(task.cell, task.runs[0], chunk | anchors)
                steps += task.steps
            else:
                still_waiting.append((task, chunk))
        self._waiting_for_anchors = still_waiting
        return steps

    def _give_up(self, failure: Failure) -> None:
        """Record a cell's first failure. Without a scenario's anchors, none is scored there."""
        cells = [Cell(failure.scenario, failure.agent)]
        if failure.agent == ANCHORS:
            self._given_up.update(cells)
            failure = failure._replace(message=f"{ANCHORS} cannot be played: {failure.message}")
            cells = [x.cell for x in self._tasks if x.cell.scenario == failure.scenario]
        for cell in cells:
            if cell not in self._given_up:
                self._given_up.add(cell)
                self._store.failures.append(failure._replace(agent=cell.agent))
                self._store.save()

    def _steps_wanted(self) -> int:
        wanted = (task for task in self._tasks if task.cell not in self._given_up)
        return sum(task.steps for task in wanted if isinstance(task, Task))


def _runs_per_chunk(task: Task) -> int:
    """Return some seconds' worth of runs, whatever the workers, so a resumed study cuts alike."""
    steps = route_of(task.plan).steps_per_chunk
    return max(1, min(steps // task.horizon, _MAX_RUNS_PER_CHUNK))


def _split_into_chunks(runs: Iterable[int], size: int) -> list[range]:
    """Group rising run numbers into consecutive stretches, cut at each multiple of `size`."""
    chunks: list[range] = []
    for run in runs:
        if chunks and run == chunks[-1].stop and run % size != 0:
            chunks[-1] = range(chunks[-1].start, run + 1)
        else:
            chunks.append(range(run, run + 1))
    return chunks
