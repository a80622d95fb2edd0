"""Populations that explain arms' successes and trials, by maximum likelihood."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from reservoir_gym._support.progress import progress_reporter
from reservoir_gym.populations.families import beta_mixture
from reservoir_gym.populations.forms import FROM_THE_TOP
from reservoir_gym.populations.population import Population

FOLDS = 5
MOST_FREE = 50_000  # arms; the free-form fit and the choice of model use a sample of more
_BUMPS = 40
_SIZES = (1e-2, 1e6)  # of a + b


class Counts(NamedTuple):
    """Each distinct record once, with the number of arms that have it."""

    successes: np.ndarray
    trials: np.ndarray
    arms: np.ndarray

    @classmethod
    def of(cls, successes: np.ndarray, trials: np.ndarray) -> "Counts":
        pairs, arms = np.unique(successes + 1j * trials, return_counts=True)
        return cls(pairs.real, pairs.imag, arms)


class Mixture(NamedTuple):
    """Of Betas. A Beta alone is a mixture of one."""

    weights: np.ndarray
    a: np.ndarray
    b: np.ndarray

    def log_likelihoods(self, counts: Counts) -> np.ndarray:
        """[record, part], less the binomial coefficient, which all models share."""
        wins, losses = counts.successes[:, None], (counts.trials - counts.successes)[:, None]
        return special.betaln(wins + self.a, losses + self.b) - special.betaln(self.a, self.b)

    def score(self, counts: Counts) -> float:
        return float(counts.arms @ special.logsumexp(self.log_likelihoods(counts), 1, self.weights))

    def population(self) -> Population:
        if len(self.weights) == 1:
            return Population({"family": "beta", "parameters": [self.a[0], self.b[0]]})
        return Population({"quantiles": beta_mixture(FROM_THE_TOP, *self)})


def fit_beta(counts: Counts) -> Mixture:
    wins, trials, shares = counts.successes, counts.trials, counts.arms / counts.arms.sum()

    def shape(point: np.ndarray) -> tuple[float, float]:
        size = np.exp(point[1])
        return max(size * special.expit(point[0]), 1e-3), max(size * special.expit(-point[0]), 1e-3)

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        a, b = shape(point)
        both = special.digamma(a + b) - special.digamma(trials + a + b)
        by_a = shares @ (special.digamma(wins + a) - special.digamma(a) + both)
        by_b = shares @ (special.digamma(trials - wins + b) - special.digamma(b) + both)
        value = shares @ (special.betaln(wins + a, trials - wins + b) - special.betaln(a, b))
        return -value, -np.array([(by_a - by_b) * a * b / (a + b), by_a * a + by_b * b])

    rate = (shares @ wins + 1e-9) / (shares @ trials + 2e-9)
    starts = [np.array([special.logit(rate), size]) for size in np.log(np.geomspace(*_SIZES, 9))]
    # Where the data cannot choose, as with one trial an arm, the arms are taken to be alike.
    start = min(starts, key=lambda point: loss(point)[0] - 1e-8 * point[1])
    options = {"ftol": 1e-15, "gtol": 1e-9}
    bounds = [(-25, 25), tuple(np.log(_SIZES))]
    a, b = shape(optimize.minimize(loss, start, jac=True, bounds=bounds, options=options).x)
    return Mixture(np.ones(1), np.array([a]), np.array([b]))


def fit_free(counts: Counts, beta: Mixture) -> Mixture:
    """Any weights on a row of narrow bumps, which spans all the means that the arms could have."""
    shrunk = (counts.successes + 0.5) / (counts.trials + 1)
    angles, blur = np.arcsin(np.sqrt(shrunk)), 0.5 / np.sqrt(counts.trials + 1)
    centre = np.arcsin(np.sqrt(beta.a[0] / (beta.a[0] + beta.b[0])))
    # An arm with few trials has a wild rate, and says little of where the ends are.
    low, high = min((angles + blur).min(), centre), max((angles - blur).max(), centre)
    reach = max(np.median(blur), 0.1 * (high - low))
    edges = np.linspace(max(low - reach, 0), min(high + reach, np.pi / 2), _BUMPS + 1)
    # Narrower bumps than the data can resolve would only turn noise into spikes.
    width = max(
        0.7 * (edges[1] - edges[0]), min(0.7 * np.median(blur), (edges[-1] - edges[0]) / 20)
    )
    means, size = np.sin((edges[1:] + edges[:-1]) / 2) ** 2, min(0.25 / width**2, 1e7)
    bumps = Mixture(
        np.full(_BUMPS, 1 / _BUMPS),
        np.maximum(size * means, 0.5),
        np.maximum(size * (1 - means), 0.5),
    )
    logs, shares = bumps.log_likelihoods(counts), counts.arms / counts.arms.sum()
    likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True))

    def loss(roots: np.ndarray) -> tuple[float, np.ndarray]:
        """At its least the weights sum to 1. In their square roots it is well scaled."""
        chances = likelihoods @ roots**2 + 1e-300
        return roots @ roots - shares @ np.log(chances), 2 * roots * (
            1 - (shares / chances) @ likelihoods
        )

    found = optimize.minimize(loss, np.sqrt(bumps.weights), jac=True, method="L-BFGS-B").x ** 2
    kept = found > 1e-3 / counts.arms.sum()
    return Mixture(found[kept] / found[kept].sum(), bumps.a[kept], bumps.b[kept])


def sampled(counts: Counts) -> Counts:
    if counts.arms.sum() <= MOST_FREE:
        return counts
    arms = np.random.default_rng(0).multivariate_hypergeometric(counts.arms, MOST_FREE)
    return Counts(counts.successes[arms > 0], counts.trials[arms > 0], arms[arms > 0])


def lead_of_free(counts: Counts) -> float:
    """Its log-likelihood for held-out arms, less the Beta's. The rows' order does not matter."""
    records = np.repeat(np.arange(len(counts.arms)), counts.arms)
    rng, repeats = np.random.default_rng(0), 4 if len(records) < 1000 else 1  # few arms are noisy
    folds = [f for _ in range(repeats) for f in np.array_split(rng.permutation(records), FOLDS)]
    lead, reach = 0.0, progress_reporter("comparing the two models", len(folds))
    for done, fold in enumerate(folds, 1):
        held = np.bincount(fold, minlength=len(counts.arms))
        rest, held_out = (
            Counts(*(x[arms > 0] for x in (*counts[:2], arms)))
            for arms in (counts.arms - held, held)
        )
        beta = fit_beta(rest)
        lead += fit_free(rest, beta).score(held_out) - beta.score(held_out)
        reach(done)
    return lead / repeats


def chance_if_alike(counts: Counts, beta: Mixture) -> float:
    """The p-value of all arms having one mean, by the likelihood ratio at the edge of the Betas."""
    wins, trials = counts.arms @ counts.successes, counts.arms @ counts.trials
    alike = special.xlogy(wins, wins / trials) + special.xlog1py(trials - wins, -wins / trials)
    return float(special.ndtr(-np.sqrt(2 * max(beta.score(counts) - alike, 0.0))))
