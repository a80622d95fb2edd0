"""Measure us and our peers in turn, and print the rates of docs/performance.md."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import tyro

from timing import work
from timing.work import OURS, PEER, Work, evaluation, single_env, vector_env

IDS = [
    f"{name}-v0"
    for name in (
        "ReservoirBandit",
        "RandomReservoirBandit",
        "InfiniteArmedBandit",
        "WideReservoirBandit",
    )
]
Row = tuple[str, Work, Work, float | None]  # a label, ours, the peer's, and the target ratio


def rate(work: Work) -> float:
    """Do the work once, and return its steps a second."""
    start = time.perf_counter()
    return work() / (time.perf_counter() - start)


def env_rows(gymnax_python: Path) -> Iterator[Row]:
    """Yield the measurements of the envs."""
    cartpoles = vector_env(PEER, 1024)
    yield "gym.make(...).step", single_env(OURS, 60_000), single_env(PEER, 20_000), 3
    yield "make_vec, 64 envs", vector_env(OURS, 64), vector_env(PEER, 64), 4
    yield "make_vec, 1024 envs", vector_env(OURS, 1024), cartpoles, 1.5
    many_cartpoles = vector_env(PEER, 16_384)
    yield "make_vec, 16384 envs", vector_env(OURS, 16_384), many_cartpoles, None
    yield "the same, no copy", vector_env(OURS, 16_384, copy=False), many_cartpoles, None
    for horizon, target in ((100, 1.5), (20, 1)):
        for name in IDS:
            yield f"{name}, {horizon}", vector_env(name, 1024, horizon=horizon), cartpoles, target
    if gymnax_python.exists():
        gymnax = work.gymnax(gymnax_python)
        for name in IDS:
            yield f"{name}, no copy", vector_env(name, 1024, horizon=100, copy=False), gymnax, 1
    else:
        print(f"gymnax is left out: there is no {gymnax_python}")
    yield "ReservoirVecEnv", work.sb3_env(), cartpoles, None
    yield "ReservoirVecEnv, info_keys=()", work.sb3_env(info_keys=()), cartpoles, None


def agent_rows() -> Iterator[Row]:
    """Yield the measurements of `evaluate`."""
    cartpole = single_env(PEER, 20_000)
    alg2 = evaluation("alg2", 1e7, 1e5)
    on_random = partial(evaluation, env="random")
    yield "evaluate alg2, horizon 1e5", alg2, cartpole, 250
    yield "evaluate alg1, horizon 1e5", evaluation("alg1", 3e7, 1e5), cartpole, 600
    yield "cbt against alg2", evaluation("cbt", 1e7, 1e5, env="infinite"), alg2, 1
    yield (
        "alg2, random, 1e3 against 1e5",
        on_random("alg2", 1e7, 1e3),
        on_random("alg2", 1e7, 1e5),
        0.8,
    )
    for agent in ("generalist", "posterior", "pool-thompson", "learned"):
        yield f"{agent} against alg2", evaluation(agent, 5e5, 1e3), alg2, None
    yield "learned-random against alg2", on_random("learned-random", 5e5, 1e3), alg2, None
    yield (
        "a torch MLP as a function",
        evaluation(work.network(), 1e6, 1e3),
        work.network_by_hand,
        0.8,
    )
    yield "bare loop of rewards", work.bare_loop, cartpole, None


def training_data_rows() -> Iterator[Row]:
    """Yield the measurements of `record`, and of samplers of populations against one of types."""
    cartpole = single_env(PEER, 20_000)
    for horizon in (100, 1000):
        yield (
            f"record generalist-v2, {horizon}",
            work.recording("generalist-v2", horizon),
            cartpole,
            None,
        )
    yield "the same, 100, observations", work.recording("generalist-v2", 100, True), cartpole, None
    for num_envs in (1, 64):
        types = work.sampled_episodes("types", num_envs, 1280)
        for name, episodes in {
            "quick-beta": 256,
            "quick-humps": 256,
            "beta": 64,
            "humps": 64,
        }.items():
            target = 1 / 5 if name.startswith("quick") and num_envs == 1 else None
            yield (
                f"{name}, {num_envs} envs",
                work.sampled_episodes(name, num_envs, episodes),
                types,
                target,
            )


def print_ratio(row: Row, rounds: int) -> None:
    """Time our work and the peer's in turn, and print the median ratio and its range."""
    label, ours, peer, target = row
    ours(), peer()  # compile and warm up
    pairs = [(rate(ours), rate(peer)) for _ in range(rounds)]
    ratios = [a / b for a, b in pairs]
    mine, theirs = map(statistics.median, zip(*pairs, strict=True))
    ratio = statistics.median(ratios)
    verdict = ""
    if target is not None:
        verdict = f"; {target}: {'met' if ratio >= target else 'MISSED'}"
    spread = f"{min(ratios):,.2f} to {max(ratios):,.2f}"
    print(f"{label:34}{mine:14,.0f}{theirs:14,.0f}{ratio:11,.2f}  {spread}{verdict}", flush=True)


def print_scaling(rounds: int) -> None:
    """Print the time of a pull at several horizons and numbers of slots."""

    def nanoseconds(work: Work) -> str:
        return f"{1e9 / statistics.median(rate(work) for _ in range(rounds)):6.1f}"

    print("\nns per pull, at horizons 1e4, 1e5, 1e6, 1e7 | at horizon 1e6 with 32, 1e3, 1e4 slots")
    for agent in ("alg1", "alg2"):
        timed = partial(evaluation, agent, 1e7)
        by_horizon = [nanoseconds(timed(10**power)) for power in range(4, 8)]
        by_slots = [nanoseconds(timed(1e6, slots=slots)) for slots in (32, 1000, 10_000)]
        print(agent, *by_horizon, "|", *by_slots)


def print_peak_memory() -> None:
    """Print the peak memory of a long evaluation."""
    peak = "import reservoir_agents as r; r.evaluate('alg2', env_kwargs={'horizon': 1e6})"
    # Not getrusage, whose peak starts at that of the parent. Only Linux has this file.
    peak += "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    kilobytes = int(subprocess.check_output([sys.executable, "-c", peak]))
    print(f"1,000 runs at horizon 1e6: {kilobytes * 1024 / 1e6:.0f} MB at most\n")


def main(
    rounds: int = 5,
    gymnax_python: Path = Path(".venv-gymnax/bin/python"),
    only_training_data: bool = False,
) -> None:
    """Each figure is the median of this many rounds. Use an idle machine that runs Linux."""
    if only_training_data:
        for row in training_data_rows():
            print_ratio(row, rounds)
        return
    print_peak_memory()
    print(f"{'work':34}{'steps/s':>14}{'peer':>14}{'ratio':>11}  range, and target")
    two, one = (evaluation("alg2", 4e7, 1e5, workers) for workers in (2, 1))
    print_ratio(("workers=2 against 1", two, one, 1.7), rounds)
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # gymnax's process inherits this
    for rows in (env_rows(gymnax_python), agent_rows(), training_data_rows()):
        for row in rows:
            print_ratio(row, rounds)
    print_scaling(rounds)


if __name__ == "__main__":
    tyro.cli(main)
