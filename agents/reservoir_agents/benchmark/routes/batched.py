"""The route of a `BatchAgent`: many runs at once, a step at a time."""

import numpy as np

from reservoir_agents.benchmark.episode import ScoredGame
from reservoir_agents.benchmark.failures import blamed_on_agent
from reservoir_agents.benchmark.recorder import Recorder, StepListener
from reservoir_agents.benchmark.workers import ONE_BLAS_THREAD
from reservoir_agents.policies.outputs import BadOutput, checked_actions, stacked
from reservoir_agents.protocol import BatchAgent, agent_rng
from reservoir_gym._support import checks
from reservoir_gym.core.stepping import ALLOWED, step_many
from reservoir_gym.envs.batch import Batch
from reservoir_gym.problem.definition import Problem

_SLOTS_PER_BATCH = 2**14


def batch_size(problem: Problem) -> int:
    return max(1, _SLOTS_PER_BATCH // max(problem.max_arms, 32))


def play_batched(agent: BatchAgent, recorder: Recorder, on_steps: StepListener) -> None:
    problem = recorder.problem if recorder.copy_of_env else recorder.start_run(0)[0].problem
    play, most = _play_copies if recorder.copy_of_env else _play_bare, batch_size(problem)
    with ONE_BLAS_THREAD:
        for first in range(0, len(recorder.seeds), most):
            with blamed_on_agent(recorder.seeds[first : first + most]):
                play(agent, recorder, problem, slice(first, first + most), on_steps)


def _play_bare(
    agent: BatchAgent, recorder: Recorder, problem: Problem, rows: slice, on_steps: StepListener
) -> None:
    size = len(recorder.seeds[rows])
    batch, nobody = Batch(problem, size), np.zeros(size, bool)
    batch.reset(range(size), recorder.keys[rows])
    knowledge = [recorder.traits.knowledge(batch, i) for i in range(size)]
    agent.reset_batch([agent_rng(seed) for seed in recorder.seeds[rows]], knowledge)
    view, bandits = batch.view, batch.world.bandits
    for step in range(1, problem.horizon + 1):
        output = agent.act_batch(view.observations.copy(), view.masks.astype(bool))
        actions, rewards = checked_actions(output, view.masks), np.zeros(size)
        batch.extend_schedule(1)
        refused = step_many(batch.world, view, actions, nobody, problem.strict, rewards)
        if refused != ALLOWED:
            raise BadOutput(str(batch.action_error(refused, int(actions[refused]))), refused)
        agent.observe_batch(bandits["slot"].copy(), rewards)
        if step in recorder.column_of:
            recorder.curves[rows, recorder.column_of[step]] = bandits["pseudo_regret"]
        on_steps(size)
    for i in range(size):
        recorder.finish_run(batch, i)


def _play_copies(
    agent: BatchAgent, recorder: Recorder, _: Problem, rows: slice, on_steps: StepListener
) -> None:
    games = [ScoredGame(recorder, run, on_steps) for run in range(len(recorder.seeds))[rows]]
    knowledge = [recorder.traits.knowledge(game.batch) for game in games]
    agent.reset_batch([agent_rng(seed) for seed in recorder.seeds[rows]], knowledge)
    while not all(game.ended for game in games):
        masks = np.array([game.mask for game in games], bool)
        output = agent.act_batch(stacked([game.observation for game in games]), masks)
        slots, rewards = np.zeros(len(games), np.int64), np.zeros(len(games))
        for i, action in enumerate(checked_actions(output, masks).tolist()):
            try:
                if not games[i].ended:  # behind a wrapper that repeats actions, some end sooner
                    slots[i], rewards[i] = games[i].step(action)
            except checks.ArgumentError as error:
                raise BadOutput(str(error), i) from None
        agent.observe_batch(slots, rewards)
    for game in games:
        game.close()
