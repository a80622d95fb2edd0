"""Theorem 1: learning is possible below decay 1 and impossible above it."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from experiments.common import horizons_for
from reservoir_agents.comparison import plots
from reservoir_gym import theory
from reservoir_gym.problem.arguments import RESERVOIRS
from reservoir_gym.problem.instance import Instance


def phase_transition(effort: float) -> Figure:
    """Draw the exact regret per step of the oracle and of ALG1 against the decay."""
    figure = plots.new_figure(11, 3.9)
    panels = figure.subplots(1, 3, sharey=True)
    titles = ["oracle (both models)", *(f"ALG1, {reservoir}" for reservoir in RESERVOIRS)]
    decays = np.linspace(0, 1.5, 31)
    horizons = horizons_for(effort)
    for horizon, shade in zip(horizons, np.linspace(0.85, 0.05, len(horizons)), strict=True):
        regrets = [[theory.oracle_regret(Instance(decay=d), horizon) for d in decays]]
        for reservoir in RESERVOIRS:
            instances = [Instance(decay=decay, reservoir=reservoir) for decay in decays]
            regrets.append([theory.alg1_regret(instance, horizon) for instance in instances])
        for axes, title, regret in zip(panels, titles, np.array(regrets) / horizon, strict=True):
            label = f"n = $10^{{{np.log10(horizon):.2g}}}$"
            axes.plot(decays, regret, color=colormaps["viridis"](shade), label=label)
            quoted = (f"{r:.2g}" for r in regret[[10, 15, 20, 30]])
            print(f"{title}, n={horizon}: per step at decay 0.5, 0.75, 1, 1.5:", *quoted)
    for axes, title in zip(panels, titles, strict=True):
        axes.axvline(1, color="grey", linestyle=":")
        axes.set(title=title, xlabel="decay γ", yscale="log", xlim=(0, 1.5))
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("exact expected pseudo-regret per step")
    panels[2].legend(frameon=False, loc="lower left")
    return figure
