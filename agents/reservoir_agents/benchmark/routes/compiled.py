"""The route of the baselines: whole episodes in one compiled loop."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent, History
from reservoir_agents.benchmark.recorder import Endings, Recorder, StepListener, note_ending
from reservoir_agents.benchmark.seeds import first_keys
from reservoir_agents.protocol import AGENT_STREAM
from reservoir_gym.core.dynamics import World, pull
from reservoir_gym.core.jit import bound, kernel
from reservoir_gym.core.stepping import begin_one
from reservoir_gym.problem.instance import Instance
from reservoir_gym.problem.sampling import UserSampler

_WORK_PER_CALL = 2**21
_NO_KEYS = np.zeros(0, np.uint64)
_choose: Any = None  # these three are bound for each agent
_learn: Any = None
_restart: Any = None


class RunBlock(NamedTuple):
    """Runs for one compiled call. With no keys, it goes on with the run that is under way."""

    source: np.ndarray
    keys: np.ndarray
    own_keys: np.ndarray
    checkpoints: np.ndarray
    curves: np.ndarray
    endings: Endings


def _play(world: World, memory: Any, seen: History, stint: RunBlock, until: int) -> None:
    bandit, checkpoints = world.bandits[0], stint.checkpoints
    for run in range(len(stint.curves)):
        if _restart is not None and len(stint.keys):
            begin_one(world, stint.source, 0, stint.keys[run])
            _restart(memory, stint.own_keys[run])
        for index in range(len(checkpoints)):
            if bandit.steps < checkpoints[index]:
                for _ in range(min(checkpoints[index], until) - bandit.steps):
                    reward = pull(world, 0, _choose(memory, seen))
                    _learn(memory, seen, bandit.slot, reward)
                stint.curves[run, index] = bandit.pseudo_regret
        if _restart is not None and len(stint.keys):
            note_ending(world, 0, stint.endings, run)


@cache
def _loop(choose: Any, learn: Any, restart: Any) -> Callable[..., None]:
    return kernel(bound(_play, _choose=choose, _learn=learn, _restart=restart))


def play_compiled(agent: CompiledAgent, recorder: Recorder, on_steps: StepListener) -> None:
    agent, horizon, source = agent.twin(), recorder.problem.horizon, recorder.problem.source
    loop = _loop(agent.choose, agent.learn, agent.restart)
    own_keys = first_keys(recorder.seeds, AGENT_STREAM)
    history = lru_cache(1)(lambda batch: History.within(batch.world.bandits, batch.world.arms[0]))
    told_alike = isinstance(source, Instance) or not recorder.traits.needs_instance
    can_restart = agent.restart and told_alike and not isinstance(source, UserSampler)
    for run in range(len(own_keys)):
        batch, knowledge = recorder.start_run(run)
        agent.memory, seen = agent.start(own_keys[run], knowledge), history(batch)
        most = max(1, _WORK_PER_CALL // agent.work_per_step)
        if can_restart and horizon <= most and not batch.schedule_grows:
            for first in range(run, len(own_keys), most // horizon):  # short runs, many to a call
                rows = slice(first, first + most // horizon)
                keys, curves = (recorder.keys[rows], own_keys[rows]), recorder.curves[rows]
                endings = Endings._make(each[rows] for each in recorder.endings)
                stint = RunBlock(batch.source, *keys, recorder.steps, curves, endings)
                loop(batch.world, agent.memory, seen, stint, horizon)
                on_steps(len(curves) * horizon)
            return
        curves = recorder.curves[run : run + 1]
        stint = RunBlock(batch.source, _NO_KEYS, _NO_KEYS, recorder.steps, curves, recorder.endings)
        for done in range(0, horizon, most):
            block = min(most, horizon - done)
            batch.extend_schedule(block)
            agent.prepare(seen, block)
            loop(batch.world, agent.memory, seen, stint, done + block)
            on_steps(block)
        recorder.finish_run(batch)
