"""Some runs of one cell as a task, and the places where tasks can run."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, NamedTuple, Protocol

import cloudpickle

from reservoir_agents.benchmark.env_setup import EnvSetup
from reservoir_agents.benchmark.failures import AgentError, describe_failure
from reservoir_agents.benchmark.pickling import pickle_call, run_pickled_call
from reservoir_agents.benchmark.routes.selection import play_runs, route_of
from reservoir_agents.benchmark.seeds import run_seed
from reservoir_agents.benchmark.workers import process_pool, usable_processes
from reservoir_agents.protocol import CannotPlay
from reservoir_agents.study.store.chunks import Chunk, chunk_of
from reservoir_agents.study.store.folder import Cell, Setback


class Task(NamedTuple):
    cell: Cell
    runs: Sequence[int]
    agent: Any
    setup: EnvSetup
    seed: int

    @property
    def steps(self) -> int:
        return len(self.runs) * self.setup.problem.horizon

    @property
    def chunks(self) -> float:
        """Its size, in stretches of some seconds."""
        return self.steps / route_of(self.agent, self.setup).steps_per_chunk

    def play(self) -> Chunk | Setback:
        seeds = [run_seed(self.seed, run) for run in self.runs]
        try:
            return chunk_of(play_runs(self.agent, self.setup, seeds))
        except (CannotPlay, AgentError) as error:
            return Setback(*self.cell, isinstance(error, CannotPlay), str(error))
        except Exception as error:
            return self.failure(describe_failure(error))

    def failure(self, why: str) -> Setback:
        where = f"failed in runs {self.runs[0]} to {self.runs[-1]}"
        return Setback(*self.cell, False, f"{where}: {why}")


Finished = Iterator[tuple[Task, Chunk | Setback]]


class Runner(Protocol):
    def __call__(self, tasks: Iterable[Task], brief: bool = False) -> Finished:
        """`brief` tasks are a list that may not be worth starting processes for."""


@contextmanager
def local_runner(workers: int) -> Iterator[Runner]:
    with ExitStack() as stack:
        usable = cache(lambda: usable_processes(workers))
        pool = cache(lambda: stack.enter_context(process_pool(usable())))

        def run(tasks: Iterable[Task], brief: bool = False) -> Finished:
            if (brief and _is_little(list(tasks))) or usable() == 1:
                return ((task, task.play()) for task in tasks)
            return _pooled(pool(), tasks, 2 * workers)

        yield run


def _is_little(tasks: list[Task]) -> bool:
    return len(tasks) == 1 or sum(task.chunks for task in tasks) < 3


def _pooled(pool: Executor, tasks: Iterable[Task], backlog: int) -> Finished:
    waiting = iter(tasks)
    running: dict[Future[bytes], Task] = {}
    while True:
        for task in itertools.islice(waiting, backlog - len(running)):
            running[pool.submit(run_pickled_call, pickle_call(task.play))] = task
        if not running:
            return
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), cloudpickle.loads(future.result())
