"""The populations that some arms' counts leave possible, as draws from a Bayesian posterior.

The model is a mixture of three Betas, of which one usually has nearly all the weight. Its prior is
centred and scaled by the data, and sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006) moves
a swarm of such mixtures from that prior to the posterior. All of them share one grid of means.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from reservoir_gym._support.progress import progress_reporter
from reservoir_gym.populations.evidence import Evidence
from reservoir_gym.populations.population import Population

DRAWS = 400
_HUMPS = 3
_MOVES = 12  # of each draw, at each temperature
_SURVIVORS = 0.5  # the effective share of the draws that outlasts a change of temperature
_FAR_LOGIT = 14.0  # where the grid ends
# A hump is one of the Betas. It has a centre and a width, in logits, and a weight. Their priors are
# normal, with these standard deviations.
_CENTRE_DEVIATION = 1.0  # in units of the data's own spread
_WIDTH_DEVIATION = 0.7  # of its logarithm
_WEIGHT_DEVIATION = 3.0  # of its logarithm
_USUAL_WIDTH = 0.7  # as a share of the data's spread, which has noise in it
_LEAST_SPREAD = 0.01


class Plausible(NamedTuple):
    """Populations that are equally plausible.

    Attributes:
        means: A rising grid.
        chances: By [population, mean], the chance that an arm has that mean.
    """

    means: np.ndarray
    chances: np.ndarray

    def population(self, draw: int | None = None) -> Population:
        """Return one of the populations, or by default their average."""
        chances = self.chances.mean(axis=0) if draw is None else self.chances[draw]
        is_possible = chances > 1e-12
        return Population({"means": self.means[is_possible], "weights": chances[is_possible]})


def plausible_populations(evidence: Evidence) -> Plausible:
    """Draw from the posterior. The same evidence always gives the same draws."""
    model = _Model(evidence)
    rng = np.random.default_rng(0)
    draws = model.from_prior(rng)
    scores = model.log_likelihoods(draws)
    temperature = 0.0  # the power of the likelihood
    report = progress_reporter("weighing what the data leaves possible", 100)
    while temperature < 1:
        rise = _next_rise(scores, 1 - temperature)
        temperature = min(temperature + rise, 1.0) if rise < 1 - temperature else 1.0
        chosen = rng.choice(DRAWS, DRAWS, p=special.softmax(rise * scores))
        draws = draws[chosen]
        scores = scores[chosen]
        for _ in range(_MOVES):
            _move(model, draws, scores, temperature, rng)
        report(int(100 * temperature**0.25))
    return Plausible(model.means, model.chances(draws))


class _Model:
    """A draw is an array [hump, 3] of standard normals: its centre, its width and its weight."""

    def __init__(self, evidence: Evidence) -> None:
        successes = evidence.successes
        failures = evidence.trials - successes
        self._arms = evidence.arms
        self._humps = 1 if evidence.assumes_beta else _HUMPS
        logits = np.log((successes + 0.5) / (failures + 0.5))
        noise = 1 / (successes + 0.5) + 1 / (failures + 0.5)
        self._centre = np.average(logits, weights=self._arms)
        variance = np.average((logits - self._centre) ** 2, weights=self._arms)
        # A few arms may lie close together by chance, however much arms differ.
        unseen = (1 + np.average(noise, weights=self._arms)) / self._arms.sum() ** 2
        self._spread = max(np.sqrt(variance + unseen), _LEAST_SPREAD)

        edges = _grid(logits, self._centre, self._spread)
        middles = (edges[1:] + edges[:-1]) / 2
        self.means = special.expit(middles)
        self._logs = np.array(
            [np.log(self.means), special.log_expit(-middles), np.log(np.diff(edges))]
        )
        # A record's likelihood is averaged over each cell, since it may be narrower than one.
        ends = special.expit(edges)
        shape = (successes[:, None] + 1, failures[:, None] + 1)
        from_below = np.diff(special.betainc(*shape, ends))
        from_above = -np.diff(special.betainc(*shape[::-1], special.expit(-edges)))
        within = np.where(middles < logits[:, None], from_below, from_above).clip(0) / np.diff(ends)
        self._likelihoods = (within / within.max(axis=1, keepdims=True).clip(1e-300)).T + 1e-100

    def from_prior(self, rng: np.random.Generator) -> np.ndarray:
        draws = rng.standard_normal((DRAWS, self._humps, 3))
        draws[:, :, 0].sort(axis=1)
        return draws

    def log_priors(self, draws: np.ndarray) -> np.ndarray:
        is_in_order = (np.diff(draws[:, :, 0], axis=1) >= 0).all(axis=1)  # so no two are alike
        return np.where(is_in_order, -0.5 * (draws**2).sum(axis=(1, 2)), -np.inf)

    def chances(self, draws: np.ndarray) -> np.ndarray:
        centres = self._centre + self._spread * _CENTRE_DEVIATION * draws[..., 0]
        widths = self._spread * _USUAL_WIDTH * np.exp(_WIDTH_DEVIATION * draws[..., 1])
        weights = special.softmax(_WEIGHT_DEVIATION * draws[..., 2], axis=1)
        centres = centres.clip(-2 * _FAR_LOGIT, 2 * _FAR_LOGIT)
        a = (1 + np.exp(centres)) / widths**2
        b = (1 + np.exp(-centres)) / widths**2
        logs = np.stack([a, b, np.ones_like(a)], axis=-1) @ self._logs
        humps = np.exp((logs - logs.max(axis=-1, keepdims=True)).clip(-200))
        return np.einsum("dh,dhm->dm", weights / humps.sum(axis=-1), humps)

    def log_likelihoods(self, draws: np.ndarray) -> np.ndarray:
        return np.log(self.chances(draws) @ self._likelihoods) @ self._arms


def _grid(logits: np.ndarray, centre: float, spread: float) -> np.ndarray:
    """Return the edges of cells of logits: fine where the arms are, and ever wider beyond."""
    far = max(_FAR_LOGIT, np.abs(logits).max() + 1)
    low, high = np.arcsinh((np.array([-far, far]) - centre) / spread)
    return centre + spread * np.sinh(np.linspace(low, high, 161))


def _next_rise(scores: np.ndarray, most: float) -> float:
    """Return the greatest rise in temperature that leaves enough of the draws alive."""

    def spare_share(rise: float) -> float:
        return 1 / (special.softmax(rise * scores) ** 2).sum() / DRAWS - _SURVIVORS

    return most if spare_share(most) >= 0 else optimize.brentq(spare_share, 0, most, xtol=1e-15)


def _move(
    model: _Model,
    draws: np.ndarray,
    scores: np.ndarray,
    temperature: float,
    rng: np.random.Generator,
) -> None:
    """Give each draw one Metropolis step, along the difference of two others (ter Braak, 2006)."""
    differences = draws[rng.permutation(DRAWS)] - draws[rng.permutation(DRAWS)]
    sizes = np.exp(rng.uniform(np.log(0.05), 0, (DRAWS, 1, 1)))
    moves_all = rng.random((DRAWS, 1, 1)) < 0.5
    moving = moves_all | (rng.random(draws.shape) < 0.3)
    proposed = draws + sizes * moving * differences + 1e-4 * rng.standard_normal(draws.shape)
    proposed_scores = model.log_likelihoods(proposed)
    gain = (
        temperature * (proposed_scores - scores)
        + model.log_priors(proposed)
        - model.log_priors(draws)
    )
    is_taken = np.log(rng.random(DRAWS)) < gain
    draws[is_taken] = proposed[is_taken]
    scores[is_taken] = proposed_scores[is_taken]
