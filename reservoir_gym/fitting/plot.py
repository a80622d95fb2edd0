"""The picture of a fit."""

import numpy as np
from matplotlib.axes import Axes

from reservoir_gym.populations.population import Population
from reservoir_gym.tables.arms import Arms

_PREDICTED = 200_000  # arms, simulated


def draw_fit(population: Population, arms: Arms, axes: Axes) -> Axes:
    """Draw the arms' raw rates, and for counts the fit and the raw rates that it predicts."""
    rates = arms.successes / arms.trials
    low, high = _range_shown(population, rates)
    edges = np.linspace(low, high, int(np.clip(2 * np.sqrt(len(rates)), 8, 60)) + 1)

    def density(values: np.ndarray) -> np.ndarray:
        return np.histogram(values, edges)[0] / len(values) / np.diff(edges)

    kind = "means given" if arms.shape == "means" else "raw rates"
    label = f"{kind}, {len(rates):,} arms"
    axes.stairs(density(rates), edges, fill=True, color="#BBBBBB", label=label)
    if arms.shape != "means":
        predicted = density(_predicted_rates(population, arms))
        label = "raw rates that the fit predicts"
        axes.stairs(predicted, edges, color="#D55E00", linewidth=1.5, label=label)
        fine = np.linspace(low, high, 301)
        fitted = np.diff(population.cdf(fine)) / np.diff(fine)
        label = "fit: the arms' true means"
        axes.plot((fine[1:] + fine[:-1]) / 2, fitted, color="#0072B2", linewidth=2, label=label)
        axes.set_ylim(0, min(axes.get_ylim()[1], 4 * density(rates).max()))
    axes.set(xlabel="mean reward of an arm", ylabel="density", xlim=(low, high))
    axes.legend(frameon=False)
    return axes


def _range_shown(population: Population, rates: np.ndarray) -> tuple[float, float]:
    low = min(np.quantile(rates, 0.001), population.ppf(0.001))
    high = max(np.quantile(rates, 0.999), population.ppf(0.999))
    margin = 0.05 * float(high - low) or 0.01
    return max(float(low) - margin, 0), min(float(high) + margin, 1)


def _predicted_rates(population: Population, arms: Arms) -> np.ndarray:
    rng = np.random.default_rng(0)
    trials = rng.choice(arms.trials, _PREDICTED).astype(np.int64)
    return rng.binomial(trials, population.ppf(rng.random(_PREDICTED))) / trials
