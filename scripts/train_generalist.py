"""Train `generalist` on WideReservoirBandit-v0. Play the result as generalist:weights=FILE.

It takes about 20 minutes on one core, and needs the `train` extra. It trains by PPO, at horizons
from 10 to 10^6. The critic and the reward see the hidden instance, but the agent does not. Costs
are weighted as the log score weights them, with a tilt towards costly types, and towards
populations whose top a search can come near.

The shipped agent trained on no scenario of the `standard` suites, but is no blind entry in them.
Validation runs on the uniform population steer the weight of populations against types
(--uniform-regret). The tilts, and a last shift of the prior towards types (--odds-shift), were
chosen by `standard-v1` and by the default, the random and the uniform env, on other seeds than
those reported.

This script does not give the shipped weights bit for bit. A second training with the same seed had
the regrets 19.7 ± 0.2, 41.3 ± 1.2 and 66.0 ± 0.9 on those three envs. Another seed may do worse.
"""

import math
import time
from pathlib import Path

import numpy as np
import torch
import tyro

from generalist_training import tasks
from generalist_training.ppo import Trainer
from reservoir_agents import evaluate
from reservoir_agents.baselines.generalist import Generalist
from reservoir_agents.baselines.generalist.weights import FORMAT, array_name
from reservoir_gym._support import checks

# At an effort of 1.
_ROUNDS = 900
_TASKS = 16_000
_INSTANCES = 30_000  # that are clustered into hypotheses
_LEAST_INSTANCES = 3000

_FIRST_LEARNING_RATE = 1.8e-3  # both of these fall to 0
_FIRST_ENTROPY_WEIGHT = 4e-4
_CRITIC_ONLY_ROUNDS = 8

_ROUNDS_PER_VALIDATION = 20
_ROUNDS_PER_REPORT = 100
_MOST_VALIDATION_RUNS = 1000
_VALIDATION_SEED = 2**40


class PopulationWeight:
    """A proportional-integral controller of the weight of populations against types.

    Args:
        target: The regret on the uniform population to steer towards.
    """

    def __init__(self, target: float) -> None:
        self.target = target
        self.error = 0.0  # a running mean of ln(regret / target)
        self.integral = 0.35

    @property
    def log_weight(self) -> float:
        """The logarithm of the weight to train with."""
        return self.integral + 2 * self.error

    def update(self, regret: float) -> None:
        """Take in the latest regret on the uniform population."""
        error = np.clip(np.log(regret / self.target), -0.1, 0.1)
        self.error += 0.5 * (error - self.error)
        self.integral += 0.4 * self.error


def main(
    out: Path = Path("runs/generalist.npz"),
    seed: int = 0,
    effort: float = 1.0,
    uniform_regret: float = 65.7,
    odds_shift: float = -0.25,
) -> None:
    """Train the agent `generalist` on one core.

    Args:
        out: The file to write the weights to.
        seed: The seed of the tasks, their noise and the first weights.
        effort: A factor on the number of rounds and tasks. Below 1 is quicker, and weaker.
        uniform_regret: Populations are weighted against types just enough to reach this regret
            on InfiniteArmedBandit-v0. A higher one trains an agent that is better on types.
        odds_shift: Added at the end to the agent's prior log-odds of a population. A lower one
            favours types.
    """
    try:
        checks.whole_number("seed", seed, 0)
        checks.number("effort", effort, 0, 100, "(]")
        checks.number("uniform_regret", uniform_regret, 50, 500)
        checks.number("odds_shift", odds_shift, -10, 10)
    except checks.ArgumentError as error:
        raise SystemExit(f"error: {error}") from None
    torch.set_num_threads(1)
    started = time.monotonic()
    rounds = math.ceil(_ROUNDS * effort)
    instance_count = max(math.ceil(_INSTANCES * effort), _LEAST_INSTANCES)
    trainer = Trainer(seed, math.ceil(_TASKS * effort), instance_count)
    populations = PopulationWeight(uniform_regret)
    settings = {"seed": seed, "effort": effort, "uniform_regret": uniform_regret}

    for done in range(1, rounds + 1):
        share_left = 1 - done / (rounds + 1)
        trainer.improve(
            learning_rate=_FIRST_LEARNING_RATE * share_left,
            entropy_weight=_FIRST_ENTROPY_WEIGHT * share_left**2,
            importance=tasks.importance(trainer.tasks, populations.log_weight),
            with_actor=done > _CRITIC_ONLY_ROUNDS,
        )
        if done % _ROUNDS_PER_VALIDATION == 0 or done == rounds:
            FORMAT.write_arrays(out, {"settings": settings}, trainer.arrays())
            populations.update(validation_regret(out, "infinite", done))
        if done % _ROUNDS_PER_REPORT == 0 or done == rounds:
            report(out, done, started, populations)

    arrays = trainer.arrays()
    prior = array_name("populations", "chance")
    arrays[prior] = arrays[prior] * math.exp(odds_shift)
    FORMAT.write_arrays(out, {"settings": settings | {"odds_shift": odds_shift}}, arrays)


def validation_regret(weights: Path, env: str, done: int) -> float:
    """Return the mean regret of the weights after `done` rounds.

    Each round has its own runs, so that their noise averages out.
    """
    runs = min(10 * done, _MOST_VALIDATION_RUNS)
    return evaluate(Generalist(weights), env, runs=runs, seed=_VALIDATION_SEED + done).mean


def report(weights: Path, done: int, started: float, populations: PopulationWeight) -> None:
    """Print a line of progress, with the regret on three envs."""
    envs = ("ReservoirBandit-v0", "random", "infinite")
    regrets = ", ".join(f"{env} {validation_regret(weights, env, done):.1f}" for env in envs)
    minutes = (time.monotonic() - started) / 60
    weight = f"log weight of populations {populations.integral:.2f}"
    print(f"round {done}, {minutes:.1f} min, {weight}: {regrets}", flush=True)


if __name__ == "__main__":
    tyro.cli(main)
