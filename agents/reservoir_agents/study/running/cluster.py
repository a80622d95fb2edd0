"""Running tasks on a Dask cluster whose workers come and go."""

import itertools
import logging
import pickle
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any

from reservoir_agents._support.extras import require_extra
from reservoir_agents.benchmark.failures import describe_failure
from reservoir_agents.benchmark.pickling import pickle_call
from reservoir_agents.benchmark.workers import WorkerDied
from reservoir_agents.study.running.tasks import Finished, Runner, Task
from reservoir_agents.study.running.user_modules import Sources, sources_of, unpacked
from reservoir_gym import __version__
from reservoir_gym._support import checks

_CONNECT_SECONDS = 10
_BACKLOG = 2000
_ATTEMPTS = 5  # Dask itself tries each on four workers
_KEPT = "Finished chunks are kept: run the study again"


@contextmanager
def cluster_runner(address: str, note: Callable[[str], None]) -> Iterator[Runner]:
    require_extra("cluster", "Running on a Dask cluster")
    import distributed
    from distributed.comm import get_address_host_port

    with _logs_muted():
        try:
            get_address_host_port(address)  # a client would hang at exit on a malformed address
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            allowed = "the address of a running Dask scheduler, such as tcp://127.0.0.1:8786"
            raise checks.refusal("scheduler", address, f"{allowed} ({error})") from None
        try:
            yield partial(_run, client, note, cache(sources_of))
        finally:
            with suppress(Exception):
                client.close(timeout=2)


def _run(
    client: Any,
    note: Callable[[str], None],
    sources: Callable[[frozenset[str]], Sources],
    tasks: Iterable[Task],
    brief: bool = False,
) -> Finished:
    import distributed

    waiting, running, attempts, idle = iter(tasks), {}, Counter[object](), False
    news = threading.Event()

    def submit(task: Task) -> None:
        modules: set[str] = set()
        call = _Call(pickle_call(task.play, modules=modules), sources(frozenset(modules)))
        with _scheduler_needed():
            future = client.submit(pickle.loads, pickle.dumps(call), pure=False)
        running[future] = task
        future.add_done_callback(lambda _: news.set())

    while True:
        for task in itertools.islice(waiting, _BACKLOG - len(running)):
            submit(task)
        if not running:
            return
        news.wait(1)  # Dask's own `wait` needs a default client, which is the host program's to set
        news.clear()
        with _scheduler_needed():
            done = [future for future in running if future.done()]
            was_idle, idle = idle, not done and not client.nthreads()
        if idle and not was_idle:
            note("the cluster has no workers: waiting for one")
        for future in done:
            task = running.pop(future)
            try:
                with _scheduler_needed():
                    outcome = future.result()
            except distributed.KilledWorker:
                attempts[task.cell, task.runs[0]] += 1
                if attempts[task.cell, task.runs[0]] < _ATTEMPTS:
                    note(
                        f"workers were lost under a chunk of {task.cell.agent!r}: sending it again"
                    )
                    submit(task)
                    continue
                outcome = "each worker that took them died: pre-empted, or out of memory"
            except (ImportError, AttributeError) as error:
                advice = f"install reservoir-gym {__version__} on each. {_KEPT}"
                raise WorkerDied(f"a worker cannot run our code ({error}): {advice}") from None
            yield task, task.failure(outcome) if isinstance(outcome, str) else outcome


class _Call:
    """Unpickling it plays the task, so the scheduler holds bytes and needs nothing of ours."""

    def __init__(self, payload: bytes, sources: Sources) -> None:
        self._arguments = __version__, payload, sources

    def __reduce__(self) -> tuple[Any, ...]:
        return _play, self._arguments


def _play(version: str, payload: bytes, sources: Sources) -> Any:
    """On a worker: a chunk, a setback, or words for why the task could not start."""
    if version != __version__:
        raise ImportError(f"it has reservoir-gym {__version__}")
    try:
        play, _ = unpacked(payload, sources)
    except Exception as error:
        return f"a worker could not load the agent: {describe_failure(error)}"
    return play()


@contextmanager
def _scheduler_needed() -> Iterator[None]:
    from distributed.client import ClosedClientError

    try:
        yield
    except (OSError, CancelledError, ClosedClientError, RuntimeError) as error:
        raise WorkerDied(f"the scheduler was lost ({type(error).__name__}). {_KEPT}") from None


@contextmanager
def _logs_muted() -> Iterator[None]:
    """Dask logs a traceback for each thing that we report in a line."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
