"""Choosing the quickest route that can play an agent, and playing it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from reservoir_agents.adapters.exported import ExportedPolicy
from reservoir_agents.adapters.policy import PolicyAgent
from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent
from reservoir_agents.benchmark.player import Player, runs_kept_apart
from reservoir_agents.benchmark.recorder import Recorder, StepListener
from reservoir_agents.benchmark.result import Result
from reservoir_agents.benchmark.routes.batched import batch_size, play_batched
from reservoir_agents.benchmark.routes.compiled import play_compiled
from reservoir_agents.benchmark.routes.exported import play_exported
from reservoir_agents.benchmark.routes.stepwise import play_step_by_step
from reservoir_agents.protocol import AnyAgent, is_agent, is_batch_agent
from reservoir_agents.registry.building import name_of
from reservoir_agents.wrapped.env_setup import EnvSetup
from reservoir_agents.wrapped.layers import active_wrappers
from reservoir_gym.wrappers import PseudoRegretReward


class Route(NamedTuple):
    """One way to play an agent, with what those who share out its runs must know.

    Attributes:
        play: Plays all of a recorder's runs with the agent.
        steps_per_chunk: How many steps make some seconds of work.
        in_threads: Whether it releases the GIL, so that threads can share the work.
        runs_at_once: If not 0, a split must keep this many runs together, so that they round alike.
        is_network: Whether the agent may be a network, whose rounding differs between machines.
    """

    play: Callable[[Any, Recorder, StepListener], None]
    steps_per_chunk: int = 10**5
    in_threads: bool = False
    runs_at_once: int = 0
    is_network: bool = False


def route_of(player: Player) -> Route:
    """Return the quickest route that a player may take."""
    agent = player.agent
    wrapped = player.setup.wrapped
    if steps_by_its_kernels(agent) and not wrapped:
        return Route(play_compiled, steps_per_chunk=10**7, in_threads=True)
    if type(agent) is ExportedPolicy and not wrapped:
        return Route(play_exported, steps_per_chunk=10**7, in_threads=True, is_network=True)
    if not is_batch_agent(agent):
        return Route(play_step_by_step)
    if player.one_at_a_time:
        return Route(play_step_by_step if is_agent(agent) else play_batched, is_network=True)
    return Route(
        play_batched,
        steps_per_chunk=10**6 if wrapped else 10**7,
        runs_at_once=batch_size(player.setup.problem),
        is_network=True,
    )


def play_runs(
    player: Player,
    seeds: Sequence[int],
    on_steps: StepListener = lambda steps: None,
    actions: np.ndarray | None = None,
) -> Result:
    """Play one run for each seed, in this thread. Fill in `actions[run, step]`, if it is given."""
    with runs_kept_apart(player) as start_batch:
        recorder = Recorder(player, seeds, start_batch, actions)
        route_of(player).play(player.agent, recorder, on_steps)
    result = recorder.result(name_of(player.agent))
    if _is_shown_pseudo_regret(player.agent, player.setup):
        known = "" if result.knows == "nothing" else f"{result.knows}, "
        return replace(result, knows=f"{known}each step's pseudo-regret")
    return result


def compile_kernels(player: Player, seed: int) -> None:
    """Play one step of a compiled route here, where Ctrl-C can reach the compiler."""
    if route_of(player).in_threads:
        one_step = EnvSetup(player.setup.problem.replace(horizon=1))
        play_runs(player._replace(setup=one_step), [seed])


def steps_by_its_kernels(agent: object) -> bool:
    """Tell a compiled agent from any other, and from a subclass that steps in its own way."""
    return isinstance(agent, CompiledAgent) and all(
        getattr(getattr(agent, name), "__func__", None) is getattr(CompiledAgent, name)
        for name in ("reset", "act", "observe")
    )


def _is_shown_pseudo_regret(agent: AnyAgent, setup: EnvSetup) -> bool:
    """Tell whether a `PseudoRegretReward` wrapper shows the agent each step's pseudo-regret.

    A policy hears of no reward, so it is shown that only if an outer wrapper may have put the
    reward into the observation.
    """
    env = setup.wrapped
    return env is not None and any(
        not isinstance(agent, PolicyAgent) or layer.observation_space != env.observation_space
        for layer in active_wrappers(env)
        if isinstance(layer, PseudoRegretReward)
    )
