"""Tune the constants of `generalist-v2` by an evolution strategy, on instances of no suite.

The agent's own kernels play the env's own rules, but a long burst of pulls is one binomial draw.
"""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numba
import numpy as np
import tyro

from instance_family import Settings, draw_common_types, draw_settings
from reservoir_agents import Knowledge, evaluate
from reservoir_agents.baselines import generalist_v2 as rule
from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_agents.benchmark.env_setup import FIXED_ENV, env_setup_of
from reservoir_gym import theory
from reservoir_gym.core.dynamics import World, pull, start
from reservoir_gym.envs.batch import Batch

_RUNS = {100: 16, 1000: 6, 10_000: 3, 100_000: 2}  # of one candidate on one instance
_INSTANCES = {100: 40, 1000: 160, 10_000: 160, 100_000: 160}
_COMMON = {1000: 160, 10_000: 20}
_RIVAL_RUNS = 100
_POWERS = np.array(
    [name.startswith("of_") for name in rule.Constants._fields]
)  # others are positive
_LONG_BURST = 4
_PAIRS = 16  # of opposite candidates in a generation
_STEP = 0.6
_SAFE_SHARE = 0.5  # of 20 + 3 × the better pool agent's regret. Beyond it, regret costs extra


@numba.njit(nogil=True)
def _mean_regret(
    world: World, seen: History, blank: np.ndarray, memory: rule.Memory, keys: np.ndarray
) -> float:
    state = memory.state[0]
    bandit = world.bandits[0]
    total = 0.0
    for key in keys:
        bandit.key = key
        start(world, 0)
        memory.state[0] = blank[0]
        memory.tournament.indices[:] = -np.inf
        while bandit.steps < bandit.horizon:
            if state.burst > _LONG_BURST and bandit.family == 0:
                arm = world.arms[0, state.action]
                pulls = min(state.burst, bandit.horizon - bandit.steps - 1)
                successes = np.random.binomial(pulls, arm.true_mean)  # noqa: NPY002
                arm.pulls += pulls
                arm.total_reward += successes
                arm.total_square += successes
                bandit.steps += pulls
                bandit.total_reward += successes
                bandit.pseudo_regret += pulls * (world.types[0, 0].true_mean - arm.true_mean)
                state.burst = 0
            reward = pull(world, 0, state.action)
            rule.learn(memory, seen, bandit.slot, reward)
        total += bandit.pseudo_regret
    return total / len(keys)


@numba.njit(nogil=True)
def _mean_regrets(
    world: World,
    seen: History,
    memory: rule.Memory,
    candidates: list[rule.Constants],
    keys: np.ndarray,
) -> np.ndarray:
    blank = memory.state.copy()
    regrets = np.zeros(len(candidates))
    for number, constants in enumerate(candidates):
        own = rule.Memory(memory.state, memory.tournament, constants)
        regrets[number] = _mean_regret(world, seen, blank, own, keys)
    return regrets


class Case:
    """One instance, with what its regrets are judged by."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings = settings | {"rewards": "bernoulli"}
        problem = env_setup_of(FIXED_ENV, settings).problem
        self.horizon = problem.horizon
        slots = rule.GeneralistV2().slots_needed(Knowledge(32, horizon=self.horizon))
        self.batch = Batch(problem.replace(max_arms=slots), 1)
        instance = self.batch.instance(0)
        self.always_new = theory.always_new_regret(instance, self.horizon)
        self.span = np.log(self.always_new / theory.oracle_regret(instance, self.horizon))
        rivals = [
            evaluate(x, env_kwargs=settings, runs=_RIVAL_RUNS, seed=1, workers=2).mean
            for x in ("pool-greedy", "pool-moss")
        ]
        self.limit = 20 + 3 * min(rivals)
        self.usual_regret = min(rivals)

    def regrets(self, candidates: list[rule.Constants], keys: np.ndarray) -> np.ndarray:
        """Play each candidate on the same runs."""
        world = self.batch.world
        seen = History.within(world.bandits, world.arms[0])
        knowledge = Knowledge(self.batch.problem.max_arms, horizon=self.horizon)
        memory = rule.GeneralistV2().start(keys[0], knowledge)
        return _mean_regrets(world, seen, memory, candidates, keys)

    def losses(self, candidates: list[rule.Constants], keys: np.ndarray) -> np.ndarray:
        """Return the loss in log score to first order, which unlike its logarithm has no bias."""
        regrets = self.regrets(candidates, keys[: _RUNS[self.horizon]])
        self.usual_regret += 0.1 * (regrets.mean() - self.usual_regret)
        excess = max(self.usual_regret / self.limit - _SAFE_SHARE, 0.0)
        return regrets / self.usual_regret * (1 / max(self.span, 0.3) + min(6 * excess, 4))


def tuning_cases() -> list[Case]:
    """Draw the instances to tune on."""
    broad = [x for n, count in _INSTANCES.items() for x in draw_settings("tuning", count, n)]
    common = [x for n, count in _COMMON.items() for x in draw_common_types(count, n)]
    return [Case(settings) for settings in (*broad, *common)]


def constants_at(point: np.ndarray) -> rule.Constants:
    """The search is over the powers, and over the logarithms of the other constants."""
    return rule.Constants(*np.where(_POWERS, point / 2, np.exp(point)).tolist())


def tune(
    cases: list[Case],
    start_at: rule.Constants,
    minutes: float,
    seed: int,
    threads: int,
    sigma: float,
) -> rule.Constants:
    """Descend the loss, whose gradient is estimated from opposite pairs of candidates."""
    rng = np.random.default_rng(seed)
    values = np.array(start_at)
    centre = np.where(_POWERS, 2 * values, np.log(np.abs(values) + 1e-9))
    usual_difference = 0.0
    path = []
    deadline = time.monotonic() + 60 * minutes
    with ThreadPoolExecutor(threads) as pool:
        while time.monotonic() < deadline:
            noise = rng.standard_normal((_PAIRS, len(centre)))
            points = centre + sigma * np.vstack([noise, -noise])
            candidates = numba.typed.List([constants_at(point) for point in points])
            chosen = [cases[i] for i in rng.choice(len(cases), len(cases) // 4, replace=False)]
            keys = rng.integers(2**63, size=(len(chosen), max(_RUNS.values())), dtype=np.uint64)
            losses = sum(pool.map(Case.losses, chosen, [candidates] * len(chosen), keys))
            differences = np.subtract(*np.split(np.asarray(losses), 2))
            # Ranks would be steadier, but would overlook the rare runs that cost a great deal.
            weight = max(1 / (len(path) + 1), 0.1)
            usual_difference += weight * (np.abs(differences).mean() - usual_difference)
            centre = (
                centre
                - _STEP * sigma * (differences / usual_difference).clip(-6, 6) @ noise / _PAIRS
            )
            path.append(centre)
    print(f"{len(path)} generations")
    return constants_at(np.mean(path[-max(len(path) // 4, 1) :], axis=0))


@dataclass(frozen=True)
class Options:
    """The search starts from the shipped constants."""

    minutes: float = 5
    seed: int = 0
    threads: int = 2
    sigma: float = 0.25
    out: Path = Path("constants.json")


if __name__ == "__main__":
    options = tyro.cli(Options)
    found = tune(
        tuning_cases(),
        rule.Constants(),
        options.minutes,
        options.seed,
        options.threads,
        options.sigma,
    )
    options.out.write_text(json.dumps(found._asdict(), indent=1))
