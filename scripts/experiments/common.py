"""What the experiments share."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from reservoir_agents.benchmark.evaluation import evaluate
from reservoir_agents.benchmark.result import Result
from reservoir_agents.benchmark.statistics import margin
from reservoir_agents.benchmark.workers import usable_cores
from reservoir_agents.comparison import plots
from reservoir_agents.comparison.plots import Curve
from reservoir_agents.wrapped.env_setup import FIXED_ENV

SEED = 4  # used for nothing else


def horizons_for(effort: float) -> list[int]:
    """Return the horizons of a figure: short ones for a trial with an effort below 1."""
    return [10**3, 10**4, 10**5, 10**6] if effort >= 1 else [100, 300]


def simulate(agent: str, runs: float, env: str = FIXED_ENV, /, **settings: object) -> Result:
    """Evaluate an agent on the experiments' seed, with at least four runs."""
    return evaluate(agent, env, settings, max(round(runs), 4), SEED, usable_cores())


def final_regrets(places: Sequence[float], results: Sequence[Result]) -> Curve:
    """Make a curve of each result's mean pseudo-regret, at these places on the x axis."""
    means = np.array([result.mean for result in results])
    return Curve(np.array(places), means, np.array([margin(r.final_regret) for r in results]))


def regret_curve(
    agent: str, horizons: Sequence[int], runs: Sequence[float], **settings: object
) -> Curve:
    """Play an agent at each horizon with that many runs, and print and return its regrets."""
    sizes = zip(horizons, runs, strict=True)
    curve = final_regrets(horizons, [simulate(agent, r, horizon=n, **settings) for n, r in sizes])
    quoted = (f"{mean:.1f}±{half:.1f}" for mean, half in zip(*curve[1:], strict=True))
    print(*settings.values(), agent, *quoted, flush=True)
    return curve


def two_panels(height: float) -> tuple[Figure, np.ndarray]:
    """Make a figure of two panels side by side that share their y axis."""
    figure = plots.new_figure(11, height)
    return figure, figure.subplots(1, 2, sharey=True)


def draw_by_horizon(axes: Axes, curves: dict[str, Curve], title: str) -> None:
    """Draw regret curves in one of `two_panels`. Call it last, since it makes the legend."""
    plots.draw_curves(axes, curves, marker="o", markersize=3)
    axes.set(xscale="log", yscale="log", xlabel="horizon n", title=title)
    if axes is axes.figure.axes[0]:
        axes.set_ylabel("mean pseudo-regret, with 95% bands")
    else:
        plots.side_legend(axes)
