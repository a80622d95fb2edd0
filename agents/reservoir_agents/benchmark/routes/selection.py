"""Choosing the quickest route that can play an agent, and playing it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent
from reservoir_agents.benchmark.env_setup import EnvSetup
from reservoir_agents.benchmark.recorder import Recorder, StepListener
from reservoir_agents.benchmark.result import Result
from reservoir_agents.benchmark.routes.batched import batch_size, play_batched
from reservoir_agents.benchmark.routes.compiled import play_compiled
from reservoir_agents.benchmark.routes.exported import play_exported
from reservoir_agents.benchmark.routes.stepwise import play_step_by_step
from reservoir_agents.policies.agent import PolicyAgent
from reservoir_agents.policies.slot_network.exported import ExportedPolicy
from reservoir_agents.policies.wrapped_envs import EnvInterface, active_wrappers
from reservoir_agents.protocol import AnyAgent, is_batch_agent
from reservoir_agents.registry.building import name_of
from reservoir_gym.envs.single import ReservoirBanditEnv
from reservoir_gym.wrappers import PseudoRegretReward


class Route(NamedTuple):
    """One way to play an agent, with what those who share out its runs must know.

    Attributes:
        play: Plays all of a recorder's runs with the agent.
        setup: The env to play. For a built-in agent, it is the bare one.
        steps_per_chunk: How many steps make some seconds of work.
        in_threads: Whether it releases the GIL, so that threads can share the work.
        runs_at_once: If not 0, a split must keep this many runs together, so that they round alike.
        is_network: Whether the agent may be a network, whose rounding differs between machines.
    """

    play: Callable[[Any, Recorder, StepListener], None]
    setup: EnvSetup
    steps_per_chunk: int = 10**5
    in_threads: bool = False
    runs_at_once: int = 0
    is_network: bool = False


def route_of(agent: object, setup: EnvSetup) -> Route:
    """Return the quickest route for this agent on this env."""
    is_compiled = _steps_by_its_kernels(agent)
    if is_compiled or (isinstance(agent, ExportedPolicy) and agent.built_in):
        setup = setup.bare()
    if is_compiled and not setup.wrapped:
        return Route(play_compiled, setup, steps_per_chunk=10**7, in_threads=True)
    if type(agent) is ExportedPolicy and not setup.wrapped:
        return Route(play_exported, setup, steps_per_chunk=10**7, in_threads=True, is_network=True)
    if is_batch_agent(agent):
        return Route(
            play_batched,
            setup,
            steps_per_chunk=10**6 if setup.wrapped else 10**7,
            runs_at_once=batch_size(setup.problem),
            is_network=True,
        )
    return Route(play_step_by_step, setup)


def play_runs(
    agent: AnyAgent,
    setup: EnvSetup,
    seeds: Sequence[int],
    on_steps: StepListener = lambda steps: None,
) -> Result:
    """Play one run for each seed, in this thread."""
    route = route_of(agent, setup)
    player = _fitted(agent, route.setup)
    recorder = Recorder(agent, route.setup, seeds)
    route.play(player, recorder, on_steps)
    result = recorder.result(name_of(agent))
    if _is_shown_pseudo_regret(agent, route.setup):
        known = "" if result.knows == "nothing" else f"{result.knows}, "
        return replace(result, knows=f"{known}each step's pseudo-regret")
    return result


def check_playable(agent: AnyAgent, setup: EnvSetup, seed: int) -> None:
    """Raise `CannotPlay` now if the agent would; and compile here, where Ctrl-C can reach."""
    route = route_of(agent, setup)
    Recorder(_fitted(agent, route.setup), route.setup, [seed]).start_run(0)
    if route.in_threads:
        play_runs(agent, EnvSetup(setup.problem.replace(horizon=1)), [seed])


def _steps_by_its_kernels(agent: object) -> bool:
    """Tell a compiled agent from any other, and from a subclass that steps in its own way."""
    return isinstance(agent, CompiledAgent) and all(
        getattr(getattr(agent, name), "__func__", None) is getattr(CompiledAgent, name)
        for name in ("reset", "act", "observe")
    )


def _fitted(agent: AnyAgent, setup: EnvSetup) -> AnyAgent:
    if not isinstance(agent, PolicyAgent):
        return agent
    env = setup.wrapped or ReservoirBanditEnv._from_problem(setup.problem)
    return agent.fitted(EnvInterface.of(env))


def _is_shown_pseudo_regret(agent: AnyAgent, setup: EnvSetup) -> bool:
    """As its reward; or in its observation, if an outer wrapper may have put the reward there."""
    env = setup.wrapped
    return env is not None and any(
        not isinstance(agent, PolicyAgent) or layer.observation_space != env.observation_space
        for layer in active_wrappers(env)
        if isinstance(layer, PseudoRegretReward)
    )
