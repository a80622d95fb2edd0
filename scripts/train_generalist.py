"""Train `generalist` on WideReservoirBandit-v0. Play the result as generalist:weights=FILE."""

import math
import time
from pathlib import Path

import numpy as np
import torch
import tyro

from generalist_training import tasks
from generalist_training.ppo import Trainer
from reservoir_agents import evaluate
from reservoir_agents.baselines import generalist
from reservoir_gym._support import checks

_ROUNDS, _TASKS, _CLUSTERED = 900, 16_000, 30_000
_RATE, _ENTROPY = 1.8e-3, 4e-4  # both fall to 0
_CRITIC_FIRST = 8  # rounds in which the actor stands still
_FIRST_LEAN = 0.35  # the log of the populations' weight
_ROUNDS_PER_CHECK, _ROUNDS_PER_LINE, _RUNS_PER_CHECK = 20, 100, 1000
_VALIDATION_SEED = 2**40


def main(
    out: Path = Path("runs/generalist.npz"),
    seed: int = 0,
    effort: float = 1.0,
    uniform_regret: float = 65.7,
    odds_shift: float = -0.25,
) -> None:
    """Train on one core.

    Args:
        out: the file of weights.
        seed: of the tasks, their luck and the first weights.
        effort: below 1, it takes fewer rounds and tasks.
        uniform_regret: populations are weighted against types just enough to reach this regret
            on InfiniteArmedBandit-v0. A higher one trains an agent that is better on types.
        odds_shift: added at the end to its prior log-odds of a population. Less favours types.
    """
    try:
        checks.whole_number("seed", seed, 0)
        checks.number("effort", effort, 0, 100, "(]")
        checks.number("uniform_regret", uniform_regret, 50, 500)
        checks.number("odds_shift", odds_shift, -10, 10)
    except checks.ArgumentError as error:
        raise SystemExit(f"error: {error}") from None
    torch.set_num_threads(1)
    start, rounds, lean, miss = time.monotonic(), math.ceil(_ROUNDS * effort), _FIRST_LEAN, 0.0
    trainer = Trainer(seed, math.ceil(_TASKS * effort), max(math.ceil(_CLUSTERED * effort), 3000))
    settings = {"seed": seed, "effort": effort, "uniform_regret": uniform_regret}
    for done in range(1, rounds + 1):
        left, importance = 1 - done / (rounds + 1), tasks.importance(trainer.tasks, lean + 2 * miss)
        trainer.improve(_RATE * left, _ENTROPY * left**2, importance, done > _CRITIC_FIRST)
        if done % _ROUNDS_PER_CHECK == 0 or done == rounds:
            generalist.FORMAT.write_arrays(out, {"settings": settings}, trainer.arrays())
            regret = validated(out, "infinite", done)
            miss += 0.5 * (np.clip(np.log(regret / uniform_regret), -0.1, 0.1) - miss)
            lean += 0.4 * miss
        if done % _ROUNDS_PER_LINE == 0 or done == rounds:
            ids = ("ReservoirBandit-v0", "random", "infinite")
            regrets = ", ".join(f"{env} {validated(out, env, done):.1f}" for env in ids)
            minutes = (time.monotonic() - start) / 60
            print(f"round {done}, {minutes:.1f} min, lean {lean:.2f}: {regrets}", flush=True)
    arrays, settings["odds_shift"] = trainer.arrays(), odds_shift
    arrays["populations_chance"] = arrays["populations_chance"] * math.exp(odds_shift)
    generalist.FORMAT.write_arrays(out, {"settings": settings}, arrays)


def validated(weights: Path, env: str, done: int) -> float:
    """Each round has its own runs, so that their luck averages out."""
    agent, runs = generalist.Generalist(weights), min(10 * done, _RUNS_PER_CHECK)
    return evaluate(agent, env, runs=runs, seed=_VALIDATION_SEED + done).mean


if __name__ == "__main__":
    tyro.cli(main)
