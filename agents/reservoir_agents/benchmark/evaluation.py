"""Many seeded episodes of one agent."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, Self

import cloudpickle

from reservoir_agents._support.seeds import run_seed
from reservoir_agents.adapters.outputs import OutputKind
from reservoir_agents.benchmark.pickling import pickle_call, run_pickled_call
from reservoir_agents.benchmark.recorder import StepListener
from reservoir_agents.benchmark.result import Result, as_one_row, joined
from reservoir_agents.benchmark.routes.selection import compile_kernels, play_runs, route_of
from reservoir_agents.benchmark.workers import (
    MAX_WORKERS,
    as_finished,
    process_pool,
    thread_pool,
    usable_processes,
)
from reservoir_agents.checking.plan import PlayPlan
from reservoir_agents.checking.planning import announce, make_plan
from reservoir_agents.registry.adapting import adapter_of
from reservoir_agents.registry.building import AgentSpec, name_of
from reservoir_agents.wrapped.env_setup import FIXED_ENV, EnvLike, env_setup_of
from reservoir_gym._support import checks

MAX_RUNS = 10**6
_CHUNKS_PER_WORKER = 16  # so that no worker idles for long at the end


class Runs(NamedTuple):
    """Which runs to play, and on how many workers."""

    seed: int
    seeds: list[int]  # of each run
    workers: int

    @classmethod
    def checked(cls, runs: int, seed: int, workers: int, first_run: int = 0) -> Self:
        """Check `evaluate`'s arguments of the same names."""
        runs = checks.whole_number("runs", runs, 1, MAX_RUNS)
        seed = checks.whole_number("seed", seed, 0)
        first_run = checks.whole_number("first_run", first_run, 0)
        workers = checks.whole_number("workers", workers, 1, MAX_WORKERS)
        seeds = [run_seed(seed, run) for run in range(first_run, first_run + runs)]
        return cls(seed, seeds, min(workers, runs))


def evaluate(
    agent: AgentSpec,
    env: EnvLike = FIXED_ENV,
    env_kwargs: Mapping[str, object] | None = None,
    runs: int = 1000,
    seed: int = 0,
    workers: int = 1,
    *,
    first_run: int = 0,
    greedy: bool = False,
    outputs: OutputKind | None = None,
    check: bool = True,
    progress: Callable[[int], None] | None = None,
) -> Result:
    """Measure one agent's regret over many episodes.

    Agents that are given the same `seed` meet the same arms and rewards, so their results pair up.
    Your own agent is first checked on a few short runs, as by `check_agent`.

    Args:
        agent: An agent, or anything that `make_agent` takes.
        env: An id or its short name ("random", "infinite", "wide"), an env, or a function that
            makes one. Your agent plays through its wrappers, each run on a copy. A built-in agent
            plays the bare env.
        env_kwargs: The env's arguments, if `env` is an id or a function.
        runs: How many episodes, at most 10^6.
        seed: Each run's seed is hashed from this and the run's number.
        workers: Threads for a compiled agent, processes for any other. The numbers are the same.
        first_run: The number of the first run, to add runs to an earlier result.
        greedy: Whether a model takes its most likely action, in place of sampling one.
        outputs: What a function or `act_batch` returns: "actions", "logits", "probabilities", or
            "values", which are Q-values and are played greedily. Unsaid, a row of numbers is taken
            for logits, unless it plainly holds probabilities.
        check: Whether to try copies of your agent first, with at most 1,500 calls. If False, your
            own object is called just once for each scored step, one run at a time.
        progress: Called often with the number of steps taken since its last call.

    Returns:
        Each run's regret over time, with their mean and its interval.

    Raises:
        ValueError: If an argument is wrong.
        CannotPlay: If the agent refuses the env. This is a ValueError too.
        AgentError: If the agent raises, or chooses an action that the env refuses.

    Example:
        >>> result = evaluate("alg1", env_kwargs={"horizon": 500}, runs=100)
        >>> low, high = result.interval
        >>> low < result.mean < high
        True
    """
    wanted = Runs.checked(runs, seed, workers, first_run)
    setup = env_setup_of(env, env_kwargs)
    name = name_of(agent)
    adapter = adapter_of(agent, greedy, outputs)
    plan = make_plan(adapter, setup, wanted.seeds, check=check, is_shared_out=wanted.workers > 1)
    announce(name, plan)
    result = play_on_workers(plan, wanted, progress or (lambda steps: None))
    return as_one_row(name, [result], plan.adapter.training)


def play_on_workers(plan: PlayPlan, runs: Runs, on_steps: StepListener) -> Result:
    """Play some runs by a plan, shared out among their workers."""
    route = route_of(plan)
    seeds = runs.seeds
    size = route.runs_at_once or math.ceil(len(seeds) / (runs.workers * _CHUNKS_PER_WORKER))
    chunks = [seeds[first : first + size] for first in range(0, len(seeds), size)]
    workers = min(runs.workers, len(chunks))
    if not route.in_threads:
        workers = usable_processes(workers)
    if workers == 1:
        return play_runs(plan, seeds, on_steps)
    play = _play_in_threads if route.in_threads else _play_in_processes
    return joined(play(plan, chunks, workers, on_steps))


def _play_in_threads(
    plan: PlayPlan, chunks: list[list[int]], workers: int, on_steps: StepListener
) -> list[Result]:
    compile_kernels(plan, chunks[0][0])
    with thread_pool(workers, on_steps) as (threads, on_steps_in_thread):
        futures = [threads.submit(play_runs, plan, seeds, on_steps_in_thread) for seeds in chunks]
        # In order, so that the same error is raised each time.
        return [next(as_finished([future])).result() for future in futures]


def _play_in_processes(
    plan: PlayPlan, chunks: list[list[int]], workers: int, on_steps: StepListener
) -> list[Result]:
    payload = pickle_call(play_runs, plan)
    with process_pool(workers) as processes:
        futures = {processes.submit(run_pickled_call, payload, seeds): seeds for seeds in chunks}
        for future in as_finished(futures):
            future.result()  # raises as soon as any chunk has failed
            on_steps(len(futures[future]) * plan.setup.problem.horizon)
        return [cloudpickle.loads(future.result()) for future in futures]
