"""The look that all our plots share, and the plot of regret over time."""

from __future__ import annotations

import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from reservoir_agents.benchmark.statistics import margin
from reservoir_agents.registry.built_in import AGENTS
from reservoir_gym._support import checks, file_formats
from reservoir_gym._support.safe_text import plot_label

if TYPE_CHECKING:  # matplotlib is loaded by the first figure
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_IMAGES = (".jpg", ".pdf", ".png", ".svg")
_OTHER_COLOURS = ("#E41A1C", "#7B3FBF", "#8C564B", "#17BECF", "#FF00FF", "#4B5320")
_OTHER_DASHES = ("-.", "--", ":")


class Curve(NamedTuple):
    steps: np.ndarray
    mean: np.ndarray
    margin: np.ndarray

    @classmethod
    def of(cls, steps: np.ndarray, runs: np.ndarray) -> Curve:
        return cls(steps, runs.mean(axis=0), margin(runs))


def style_of(label: str, others_before: int = 0) -> dict[str, Any]:
    lap, place = divmod(others_before, len(_OTHER_COLOURS))
    other = _OTHER_COLOURS[place], _OTHER_DASHES[lap % len(_OTHER_DASHES)]
    colour, dashes = AGENTS[label][-2:] if label in AGENTS else other
    return {"color": colour, "linestyle": dashes}


def new_figure(width: float = 8.0, height: float = 4.5) -> Figure:
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def side_legend(axes: Axes) -> None:
    # Passing the lines keeps a label that starts with "_", which matplotlib would hide.
    unnamed = ("_child", "_nolegend_")
    lines = [line for line in axes.lines if not str(line.get_label()).startswith(unnamed)]
    labels = [plot_label(str(line.get_label()), 30) for line in lines]
    axes.legend(
        lines, labels, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9
    )


def draw_curves(axes: Axes, curves: Mapping[str, Curve], **line: Any) -> None:
    others = 0
    for label, curve in sorted(curves.items(), key=lambda item: -item[1].mean[-1]):
        style = style_of(label, others)
        others += label not in AGENTS
        marker: dict[str, Any] = {"marker": "o"} if len(curve.steps) == 1 else {}
        axes.plot(curve.steps, curve.mean, label=label, linewidth=1.5, **style, **marker | line)
        low = np.maximum(curve.mean - curve.margin, curve.mean / 10)  # a log axis has no zero
        high = curve.mean + curve.margin
        axes.fill_between(curve.steps, low, high, color=style["color"], alpha=0.18, linewidth=0)
    axes.grid(alpha=0.25)


def draw_regret(
    axes: Axes, curves: Mapping[str, Curve], title: str, floors: Mapping[str, Any] | None = None
) -> None:
    """Mean pseudo-regret over time. Each of `floors` is a pair of arrays: steps and regrets."""
    draw_curves(axes, curves)
    for (label, floor), dashes in zip((floors or {}).items(), (":", "-."), strict=False):
        axes.plot(*floor, color="black", linestyle=dashes, linewidth=1.2, label=label)
    positive = any(curve.mean[-1] > 0 for curve in curves.values())
    axes.set(xscale="log", yscale="log" if positive else "linear", xlabel="step")
    axes.set_ylabel("mean pseudo-regret, with 95% bands")
    axes.set_title(plot_label(title, 70), fontsize=10)
    side_legend(axes)


def check_image_path(name: str, path: Path) -> None:
    if path.suffix.lower() not in _IMAGES:
        raise checks.refusal(name, str(path), f"a file name that ends in {', '.join(_IMAGES)}")


def encoded(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(buffer, format=kind)
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    file_formats.write_atomically(path, encoded(figure, path.suffix[1:].lower()))
