"""A report's curves: scores against training steps, and regret against the horizon."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from reservoir_agents.benchmark.result import mean_regret
from reservoir_agents.benchmark.statistics import Estimate, with_margin
from reservoir_agents.comparison import plots
from reservoir_agents.comparison.tables import Table
from reservoir_agents.comparison.terms import short_count
from reservoir_agents.study.report.wording import SCORE_DECIMALS
from reservoir_agents.study.scoring.results import StudyResults
from reservoir_agents.study.scoring.slopes import Sweep, fitted_slope

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SLOPE_DECIMALS = 2


def learning_curves(results: StudyResults, scenario: str) -> dict[str, dict[int, Estimate]]:
    """Return the learning curve of each method that has checkpoints in a scenario."""
    curves = {label: results.learning_curve(label, scenario) for label in results.store.lineups}
    return {label: curve for label, curve in curves.items() if curve}


def checkpoints_table(results: StudyResults, scenario: str) -> Table | None:
    """Return each method's score at each checkpoint, or None if no method has any."""
    curves = learning_curves(results, scenario)
    if not curves:
        return None
    rows = []
    for steps in sorted({steps for curve in curves.values() for steps in curve}):
        scores = (curve.get(steps) for curve in curves.values())
        rows.append([f"{steps:,}", *(with_margin(x, SCORE_DECIMALS) if x else "" for x in scores)])
    caption = f"{scenario}: the score at each checkpoint. A method's row above is its last."
    return Table(caption, ["training steps", *curves], rows)


def learning_figure(results: StudyResults, scenario: str, references: list[str]) -> Figure | None:
    """Draw each method's score over its checkpoints, with the levels of some other rows."""
    curves = learning_curves(results, scenario)
    if not curves:
        return None
    figure = plots.new_figure()
    axes = figure.subplots()
    plots.draw_curves(
        axes,
        {label: plots.Curve.through(curve) for label, curve in curves.items()},
        marker="o",
        markersize=4,
        is_logarithmic=False,
    )
    for label in references:
        if label not in curves and (score := results.scenario_score(scenario, label)):
            axes.axhline(score.mean, label=label, linewidth=1.2, **plots.style_of(label))
    axes.set(xlabel="training steps", ylabel="score, with 95% bands", xlim=(0, None))
    axes.xaxis.set_major_formatter(lambda steps, _: short_count(steps))
    plots.set_title(axes, f"{results.store.name}: {scenario}")
    plots.side_legend(axes)
    return figure


def horizon_figure(sweep: Sweep) -> Figure:
    """Draw mean pseudo-regret against the horizon on log axes, with each row's fitted slope."""
    curves = {}
    slopes = {}
    for label, swept in sweep.results.items():
        curves[label] = plots.Curve.through({int(x.steps[-1]): mean_regret(x) for x in swept})
        slope = fitted_slope(swept)
        slopes[label] = "none" if math.isnan(slope.mean) else with_margin(slope, _SLOPE_DECIMALS)
    figure = plots.new_figure()
    axes = figure.subplots()
    plots.draw_curves(axes, curves, marker="o", markersize=4)
    has_regret = any(np.any(curve.mean > 0) for curve in curves.values())
    axes.set(xscale="log", yscale="log" if has_regret else "linear", xlabel="horizon")
    axes.set_ylabel("mean pseudo-regret, with 95% bands")
    plots.set_title(axes, sweep.title)
    plots.side_legend(axes, {label: f"slope {slope}" for label, slope in slopes.items()})
    return figure


def slope_records(sweeps: list[Sweep]) -> Iterator[dict[str, object]]:
    """Yield each fitted slope as plain data."""
    for sweep in sweeps:
        for label, swept in sweep.results.items():
            yield {
                "sweep": sweep.title,
                "agent": label,
                "least_horizon": int(swept[0].steps[-1]),
                "greatest_horizon": int(swept[-1].steps[-1]),
                **fitted_slope(swept)._columns("slope"),
            }
