"""Tune the constants of `generalist-v2` by an evolution strategy, on instances of no suite.

The agent's own kernels play the env's own rules, but a long burst of pulls is one binomial draw.
Those draws are not seeded, and the search stops by the clock, so no two searches end quite alike.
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
from reservoir_agents.wrapped.env_setup import FIXED_ENV, env_setup_of
from reservoir_gym import theory
from reservoir_gym.core.dynamics import World, pull, start
from reservoir_gym.core.rewards import BERNOULLI
from reservoir_gym.envs.batch import Batch

# These three are by horizon.
_RUNS = {100: 16, 1000: 6, 10_000: 3, 100_000: 1}  # of one candidate on one instance
_INSTANCES = {100: 40, 1000: 160, 10_000: 160, 100_000: 160}  # of the broad family
_COMMON = {1000: 160, 10_000: 20}  # instances like the paper's

_RIVAL_RUNS = 100
_LONG_BURST = 4  # a longer one is played as one binomial draw

# The loss.
_SAFE_SHARE = 0.6  # of 20 + 3 × the better pool agent's regret. Beyond it, regret costs extra
_PENALTY_SLOPE = 2
_MOST_PENALTY = 0.8
_LEAST_SPAN = 0.3  # so that an instance on which the oracle gains little does not swamp the rest

# The search.
_IS_POWER = np.array([name.startswith("of_") for name in rule.Constants._fields])
_POWER_SCALE = 2  # a power moves this many times less than another constant's logarithm
_PAIRS = 16  # of opposite candidates in a generation
_STEP = 0.6
_SMOOTHING = 0.1  # the newest value's weight in a running mean
_MOST_DIFFERENCE = 6  # between a pair's losses, as a multiple of the usual one


@numba.njit(nogil=True)
def _mean_regret(
    world: World, seen: History, blank: np.ndarray, memory: rule.Memory, keys: np.ndarray
) -> float:
    """Play one run for each key, each from the state `blank`, and return their mean regret."""
    state = memory.state[0]
    bandit = world.bandits[0]
    total = 0.0
    for key in keys:
        bandit.key = key
        start(world, 0)
        memory.state[0] = blank[0]
        memory.tournament.indices[:] = -np.inf
        while bandit.steps < bandit.horizon:
            if state.burst > _LONG_BURST and bandit.family == BERNOULLI:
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
    """Return each candidate's mean regret. `memory` must be fresh from `start`."""
    blank = memory.state.copy()
    regrets = np.zeros(len(candidates))
    for number, constants in enumerate(candidates):
        own = rule.Memory(memory.state, memory.tournament, constants)
        regrets[number] = _mean_regret(world, seen, blank, own, keys)
    return regrets


class Case:
    """One instance, always with Bernoulli rewards, and what its regrets are judged by.

    Attributes:
        span: The log score's denominator, ln(always-new's regret / the oracle's).
        limit: The regret that the agent must stay below.
        usual_regret: A running mean of the candidates' regret.
    """

    def __init__(self, settings: Settings) -> None:
        settings = settings | {"rewards": "bernoulli"}
        problem = env_setup_of(FIXED_ENV, settings).problem
        self.horizon = problem.horizon
        slots = rule.GeneralistV2().slots_needed(Knowledge(max_arms=32, horizon=self.horizon))
        self.batch = Batch(problem.replace(max_arms=slots), 1)
        instance = self.batch.instance(0)
        always_new = theory.always_new_regret(instance, self.horizon)
        self.span = np.log(always_new / theory.oracle_regret(instance, self.horizon))
        rivals = [
            evaluate(rival, env_kwargs=settings, runs=_RIVAL_RUNS, seed=1, workers=2).mean
            for rival in ("pool-greedy", "pool-moss")
        ]
        self.limit = 20 + 3 * min(rivals)
        self.usual_regret = min(rivals)

    def regrets(self, candidates: list[rule.Constants], keys: np.ndarray) -> np.ndarray:
        """Play each candidate on the same keys. Only the long bursts' noise is not shared."""
        world = self.batch.world
        seen = History.within(world.bandits, world.arms[0])
        knowledge = Knowledge(self.batch.problem.max_arms, horizon=self.horizon)
        memory = rule.GeneralistV2().start(keys[0], knowledge)
        return _mean_regrets(world, seen, memory, candidates, keys)

    def losses(self, candidates: list[rule.Constants], keys: np.ndarray) -> np.ndarray:
        """Return each candidate's loss in log score, with a penalty if the limit is near.

        The loss is taken to first order in the regret, as the logarithm of a noisy mean is biased.
        """
        regrets = self.regrets(candidates, keys[: _RUNS[self.horizon]])
        self.usual_regret += _SMOOTHING * (regrets.mean() - self.usual_regret)
        excess = max(self.usual_regret / self.limit - _SAFE_SHARE, 0.0)
        penalty = min(_PENALTY_SLOPE * excess, _MOST_PENALTY)
        weight = 1 / max(self.span, _LEAST_SPAN) + penalty
        return regrets / self.usual_regret * weight


def tuning_cases() -> list[Case]:
    """Draw the instances to tune on."""
    problems = []
    for horizon, count in _INSTANCES.items():
        problems += draw_settings("tuning", count, horizon)
    for horizon, count in _COMMON.items():
        problems += draw_common_types(count, horizon)
    return [Case(settings) for settings in problems]


def point_of(constants: rule.Constants) -> np.ndarray:
    """Return a point of the search: the powers scaled, and the other constants' logarithms."""
    values = np.array(constants)
    return np.where(_IS_POWER, _POWER_SCALE * values, np.log(np.abs(values) + 1e-9))


def constants_at(point: np.ndarray) -> rule.Constants:
    """Return the constants at a point of the search. This undoes `point_of`."""
    return rule.Constants(*np.where(_IS_POWER, point / _POWER_SCALE, np.exp(point)).tolist())


def tune(
    cases: list[Case],
    start_at: rule.Constants,
    minutes: float,
    seed: int,
    threads: int,
    sigma: float,
) -> rule.Constants:
    """Descend the loss, whose gradient is estimated from opposite pairs of candidates.

    Each generation plays a random quarter of the cases. The result is the mean of the last quarter
    of the generations' centres.
    """
    rng = np.random.default_rng(seed)
    centre = point_of(start_at)
    usual_difference = 0.0
    path: list[np.ndarray] = []
    deadline = time.monotonic() + 60 * minutes
    with ThreadPoolExecutor(threads) as pool:
        while time.monotonic() < deadline:
            noise = rng.standard_normal((_PAIRS, len(centre)))
            points = centre + sigma * np.vstack([noise, -noise])
            candidates = numba.typed.List([constants_at(point) for point in points])
            chosen = [cases[i] for i in rng.choice(len(cases), len(cases) // 4, replace=False)]
            keys = rng.integers(2**63, size=(len(chosen), max(_RUNS.values())), dtype=np.uint64)
            losses = sum(pool.map(Case.losses, chosen, [candidates] * len(chosen), keys))
            with_noise, against_noise = np.split(np.asarray(losses), 2)
            differences = with_noise - against_noise
            # Ranks would be steadier, but would overlook the rare runs that cost a great deal.
            weight = max(1 / (len(path) + 1), _SMOOTHING)
            usual_difference += weight * (np.abs(differences).mean() - usual_difference)
            slopes = (differences / usual_difference).clip(-_MOST_DIFFERENCE, _MOST_DIFFERENCE)
            centre = centre - _STEP * sigma * slopes @ noise / _PAIRS
            path.append(centre)
    print(f"{len(path)} generations")
    last_quarter = path[-max(len(path) // 4, 1) :]
    return constants_at(np.mean(last_quarter, axis=0))


@dataclass(frozen=True)
class Options:
    """The search starts from the shipped constants."""

    minutes: float = 5
    seed: int = 0
    threads: int = 2
    sigma: float = 0.25
    """How far the candidates lie from the centre, as a standard deviation."""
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
