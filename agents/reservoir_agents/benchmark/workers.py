"""Pools of threads and of processes that stop at once when their caller does."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.context import SpawnContext
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from reservoir_gym._support.user_warnings import warn

T = TypeVar("T")
MAX_WORKERS = 1024
_POLL_SECONDS = 0.2
_WINDOWS_LIMIT = 61
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class WorkerDied(RuntimeError):
    """A worker process or a cluster was lost, or cannot run our code."""


class _Stopped(BaseException):
    """Ends a thread's task. It is no `Exception`, so that it is never blamed on the agent."""


def usable_cores() -> int:
    """Return how many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def thread_pool(
    workers: int, on_steps: Callable[[int], None]
) -> Iterator[tuple[ThreadPoolExecutor, Callable[[int], None]]]:
    """Yield a pool, and a thread-safe `on_steps` that ends its tasks once the caller has left."""
    stopping = threading.Event()
    lock = threading.Lock()

    def on_steps_in_thread(steps: int) -> None:
        if stopping.is_set():
            raise _Stopped
        with lock:
            on_steps(steps)

    pool = ThreadPoolExecutor(workers)
    try:
        yield pool, on_steps_in_thread
    finally:
        stopping.set()
        pool.shutdown(cancel_futures=True)


def as_finished(futures: Iterable[Future[T]]) -> Iterator[Future[T]]:
    """Yield futures as they finish.

    The wait is broken up, since Ctrl-C does not end one if it lands in another thread, or if a
    library such as Polars has its own handler.
    """
    running = set(futures)
    while running:
        finished, running = wait(running, _POLL_SECONDS, FIRST_COMPLETED)
        yield from finished


def usable_processes(workers: int) -> int:
    """Return how many of these workers can be started from here, and warn if that is fewer."""
    most, why = _process_limit()
    if most < workers:
        warn(f"using workers={most}, for the same numbers: {why}")
    return min(workers, most)


def _process_limit() -> tuple[int, str]:
    """Return the most processes that can be started from here, and the reason."""
    start_method = multiprocessing.get_start_method(allow_none=True)
    is_in_joblib = start_method not in (None, "fork", "forkserver", "spawn")
    if multiprocessing.current_process().daemon or is_in_joblib:
        return 1, "a job of another pool cannot start processes"
    script = getattr(sys.modules["__main__"], "__file__", None)
    if script and script.startswith("<"):
        return 1, "other processes cannot read a script that came from standard input"
    if sys.platform == "win32":
        return _WINDOWS_LIMIT, f"Windows allows a pool {_WINDOWS_LIMIT} processes"
    return MAX_WORKERS, f"a pool has at most {MAX_WORKERS:,} processes"


@contextmanager
def process_pool(workers: int) -> Iterator[ProcessPoolExecutor]:
    """Yield a pool of spawned processes, and kill them, and no others, when the caller leaves."""
    ours: list[BaseProcess] = []

    class Context(SpawnContext):
        def Process(self, *arguments: Any, **options: Any) -> BaseProcess:  # type: ignore[override]
            ours.append(SpawnContext.Process(*arguments, **options))
            return ours[-1]

    pool = ProcessPoolExecutor(workers, Context(), _set_up_worker)
    try:
        yield pool
    except BrokenProcessPool:
        raise WorkerDied(
            "a worker process died. It may have run out of memory; or, if a script of yours "
            "started it, the script lacks the guard `if __name__ == '__main__':`"
        ) from None
    finally:
        for process in ours:
            if process.pid is not None:
                process.kill()
        pool.shutdown(cancel_futures=True)


class _OneBlasThread:
    """Limits BLAS to one thread. That is process-wide, so the last thread to leave lifts it."""

    _lock = threading.Lock()
    _users = 0

    def __enter__(self) -> None:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._limits = threadpool_limits(1, "blas")

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limits.restore_original_limits()


ONE_BLAS_THREAD = _OneBlasThread()  # at our sizes, more threads only spin


def _set_up_worker() -> None:
    """Keep to one core, leave Ctrl-C to the parent, and never outlive it."""

    def exit_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    if not os.environ.keys() & set(_THREAD_LIMITS):
        os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))  # for libraries yet to load
        threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()
