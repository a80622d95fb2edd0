"""The route of the baselines: whole episodes in one compiled loop."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from reservoir_agents._support.seeds import first_keys
from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.benchmark.recorder import (
    FinalStates,
    Recorder,
    StepListener,
    store_final_state,
)
from reservoir_agents.protocol import AGENT_STREAM
from reservoir_gym._support.user_warnings import is_our_module
from reservoir_gym.core.dynamics import World, last_action, pull
from reservoir_gym.core.jit import kernel, specialised
from reservoir_gym.core.stepping import begin_one
from reservoir_gym.envs.batch import Batch
from reservoir_gym.problem.instance import Instance
from reservoir_gym.problem.sampling import UserSampler

_WORK_PER_CALL = 2**21  # Ctrl-C and progress get through only between calls
_NO_KEYS = np.zeros(0, np.uint64)

_keeps_actions = False  # `specialised` sets it, so that a loop that keeps none pays nothing
# `specialised` puts each agent's own kernels in the place of these three.
_restart: Callable[[object, np.uint64], None] | None = None


def _choose(memory: object, seen: History) -> int:
    raise NotImplementedError


def _learn(memory: object, seen: History, slot: int, reward: float) -> None:
    raise NotImplementedError


class RunBlock(NamedTuple):
    """The runs for one compiled call. With no keys, it goes on with the run that is under way."""

    source: np.ndarray  # of the instances
    env_keys: np.ndarray
    agent_keys: np.ndarray
    checkpoints: np.ndarray
    curves: np.ndarray
    final_states: FinalStates
    actions: np.ndarray


def _play(world: World, memory: object, seen: History, block: RunBlock, until: int) -> None:
    """Play each run of the block in the only bandit, up to the step `until`."""
    bandit = world.bandits[0]
    for run in range(len(block.curves)):
        if _restart is not None and len(block.env_keys):
            begin_one(world, block.source, 0, block.env_keys[run])
            _restart(memory, block.agent_keys[run])
        for column in range(len(block.checkpoints)):
            if bandit.steps < block.checkpoints[column]:
                for _ in range(min(block.checkpoints[column], until) - bandit.steps):
                    reward = pull(world, 0, _choose(memory, seen))
                    if _keeps_actions:
                        block.actions[run, bandit.steps - 1] = last_action(world, 0)
                    _learn(memory, seen, bandit.slot, reward)
                block.curves[run, column] = bandit.pseudo_regret
        if _restart is not None and len(block.env_keys):
            store_final_state(world, 0, block.final_states, run)


@cache
def _loop_for(
    choose: Callable[..., int],
    learn: Callable[..., None],
    restart: Callable[..., None] | None,
    keeps_actions: bool,
) -> Callable[[World, object, History, RunBlock, int], None]:
    return kernel(
        specialised(
            _play, _choose=choose, _learn=learn, _restart=restart, _keeps_actions=keeps_actions
        )
    )


def play_compiled(agent: CompiledAgent, recorder: Recorder, on_steps: StepListener) -> None:
    """Play all of a recorder's runs."""
    agent = agent.twin()
    agent_keys = first_keys(recorder.seeds, AGENT_STREAM)
    for run, agent_key in enumerate(agent_keys):
        batch, knowledge = recorder.start_run(run)
        agent.memory = agent.remember(agent_key, knowledge)
        if run == 0 and _can_restart_in_kernel(agent, recorder, batch):
            _play_many_runs_a_call(agent, recorder, batch, agent_keys, on_steps)
            return
        _play_one_run(agent, recorder, batch, run, on_steps)


def _steps_per_call(agent: CompiledAgent) -> int:
    return max(1, _WORK_PER_CALL // agent.work_per_step)


def _can_restart_in_kernel(agent: CompiledAgent, recorder: Recorder, batch: Batch) -> bool:
    """Tell whether every run can begin without Python, and is short enough to share a call."""
    source = recorder.problem.source
    is_told_alike = isinstance(source, Instance) or not recorder.traits.needs_instance
    return (
        agent.restart is not None
        and is_our_module(type(agent).__module__)  # a user's subclass may begin in its own way
        and is_told_alike
        and not isinstance(source, UserSampler)
        and not batch.schedule_grows
        and recorder.problem.horizon <= _steps_per_call(agent)
    )


def _play_many_runs_a_call(
    agent: CompiledAgent,
    recorder: Recorder,
    batch: Batch,
    agent_keys: np.ndarray,
    on_steps: StepListener,
) -> None:
    loop = _loop_for(agent.choose, agent.learn, agent.restart, bool(recorder.actions.size))
    seen = History.within(batch.world.bandits, batch.world.arms[0])
    horizon = recorder.problem.horizon
    runs_per_call = _steps_per_call(agent) // horizon
    for first in range(0, len(agent_keys), runs_per_call):
        rows = slice(first, first + runs_per_call)
        block = RunBlock(
            source=batch.source,
            env_keys=recorder.keys[rows],
            agent_keys=agent_keys[rows],
            checkpoints=recorder.steps,
            curves=recorder.curves[rows],
            final_states=FinalStates._make(array[rows] for array in recorder.final_states),
            actions=recorder.actions[rows],
        )
        loop(batch.world, agent.memory, seen, block, horizon)
        on_steps(len(block.curves) * horizon)


def _play_one_run(
    agent: CompiledAgent, recorder: Recorder, batch: Batch, run: int, on_steps: StepListener
) -> None:
    loop = _loop_for(agent.choose, agent.learn, agent.restart, bool(recorder.actions.size))
    seen = History.within(batch.world.bandits, batch.world.arms[0])
    horizon = recorder.problem.horizon
    curves = recorder.curves[run : run + 1]
    block = RunBlock(
        batch.source,
        _NO_KEYS,
        _NO_KEYS,
        recorder.steps,
        curves,
        recorder.final_states,
        recorder.actions[run : run + 1],
    )
    for done in range(0, horizon, _steps_per_call(agent)):
        steps = min(_steps_per_call(agent), horizon - done)
        batch.extend_schedule(steps)
        agent.prepare(seen, steps)
        loop(batch.world, agent.memory, seen, block, done + steps)
        on_steps(steps)
    recorder.finish_run(batch)
