"""Populations that explain arms' successes and trials, by maximum likelihood."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from reservoir_gym._support.progress import progress_reporter
from reservoir_gym.populations.families import beta_mixture
from reservoir_gym.populations.population import Population
from reservoir_gym.populations.tails import FROM_THE_TOP

FOLDS = 5
MOST_FREE = 50_000  # arms; the free-form fit and the choice of model use a sample of more
_BUMPS = 40
_SIZES = (1e-2, 1e6)  # the least and the greatest a + b
_MOST_RECORDS = 600  # that are kept as evidence
_TRIALS_RATIO = 1.3  # within which records may be merged, at first
_MOST_RATES = 400


class Counts(NamedTuple):
    """Each distinct record of successes and trials once, with the number of arms that have it."""

    successes: np.ndarray
    trials: np.ndarray
    arms: np.ndarray

    @classmethod
    def of(cls, successes: np.ndarray, trials: np.ndarray) -> "Counts":
        """Gather arms into records."""
        pairs, arms = np.unique(successes + 1j * trials, return_counts=True)
        return cls(pairs.real, pairs.imag, arms)

    def with_arms(self, arms: np.ndarray) -> "Counts":
        """Return the records with other numbers of arms, less those that have none."""
        return Counts(self.successes[arms > 0], self.trials[arms > 0], arms[arms > 0])


class Mixture(NamedTuple):
    """A mixture of Betas. A Beta alone is a mixture of one."""

    weights: np.ndarray
    a: np.ndarray
    b: np.ndarray

    def log_likelihoods(self, counts: Counts) -> np.ndarray:
        """Return log-likelihoods by [record, Beta], without the binomial coefficient."""
        successes = counts.successes[:, None]
        failures = (counts.trials - counts.successes)[:, None]
        return special.betaln(successes + self.a, failures + self.b) - special.betaln(
            self.a, self.b
        )

    def score(self, counts: Counts) -> float:
        """Return the log-likelihood of all the arms."""
        return float(counts.arms @ special.logsumexp(self.log_likelihoods(counts), 1, self.weights))

    def population(self) -> Population:
        """Return the mixture as a population."""
        if len(self.weights) == 1:
            return Population({"family": "beta", "parameters": [self.a[0], self.b[0]]})
        return Population({"quantiles": beta_mixture(FROM_THE_TOP, *self)})


def fit_beta(counts: Counts) -> Mixture:
    """Find the most likely Beta, searching over the logit of its mean and the log of a + b."""
    wins = counts.successes
    trials = counts.trials
    shares = counts.arms / counts.arms.sum()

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
    """Find the most likely weights on a row of narrow bumps."""
    bumps = _bumps(counts, beta)
    logs = bumps.log_likelihoods(counts)
    likelihoods = np.exp(logs - logs.max(axis=1, keepdims=True))
    shares = counts.arms / counts.arms.sum()

    def loss(roots: np.ndarray) -> tuple[float, np.ndarray]:
        """At its least the weights sum to 1. In their square roots it is well scaled."""
        chances = likelihoods @ roots**2 + 1e-300
        gradient = 2 * roots * (1 - (shares / chances) @ likelihoods)
        return roots @ roots - shares @ np.log(chances), gradient

    found = optimize.minimize(loss, np.sqrt(bumps.weights), jac=True, method="L-BFGS-B").x ** 2
    kept = found > 1e-3 / counts.arms.sum()
    return Mixture(found[kept] / found[kept].sum(), bumps.a[kept], bumps.b[kept])


def _bumps(counts: Counts, beta: Mixture) -> Mixture:
    """Space Betas over all the means that the arms could have, evenly in arcsin √mean."""
    angles, blur = _angles_and_blur(counts)
    centre = np.arcsin(np.sqrt(beta.a[0] / (beta.a[0] + beta.b[0])))
    # An arm with few trials has a wild rate, and says little of where the ends are.
    low = min((angles + blur).min(), centre)
    high = max((angles - blur).max(), centre)
    reach = max(np.median(blur), 0.1 * (high - low))
    edges = np.linspace(max(low - reach, 0), min(high + reach, np.pi / 2), _BUMPS + 1)
    # Narrower bumps than the data can resolve would only turn noise into spikes.
    resolved = min(0.7 * np.median(blur), (edges[-1] - edges[0]) / 20)
    width = max(0.7 * (edges[1] - edges[0]), resolved)
    means = np.sin((edges[1:] + edges[:-1]) / 2) ** 2
    size = min(0.25 / width**2, 1e7)
    return Mixture(
        weights=np.full(_BUMPS, 1 / _BUMPS),
        a=np.maximum(size * means, 0.5),
        b=np.maximum(size * (1 - means), 0.5),
    )


def _angles_and_blur(counts: Counts) -> tuple[np.ndarray, np.ndarray]:
    """Return arcsin √rate, whose standard error depends on the trials alone, and that error."""
    shrunk = (counts.successes + 0.5) / (counts.trials + 1)
    return np.arcsin(np.sqrt(shrunk)), 0.5 / np.sqrt(counts.trials + 1)


def sampled(counts: Counts) -> Counts:
    """Return at most `MOST_FREE` of the arms, always the same ones."""
    if counts.arms.sum() <= MOST_FREE:
        return counts
    rng = np.random.default_rng(0)
    return counts.with_arms(rng.multivariate_hypergeometric(counts.arms, MOST_FREE))


def condensed(counts: Counts) -> Counts:
    """Merge records whose rates differ by far less than their noise, until few are left."""
    angles, _ = _angles_and_blur(counts)
    merged = counts
    coarseness = 1.0
    while len(merged.arms) > _MOST_RECORDS:
        level = np.round(np.log(counts.trials) / np.log(_TRIALS_RATIO) / coarseness)
        level_blur = 0.5 / np.sqrt(_TRIALS_RATIO ** (level * coarseness) + 1)
        step = np.maximum(0.3 * level_blur, coarseness * np.ptp(angles) / _MOST_RATES)
        _, record = np.unique(np.round(angles / step) + 1j * level, return_inverse=True)
        arms = np.bincount(record, counts.arms)
        successes, trials = (np.bincount(record, counts.arms * x) / arms for x in counts[:2])
        merged = Counts(successes, trials, arms)
        coarseness *= 1.3
    return merged


def lead_of_free(counts: Counts) -> float:
    """Return the mixture's log-likelihood for held-out arms, less the Beta's."""
    records = np.repeat(np.arange(len(counts.arms)), counts.arms)  # in an order of their own
    rng = np.random.default_rng(0)
    repeats = 4 if len(records) < 1000 else 1  # few arms are noisy
    folds = [f for _ in range(repeats) for f in np.array_split(rng.permutation(records), FOLDS)]
    report = progress_reporter("comparing the two models", len(folds))
    lead = 0.0
    for done, fold in enumerate(folds, 1):
        held = np.bincount(fold, minlength=len(counts.arms))
        held_out = counts.with_arms(held)
        rest = counts.with_arms(counts.arms - held)
        beta = fit_beta(rest)
        lead += fit_free(rest, beta).score(held_out) - beta.score(held_out)
        report(done)
    return lead / repeats


def chance_if_alike(counts: Counts, beta: Mixture) -> float:
    """Return the p-value of all arms having one mean, by the likelihood ratio to the best Beta."""
    wins = counts.arms @ counts.successes
    trials = counts.arms @ counts.trials
    alike = special.xlogy(wins, wins / trials) + special.xlog1py(trials - wins, -wins / trials)
    return float(special.ndtr(-np.sqrt(2 * max(beta.score(counts) - alike, 0.0))))
