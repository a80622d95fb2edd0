"""The route of an exported policy on the bare env: whole episodes in one compiled loop."""

import numpy as np

from reservoir_agents.benchmark.failures import AgentError
from reservoir_agents.benchmark.recorder import Recorder, StepListener
from reservoir_agents.policies.slot_network.compiled import (
    BROKEN,
    NO_ACTION,
    Network,
    Scratch,
    fill_actions,
    group_size,
)
from reservoir_agents.policies.slot_network.exported import ExportedPolicy
from reservoir_agents.protocol import agent_rng
from reservoir_gym.core.dynamics import World, pull
from reservoir_gym.core.jit import kernel
from reservoir_gym.core.observation import View, show_pull
from reservoir_gym.envs.batch import Batch

_ARMS_PER_CALL = 2**21


@kernel
def _play(
    world: World,
    view: View,
    network: Network,
    room: Scratch,
    greedy: bool,
    luck: np.ndarray,
    actions: np.ndarray,
    regrets: np.ndarray,
) -> None:
    """Step each bandit once for each row of `luck`, or until an action is `BROKEN`."""
    for step in range(len(luck)):
        fill_actions(network, room, view.observations, view.masks, greedy, luck[step], actions)
        for i in range(len(actions)):
            if actions[i] == BROKEN:
                return
            pull(world, i, actions[i])
            show_pull(view, world, i)
            regrets[i, step] = world.bandits[i].pseudo_regret


def play_exported(policy: ExportedPolicy, recorder: Recorder, on_steps: StepListener) -> None:
    """Play all of a recorder's runs, a small group at a time."""
    size = group_size(recorder.problem.max_arms, len(recorder.seeds))
    room = Scratch.of(policy.network, recorder.problem.max_arms, size)
    for first in range(0, len(recorder.seeds), size):
        _play_group(policy, room, recorder, slice(first, first + size), on_steps)


def _play_group(
    policy: ExportedPolicy, room: Scratch, recorder: Recorder, rows: slice, on_steps: StepListener
) -> None:
    problem = recorder.problem
    seeds = recorder.seeds[rows]
    batch = Batch(problem, len(seeds))
    rngs = [agent_rng(seed) for seed in seeds]
    batch.reset(range(len(seeds)), recorder.keys[rows])
    actions = np.zeros(len(seeds), np.int64)
    most = max(1, _ARMS_PER_CALL // (problem.max_arms * len(seeds)))
    for done in range(0, problem.horizon, most):
        block = min(most, problem.horizon - done)
        luck = np.stack([rng.random(block) for rng in rngs], 1)
        regrets = np.empty((len(seeds), block))
        batch.extend_schedule(block)
        _play(batch.world, batch.view, policy.network, room, policy.greedy, luck, actions, regrets)
        if (actions == BROKEN).any():
            raise AgentError(seeds[int(actions.argmin())], NO_ACTION)
        within = (recorder.steps > done) & (recorder.steps <= done + block)
        recorder.curves[rows, within] = regrets[:, recorder.steps[within] - done - 1]
        on_steps(block * len(seeds))
    for i in range(len(seeds)):
        recorder.finish_run(batch, i)
