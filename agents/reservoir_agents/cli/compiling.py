"""A command's first run, which has to compile: saying so, and getting it over with sooner."""

import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

from numba.core import event

from reservoir_agents.benchmark.workers import usable_cores
from reservoir_agents.cli.console import note
from reservoir_gym._support.user_warnings import is_our_module

# The default env's opponents that are played last. They take over half of the time to compile.
LATE_OPPONENTS = ("learned", "generalist", "oracle", "informed", "generalist-v2")
_FILL_THE_CACHE = """
import sys
from reservoir_agents import evaluate
for name in sys.argv[1:]:
    evaluate(name, runs=1)
"""


@contextmanager
def announce_and_hasten_compiling(ahead: Sequence[str] = ()) -> Iterator[None]:
    """If any of our kernels is not in the cache, tell the user once, and shorten the wait.

    Args:
        ahead: Built-in agents that will be needed later. If anything has to be compiled, a spare
            core compiles these into the cache meanwhile.
    """
    with ExitStack() as on_exit, event.install_listener("numba:compile", _Notice(ahead, on_exit)):
        yield


class _Notice(event.Listener):
    """numba tells this listener of each function that it compiles."""

    def __init__(self, ahead: Sequence[str], on_exit: ExitStack) -> None:
        self._ahead = ahead
        self._on_exit = on_exit
        self._is_given = False

    def on_start(self, compilation: event.Event) -> None:
        if self._is_given or not is_our_module(compilation.data["dispatcher"].py_func.__module__):
            return
        self._is_given = True
        note("Compiling. This happens once for each agent, and the result is cached.")
        if self._ahead and usable_cores() > 1:
            with suppress(OSError):  # as when no more processes are allowed
                self._on_exit.enter_context(_compiled_in_another_process(self._ahead))

    def on_end(self, compilation: event.Event) -> None:
        pass


@contextmanager
def _compiled_in_another_process(agents: Sequence[str]) -> Iterator[None]:
    """Fill the cache on a spare core, which takes over a third off a first `compare`.

    Nothing waits for that process: what it has not cached in time is compiled here as usual.
    """
    command = [sys.executable, "-P", "-c", _FILL_THE_CACHE, *agents]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()
