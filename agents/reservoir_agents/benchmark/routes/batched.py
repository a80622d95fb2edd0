"""The route of an agent that takes batches: many runs at once, a step at a time."""

import numpy as np

from reservoir_agents.adapters.base import Adapter
from reservoir_agents.adapters.failures import blamed_on_agent
from reservoir_agents.adapters.outputs import BadOutput
from reservoir_agents.benchmark.recorder import Recorder, StepListener
from reservoir_agents.benchmark.routes.stepwise import RecordedRun
from reservoir_agents.benchmark.workers import ONE_BLAS_THREAD
from reservoir_agents.checking.plan import Grouping, batch_size
from reservoir_agents.protocol import agent_rng
from reservoir_agents.wrapped.batches import stacked
from reservoir_gym._support import checks
from reservoir_gym.core.stepping import ALLOWED, step_many
from reservoir_gym.envs.batch import Batch
from reservoir_gym.problem.definition import Problem


def play_batched(recorder: Recorder, on_steps: StepListener) -> None:
    """Play all of a recorder's runs."""
    problem = recorder.problem
    if not recorder.copy_of_env:
        batch, _ = recorder.start_run(0)
        problem = batch.problem  # with the slots that the agent needs
    is_one_batch = recorder.plan.grouping is Grouping.ALL_AT_ONCE
    size = len(recorder.seeds) if is_one_batch else batch_size(problem)
    with ONE_BLAS_THREAD:
        for first in range(0, len(recorder.seeds), size):
            rows = slice(first, first + size)
            agent = recorder.start_batch(recorder.seeds[first])
            with blamed_on_agent(recorder.seeds[rows]):
                if recorder.copy_of_env:
                    _play_on_copies(agent, recorder, rows, on_steps)
                else:
                    _play_on_bare_env(agent, recorder, problem, rows, on_steps)


def _play_on_bare_env(
    agent: Adapter, recorder: Recorder, problem: Problem, rows: slice, on_steps: StepListener
) -> None:
    seeds = recorder.seeds[rows]
    size = len(seeds)
    batch = Batch(problem, size)
    batch.reset(np.arange(size), recorder.keys[rows])
    knowledge = [recorder.traits.knowledge(batch, i) for i in range(size)]
    agent.reset_batch([agent_rng(seed) for seed in seeds], knowledge)
    view = batch.view
    bandits = batch.world.bandits
    none_resting = np.zeros(size, bool)
    for step in range(1, problem.horizon + 1):
        actions = agent.act_batch(view.observations.copy(), view.masks.astype(bool))
        rewards = np.zeros(size)
        batch.extend_schedule(1)
        refused = step_many(batch.world, view, actions, none_resting, problem.strict, rewards)
        if refused != ALLOWED:
            raise BadOutput(str(batch.action_error(refused, int(actions[refused]))), refused)
        agent.observe_batch(bandits["slot"].copy(), rewards)
        if recorder.actions.size:
            recorder.actions[rows, step - 1] = batch.last_actions()
        if step in recorder.column_of:
            recorder.curves[rows, recorder.column_of[step]] = bandits["pseudo_regret"]
        on_steps(size)
    for i in range(size):
        recorder.finish_run(batch, i)


def _play_on_copies(
    agent: Adapter, recorder: Recorder, rows: slice, on_steps: StepListener
) -> None:
    runs = [RecordedRun(recorder, run, on_steps) for run in range(len(recorder.seeds))[rows]]
    knowledge = [recorder.traits.knowledge(run.batch) for run in runs]
    agent.reset_batch([agent_rng(seed) for seed in recorder.seeds[rows]], knowledge)
    while not all(run.ended for run in runs):
        masks = np.array([run.mask for run in runs], bool)
        actions = agent.act_batch(stacked([run.observation for run in runs]), masks)
        slots = np.zeros(len(runs), np.int64)
        rewards = np.zeros(len(runs))
        for i, action in enumerate(actions.tolist()):
            if runs[i].ended:  # behind a wrapper that repeats actions, some end sooner
                continue
            try:
                slots[i], rewards[i] = runs[i].step(action)
            except checks.ArgumentError as error:
                raise BadOutput(str(error), i) from None
        agent.observe_batch(slots, rewards)
    for run in runs:
        run.finish()
