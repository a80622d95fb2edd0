"""Running tasks on a Dask cluster whose workers come and go."""

import itertools
import logging
import pickle
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING

from reservoir_agents._support.extras import require_extra
from reservoir_agents.benchmark.pickling import pickle_call
from reservoir_agents.benchmark.workers import WorkerDied
from reservoir_agents.study.running import cluster_worker
from reservoir_agents.study.running.tasks import AnyWork, FinishedTasks, Outcome, Runner, Work
from reservoir_agents.study.running.user_modules import sources_of
from reservoir_agents.study.store.folder import Cell
from reservoir_gym import __version__
from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import in_quotes

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 10
_CLOSE_SECONDS = 2
_POLL_SECONDS = 1
_MAX_QUEUED_TASKS = 2000
_MAX_ATTEMPTS = 5  # in each attempt, Dask itself tries a task on four workers
_HOW_TO_RESUME = "Finished chunks are kept: run the study again"


@contextmanager
def cluster_runner(address: str, note: Callable[[str], None]) -> Iterator[Runner]:
    """Provide a runner on the Dask scheduler at `address`. `note` is told of lost workers."""
    require_extra("cluster", "Running on a Dask cluster")
    import distributed
    from distributed.comm import get_address_host_port

    with _dask_logs_muted():
        try:
            get_address_host_port(address)  # a client would hang at exit on a malformed address
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            allowed = "the address of a running Dask scheduler, such as tcp://127.0.0.1:8786"
            raise checks.refusal("scheduler", address, f"{allowed} ({error})") from None
        try:
            yield _ClusterRunner(client, note)
        finally:
            with suppress(Exception):
                client.close(timeout=_CLOSE_SECONDS)


class _ClusterRunner:
    """A `Runner` that sends every task to a Dask scheduler, and again if its workers die."""

    def __init__(self, client: "Client", note: Callable[[str], None]) -> None:
        self._client = client
        self._note = note
        self._sources_of = cache(sources_of)  # the user's files are read once for a study
        # Dask's own `wait` needs a default client, which is the host program's to set.
        self._task_ended = threading.Event()

    def __call__(
        self, tasks: Iterable[AnyWork], may_be_small: bool = False
    ) -> FinishedTasks[AnyWork]:
        unsent = iter(tasks)
        running: dict[Future, AnyWork] = {}
        attempts: Counter[tuple[Cell, int]] = Counter()
        while True:
            for task in itertools.islice(unsent, _MAX_QUEUED_TASKS - len(running)):
                running[self._submit(task)] = task
            if not running:
                return
            for future in self._wait_for_any(running):
                task = running.pop(future)
                outcome = _outcome_of(task, future)
                if outcome is not None:
                    yield task, outcome
                    continue
                key = (task.cell, task.runs[0])
                attempts[key] += 1
                if attempts[key] < _MAX_ATTEMPTS:
                    agent = task.cell.agent
                    self._note(
                        f"workers were lost under a chunk of {in_quotes(agent)}: sending it again"
                    )
                    running[self._submit(task)] = task
                else:
                    reason = "each worker that took them died: pre-empted, or out of memory"
                    yield task, task.failed(reason)

    def _submit(self, task: Work) -> "Future":
        modules: set[str] = set()
        pickled_call = pickle_call(task.play, modules=modules)
        sources = self._sources_of(frozenset(modules))
        call = cluster_worker.PlayWhenUnpickled(pickled_call, sources, task.in_threads)
        with _reporting_a_lost_scheduler():
            future = self._client.submit(pickle.loads, pickle.dumps(call), pure=False)
        future.add_done_callback(lambda _: self._task_ended.set())
        return future

    def _wait_for_any(self, futures: Iterable["Future"]) -> list["Future"]:
        """Return the futures that are done, as soon as there are some."""
        had_workers = True
        while True:
            self._task_ended.wait(_POLL_SECONDS)
            self._task_ended.clear()
            with _reporting_a_lost_scheduler():
                if done := [future for future in futures if future.done()]:
                    return done
                has_workers = bool(self._client.nthreads())
            if had_workers and not has_workers:
                self._note("the cluster has no workers: waiting for one")
            had_workers = has_workers


def _outcome_of(task: Work, future: "Future") -> Outcome | None:
    """Return what became of a finished task, or None if the workers that took it died."""
    from distributed import KilledWorker

    try:
        with _reporting_a_lost_scheduler():
            answer = future.result()
    except KilledWorker:
        return None
    except cluster_worker.OtherPython as error:
        ours = cluster_worker.PYTHON_VERSION
        raise WorkerDied(
            f"a worker runs Python {error}, and this study runs Python {ours}: "
            f"start each worker with Python {ours}. {_HOW_TO_RESUME}"
        ) from None
    except (ImportError, AttributeError) as error:
        raise WorkerDied(
            f"a worker cannot run this study's code ({error}): "
            f"install reservoir-gym {__version__} on each. {_HOW_TO_RESUME}"
        ) from None
    return task.failed(answer) if isinstance(answer, str) else answer


@contextmanager
def _reporting_a_lost_scheduler() -> Iterator[None]:
    from distributed.client import ClosedClientError

    try:
        yield
    except (OSError, CancelledError, ClosedClientError, RuntimeError) as error:
        kind = type(error).__name__
        raise WorkerDied(f"the scheduler was lost ({kind}). {_HOW_TO_RESUME}") from None


@contextmanager
def _dask_logs_muted() -> Iterator[None]:
    """Silence Dask, which logs a traceback for each event that a study reports in a line."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
