"""Progress reports for work that may take long, such as planning or reading a large file."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

ProgressListener: TypeAlias = Callable[[str, int, int], None]
"""Called with a description of the work, the amount done, and the total amount."""

SECONDS_PER_LINE = 30  # of a log of the time left
_QUIET_SECONDS = 0.5  # work that ends sooner shows nothing
_LOGGER = logging.getLogger("reservoir_gym")
_listeners: list[ProgressListener] = []


@contextmanager
def redirect_progress(listener: ProgressListener) -> Iterator[None]:
    """Send progress to a listener, in place of the log."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def progress_reporter(description: str, total: int) -> Callable[[int], None]:
    """Return a function to call with the amount done. It logs each tenth, at the level INFO."""
    start = time.monotonic()
    tenths_shown = -1

    def report(done: int) -> None:
        nonlocal tenths_shown
        if time.monotonic() - start < _QUIET_SECONDS:
            return
        if _listeners:
            _listeners[-1](description, done, total)
        elif 10 * done // total > tenths_shown:
            tenths_shown = 10 * done // total
            _LOGGER.info("%3d%%  %s", 10 * tenths_shown, description)

    return report


def time_left_in_words(seconds: float) -> str:
    """Write the time left no more exactly than it is known, as in "about 3 min left"."""
    if seconds < 90:
        return f"about {5 * max(round(seconds / 5), 1)} s left"
    if seconds < 90 * 60:
        return f"about {seconds / 60:.0f} min left"
    return f"about {seconds / 3600:.1f} h left"


def time_left_logger() -> Callable[[float], None]:
    """Return a function to call with the seconds left. It logs them now and then, at INFO."""
    logged_at = time.monotonic()

    def log(seconds: float) -> None:
        nonlocal logged_at
        if time.monotonic() - logged_at > SECONDS_PER_LINE:
            logged_at = time.monotonic()
            _LOGGER.info(time_left_in_words(seconds))

    return log
