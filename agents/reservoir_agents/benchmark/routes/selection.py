"""Choosing the quickest route that can play an agent, and playing it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from reservoir_agents.adapters.base import Adapter
from reservoir_agents.adapters.exported import ExportedPolicy
from reservoir_agents.baselines.shared.adapter import CompiledAdapter
from reservoir_agents.benchmark.batch_start import carrying_out
from reservoir_agents.benchmark.recorder import Recorder, StepListener
from reservoir_agents.benchmark.result import Result
from reservoir_agents.benchmark.routes.batched import play_batched
from reservoir_agents.benchmark.routes.compiled import play_compiled
from reservoir_agents.benchmark.routes.exported import play_exported
from reservoir_agents.benchmark.routes.stepwise import play_step_by_step
from reservoir_agents.checking.plan import PlayPlan, batch_size
from reservoir_agents.wrapped.env_setup import EnvSetup
from reservoir_agents.wrapped.layers import active_wrappers
from reservoir_gym.wrappers import PseudoRegretReward


class Route(NamedTuple):
    """One way to play an agent, with what those who share out its runs must know.

    Attributes:
        play: Plays all of a recorder's runs.
        steps_per_chunk: How many steps make some seconds of work.
        in_threads: Whether it releases the GIL, so that threads can share the work.
        runs_at_once: If not 0, a split must keep this many runs together, so that they round alike.
        is_network: Whether the agent may be a network, whose rounding differs between machines.
    """

    play: Callable[[Recorder, StepListener], None]
    steps_per_chunk: int = 10**5
    in_threads: bool = False
    runs_at_once: int = 0
    is_network: bool = False


def route_of(plan: PlayPlan) -> Route:
    """Return the quickest route that a plan allows."""
    adapter = plan.adapter
    wrapped = plan.setup.wrapped
    if isinstance(adapter, CompiledAdapter) and not wrapped:
        play = partial(play_compiled, adapter.agent)
        return Route(play, steps_per_chunk=10**7, in_threads=True)
    if type(adapter) is ExportedPolicy and not wrapped:
        play = partial(play_exported, adapter)
        return Route(play, steps_per_chunk=10**7, in_threads=True, is_network=True)
    if not plan.in_batches:
        return Route(play_step_by_step, is_network=adapter.takes_batches)
    return Route(
        play_batched,
        steps_per_chunk=10**6 if wrapped else 10**7,
        runs_at_once=batch_size(plan.setup.problem),
        is_network=True,
    )


def play_runs(
    plan: PlayPlan,
    seeds: Sequence[int],
    on_steps: StepListener = lambda steps: None,
    actions: np.ndarray | None = None,
) -> Result:
    """Play one run for each seed, in this thread. Fill in `actions[run, step]`, if it is given."""
    with carrying_out(plan) as start_batch:
        recorder = Recorder(plan, seeds, start_batch, actions)
        route_of(plan).play(recorder, on_steps)
    result = recorder.result()
    if _is_shown_pseudo_regret(plan.adapter, plan.setup):
        known = "" if result.knows == "nothing" else f"{result.knows}, "
        return replace(result, knows=f"{known}each step's pseudo-regret")
    return result


def compile_kernels(plan: PlayPlan, seed: int) -> None:
    """Play one step of a compiled route here, where Ctrl-C can reach the compiler."""
    if route_of(plan).in_threads:
        one_step = EnvSetup(plan.setup.problem.replace(horizon=1))
        play_runs(plan._replace(setup=one_step), [seed])


def _is_shown_pseudo_regret(adapter: Adapter, setup: EnvSetup) -> bool:
    """Tell whether a `PseudoRegretReward` wrapper shows the agent each step's pseudo-regret.

    A policy hears of no reward, so it is shown that only if an outer wrapper may have put the
    reward into the observation.
    """
    env = setup.wrapped
    return env is not None and any(
        adapter.resets_itself or layer.observation_space != env.observation_space
        for layer in active_wrappers(env)
        if isinstance(layer, PseudoRegretReward)
    )
