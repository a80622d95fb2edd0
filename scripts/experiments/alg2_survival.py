"""Proposition 1: how long ALG2 keeps a pair of one optimal and one inferior arm."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.common import SEED
from reservoir_agents._support.seeds import run_seed
from reservoir_agents.baselines.alg2 import ALG2
from reservoir_agents.baselines.shared.adapter import CompiledAdapter
from reservoir_agents.benchmark.recorder import Recorder
from reservoir_agents.benchmark.routes.compiled import play_compiled
from reservoir_agents.checking.plan import PlayPlan
from reservoir_agents.comparison import plots
from reservoir_agents.wrapped.env_setup import EnvSetup
from reservoir_gym.problem.definition import fixed_problem

_LONGEST = 10_000
_COLOURS = ("#CC79A7", "#E69F00", "#009E73", "#0072B2")


def alg2_survival(effort: float) -> Figure:
    """Draw the share of mixed pairs that ALG2 still holds after each number of pulls."""
    figure = plots.new_figure(11, 3.9)
    by_threshold, by_burn_in, by_noise = figure.subplots(1, 3, sharey=True)
    for colour, threshold, burn_in in zip(_COLOURS, (4, 2, 1, 0.5), (1, 12, 48, 192), strict=True):
        _draw(by_threshold, f"threshold {threshold}", ALG2(threshold), effort, color=colour)
        _draw(by_burn_in, f"burn-in {burn_in}", ALG2(1, burn_in=burn_in), effort, color=colour)
    for colour, threshold in (("#CC79A7", 4), ("#009E73", 1)):
        for noise, dashes in ((True, "-"), (False, "--")):
            label = f"threshold {threshold}, {'with' if noise else 'no'} Z"
            agent = ALG2(threshold, noise)
            _draw(by_noise, label, agent, effort, "deterministic", color=colour, linestyle=dashes)
    by_threshold.set(title="Bernoulli, no burn-in", ylabel="share of mixed pairs still held")
    by_burn_in.set_title("Bernoulli, threshold 1")
    by_noise.set_title("deterministic, no burn-in")
    for axes in figure.axes:
        axes.set(xscale="log", xlabel="pulls since the pair was drawn")
        axes.grid(alpha=0.25)
        axes.legend(frameon=False, fontsize=9, loc=(0.6, 0.47) if axes is by_burn_in else 1)
    return figure


def _draw(
    axes: Axes,
    label: str,
    agent: ALG2,
    effort: float,
    rewards: str = "bernoulli",
    *,
    color: str,
    linestyle: str = "-",
) -> None:
    lives = _lifetimes(agent, rewards, max(4, round(4000 * effort)))
    ends = np.unique(np.geomspace(2, _LONGEST, 200).round())
    share = plots.Curve.of(ends, (lives[:, None] >= ends).astype(float))
    axes.plot(ends, share.mean, label=label, color=color, linestyle=linestyle)
    low = share.mean - share.margin
    high = share.mean + share.margin
    axes.fill_between(ends, low, high, color=color, alpha=0.18, linewidth=0)
    print(f"{rewards}, {label}: held at the end {share.mean[-1]:.3f} ± {share.margin[-1]:.3f}")
    print(f"    median life {np.median(lives):.0f} pulls, longest {lives.max()}")


def _lifetimes(agent: ALG2, rewards: str, runs: int) -> np.ndarray:
    """Count the pulls until the first pair's discard. Only the first arm is optimal."""
    settings = {"horizon": _LONGEST, "max_arms": _LONGEST, "schedule": [1, 0], "rewards": rewards}
    problem = fixed_problem(settings)
    lives = np.full(runs, _LONGEST)
    for run in range(runs):
        recorder = Recorder(
            PlayPlan(CompiledAdapter(agent), EnvSetup(problem)), [run_seed(SEED, run)]
        )
        play_compiled(agent, recorder, lambda steps: None)
        # Nothing is retired, so slot 3 holds the third arm.
        if step := recorder.batch.world.arms[0, 3].step_drawn:
            lives[run] = step - 1
    return lives
