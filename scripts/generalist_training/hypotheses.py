"""The reservoirs that `generalist` weighs: the centres of clusters of the wide env's instances."""

from collections.abc import Sequence

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import expit, logit

from reservoir_agents.baselines.generalist import KINDS
from reservoir_agents.baselines.generalist.beliefs import Hypotheses
from reservoir_gym import Instance

# A population's bands end where these shares of its arms are better.
_ENDS = np.array([0.004, 0.015, 0.05, 0.13, 0.3, 0.55, 0.8])
_MIDDLES = np.array([0.0015, 0.009, 0.03, 0.085, 0.21, 0.42, 0.675, 0.9])
# How much a difference counts in the clustering: a band's angle, a log depth, a decay.
_SCALES = {"types": (np.array([12.0, 7.0]), 0.35, 0.6), "populations": (2.5, 0.0, 0.8)}


def cluster(instances: Sequence[Instance], rng: np.random.Generator) -> dict[str, np.ndarray]:
    members = {
        "types": [each for each in instances if each.type_count == 2],
        "populations": [each for each in instances if each.population],
    }
    return {
        f"{kind}_{field}": array.astype(np.float32)
        for kind in KINDS
        for field, array in _centres(kind, members[kind], rng)._asdict().items()
    }


def _centres(kind: str, instances: list[Instance], rng: np.random.Generator) -> Hypotheses:
    means = np.array([i.means or i.undepleted.ppf(1 - _MIDDLES) for i in instances])
    depths = -np.log1p(-np.array([_ENDS if i.population else [i.c] for i in instances]))
    decays = np.array([np.roll([i.decay, 0.0], i.exogenous) for i in instances])
    # By its angle, a mean is as hard to measure anywhere. Low rates take a finer cover than that.
    angles = np.arcsin(np.sqrt(means)) + 0.05 * np.log(means[:, :1])
    parts = zip((angles, np.log(depths), decays * (1, 2)), _SCALES[kind], strict=True)
    points, size = np.hstack([part * scale for part, scale in parts]), KINDS[kind][1]
    _, labels = kmeans2(points, size, minit="points", seed=rng)
    empty = np.setdiff1d(np.arange(size), labels)  # rare, and any instance will do for those
    labels[: len(empty)] = empty
    counts = np.bincount(labels)

    def centre(values: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(labels, column) / counts for column in values.T])

    odds = logit(means.clip(1e-5, 1 - 1e-5))
    centres = centre(odds)
    # Types are as blurred as their cluster is wide, and a population as its bands are apart.
    blur = centre((odds - centres.T[labels]) ** 2)[0] * 0.5 + 0.005
    if kind == "populations":
        blur = ((centres[1] - centres[-2]) / (len(centres) - 3)) ** 2 / 8 + 0.01
    depths = np.exp(centre(np.log(depths)))
    return Hypotheses(expit(centres), depths, centre(decays), blur, counts / len(labels))
