"""Many seeded episodes of one agent."""

from collections.abc import Callable, Mapping
from concurrent.futures import as_completed
from dataclasses import replace
from typing import Any, NamedTuple, Self

import cloudpickle

from reservoir_agents.benchmark import workers as pools
from reservoir_agents.benchmark.env_setup import FIXED_ENV, EnvSetup, env_setup_of
from reservoir_agents.benchmark.pickling import pickle_call, run_pickled_call
from reservoir_agents.benchmark.recorder import StepListener
from reservoir_agents.benchmark.result import Result, joined
from reservoir_agents.benchmark.routes.selection import check_playable, play_runs, route_of
from reservoir_agents.benchmark.seeds import run_seed
from reservoir_agents.policies.agent import PolicyAgent
from reservoir_agents.registry.building import make_agent, name_of
from reservoir_gym._support import checks

MAX_RUNS = 10**6
_CHUNKS_PER_WORKER = 16


class RunPlan(NamedTuple):
    """Which runs to play, and how."""

    seed: int
    seeds: list[int]
    workers: int
    greedy: bool

    @classmethod
    def checked(
        cls, runs: int, seed: int, workers: int, first_run: int = 0, greedy: bool = False
    ) -> Self:
        runs = checks.whole_number("runs", runs, 1, MAX_RUNS)
        seed, first = (
            checks.whole_number("seed", seed, 0),
            checks.whole_number("first_run", first_run, 0),
        )
        workers = min(checks.whole_number("workers", workers, 1, pools.MAX_WORKERS), runs)
        seeds = [run_seed(seed, run) for run in range(first, first + runs)]
        return cls(seed, seeds, workers, checks.boolean("greedy", greedy))


def evaluate(
    agent: Any,
    env: Any = FIXED_ENV,
    env_kwargs: Mapping[str, Any] | None = None,
    runs: int = 1000,
    seed: int = 0,
    workers: int = 1,
    *,
    first_run: int = 0,
    greedy: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Result:
    """Play `runs` episodes. Agents that are given the same `seed` meet the same luck.

    Args:
        agent: anything that `make_agent` takes.
        env: an id, an env, or a function that makes one. Your agent plays through its wrappers,
            each run on a copy; a built-in agent plays the bare env.
        env_kwargs: the env's arguments.
        runs: how many episodes, at most 10^6.
        seed: each run's seed is hashed from this and the run's number.
        workers: threads for a compiled agent, processes for any other. The numbers are the same.
        first_run: the number of the first run, to add runs to an earlier result.
        greedy: a model takes its most likely action, and samples none.
        progress: called often with the number of steps taken since its last call.
    """
    series = RunPlan.checked(runs, seed, workers, first_run, greedy)
    setup, on_steps = env_setup_of(env, env_kwargs), progress or (lambda steps: None)
    return replace(evaluate_in(setup, make_agent(agent), series, on_steps), agent=name_of(agent))


def evaluate_in(setup: EnvSetup, agent: Any, series: RunPlan, on_steps: StepListener) -> Result:
    if series.greedy and isinstance(agent, PolicyAgent):
        agent = agent.with_attributes(greedy=True)
    route, seeds, workers = route_of(agent, setup), series.seeds, series.workers
    setup = route.setup
    size = route.runs_at_once or -(-len(seeds) // (workers * _CHUNKS_PER_WORKER))
    chunks = [seeds[first : first + size] for first in range(0, len(seeds), size)]
    workers = min(workers, len(chunks))
    workers = workers if route.in_threads else pools.usable_processes(workers)
    if workers == 1:
        return play_runs(agent, setup, seeds, on_steps)
    if route.in_threads:
        check_playable(agent, setup, seeds[0])
        with pools.thread_pool(workers, on_steps) as (threads, guarded):
            return joined([*threads.map(lambda c: play_runs(agent, setup, c, guarded), chunks)])
    payload = pickle_call(play_runs, agent, setup)
    with pools.process_pool(workers) as processes:
        futures = {processes.submit(run_pickled_call, payload, chunk): chunk for chunk in chunks}
        for future in as_completed(futures):
            future.result()
            on_steps(len(futures[future]) * setup.problem.horizon)
        return joined([cloudpickle.loads(future.result()) for future in futures])
