"""Progress reports for work that may take long, such as planning or reading a large file."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

ProgressListener: TypeAlias = Callable[[str, int, int], None]
"""Called with a description of the work, the amount done, and the total amount."""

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
