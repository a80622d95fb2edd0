"""What a Dask worker does with a task: check that it can run the task's code, and run it."""

import sys
import threading
from collections.abc import Callable
from contextlib import nullcontext

from reservoir_agents.adapters.failures import describe_failure
from reservoir_agents.study.running.tasks import Outcome
from reservoir_agents.study.running.user_modules import Sources, unpickle_call
from reservoir_gym import __version__

# Pickled lambdas and classes of a script hold bytecode, which changes with each minor version.
PYTHON_VERSION = f"{sys.version_info.major}.{sys.version_info.minor}"

# A worker's threads share the user's modules and the global generators, so they take turns.
_USERS_CODE = threading.Lock()


class OtherPython(Exception):
    """A worker's Python is not the study's. The message is the worker's version."""


class PlayWhenUnpickled:
    """A task that is played by unpickling it, so that the scheduler needs none of our modules."""

    def __init__(self, pickled_call: bytes, sources: Sources, in_threads: bool) -> None:
        self._arguments = (__version__, PYTHON_VERSION, pickled_call, sources, in_threads)

    def __reduce__(self) -> tuple[Callable[..., Outcome | str], tuple[object, ...]]:
        return _play, self._arguments


def _play(
    release: str, python: str, pickled_call: bytes, sources: Sources, in_threads: bool = False
) -> Outcome | str:
    """Return the task's outcome, or the reason why its agent could not be loaded."""
    if release != __version__:
        raise ImportError(f"it has reservoir-gym {__version__}")
    if python != PYTHON_VERSION:
        raise OtherPython(PYTHON_VERSION)
    with nullcontext() if in_threads else _USERS_CODE:
        try:
            play = unpickle_call(pickled_call, sources)
        except Exception as error:
            return f"a worker could not load the agent: {describe_failure(error)}"
        return play()
