"""The warnings of a fit: data that is too thin, or that was gathered in a way that biases it."""

import numpy as np

from reservoir_gym.fitting import models
from reservoir_gym.tables.arms import Arms

_FEW_ARMS = 50
ALIKE = 0.01  # above this p-value, the data cannot tell the arms apart
_FEW_OUTCOMES = 100
_NOTABLE_SHIFT = 0.02  # of a mean, relative to its distance from 0 or 1
_LIKELY = 2.0  # standard errors
_CLEAR = 3.0  # standard errors


def of_thin_data(counts: models.Counts, p_value: float) -> list[str]:
    """Warn if the data says little of how arms differ."""
    if p_value > ALIKE:
        return [
            f"this data cannot tell the arms apart (p = {p_value:.2f} that chance alone spreads "
            "them so). It says little of how they differ, so trust no rule built on it."
        ]
    successes = counts.arms @ counts.successes
    failures = counts.arms @ counts.trials - successes
    if counts.arms.sum() < _FEW_ARMS:
        few = f"{counts.arms.sum()} arms"
    elif min(successes, failures) < _FEW_OUTCOMES:
        few = f"{successes:.0f} successes" if successes <= failures else f"{failures:.0f} failures"
    else:
        return []
    return [f"with only {few}, this data says little of how arms differ."]


def of_min_trials(every: Arms, is_kept: np.ndarray) -> list[str]:
    """Warn if the arms with few trials, which are left out, did clearly worse or better."""
    is_tried = every.trials > 0
    if is_kept[is_tried].all():
        return []
    rates = every.successes[is_tried] / every.trials[is_tried]
    whole, cut = (_beta_mean(every, mask) for mask in (is_tried, is_kept))
    if abs(_correlation_in_errors(rates, is_kept[is_tried])) < _LIKELY or not _is_notable(
        whole, cut
    ):
        return []
    return [
        f"--min-trials keeps mostly the {'winners' if cut > whole else 'losers'}: it moves the "
        f"mean from {whole:.3g} to {cut:.3g}. New arms will be like all of them, so leave it out."
    ]


def of_uneven_trials(arms: Arms, fitted_mean: float) -> list[str]:
    """Warn if better arms have more trials, and the fit leans their way."""
    rates = arms.successes / arms.trials
    plain_mean = rates.mean()
    is_rising = _correlation_in_errors(rates, np.log(arms.trials)) > _CLEAR
    if not (is_rising and fitted_mean > plain_mean and _is_notable(plain_mean, fitted_mean)):
        return []
    return [
        "arms with higher rates have more trials. That does no harm if they were kept for these "
        "very results. If they were favoured for anything else, the fit leans their way: its mean "
        f"is {fitted_mean:.3g}, and that of the raw rates is {plain_mean:.3g}."
    ]


def _beta_mean(arms: Arms, mask: np.ndarray) -> float:
    beta = models.fit_beta(models.Counts.of(arms.successes[mask], arms.trials[mask]))
    return float(beta.a[0] / (beta.a[0] + beta.b[0]))


def _is_notable(mean: float, other: float) -> bool:
    return abs(other - mean) > _NOTABLE_SHIFT * min(mean, 1 - mean)


def _correlation_in_errors(one: np.ndarray, other: np.ndarray) -> float:
    """Return the covariance of two samples in its standard errors, whatever their variances."""
    if other.min() == other.max():
        return 0.0
    products = (one - one.mean()) * (other - other.mean())
    return float(products.sum() / (np.sqrt((products**2).sum()) + 1e-300))
