"""The ways to play a list of seeds, and the choice among them. They differ in speed alone."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent
from reservoir_agents.benchmark.env_setup import EnvSetup
from reservoir_agents.benchmark.episode import play_step_by_step
from reservoir_agents.benchmark.recorder import Recorder, StepListener
from reservoir_agents.benchmark.result import Result
from reservoir_agents.benchmark.routes.batched import batch_size, play_batched
from reservoir_agents.benchmark.routes.compiled import play_compiled
from reservoir_agents.benchmark.routes.exported import play_exported
from reservoir_agents.policies.agent import PolicyAgent
from reservoir_agents.policies.slot_network.exported import ExportedPolicy
from reservoir_agents.policies.wrapped_envs import EnvInterface, active_wrappers
from reservoir_agents.protocol import Agent, BatchAgent, follows
from reservoir_agents.registry.building import name_of
from reservoir_gym.envs.single import ReservoirBanditEnv
from reservoir_gym.wrappers import PseudoRegretReward


class Route(NamedTuple):
    play: Callable[[Any, Recorder, StepListener], None]
    setup: EnvSetup  # built-in agents play the bare env
    steps_per_chunk: int = 10**5  # some seconds of work
    in_threads: bool = False  # it releases the GIL
    runs_at_once: int = 0  # if set, a split must keep these together, to round alike
    is_network: bool = False  # it may be one, whose rounding differs between machines


def route_of(agent: object, setup: EnvSetup) -> Route:
    # A subclass that steps in its own way must not be compiled away.
    compiled = isinstance(agent, CompiledAgent) and all(
        getattr(getattr(agent, name), "__func__", None) is getattr(CompiledAgent, name)
        for name in ("reset", "act", "observe")
    )
    if compiled or (isinstance(agent, ExportedPolicy) and agent.built_in):
        setup = setup.bare()
    if compiled and not setup.wrapped:
        return Route(play_compiled, setup, 10**7, in_threads=True)
    if type(agent) is ExportedPolicy and not setup.wrapped:
        return Route(play_exported, setup, 10**7, in_threads=True, is_network=True)
    if follows(BatchAgent, agent):
        steps = 10**6 if setup.wrapped else 10**7
        return Route(
            play_batched, setup, steps, runs_at_once=batch_size(setup.problem), is_network=True
        )
    return Route(play_step_by_step, setup)


def play_runs(
    agent: Any, setup: EnvSetup, seeds: Sequence[int], on_steps: StepListener = lambda steps: None
) -> Result:
    route = route_of(agent, setup)
    player, recorder = _fitted(agent, route.setup), Recorder(agent, route.setup, seeds)
    route.play(player, recorder, on_steps)
    result = recorder.result(name_of(agent))
    if _hears_pseudo_regret(agent, route.setup):
        known = "" if result.knows == "nothing" else f"{result.knows}, "
        return replace(result, knows=f"{known}each step's pseudo-regret")
    return result


def check_playable(agent: Agent, setup: EnvSetup, seed: int) -> None:
    """Raise `CannotPlay` now if the agent would; and compile here, where Ctrl-C can reach."""
    route = route_of(agent, setup)
    Recorder(_fitted(agent, route.setup), route.setup, [seed]).start_run(0)
    if route.in_threads:
        play_runs(agent, EnvSetup(setup.problem.replace(horizon=1)), [seed])


def _fitted(agent: Any, setup: EnvSetup) -> Any:
    if not isinstance(agent, PolicyAgent):
        return agent
    return agent.fitted(EnvInterface.of(setup.wrapped or ReservoirBanditEnv._of(setup.problem)))


def _hears_pseudo_regret(agent: Any, setup: EnvSetup) -> bool:
    """As its reward; or in its observation, if an outer wrapper may have put the reward there."""
    env: Any = setup.wrapped
    return any(
        not isinstance(agent, PolicyAgent) or layer.observation_space != env.observation_space
        for layer in (active_wrappers(env) if env else ())
        if isinstance(layer, PseudoRegretReward)
    )
