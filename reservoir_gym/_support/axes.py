"""The axes that a public `plot` method draws on."""

from __future__ import annotations

from typing import TYPE_CHECKING

from reservoir_gym._support import checks

if TYPE_CHECKING:  # matplotlib is slow to import, so the first plot loads it
    from matplotlib.axes import Axes

FIGURE_SIZE = (8.0, 4.5)  # in inches


def given_or_new_axes(ax: object) -> Axes:
    """Return the user's axes, or for None those of a new pyplot figure, which a notebook shows."""
    from matplotlib.axes import Axes

    if isinstance(ax, Axes):
        return ax
    if ax is not None:
        hint = ". To save the plot, call .plot().figure.savefig(path)"
        raise checks.refusal("ax", ax, "matplotlib axes or None", hint)
    from matplotlib import pyplot

    return pyplot.figure(figsize=FIGURE_SIZE, layout="constrained").subplots()
