"""Progress for work that may take long, such as planning or reading a large file."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Listener = Callable[[str, int, int], None]
"""Hears what is being done, how much of it is done, and how much there is."""

_PATIENCE = 0.5  # seconds before anything is shown
_listeners: list[Listener] = []


@contextmanager
def redirect_progress(listener: Listener) -> Iterator[None]:
    """In place of the lines on standard error."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def progress_reporter(work: str, total: int) -> Callable[[int], None]:
    """Call the result with the amount done. Quick work shows nothing."""
    start, tenths = time.monotonic(), -1

    def reach(done: int) -> None:
        nonlocal tenths
        if time.monotonic() - start < _PATIENCE:
            return
        if _listeners:
            _listeners[-1](work, done, total)
        elif 10 * done // total > tenths:
            tenths = 10 * done // total
            print(f"{10 * tenths:3d}%  {work}", file=sys.stderr, flush=True)

    return reach
