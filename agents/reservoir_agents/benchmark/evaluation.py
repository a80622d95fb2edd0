"""Many seeded episodes of one agent."""

from collections.abc import Callable, Mapping
from concurrent.futures import as_completed
from dataclasses import replace
from typing import Any, NamedTuple, Self

import cloudpickle

from reservoir_agents.benchmark import workers as pools
from reservoir_agents.benchmark.arena import FIXED_ENV, Arena, arena_of
from reservoir_agents.benchmark.packing import call_packed, packed
from reservoir_agents.benchmark.result import Result, joined
from reservoir_agents.benchmark.routes import play_runs, rehearse, route_of
from reservoir_agents.benchmark.scorecard import Tick
from reservoir_agents.benchmark.seeds import run_seed
from reservoir_agents.policies.agent import PolicyAgent
from reservoir_agents.registry import make_agent, name_of
from reservoir_gym import checks

MAX_RUNS = 10**6
_CHUNKS_PER_WORKER = 16


class Series(NamedTuple):
    """Which runs to play, and how."""

    seed: int
    seeds: list[int]
    workers: int
    greedy: bool

    @classmethod
    def checked(
        cls, runs: int, seed: int, workers: int, first_run: int = 0, greedy: bool = False
    ) -> Self:
        runs = checks.count("runs", runs, 1, MAX_RUNS)
        seed, first = checks.count("seed", seed, 0), checks.count("first_run", first_run, 0)
        workers = min(checks.count("workers", workers, 1, pools.MAX_WORKERS), runs)
        seeds = [run_seed(seed, run) for run in range(first, first + runs)]
        return cls(seed, seeds, workers, checks.flag("greedy", greedy))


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
    series = Series.checked(runs, seed, workers, first_run, greedy)
    arena, tick = arena_of(env, env_kwargs), progress or (lambda steps: None)
    return replace(evaluate_in(arena, make_agent(agent), series, tick), agent=name_of(agent))


def evaluate_in(arena: Arena, agent: Any, series: Series, tick: Tick) -> Result:
    if series.greedy and isinstance(agent, PolicyAgent):
        agent = agent.but(greedy=True)
    route, seeds, workers = route_of(agent, arena), series.seeds, series.workers
    arena = route.arena
    size = route.runs_at_once or -(-len(seeds) // (workers * _CHUNKS_PER_WORKER))
    chunks = [seeds[first : first + size] for first in range(0, len(seeds), size)]
    workers = min(workers, len(chunks))
    workers = workers if route.in_threads else pools.usable_processes(workers)
    if workers == 1:
        return play_runs(agent, arena, seeds, tick)
    if route.in_threads:
        rehearse(agent, arena, seeds[0])
        with pools.thread_pool(workers, tick) as (threads, guarded):
            return joined([*threads.map(lambda c: play_runs(agent, arena, c, guarded), chunks)])
    payload = packed(play_runs, agent, arena)
    with pools.process_pool(workers) as processes:
        futures = {processes.submit(call_packed, payload, chunk): chunk for chunk in chunks}
        for future in as_completed(futures):
            future.result()
            tick(len(futures[future]) * arena.problem.horizon)
        return joined([cloudpickle.loads(future.result()) for future in futures])
