"""The look that all plots share, and the plot of regret over time."""

from __future__ import annotations

import io
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypedDict

import numpy as np

from reservoir_agents.benchmark.result import Result
from reservoir_agents.benchmark.statistics import Estimate, margin
from reservoir_agents.registry.built_in import AGENTS
from reservoir_gym._support import checks, file_formats
from reservoir_gym._support.axes import FIGURE_SIZE
from reservoir_gym._support.safe_text import plot_label

if TYPE_CHECKING:  # matplotlib is slow to import, so the first figure loads it
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_IMAGE_SUFFIXES = (".jpg", ".pdf", ".png", ".svg")
# Built-in agents have styles of their own. Users' agents take these in turn.
_USER_COLOURS = ("#E41A1C", "#7B3FBF", "#8C564B", "#17BECF", "#FF00FF", "#4B5320")
_USER_DASHES = ("-", "--", ":")
_FLOOR_DASHES = (":", "-.")
_FEW_CURVES = 6
_REFERENCES = ("alg1", "alg2", "generalist-v2", "oracle")
_LONGEST_LABEL = 30  # in characters
_LONGEST_TITLE = 70


class Curve(NamedTuple):
    """A mean over runs at each of some steps, with half the width of its 95% interval."""

    steps: np.ndarray
    mean: np.ndarray
    margin: np.ndarray

    @classmethod
    def of(cls, steps: np.ndarray, runs: np.ndarray) -> Curve:
        """Average `runs`, which is indexed by [run, step]."""
        return cls(steps, runs.mean(axis=0), margin(runs))

    @classmethod
    def through(cls, points: Mapping[int, Estimate]) -> Curve:
        """Join estimates, each of which stands under its place on the x axis."""
        mean, _, high = np.array(list(points.values())).T
        return cls(np.array(list(points)), mean, high - mean)

    @classmethod
    def of_result(cls, result: Result) -> Curve:
        """Return the pseudo-regret over time. A method's band allows for its training seeds."""
        curve = cls.of(result.steps, result.curves)
        if not result.members:
            return curve
        by_seed = np.array([member.curves.mean(axis=0) for member in result.members])
        return curve._replace(margin=np.hypot(curve.margin, margin(by_seed)))


class Floor(NamedTuple):
    """A lower bound on the regret at each of some steps."""

    steps: np.ndarray
    regrets: np.ndarray


class LineStyle(TypedDict):
    """Keywords for matplotlib's `plot`."""

    color: str
    linestyle: str


def style_of(label: str, user_agents_before: int = 0) -> LineStyle:
    """Return a built-in agent's own line style, or else the next style for users' agents."""
    if label in AGENTS:
        return LineStyle(color=AGENTS[label].colour, linestyle=AGENTS[label].dashes)
    cycle, colour = divmod(user_agents_before, len(_USER_COLOURS))
    return LineStyle(color=_USER_COLOURS[colour], linestyle=_USER_DASHES[cycle % len(_USER_DASHES)])


def new_figure(width: float = FIGURE_SIZE[0], height: float = FIGURE_SIZE[1]) -> Figure:
    """Make a figure, sized in inches, that needs no display and is unknown to pyplot."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def set_title(axes: Axes, title: str) -> None:
    """Give axes a title that may hold a user's words."""
    axes.set_title(plot_label(title, _LONGEST_TITLE), fontsize=10)


def side_legend(axes: Axes, remarks: Mapping[str, str] | None = None) -> None:
    """Put a legend of all labelled lines to the right of the axes, with any remarks by label."""
    unnamed = ("_child", "_nolegend_")
    lines = [line for line in axes.lines if not str(line.get_label()).startswith(unnamed)]
    blanks = [" "] * len(lines)  # matplotlib would hide a label that starts with "_"
    legend = axes.legend(
        lines, blanks, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9
    )
    for text, line in zip(legend.get_texts(), lines, strict=True):
        label = str(line.get_label())
        remark = f"\n{remarks[label]}" if remarks and label in remarks else ""
        text.set_text(plot_label(label, _LONGEST_LABEL) + remark)


def draw_curves(
    axes: Axes,
    curves: Mapping[str, Curve],
    marker: str | None = None,
    markersize: float | None = None,
    is_logarithmic: bool = True,
) -> None:
    """Draw each agent's curve with its 95% band, from the highest final value to the lowest."""
    user_agents = 0
    for label, curve in sorted(curves.items(), key=lambda item: -item[1].mean[-1]):
        style = style_of(label, user_agents)
        if label not in AGENTS:
            user_agents += 1
        default_marker = "o" if len(curve.steps) == 1 else None  # one point makes no line
        axes.plot(
            curve.steps,
            curve.mean,
            label=label,
            linewidth=1.5 if label.partition(":")[0] in AGENTS else 2.5,
            marker=marker or default_marker,
            markersize=markersize,
            **style,
        )
        low = curve.mean - curve.margin
        if is_logarithmic:  # a log axis has no zero
            low = np.maximum(low, curve.mean / 10)
        high = curve.mean + curve.margin
        axes.fill_between(curve.steps, low, high, color=style["color"], alpha=0.18, linewidth=0)
    axes.grid(alpha=0.25)


def draw_regret(
    axes: Axes,
    curves: Mapping[str, Curve],
    title: str,
    floors: Mapping[str, Floor] | None = None,
    highlight: Collection[str] | None = None,
) -> None:
    """Draw mean pseudo-regret over time on log axes, with up to two floors, each by its label.

    The agents that are not in `highlight` recede as grey lines. If it is None, few are chosen.
    """
    shown = usual_highlights(curves) if highlight is None else highlight
    draw_curves(axes, {label: curve for label, curve in curves.items() if label in shown})
    others = [curve for label, curve in curves.items() if label not in shown]
    for number, curve in enumerate(others):
        label = "_nolegend_" if number else f"{len(others)} more"
        axes.plot(curve.steps, curve.mean, color="#CCCCCC", linewidth=0.8, zorder=1, label=label)
    for (label, floor), dashes in zip((floors or {}).items(), _FLOOR_DASHES, strict=False):
        axes.plot(*floor, color="black", linestyle=dashes, linewidth=1.2, label=label)
    any_regret = any(curve.mean[-1] > 0 for curve in curves.values())
    axes.set(xscale="log", yscale="log" if any_regret else "linear", xlabel="step")
    axes.set_ylabel("mean pseudo-regret, with 95% bands")
    set_title(axes, title)
    side_legend(axes)


def draw_simple_regret(
    axes: Axes, regrets: Mapping[str, Estimate], title: str, highlight: Collection[str]
) -> None:
    """Draw each agent's mean simple regret with its interval, with the best at the top."""
    ranked = sorted(regrets, key=lambda label: -regrets[label].mean)
    user_agents = 0
    for row, label in enumerate(ranked):
        mean, low, high = regrets[label]
        colour = style_of(label, user_agents)["color"] if label in highlight else "#CCCCCC"
        user_agents += label not in AGENTS
        axes.errorbar(mean, row, xerr=[[mean - low], [high - mean]], fmt="o", color=colour)
    axes.set_yticks(range(len(ranked)), [plot_label(label, _LONGEST_LABEL) for label in ranked])
    axes.set_ylim(-0.5, len(ranked) - 0.5)
    axes.set_xlim(left=0)
    axes.set_xlabel("mean simple regret, with 95% intervals. Lower is better")
    axes.grid(alpha=0.25)
    set_title(axes, title)


def usual_highlights(curves: Mapping[str, Curve]) -> set[str]:
    """Choose the user's agents and a few references; or all agents, if there are few."""
    if len(curves) <= _FEW_CURVES:
        return set(curves)
    return {label for label in curves if label not in AGENTS or label in _REFERENCES}


def check_image_path(name: str, path: Path) -> None:
    """Refuse the argument `name` unless `path` has the suffix of an image format."""
    if path.suffix.lower() not in _IMAGE_SUFFIXES:
        allowed = f"a file name that ends in {', '.join(_IMAGE_SUFFIXES)}"
        raise checks.refusal(name, str(path), allowed)


def encoded(figure: Figure, image_format: str) -> bytes:
    """Return the bytes of a figure as an image file, in a format such as "png"."""
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # from users' labels
        figure.savefig(buffer, format=image_format)
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format that the path's suffix names."""
    file_formats.write_atomically(path, encoded(figure, path.suffix[1:].lower()))
