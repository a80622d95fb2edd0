"""The picture of a fit."""

import numpy as np
from matplotlib.axes import Axes

from reservoir_gym.fitting.arms import Arms
from reservoir_gym.populations.population import Population

_PREDICTED = 200_000  # arms, simulated


def draw_fit(population: Population, arms: Arms, axes: Axes | None) -> Axes:
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.figure(figsize=(8, 4.5), layout="constrained").subplots()
    rates = arms.successes / arms.trials
    low, high = np.quantile(rates, (0.001, 0.999))
    low, high = min(low, population.ppf(0.001)), max(high, population.ppf(0.999))
    margin = 0.05 * (high - low) or 0.01
    low, high = max(low - margin, 0), min(high + margin, 1)
    edges = np.linspace(low, high, int(np.clip(2 * np.sqrt(len(rates)), 8, 60)) + 1)

    def density(values: np.ndarray) -> np.ndarray:
        return np.histogram(values, edges)[0] / len(values) / np.diff(edges)

    label = "means given" if arms.shape == "means" else "raw rates"
    axes.stairs(
        density(rates), edges, fill=True, color="#BBBBBB", label=f"{label}, {len(rates):,} arms"
    )
    if arms.shape != "means":
        rng, fine = np.random.default_rng(0), np.linspace(low, high, 301)
        trials = rng.choice(arms.trials, _PREDICTED).astype(np.int64)
        predicted = rng.binomial(trials, population.ppf(rng.random(_PREDICTED))) / trials
        axes.stairs(
            density(predicted),
            edges,
            color="#D55E00",
            linewidth=1.5,
            label="raw rates that the fit predicts",
        )
        fitted = np.diff(population.cdf(fine)) / np.diff(fine)
        axes.plot(
            (fine[1:] + fine[:-1]) / 2,
            fitted,
            color="#0072B2",
            linewidth=2,
            label="fit: the arms' true means",
        )
        axes.set_ylim(0, min(axes.get_ylim()[1], 4 * density(rates).max()))
    axes.set(xlabel="mean reward of an arm", ylabel="density", xlim=(low, high))
    axes.legend(frameon=False)
    return axes
