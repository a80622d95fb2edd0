"""A frame as an image.

The axes are drawn once and reused until a limit changes. Drawing them afresh makes a frame take
18 times as long.
"""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.image import FigureImage
from matplotlib.patches import Patch

from reservoir_gym.core.dynamics import OPTIMAL
from reservoir_gym.rendering.scene import MOST_ARMS, Scene

_GOOD = "#0072B2"
_BAD = "#E69F00"
_INK = "#222222"
_INCHES = (9.6, 4.8)
_DPI = 100


class _Limits(NamedTuple):
    """All that the axes depend on."""

    means: tuple[float, ...]
    c: float
    horizon: int
    slot_labels: tuple[int, ...] | None  # None while the slots shown are the first ones
    most_pulls: float
    most_regret: float


class ImageRenderer:
    """Draws scenes as pixels, and shows them in a window if it is asked for one."""

    def __init__(self, window: bool) -> None:
        self._figure = Figure(figsize=_INCHES, dpi=_DPI)
        self._canvas = FigureCanvasAgg(self._figure)
        self._window = _open_window() if window else None
        self._limits: _Limits | None = None

    @property
    def has_window(self) -> bool:
        """Whether a window is open. There is none where there is no screen."""
        return self._window is not None

    def pixels(self, scene: Scene) -> np.ndarray:
        """Draw a scene, and return it as [row, column, RGB]."""
        limits = _Limits(
            means=scene.instance.means,
            c=scene.instance.c,
            horizon=scene.horizon,
            slot_labels=tuple(scene.slots) if scene.slots.max(initial=0) > MOST_ARMS else None,
            most_pulls=_round_up(scene.arms["pulls"].max(initial=1)),
            most_regret=_round_up(scene.pseudo_regret[-1]),
        )
        if limits != self._limits:
            self._limits = limits
            self._draw_axes(scene, limits)
        self._canvas.restore_region(self._background)

        places = np.arange(1, len(scene.slots) + 1)
        pulls = scene.arms["pulls"]
        colours = [_GOOD if good else _BAD for good in scene.good]
        left = places - 0.4
        right = places + 0.4
        floor = np.full(len(places), 0.5)
        corners = np.array([(left, floor), (left, pulls), (right, pulls), (right, floor)])
        self._bars.set_verts(list(corners.transpose(2, 0, 1)))
        self._bars.set_facecolor(colours)
        self._bars.set_edgecolor([_INK if s == scene.last_slot else "none" for s in scene.slots])
        self._dots.set_offsets(np.column_stack([places, scene.arms["total_reward"] / pulls]))
        self._dots.set_facecolor(colours)
        if scene.instance.population:
            self._means.set_data(places, scene.arms["true_mean"])
        self._alpha.set_data(scene.steps, scene.alpha)
        self._regret.set_data(scene.steps, scene.pseudo_regret)
        self._caption.set_text(scene.caption)
        drawn = (self._bars, self._means, self._dots, self._alpha, self._regret, self._caption)
        for artist in drawn:
            self._figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba())[..., :3].copy()

    def show(self, scene: Scene) -> None:
        """Draw a scene in the window."""
        assert self._window is not None
        self._window.set_data(self.pixels(scene))
        self._window.figure.canvas.draw_idle()
        self._window.figure.canvas.flush_events()

    def close(self) -> None:
        """Close the window, if one is open."""
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window.figure)

    def _draw_axes(self, scene: Scene, limits: _Limits) -> None:
        slots = limits.slot_labels
        figure = self._figure
        figure.clear()
        margins = {"left": 0.07, "right": 0.97, "top": 0.85, "bottom": 0.12, "wspace": 0.22}
        (pulls, alpha), (rewards, regret) = figure.subplots(2, 2, sharex="col", gridspec_kw=margins)
        pulls.set(
            ylabel="pulls", yscale="log", ylim=(0.5, limits.most_pulls), xlim=(0, MOST_ARMS + 1)
        )
        pulls.minorticks_off()
        rewards.set(ylabel="mean reward", xlabel="slot (dashes: true means)", ylim=(-0.06, 1.06))
        if slots is None:
            rewards.set_xticks([1, *range(4, MOST_ARMS + 1, 4)])
        else:
            rewards.set_xticks(range(1, len(slots) + 1), map(str, slots), rotation=90, size=6)
        for kind, mean in enumerate(scene.instance.means):
            rewards.axhline(mean, color=_GOOD if kind == OPTIMAL else _BAD, ls="--", lw=0.8)
        alpha.set(ylabel=f"{scene.symbol} of the next draw", xlim=(0, scene.horizon))
        alpha.set_ylim(0, 1.05 * (scene.instance.c or 1.0))
        regret.set(ylabel="pseudo-regret", xlabel="step", ylim=(0, limits.most_regret))
        keys = [Patch(color=_GOOD, label=scene.good_name), Patch(color=_BAD, label="the others")]
        pulls.legend(handles=keys, ncols=2, frameon=False, loc=(0, 1.0))

        self._bars = pulls.add_collection(PolyCollection([], animated=True), autolim=False)
        self._dots = rewards.scatter([], [], s=24, linewidths=0, animated=True)
        (self._means,) = rewards.plot([], [], "_", color=_INK, markersize=9, animated=True)
        (self._alpha,) = alpha.plot([], [], color=_GOOD, animated=True)
        (self._regret,) = regret.plot([], [], color=_INK, animated=True)
        self._caption = figure.text(0.07, 0.94, "", size=11, animated=True)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)


def _round_up(value: float) -> float:
    """Round up to 10, 20, 40, ..., so that a limit seldom changes."""
    return 10.0 * 2.0 ** math.ceil(math.log2(max(value, 10.0) / 10.0))


def _open_window() -> FigureImage | None:
    """Return an image in a window of its own, or None where there is no screen."""
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=_INCHES, dpi=_DPI)
    if figure.canvas.required_interactive_framework is None:
        pyplot.close(figure)
        return None
    figure.show()
    return figure.figimage(np.zeros((1, 1, 3), np.uint8))
