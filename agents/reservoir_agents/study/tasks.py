"""A chunk of runs as a task, and the places where tasks can run."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

import reservoir_gym
from reservoir_agents.benchmark.episode import AgentError
from reservoir_agents.benchmark.evaluation import evaluate_problem
from reservoir_agents.benchmark.routes import describe_failure
from reservoir_agents.benchmark.workers import WorkerDied, call_packed, packed, process_pool
from reservoir_agents.extras import require_extra
from reservoir_agents.protocol import Agent, CannotPlay
from reservoir_agents.study.entrant import travelling_by_value
from reservoir_agents.study.store import Cell
from reservoir_gym import checks
from reservoir_gym.problem import Problem
from reservoir_gym.theory import always_new_regret, oracle_regret

_CONNECT_SECONDS = 10
_CLUSTER_BACKLOG = 2000


class Task(NamedTuple):
    cell: Cell
    runs: range
    agent: Agent
    problem: Problem
    seed: int

    @property
    def steps(self) -> int:
        return len(self.runs) * self.problem.horizon

    @property
    def call(self) -> tuple[str, Agent, Problem, int]:
        """`play_chunk`'s arguments, all but the runs."""
        return reservoir_gym.__version__, self.agent, self.problem, self.seed


class Stopped(NamedTuple):
    refused: bool
    message: str


Outcome = dict[str, np.ndarray] | Stopped
Runner = Callable[[Iterable[Task]], Iterator[tuple[Task, Outcome]]]


def play_chunk(version: str, agent: Any, problem: Problem, seed: int, runs: range) -> Outcome:
    if version != reservoir_gym.__version__:
        return Stopped(
            False, f"a worker has reservoir-gym {reservoir_gym.__version__}, not {version}"
        )
    try:
        result = evaluate_problem(agent, problem, seed, runs)
    except CannotPlay as error:
        return Stopped(True, str(error))
    except AgentError as error:
        return Stopped(False, str(error))
    except Exception as error:
        return Stopped(False, f"failed in runs {runs[0]} to {runs[-1]}: {describe_failure(error)}")
    yardsticks = {
        instance: (
            always_new_regret(instance, problem.horizon),
            oracle_regret(instance, problem.horizon),
        )
        for instance in set(result.instances)
    }
    return {
        "steps": result.steps,
        "yardsticks": np.array([yardsticks[instance] for instance in result.instances]),
        "seeds": np.array(result.seeds),
        "curves": result.curves,
        "realised_regret": result.realised_regret,
        "arms_drawn": result.arms_drawn,
        "invalid_actions": result.invalid_actions,
    }


@contextmanager
def runner(workers: int, scheduler: str | None, note: Callable[[str], None]) -> Iterator[Runner]:
    if scheduler is not None:
        with _cluster(scheduler, note) as executor:
            yield lambda tasks: _pooled(executor, tasks, _CLUSTER_BACKLOG, _pack_with_code)
    elif workers > 1:
        with process_pool(workers) as pool:
            yield lambda tasks: _pooled(pool, tasks, 2 * workers, _pack)
    else:
        yield lambda tasks: ((task, play_chunk(*task.call, task.runs)) for task in tasks)


def _pack(task: Task) -> bytes:
    return packed(play_chunk, *task.call)


def _pack_with_code(task: Task) -> bytes:
    """The user's agent travels as code; so do the schedule and sampler of their registered id."""
    schedule, source = task.problem.schedule, task.problem.source
    brought = [schedule and schedule.source, *getattr(source, "args", ())]
    with travelling_by_value(type(task.agent), *filter(callable, brought)):
        return _pack(task)


def _pooled(
    pool: Executor, tasks: Iterable[Task], backlog: int, pack: Callable[[Task], bytes]
) -> Iterator[tuple[Task, Outcome]]:
    waiting = iter(tasks)
    running: dict[Future[Outcome], Task] = {}
    while True:
        for task in itertools.islice(waiting, backlog - len(running)):
            running[pool.submit(call_packed, pack(task), task.runs)] = task
        if not running:
            return
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()


@contextmanager
def _cluster(address: str, note: Callable[[str], None]) -> Iterator[Executor]:
    require_extra("cluster", "Running on a Dask cluster")
    import distributed
    from distributed.comm import get_address_host_port

    try:
        get_address_host_port(address)  # a client would hang at exit on a malformed address
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        allowed = f"the address of a running Dask scheduler, such as tcp://127.0.0.1:8786 ({error})"
        raise checks.refusal("scheduler", address, allowed) from None
    with client:
        if not client.nthreads():
            note(f"{address} has no workers yet: waiting for one")
        try:
            yield client.get_executor(pure=False)
        except (distributed.KilledWorker, CancelledError, ImportError) as error:
            raise WorkerDied(
                f"the cluster could not finish a chunk ({type(error).__name__}: {error}). "
                "Finished chunks are kept. Check the scheduler, and that each worker has "
                "reservoir-gym and the agents' dependencies, then run again"
            ) from None
