"""`record`: play an agent as `evaluate` does, and then replay its actions to fill the arrays."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from reservoir_agents._support.seeds import first_keys
from reservoir_agents.adapters.outputs import OutputKind
from reservoir_agents.benchmark.env_kwargs_json import env_kwargs_as_json
from reservoir_agents.benchmark.evaluation import Runs
from reservoir_agents.benchmark.recorder import Recorder
from reservoir_agents.benchmark.routes.selection import play_runs
from reservoir_agents.checking.plan import PlayPlan
from reservoir_agents.checking.planning import announce, make_plan
from reservoir_agents.datasets.dataset import Dataset
from reservoir_agents.protocol import CannotPlay, with_training
from reservoir_agents.registry.adapting import adapter_of
from reservoir_agents.registry.building import AgentSpec, name_of
from reservoir_agents.wrapped.env_setup import FIXED_ENV, EnvLike, env_setup_of, id_of
from reservoir_gym._support import checks
from reservoir_gym.core.dynamics import World, pull
from reservoir_gym.core.jit import kernel
from reservoir_gym.core.observation import View, observation_size, show_pull
from reservoir_gym.envs.batch import Batch
from reservoir_gym.problem.definition import Problem
from reservoir_gym.problem.sampling import UserSampler

MAX_BYTES = 2**31
_BYTES_PER_STEP = 16  # of an action, a slot and a reward


class _Steps(NamedTuple):
    """The arrays of a `Dataset`, for all runs or for one. Unwanted observations have no values."""

    actions: np.ndarray
    slots: np.ndarray
    rewards: np.ndarray
    masks: np.ndarray
    observations: np.ndarray


def record(
    agent: AgentSpec,
    env: EnvLike = FIXED_ENV,
    runs: int = 1000,
    *,
    env_kwargs: Mapping[str, object] | None = None,
    observations: bool = False,
    seed: int = 0,
    first_run: int = 0,
    greedy: bool = False,
    outputs: OutputKind | None = None,
    check: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Dataset:
    """Record an agent's runs step by step, to learn from.

    They are the runs that `evaluate` plays for the same seed, with the slots that it gives. If the
    env has wrappers, your agent plays through them, and the env beneath them is recorded. A
    built-in agent plays the bare env.

    Args:
        agent: An agent, or anything that `make_agent` takes.
        env: An id or its short name, an env, or a function that makes one, as for `evaluate`.
        runs: How many episodes, at most 10^6. The arrays may take at most 2 GiB in all.
        env_kwargs: The env's arguments, if `env` is an id or a function.
        observations: Whether to keep the observations, which take 20 bytes a step for each slot.
        seed: Each run's seed is hashed from this and the run's number.
        first_run: The number of the first run, to record a large dataset in parts.
        greedy: Whether a model takes its most likely action, in place of sampling one.
        outputs: What a function returns, as for `evaluate`.
        check: Whether to try copies of your agent first, as for `evaluate`.
        progress: Called often with the steps played and the steps in all.

    Returns:
        The runs' actions, slots, rewards and masks, with each run's hidden instance.

    Raises:
        ValueError: If an argument is wrong, the arrays would be too large, or a sampler does
            not depend on its generator alone.
        CannotPlay: If the agent refuses the env, or needs more slots in some runs than in others.
        AgentError: If the agent raises, or chooses an action that the env refuses.

    Example:
        >>> data = record("pool-moss", "wide", runs=5, env_kwargs={"horizon": 100})
        >>> data.actions.shape, data.masks.shape
        ((5, 100), (5, 101, 33))
    """
    seeds = Runs.checked(runs, seed, 1, first_run).seeds
    keeps_observations = checks.boolean("observations", observations)
    setup = env_setup_of(env, env_kwargs)
    if setup.variant:
        allowed = "one with our own rules, since a run is recorded beneath any others"
        raise checks.refusal("env", type(setup.variant).__name__, allowed)
    _check_size(len(seeds), setup.problem, keeps_observations)
    name = name_of(agent)
    plan = make_plan(adapter_of(agent, greedy, outputs), setup, seeds, check=check)
    announce(name, plan)
    problem = setup.problem.replace(max_arms=_slots_of(plan, seeds))
    _check_size(len(seeds), problem, keeps_observations)

    steps = _blank_steps(len(seeds), problem, keeps_observations)
    played = 0

    def on_steps(count: int) -> None:
        nonlocal played
        played += count
        if progress is not None:
            progress(played, steps.actions.size)

    result = play_runs(plan, seeds, on_steps, steps.actions)
    batch = Batch(problem, 1)
    for run, key in enumerate(first_keys(seeds)):
        batch.reset(0, key)
        if isinstance(problem.source, UserSampler) and batch.instance(0) != result.instances[run]:
            raise checks.ArgumentError(
                f"the sampler gave two instances for the seed {seeds[run]}, so the run cannot "
                "be replayed: let it take all its randomness from its argument rng"
            )
        batch.extend_schedule(problem.horizon)
        _replay(batch.world, batch.view, _Steps._make(array[run] for array in steps))
    env_name, arguments = _described(problem)
    return Dataset(
        agent=name,
        knows=with_training(result.knows, plan.adapter.training),
        env=env_name,
        env_kwargs=arguments,
        seeds=seeds,
        actions=steps.actions,
        slots=steps.slots,
        rewards=steps.rewards,
        masks=steps.masks,
        observations=steps.observations if keeps_observations else None,
        instances=result.instances,
    )


def _slots_of(plan: PlayPlan, seeds: list[int]) -> int:
    """Return the slots that the agent is given, which must be the same in all runs."""
    if plan.setup.wrapped:
        return plan.setup.problem.max_arms
    recorder = Recorder(plan, seeds[:1])
    if recorder.traits.needs_instance:
        recorder = Recorder(plan, seeds)
    slots = {recorder.start_run(run)[0].problem.max_arms for run in range(len(recorder.seeds))}
    if len(slots) > 1:
        raise CannotPlay(
            f"it needs from {min(slots):,} to {max(slots):,} slots, and a dataset has one "
            f"number of them: give the env max_arms={max(slots)}"
        )
    return slots.pop()


def _check_size(runs: int, problem: Problem, keeps_observations: bool) -> None:
    values = observation_size(problem.max_arms) if keeps_observations else 0
    of_a_run = (problem.horizon + 1) * (_BYTES_PER_STEP + problem.max_arms + 1 + 4 * values)
    if runs * of_a_run <= MAX_BYTES:
        return
    too_large = f"the arrays would take {runs * of_a_run / 2**30:,.1f} GiB, and 2 is the limit"
    if of_a_run > MAX_BYTES:
        raise checks.ArgumentError(f"{too_large}, which one run passes: use a shorter horizon")
    allowed = f"at most {MAX_BYTES // of_a_run:,}"
    raise checks.refusal("runs", runs, allowed, f": {too_large}. Record in parts, with first_run")


def _blank_steps(runs: int, problem: Problem, keeps_observations: bool) -> _Steps:
    horizon = problem.horizon
    values = observation_size(problem.max_arms) if keeps_observations else 0
    return _Steps(
        actions=np.zeros((runs, horizon), np.int32),
        slots=np.zeros((runs, horizon), np.int32),
        rewards=np.zeros((runs, horizon)),
        masks=np.zeros((runs, horizon + 1, problem.max_arms + 1), bool),
        observations=np.zeros((runs, horizon + 1, values), np.float32),
    )


@kernel
def _replay(world: World, view: View, run: _Steps) -> None:
    """Take a run's actions in the only bandit, and fill in its other arrays."""
    for step in range(len(run.masks)):
        if step:
            run.rewards[step - 1] = pull(world, 0, run.actions[step - 1])
            run.slots[step - 1] = world.bandits[0].slot
            show_pull(view, world, 0)
        for action in range(world.bandits[0].held + 1):
            run.masks[step, action] = True
        for index in range(run.observations.shape[1]):
            run.observations[step, index] = view.observations[0, index]


def _described(problem: Problem) -> tuple[str | None, dict[str, Any]]:
    """Return an id and arguments that pose a problem, or None for the id if JSON cannot."""
    sizes = {"horizon": problem.horizon, "max_arms": problem.max_arms}
    given = {name: value for name, value in problem.given.items() if name != "render_mode"}
    with suppress(checks.ArgumentError):
        return id_of(problem), env_kwargs_as_json(given | sizes)
    return None, sizes
