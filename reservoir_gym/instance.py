"""One bandit problem: the hidden means, reservoir and reward family."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reservoir_gym import checks
from reservoir_gym.core.dynamics import alpha_at, alpha_index
from reservoir_gym.core.rewards import FAMILIES
from reservoir_gym.schedule import Schedule, ScheduleLike

MAX_HORIZON = 10**8
MAX_TYPES = 1000
RESERVOIRS = ("endogenous", "exogenous")
NO_SCHEDULE = np.empty(0)


@dataclass(frozen=True, init=False)
class Instance:
    """Takes the env's arguments of the same names, and stores the types best first.

    Type 0 is optimal. `weights` belong to `means[1:]` and sum to 1. With a schedule, `c` is its
    first value and `decay` is None.
    """

    means: tuple[float, ...]
    weights: tuple[float, ...]
    reservoir: str
    c: float
    decay: float | None
    schedule: Schedule | None
    rewards: str

    def __init__(
        self,
        means: Sequence[float] = (0.7, 0.3),
        weights: Sequence[float] | None = None,
        reservoir: str = "endogenous",
        c: float | None = None,
        decay: float | None = None,
        schedule: Schedule | ScheduleLike | None = None,
        rewards: str = "bernoulli",
    ) -> None:
        if schedule is None:
            c = checks.number("c", 0.5 if c is None else c, 0, 1, "()")
            decay = checks.number("decay", 0.5 if decay is None else decay, 0)
        else:
            for name, value in (("c", c), ("decay", decay)):
                if value is not None:
                    raise checks.refusal(name, value, "left out when a schedule is given")
            if not isinstance(schedule, Schedule):
                schedule = Schedule(schedule, MAX_HORIZON)
            c = float(schedule.table[0])
        means, weights = _best_first(means, weights)
        vars(self).update(
            means=means,
            weights=weights,
            reservoir=checks.choice("reservoir", reservoir, RESERVOIRS),
            c=c,
            decay=decay,
            schedule=schedule,
            rewards=checks.choice("rewards", rewards, FAMILIES),
        )

    @property
    def gap(self) -> float:
        """The paper's Δ: the best mean less the second best."""
        return self.means[0] - self.means[1]

    @property
    def exogenous(self) -> bool:
        return self.reservoir == "exogenous"

    @property
    def alpha(self) -> "Alpha":
        return Alpha(self.exogenous, self.c, self.decay or 0.0, self.schedule)


@dataclass(frozen=True)
class Alpha:
    """The chance that a new arm is optimal. It says nothing of the means."""

    exogenous: bool
    c: float
    decay: float
    schedule: Schedule | None

    def __call__(self, step: int, arms_drawn: int) -> float:
        """α for a draw at `step` (counted from 1) that follows `arms_drawn` others."""
        k = alpha_index(self.exogenous, int(step), int(arms_drawn))
        if k < 1:
            raise checks.refusal("(step, arms_drawn)", (step, arms_drawn), "at least (1, 0)")
        return float(alpha_at(self.c, self.decay, self.table(k), k))

    def table(self, k: int) -> np.ndarray:
        """The schedule as far as α(k), in the form that the kernels take."""
        return NO_SCHEDULE if self.schedule is None else self.schedule.cover(k)


def _best_first(
    given_means: Sequence[float], given_weights: Sequence[float] | None
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    means = checks.numbers("means", given_means, range(2, MAX_TYPES + 1), 0, 1)
    if len(set(means)) < len(means):
        raise checks.refusal("means", given_means, "distinct")
    best = max(means)
    others = [mean for mean in means if mean != best]
    weights = (1.0,) * len(others)
    if given_weights is not None:
        weights = checks.numbers("weights", given_weights, range(len(others), len(means)), 0)
    total = sum(weights)
    if not 0 < total < math.inf:
        raise checks.refusal("weights", given_weights, "numbers with a positive, finite sum")
    ranked = sorted(zip(others, weights, strict=True), reverse=True)
    return (best, *(mean for mean, _ in ranked)), tuple(weight / total for _, weight in ranked)
