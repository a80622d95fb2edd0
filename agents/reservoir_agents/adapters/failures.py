"""An agent's failure, with the seed that repeats it."""

import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from reservoir_agents.adapters.outputs import BadOutput
from reservoir_agents.protocol import CannotPlay
from reservoir_gym._support.user_warnings import is_our_module


class AgentError(RuntimeError):
    """An agent raised an error, or chose an action that the env refused.

    Args:
        seed: The seed of the run in which it happened, for `run_episode` to repeat. If a whole
            batch failed, it is that of the batch's first run.
        cause: What went wrong, in one line.
    """

    def __init__(self, seed: int, cause: str) -> None:
        super().__init__(seed, cause)
        self.seed = seed
        self.cause = cause

    def __str__(self) -> str:
        return f"failed on seed {self.seed}: {self.cause}"


@contextmanager
def blamed_on_agent(seeds: Sequence[int]) -> Iterator[None]:
    """Turn any error in the runs with these seeds into an `AgentError`. Refusals pass through."""
    try:
        yield
    except CannotPlay:
        raise
    except BadOutput as error:
        raise AgentError(seeds[error.row], str(error)) from None
    except (Exception, SystemExit) as error:
        raise AgentError(seeds[0], describe_failure(error)) from error


def describe_failure(error: BaseException) -> str:
    """Write an error in one line, with the last place in the user's code that it passed."""
    user_places = [
        f" (at {frame.f_code.co_filename}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not is_our_module(frame.f_globals.get("__name__"))
    ]
    description = f"{type(error).__name__}: {error}{user_places[-1] if user_places else ''}"
    return ". ".join([description, *getattr(error, "__notes__", ())])
