"""The route of an exported policy on the bare env: whole episodes in one compiled loop."""

import numpy as np

from reservoir_agents.adapters.exported import ExportedPolicy
from reservoir_agents.adapters.failures import AgentError
from reservoir_agents.benchmark.recorder import Recorder, StepListener
from reservoir_agents.networks.compiled import BROKEN, NO_ACTION, group_size
from reservoir_agents.protocol import agent_rng
from reservoir_gym.envs.batch import Batch
from reservoir_gym.problem.definition import Problem

_ARMS_PER_CALL = 2**21


def play_exported(policy: ExportedPolicy, recorder: Recorder, on_steps: StepListener) -> None:
    """Play all of a recorder's runs, a small group at a time."""
    problem = recorder.start_run(0)[0].problem  # with the slots that the policy needs
    size = group_size(problem.max_arms, len(recorder.seeds))
    scratch = policy.architecture.scratch_of(policy.network, problem.max_arms, size)
    for first in range(0, len(recorder.seeds), size):
        _play_group(policy, problem, scratch, recorder, slice(first, first + size), on_steps)


def _play_group(
    policy: ExportedPolicy,
    problem: Problem,
    scratch: object,
    recorder: Recorder,
    rows: slice,
    on_steps: StepListener,
) -> None:
    seeds = recorder.seeds[rows]
    batch = Batch(problem, len(seeds))
    rngs = [agent_rng(seed) for seed in seeds]
    batch.reset(range(len(seeds)), recorder.keys[rows])
    actions = np.zeros(len(seeds), np.int64)
    most = max(1, _ARMS_PER_CALL // (problem.max_arms * len(seeds)))
    for done in range(0, problem.horizon, most):
        block = min(most, problem.horizon - done)
        uniforms = np.stack([rng.random(block) for rng in rngs], 1)
        regrets = np.empty((len(seeds), block))
        taken = np.empty((len(seeds), block), np.int32)
        batch.extend_schedule(block)
        policy.architecture.play_steps(
            batch.world,
            batch.view,
            policy.network,
            scratch,
            policy.greedy,
            uniforms,
            actions,
            regrets,
            taken,
        )
        if (actions == BROKEN).any():
            raise AgentError(seeds[int(actions.argmin())], NO_ACTION)
        if recorder.actions.size:
            recorder.actions[rows, done : done + block] = taken
        within = (recorder.steps > done) & (recorder.steps <= done + block)
        recorder.curves[rows, within] = regrets[:, recorder.steps[within] - done - 1]
        on_steps(block * len(seeds))
    for i in range(len(seeds)):
        recorder.finish_run(batch, i)
