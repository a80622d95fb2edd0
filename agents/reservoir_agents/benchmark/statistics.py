"""Means and their intervals, and how they are written."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

_FEW_RUNS = 6
_ROUNDING = 1e-9


class Estimate(NamedTuple):
    """A mean with its 95% confidence interval. From a single run, the interval's ends are NaN.

    Attributes:
        mean: The mean over the runs.
        low: The interval's lower end.
        high: The interval's upper end.
    """

    mean: float
    low: float
    high: float


UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def margin(values: np.ndarray) -> np.ndarray:
    """Return half the width of Student's 95% interval for the mean over the first axis."""
    runs = len(values)
    if runs < 2:
        return np.full(values.shape[1:], math.nan)
    return stdtrit(runs - 1, 0.975) * values.std(axis=0, ddof=1) / math.sqrt(runs)


def estimate(values: np.ndarray) -> Estimate:
    """Return the mean of one value for each run, with Student's 95% interval."""
    mean = float(values.mean())
    half_width = float(margin(values))
    return Estimate(mean, mean - half_width, mean + half_width)


def rests_on_few(values: np.ndarray, stake: float) -> bool:
    """Tell whether a few runs, seen or unseen, decide the mean regret.

    That is so if a few runs carry most of the variance, or if one more very bad run would move the
    mean by more than its margin. `stake` is the regret of such a run.
    """
    if len(values) < 2:
        return True
    if np.ptp(values) <= _ROUNDING * stake:  # all runs are alike, so only a worse one can matter
        return bool(stake > 0 and values.mean() < stake * (1 - _ROUNDING))
    squares = (values - values.mean()) ** 2
    runs_that_count = squares.sum() ** 2 / (squares**2).sum()
    shift_by_one_more = (stake - values.mean()) / (len(values) + 1)
    return bool(runs_that_count < _FEW_RUNS or shift_by_one_more > margin(values))


def _decimals_for(value: float) -> int:
    if abs(value) < 10:
        return 2
    return 1 if abs(value) < 1000 else 0


def number(value: float, decimals: int | None = None) -> str:
    """Write a number for a table. Unless `decimals` is given, a larger one gets fewer."""
    if decimals is None:
        decimals = _decimals_for(value)
    return f"{value:z,.{decimals}f}"


def with_margin(value: Estimate, decimals: int | None = None, signed: bool = False) -> str:
    """Write an estimate as "mean ± margin". `signed` puts a plus before a positive mean."""
    if decimals is None:
        decimals = _decimals_for(value.mean)
    sign = "+" if signed and value.mean > 0 else ""
    mean = sign + number(value.mean, decimals)
    half_width = value.high - value.mean
    return mean if math.isnan(half_width) else f"{mean} ± {number(half_width, decimals)}"
