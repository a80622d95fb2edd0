"""A study's unit of work, and running such units on this machine."""

import itertools
import math
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

import cloudpickle
import numpy as np

from reservoir_agents._support.seeds import run_seed
from reservoir_agents.adapters.failures import AgentError, describe_failure
from reservoir_agents.benchmark.pickling import pickle_call, run_pickled_call
from reservoir_agents.benchmark.routes.selection import play_runs, route_of
from reservoir_agents.benchmark.workers import process_pool, usable_processes
from reservoir_agents.checking.plan import PlayPlan
from reservoir_agents.protocol import CannotPlay
from reservoir_agents.study.store.chunks import chunk_of
from reservoir_agents.study.store.folder import Cell, Chunk, Failure

_CHUNKS_WORTH_A_POOL = 3
_QUEUED_PER_WORKER = 2

_CALL_IN_RUNS = 100  # a call of a network costs about as much as this many more runs in its batch

SECONDS = "seconds"  # the array of an outcome that holds how long it took
Outcome: TypeAlias = Chunk | Failure


class Work(Protocol):
    """What a runner needs of a task."""

    @property
    def cell(self) -> Cell:
        """The labels of its scenario and its agent."""

    @property
    def runs(self) -> Sequence[int]:
        """The runs' numbers."""

    @property
    def size_in_chunks(self) -> float:
        """The amount of work, where a full chunk takes some seconds."""

    @property
    def in_threads(self) -> bool:
        """Whether it calls only compiled code, so that it may run beside others in one process."""

    def play(self) -> Outcome:
        """Do the work. An error is returned, and not raised."""

    def failed(self, reason: str) -> Failure:
        """Return the failure for a failure that no single run is known to have caused."""


AnyWork = TypeVar("AnyWork", bound=Work)


class Task(NamedTuple):
    """Some runs of one agent in one scenario.

    Attributes:
        cell: The labels of the scenario and the agent.
        runs: The runs' numbers.
        plan: The agent, and how it plays the scenario's env.
        seed: The study's seed.
        failure: What went wrong in the agent's check, if anything did. Then nothing is played.
    """

    cell: Cell
    runs: Sequence[int]
    plan: PlayPlan
    seed: int
    failure: Failure | None = None

    @property
    def horizon(self) -> int:
        """The number of env steps in one run."""
        return self.plan.setup.problem.horizon

    @property
    def steps(self) -> int:
        """The number of env steps in all the runs."""
        return len(self.runs) * self.horizon

    @property
    def size_in_chunks(self) -> float:
        """The amount of work, where a full chunk takes some seconds."""
        route = route_of(self.plan)
        batches = math.ceil(len(self.runs) / route.runs_at_once) if route.runs_at_once else 0
        return (self.steps + batches * _CALL_IN_RUNS * self.horizon) / route.steps_per_chunk

    @property
    def in_threads(self) -> bool:
        """Whether it calls only compiled code, so that it may run beside others in one process."""
        return route_of(self.plan).in_threads

    def play(self) -> Outcome:
        """Play the runs. An agent's refusal or error is returned, and not raised."""
        if self.failure:
            return self.failure
        started = time.perf_counter()
        seeds = [run_seed(self.seed, run) for run in self.runs]
        try:
            return timed(chunk_of(play_runs(self.plan, seeds)), started)
        except Exception as error:
            return failure_of(error, self.cell, self.runs)

    def failed(self, reason: str) -> Failure:
        """Return the failure for a failure that no single run is known to have caused."""
        return failure_in(self.cell, self.runs, reason)


def timed(chunk: Chunk, started: float) -> Chunk:
    """Add `SECONDS` to an outcome, counted from this reading of `time.perf_counter`."""
    return chunk | {SECONDS: np.array(time.perf_counter() - started)}


def failure_of(error: Exception, cell: Cell, runs: Sequence[int]) -> Failure:
    """Return the refusal or the failure that an error in these runs amounts to."""
    if isinstance(error, CannotPlay | AgentError):
        return Failure(*cell, refused=isinstance(error, CannotPlay), message=str(error))
    return failure_in(cell, runs, describe_failure(error))


def failure_in(cell: Cell, runs: Sequence[int], reason: str) -> Failure:
    """Return the failure of some runs of a cell."""
    return Failure(
        *cell, refused=False, message=f"failed in runs {runs[0]} to {runs[-1]}: {reason}"
    )


FinishedTasks: TypeAlias = Iterator[tuple[AnyWork, Outcome]]


class Runner(Protocol):
    """A place where tasks are played: local processes, or a cluster."""

    def __call__(
        self, tasks: Iterable[AnyWork], may_be_small: bool = False
    ) -> FinishedTasks[AnyWork]:
        """Play tasks, and yield each with its outcome as it finishes.

        Args:
            tasks: The tasks, which are taken only as there is room for them.
            may_be_small: Take all tasks at once, and start no processes if they are little work.
        """


@contextmanager
def local_runner(workers: int) -> Iterator[Runner]:
    """Provide a runner with up to `workers` processes, which start when they are first needed."""
    with ExitStack() as stack:

        @cache
        def process_count() -> int:
            return usable_processes(workers)

        @cache
        def pool() -> Executor:
            return stack.enter_context(process_pool(process_count()))

        def run(tasks: Iterable[AnyWork], may_be_small: bool = False) -> FinishedTasks[AnyWork]:
            if may_be_small:
                tasks = list(tasks)
                if not _is_worth_a_pool(tasks):
                    return _run_here(tasks)
            if process_count() == 1:
                return _run_here(tasks)
            return _run_in_pool(pool(), tasks, _QUEUED_PER_WORKER * workers)

        yield run


def _is_worth_a_pool(tasks: Sequence[Work]) -> bool:
    return len(tasks) > 1 and sum(task.size_in_chunks for task in tasks) >= _CHUNKS_WORTH_A_POOL


def _run_here(tasks: Iterable[AnyWork]) -> FinishedTasks[AnyWork]:
    return ((task, task.play()) for task in tasks)


def _run_in_pool(
    pool: Executor, tasks: Iterable[AnyWork], max_queued: int
) -> FinishedTasks[AnyWork]:
    unsent = iter(tasks)
    running: dict[Future[bytes], AnyWork] = {}
    while True:
        for task in itertools.islice(unsent, max_queued - len(running)):
            running[pool.submit(run_pickled_call, pickle_call(task.play))] = task
        if not running:
            return
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), cloudpickle.loads(future.result())
