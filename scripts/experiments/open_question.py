"""Must an agent that does not know the gap pay polynomial regret?"""

import itertools

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from experiments.common import draw_by_horizon, horizons_for, regret_curve, simulate, two_panels
from reservoir_agents.study.spec.plan import read_plan
from reservoir_gym.problem.arguments import RESERVOIRS

_PULLS = 1e8  # per point, for an agent of ordinary speed
_SLOWER = {"pool-thompson": 8, "pool-ucb": 2, "learned": 80, "learned-random": 80}
_FEWEST_RUNS = 100  # with fewer, the heavy tail makes a mean misleading
# Told nothing of the instance. The pools that know c, and ALG1, are left out.
_UNINFORMED = {
    "posterior": "#8FC1E3",
    "pool-greedy": "#F5D58C",
    "alg2-tuned": "#E5B8D1",
    "alg2": "#BBBBBB",
}


def regret_by_horizon(effort: float) -> Figure:
    """Draw each agent's regret against the horizon, on both reservoir models."""
    figure, panels = two_panels(4.8)
    for axes, reservoir in zip(panels, RESERVOIRS, strict=True):
        curves = {}
        for name in read_plan("standard-v0").agents:
            pulls = _PULLS / _SLOWER.get(name, 1)
            horizons = [n for n in horizons_for(effort) if pulls / n >= _FEWEST_RUNS]
            runs = [effort * min(pulls / n, 1000) for n in horizons]
            curves[name] = regret_curve(name, horizons, runs, reservoir=reservoir)
        draw_by_horizon(axes, curves, f"{reservoir}, γ = 0.5")
    return figure


def two_gaps(effort: float) -> Figure:
    """Draw how `posterior`'s regret grows with the horizon, at a wide gap and at a narrow one."""
    figure, panels = two_panels(4.2)
    horizons = horizons_for(effort)[:3]
    runs = [effort * min(3e7 / n, 1000) for n in horizons]
    for axes, means in zip(panels, ((0.7, 0.3), (0.55, 0.45)), strict=True):
        curves = {
            name: regret_curve(name, horizons, runs, means=means, reservoir="exogenous")
            for name in ("posterior", "alg1", "informed")
        }
        roots = np.sqrt(np.divide(horizons, horizons[0]))
        axes.plot(horizons, curves["posterior"].mean[0] * roots, "k:", label="growth as √n")
        title = f"gap {means[0] - means[1]:.1f}, exogenous, γ = 0.5"
        draw_by_horizon(axes, curves, title)
    return figure


def best_agent_map(effort: float) -> Figure:
    """Draw which agent that is told nothing does best, by gap and decay."""
    figure, panels = two_panels(4.4)
    gaps = (0.05, 0.1, 0.2, 0.4, 0.8)
    decays = (0, 0.25, 0.5, 0.75, 1)
    horizon = horizons_for(effort)[1]
    winners = set()
    for axes, reservoir in zip(panels, RESERVOIRS, strict=True):
        colours = np.zeros((len(gaps), len(decays), 3))
        for (row, gap), (column, decay) in itertools.product(enumerate(gaps), enumerate(decays)):
            means = (0.5 + gap / 2, 0.5 - gap / 2)
            settings = {"means": means, "decay": decay, "reservoir": reservoir, "horizon": horizon}
            results = [simulate(name, 200 * effort, **settings) for name in _UNINFORMED]
            best, second, *_ = sorted(results, key=lambda result: result.mean)
            unsure = "" if best.difference(second).high < 0 else " ?"
            colours[row, column] = to_rgb(_UNINFORMED[best.agent])
            winners.add(best.agent)
            axes.text(column, row, f"{best.mean:,.0f}{unsure}", ha="center", va="center")
            ranked = f"{best.agent} {best.mean:.0f}{unsure}, {second.agent} {second.mean:.0f}"
            print(f"{reservoir}, gap {gap}, decay {decay}: {ranked}", flush=True)
        axes.imshow(colours, origin="lower", aspect="auto")
        axes.set(title=f"{reservoir}, n = {horizon:,}", xlabel="decay γ")
        axes.set_xticks(range(len(decays)), map(str, decays))
        axes.set_yticks(range(len(gaps)), map(str, gaps))
    panels[0].set_ylabel("gap Δ (means 0.5 ± Δ/2)")
    keys = [Patch(color=_UNINFORMED[name], label=name) for name in _UNINFORMED if name in winners]
    title = "Lowest mean pseudo-regret, and its value. ?: not clear of the next at 95%"
    figure.legend(handles=keys, title=title, loc="outside lower center", ncols=4, frameon=False)
    return figure
