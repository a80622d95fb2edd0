"""What an evaluation returns."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from reservoir_gym import checks
from reservoir_gym.instance import Instance


class Estimate(NamedTuple):
    """A mean and its 95% interval (Student's t). From one run, the interval's ends are NaN."""

    mean: float
    low: float
    high: float


UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def margin(values: np.ndarray) -> np.ndarray:
    """Half the width of the 95% interval of the mean over the first axis."""
    runs = len(values)
    if runs < 2:
        return np.full(values.shape[1:], math.nan)
    return stdtrit(runs - 1, 0.975) * values.std(axis=0, ddof=1) / math.sqrt(runs)


def estimate(values: np.ndarray) -> Estimate:
    mean, half = float(values.mean()), float(margin(values))
    return Estimate(mean, mean - half, mean + half)


def checkpoints(horizon: int) -> np.ndarray:
    """The steps at which curves are kept: enough for a linear axis and for a logarithmic one."""
    even = np.arange(1, 51) * horizon // 50
    decades = np.rint(10 ** (np.arange(81) / 10)).astype(np.int64)
    steps = np.union1d(even, decades)
    return steps[(steps >= 1) & (steps <= horizon)]


@dataclass(frozen=True, eq=False)
class Result:
    """One agent's runs. Each array but `steps` has one row per run."""

    agent: str
    knows: str
    seeds: list[int] = field(repr=False)
    steps: np.ndarray = field(repr=False)
    curves: np.ndarray = field(repr=False)  # pseudo-regret after each of `steps`
    realised_regret: np.ndarray = field(repr=False)
    arms_drawn: np.ndarray = field(repr=False)
    invalid_actions: np.ndarray = field(repr=False)
    instances: list[Instance] = field(repr=False)
    max_arms: int  # the most slots that any run was given

    @property
    def final_regret(self) -> np.ndarray:
        """Pseudo-regret at the horizon."""
        return self.curves[:, -1]

    @property
    def mean(self) -> float:
        return float(self.final_regret.mean())

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of `mean`."""
        return estimate(self.final_regret)[1:]

    def difference(self, other: "Result") -> Estimate:
        """This agent's final pseudo-regret less the other's, paired by seed."""
        if self.seeds != other.seeds or self.steps[-1] != other.steps[-1]:
            raise checks.refusal("other", other, "a result with the same seeds and horizon")
        return estimate(self.final_regret - other.final_regret)
