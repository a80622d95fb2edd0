"""Warnings that point at the user's own line, however deep in our code they arise."""

import inspect
import warnings

OUR_PACKAGES = ("reservoir_gym", "reservoir_agents")


def is_our_module(module: str | None) -> bool:
    """Tell whether a module belongs to one of this project's two packages."""
    return (module or "").partition(".")[0] in OUR_PACKAGES


def warn(message: str) -> None:
    """Give a `UserWarning` from the nearest caller outside our packages."""
    frame = inspect.currentframe()
    stacklevel = 1
    while frame is not None and is_our_module(frame.f_globals.get("__name__")):
        frame = frame.f_back
        stacklevel += 1
    warnings.warn(message, stacklevel=stacklevel)
