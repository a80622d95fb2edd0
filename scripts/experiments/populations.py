"""The agents of the infinitely-many-armed bandit, on its reservoirs and on the paper's."""

from typing import Any

from matplotlib.figure import Figure

from experiments.common import draw_by_horizon, horizons_for, regret_curve, simulate, two_panels
from reservoir_agents import CannotPlay
from reservoir_agents.benchmark.statistics import estimate, with_margin
from reservoir_agents.registry.built_in import opponents_for
from reservoir_gym import Instance, theory
from reservoir_gym.problem.definition import fixed_problem

_AGENTS = ["alg1:delta=0.3", *opponents_for(fixed_problem({"population": "uniform"}))]
_DRAWN = (
    "alg2",
    "alg1:delta=0.3",
    "pool-moss",
    "generalist-v2",
    "pool-greedy",
    "cbt",
    "planner",
    "oracle",
)
_PULLS = 10**7  # per point
_TABLE: dict[str, dict[str, Any]] = {
    "uniform": {"population": "uniform"},
    "Beta(1, 3)": {"population": "beta:1,3"},
    "two types, static": {"decay": 0},
    "default env": {},
}


def populations(effort: float) -> Figure:
    """Draw some agents' regret against the horizon on two populations, and print a table of all."""
    figure, panels = two_panels(5.2)
    horizons = [n // 10 for n in horizons_for(effort)]
    for axes, title in zip(panels, _TABLE, strict=False):
        settings = _TABLE[title]
        runs = [effort * min(_PULLS / n, 2000) for n in horizons]
        curves = {name: regret_curve(name, horizons, runs, **settings) for name in _DRAWN}
        floors = [theory.regret_floor(Instance(**settings), n) for n in horizons]
        print(title, "floor", *(f"{floor:.1f}" for floor in floors))
        axes.plot(horizons, floors, "k:", label="floor")
        draw_by_horizon(axes, curves, title)
    _print_table(effort)
    return figure


def _print_table(effort: float) -> None:
    horizon = horizons_for(effort)[0]
    print("| agent |", " | ".join(_TABLE), "|")
    floors = (theory.regret_floor(Instance(**settings), horizon) for settings in _TABLE.values())
    print("| the floor |", " | ".join(f"{floor:.3g}" for floor in floors), "|")
    for name in _AGENTS:
        cells = (_regret(name, 2000 * effort, horizon=horizon, **each) for each in _TABLE.values())
        print(f"| `{name}` |", " | ".join(cells), "|", flush=True)


def _regret(agent: str, runs: float, **settings: object) -> str:
    try:
        return with_margin(estimate(simulate(agent, runs, **settings).final_regret))
    except CannotPlay:
        return "refuses"
