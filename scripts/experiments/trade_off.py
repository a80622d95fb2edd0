"""What an agent pays on one kind of reservoir for being good on the other."""

from matplotlib.figure import Figure

from experiments.common import horizons_for, simulate, two_panels
from reservoir_agents.benchmark.statistics import margin
from reservoir_agents.registry.built_in import AGENTS

_AGENTS = (
    "generalist-v2",
    "generalist",
    "learned-random",
    "posterior",
    "pool-greedy",
    "empirical-cbt",
)
_LABELLED_BELOW = ("generalist", "learned-random")
_ENVS = {
    "ReservoirBandit-v0": ("default env", "informed"),
    "RandomReservoirBandit-v0": ("random env", "informed"),
    "InfiniteArmedBandit-v0": ("uniform population", "planner"),
}


def trade_off(effort: float) -> Figure:
    """Draw each agent's regret on the uniform population against its regret on types."""
    figure, panels = two_panels(4.2)
    horizon = horizons_for(effort)[0]
    *typed, uniform = _ENVS
    for name in (*_AGENTS, "told the instance"):
        results = {
            env: simulate(name if name in AGENTS else told, 3000 * effort, env, horizon=horizon)
            for env, (_, told) in _ENVS.items()
        }
        halves = {env: margin(result.final_regret) for env, result in results.items()}
        print(name, *(f"{results[env].mean:.1f}±{halves[env]:.1f}" for env in _ENVS), flush=True)
        for axes, env in zip(panels, typed, strict=True):
            place = results[env].mean, results[uniform].mean
            colour = AGENTS[name].colour if name in AGENTS else "black"
            axes.errorbar(*place, halves[uniform], halves[env], "o", color=colour, capsize=2)
            axes.annotate(
                name,
                place,
                (6, -14 if name in _LABELLED_BELOW else 5),
                textcoords="offset points",
                color=colour,
            )
    for axes, env in zip(panels, typed, strict=True):
        axes.set(xlabel=f"mean pseudo-regret on the {_ENVS[env][0]}")
        axes.set_xlim(0, axes.get_xlim()[1] * 1.2)
        axes.grid(alpha=0.25)
    panels[0].set_ylabel(f"on the {_ENVS[uniform][0]}")
    return figure
