"""Theorems 2 and 4: how ALG1's regret grows with the horizon."""

import numpy as np
from matplotlib.figure import Figure

from experiments.common import final_regrets, horizons_for, simulate
from reservoir_agents.comparison import plots
from reservoir_gym import theory
from reservoir_gym.problem.arguments import MAX_HORIZON
from reservoir_gym.problem.instance import Instance

_COLOURS = {0.0: "#009E73", 0.25: "#0072B2", 0.5: "#D55E00"}


def alg1_growth(effort: float) -> Figure:
    """Draw ALG1's exact and simulated regret beside its asymptotic bounds."""
    figure = plots.new_figure(10, 4.4)
    panels = figure.subplots(1, 2, sharey=True)
    horizons = horizons_for(effort)
    smooth = np.geomspace(100, MAX_HORIZON if effort >= 1 else 1e4, 49).round().astype(int)
    for axes, reservoir, theorem in zip(panels, ("exogenous", "endogenous"), (2, 4), strict=True):
        for decay, colour in _COLOURS.items():
            instance = Instance(reservoir=reservoir, decay=decay)
            exact = [theory.alg1_regret(instance, n) for n in smooth]
            bound = [10 ** theory.log10_alg1_bound(instance, n) for n in smooth]
            settings = {"reservoir": reservoir, "decay": decay}
            results = [simulate("alg1", 600 * effort, horizon=n, **settings) for n in horizons]
            axes.plot(smooth, exact, color=colour, label=f"γ = {decay:g}")
            axes.plot(smooth, bound, color=colour, linestyle="--")
            axes.errorbar(*final_regrets(horizons, results), fmt="o", color=colour, ms=4, capsize=2)
            print(settings, *(f"exact at {smooth[i]:.0e}: {exact[i]:.0f}," for i in (16, 32, 48)))
            print(f"    bound/exact at the last: {bound[-1] / exact[-1]:.0f}")
        title = f"{reservoir} (Theorem {theorem})"
        axes.set(xscale="log", yscale="log", xlabel="horizon n", title=title)
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("ALG1's expected pseudo-regret")
    panels[1].plot([], [], color="grey", label="exact")
    panels[1].plot([], [], "o", color="grey", markersize=4, label="simulated, 95% interval")
    panels[1].plot([], [], "--", color="grey", label="asymptotic bound")
    plots.side_legend(panels[1])
    return figure
