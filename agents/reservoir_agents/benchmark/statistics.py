"""Means and their intervals, and how they are written."""

import math
from collections.abc import Sequence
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

    def _columns(self, name: str) -> dict[str, float]:
        """Return the three numbers as columns of plain data, such as "score_low"."""
        return {f"{name}_{part}": value for part, value in self._asdict().items()}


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


def sum_by_run(samples: Sequence[np.ndarray]) -> np.ndarray:
    """Return a value for each run, whose mean and interval are those of the samples' summed means.

    The samples share their runs' seeds, as far as each goes. So each run's errors are added up
    before they are squared.
    """
    if len(samples) == 1:
        return samples[0]
    most_runs = max(map(len, samples))
    total = np.full(most_runs, sum(sample.mean() for sample in samples))
    for sample in samples:
        total[: len(sample)] += (sample - sample.mean()) * most_runs / len(sample)
    return total


def with_training_variance(over_runs: Estimate, *by_seed: np.ndarray) -> Estimate:
    """Widen an interval over runs, so that it also allows for the variance of training.

    The margins are added in quadrature, each with its own Student's t (Banerjee's interval). With
    three seeds that holds the truth often enough, which a percentile bootstrap does not.

    Args:
        over_runs: The estimate for these very agents.
        *by_seed: For each method in the estimate, each training seed's value on all the runs. A
            lone agent adds nothing, since nothing is known of its spread.
    """
    of_seeds = [float(margin(values)) for values in by_seed if len(values) > 1]
    if not of_seeds:
        return over_runs
    half_width = math.hypot(over_runs.high - over_runs.mean, *of_seeds)
    return Estimate(over_runs.mean, over_runs.mean - half_width, over_runs.mean + half_width)


def interquartile_mean(scores: np.ndarray) -> float:
    """Return the mean of the middle half of all scores, as rliable's `aggregate_iqm` does."""
    from scipy.stats import trim_mean  # slow to import

    return float(trim_mean(scores, 0.25, axis=None))


def probability_of_improvement(scores: np.ndarray, reference: np.ndarray) -> float:
    """Return how often a training seed scores above one of the reference's, as rliable does.

    Both arrays are indexed by [training seed], or by [training seed, scenario]. A tie counts half.
    """
    return float((np.sign(scores[:, None] - reference[None, :]).mean() + 1) / 2)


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


def number_or_blank(value: float, decimals: int | None = None) -> str:
    """Write a number for a table, or nothing if it is NaN."""
    return "" if math.isnan(value) else number(value, decimals)


def with_margin(value: Estimate, decimals: int | None = None, signed: bool = False) -> str:
    """Write an estimate as "mean ± margin". `signed` puts a plus before a positive mean."""
    if decimals is None:
        decimals = _decimals_for(value.mean)
    sign = "+" if signed and value.mean > 0 else ""
    mean = sign + number(value.mean, decimals)
    half_width = value.high - value.mean
    return mean if math.isnan(half_width) else f"{mean} ± {number(half_width, decimals)}"
