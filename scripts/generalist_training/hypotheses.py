"""The reservoirs that `generalist` weighs: the centres of clusters of the wide env's instances."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import expit, logit

from reservoir_agents.baselines.generalist.beliefs import Hypotheses
from reservoir_agents.baselines.generalist.weights import KINDS, array_name
from reservoir_gym import Instance

# A population's bands end, and have their middles, where these shares of its arms are better.
_BAND_ENDS = np.array([0.004, 0.015, 0.05, 0.13, 0.3, 0.55, 0.8])
_BAND_MIDDLES = np.array([0.0015, 0.009, 0.03, 0.085, 0.21, 0.42, 0.675, 0.9])


class _Scales(NamedTuple):
    """How much a difference in each coordinate counts in the clustering."""

    angles: np.ndarray | float  # one for each band, or one for all
    log_depths: float
    decays: float


_SCALES = {
    "types": _Scales(angles=np.array([12.0, 7.0]), log_depths=0.35, decays=0.6),
    "populations": _Scales(angles=2.5, log_depths=0.0, decays=0.8),
}


def cluster(instances: Sequence[Instance], rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Return the hypotheses of both kinds, as the arrays of a file of weights."""
    members = {
        "types": [instance for instance in instances if instance.type_count == 2],
        "populations": [instance for instance in instances if instance.population],
    }
    arrays = {}
    for kind in KINDS:
        for field, array in _centres(kind, members[kind], rng)._asdict().items():
            arrays[array_name(kind, field)] = array.astype(np.float32)
    return arrays


def _centres(kind: str, instances: list[Instance], rng: np.random.Generator) -> Hypotheses:
    """Cluster the instances of one kind, and make a hypothesis of each cluster."""
    # Each of these has a row for each instance.
    means = np.array([each.means or each.undepleted.ppf(1 - _BAND_MIDDLES) for each in instances])
    shares_above = np.array([_BAND_ENDS if each.population else [each.c] for each in instances])
    log_depths = np.log(-np.log1p(-shares_above))
    decays = np.array([_decays_by_draw_and_step(each) for each in instances])
    log_odds = logit(means.clip(1e-5, 1 - 1e-5))

    points = _coordinates(means, log_depths, decays, _SCALES[kind])
    labels = _cluster_labels(points, KINDS[kind].hypotheses, rng)
    centres = _cluster_means(log_odds, labels)
    if kind == "types":  # as blurred as the cluster's best means are scattered
        variances = _cluster_means((log_odds - centres.T[labels]) ** 2, labels)
        blur = variances[0] * 0.5 + 0.005
    else:  # as blurred as the inner bands are far apart
        spacing = (centres[1] - centres[-2]) / (len(centres) - 3)
        blur = spacing**2 / 8 + 0.01
    return Hypotheses(
        means=expit(centres),
        depths=np.exp(_cluster_means(log_depths, labels)),
        decays=_cluster_means(decays, labels),
        blur=blur,
        chance=np.bincount(labels) / len(labels),
    )


def _decays_by_draw_and_step(instance: Instance) -> tuple[float, float]:
    decay = instance.alpha.decay
    return (0.0, decay) if instance.exogenous else (decay, 0.0)


def _coordinates(
    means: np.ndarray, log_depths: np.ndarray, decays: np.ndarray, scales: _Scales
) -> np.ndarray:
    """Place the instances so that those which are hard to tell apart lie close together."""
    # On the scale of arcsin √mean, every mean is as hard to measure. The logarithm spreads out the
    # instances with rare rewards, which need a finer cover than that.
    angles = np.arcsin(np.sqrt(means)) + 0.05 * np.log(means[:, :1])
    weighted_decays = decays * (1, 2)  # a decay with the steps counts double
    return np.hstack(
        [angles * scales.angles, log_depths * scales.log_depths, weighted_decays * scales.decays]
    )


def _cluster_labels(points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    _, labels = kmeans2(points, count, minit="points", seed=rng)
    empty = np.setdiff1d(np.arange(count), labels)  # rare, and any instance will do for those
    labels[: len(empty)] = empty
    return labels


def _cluster_means(values: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Average [instance, column] within each cluster, to give [column, cluster]."""
    sizes = np.bincount(labels)
    return np.array([np.bincount(labels, column) / sizes for column in values.T])
