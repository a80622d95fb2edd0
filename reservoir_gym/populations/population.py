"""A distribution of arms' means."""

import hashlib
import math
import os
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from reservoir_gym._support import checks, file_formats
from reservoir_gym._support.paths import user_path
from reservoir_gym.core.quantiles import DEPTHS, LIST, TABLE, fill_means
from reservoir_gym.populations.evidence import Evidence
from reservoir_gym.populations.families import FAMILIES
from reservoir_gym.populations.forms import (
    FORMAT,
    HasPpf,
    PopulationData,
    read_population,
)
from reservoir_gym.populations.tails import FROM_THE_TOP, ROUNDING, with_sound_tails

PopulationLike: TypeAlias = (
    HasPpf | str | os.PathLike[str] | Sequence[float] | np.ndarray | Mapping[str, object]
)
"""Anything that a `Population` can be made from. A `Population` has a `ppf`, so it is one too."""

_CELLS_PER_ATOM = 8
_MOST_ATOMS = len(DEPTHS) // _CELLS_PER_ATOM


class Atoms(NamedTuple):
    """A population as finitely many means.

    Attributes:
        means: In rising order.
        below: The chance of each mean or a lower one.
    """

    means: np.ndarray
    below: np.ndarray

    @property
    def chances(self) -> np.ndarray:
        """The chance of each mean."""
        return np.diff(self.below, prepend=0.0)


class Population:
    """A distribution on [0, 1] that each new arm's mean is drawn from. It never changes.

    Args:
        source: A family such as "uniform" or "beta:1,3"; anything with a `ppf`, such as a frozen
            scipy.stats distribution; a list of up to 10^6 equally likely means; the path of a
            .json file that `save` wrote; or what `as_dict` returned.

    Raises:
        ValueError: If the source is none of those, or has means outside [0, 1].

    Example:
        >>> population = Population([0.2, 0.4, 0.9])
        >>> population.top, round(population.mean, 3)
        (0.9, 0.5)
        >>> float(Population("uniform").ppf(0.25).round(3))
        0.25
    """

    _stored: PopulationData
    _evidence: Evidence | None = None  # the data behind a fit

    def __init__(self, source: PopulationLike) -> None:
        if isinstance(source, Population):
            self._stored = source._stored
            self._evidence = source._evidence
        else:
            self._stored, self._evidence = read_population(source)
        self._check()

    @classmethod
    def _unchecked(cls, data: PopulationData) -> Self:
        population = cls.__new__(cls)
        population._stored = data
        return population

    @classmethod
    def _of_types(cls, means: Sequence[float], chances: Sequence[float]) -> Self:
        """Make a population of types. The best type stays its top, even if its chance is 0."""
        order = np.argsort(means)
        return cls._unchecked(
            {"means": np.array(means)[order], "weights": np.array(chances)[order]}
        )

    @classmethod
    def of_family(cls, name: str, *parameters: float) -> Self:
        """Make a population quickly, with no check of its parameters.

        Args:
            name: The family, such as "beta".
            *parameters: Its parameters.

        Returns:
            A population that is tabulated only when it is first used.
        """
        return cls._unchecked({"family": name, "parameters": list(parameters)})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a population from a file.

        Args:
            path: A file that `save` or `reservoir-gym fit` wrote.

        Returns:
            The population.

        Raises:
            ValueError: If the file is missing or damaged, or comes from a later release.
        """
        return cls(user_path(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the population as JSON, which the env's `population` argument can name.

        The file of a fit also holds the arms' counts and the warnings, but no arm's name.

        Args:
            path: The file to write or replace. The env expects its name to end in .json.

        Raises:
            OSError: If the file cannot be written.
        """
        content = self.as_dict()
        if self._evidence is not None:
            content["evidence"] = self._evidence.as_dict()
        file_formats.write_atomically(user_path(path), FORMAT.json(content, indent=None) + "\n")

    def as_dict(self) -> dict[str, Any]:
        """Describe the population as plain data.

        Returns:
            A dict that JSON can hold, and that `Population` takes back. It has the distribution
            alone, and not the data behind a fit.
        """
        return {
            key: value.tolist() if isinstance(value, np.ndarray) else value
            for key, value in self._stored.items()
        }

    @property
    def top(self) -> float:
        """The supremum of the means, against which regret is measured."""
        return float(self._stored["means"][-1] if self._is_list else self._table[0])

    @property
    def mean(self) -> float:
        """The expected mean of a new arm, before any depletion."""
        return float(self.atoms.means @ self.atoms.chances)

    def ppf(self, chance: ArrayLike) -> np.ndarray:
        """Compute the quantile function.

        Args:
            chance: A number in [0, 1], or an array of them.

        Returns:
            The mean below which that share of the arms lies: a NumPy float, or an array.

        Raises:
            ValueError: If a chance is outside [0, 1].
        """
        chances = np.asarray(chance, float)
        if not ((chances >= 0) & (chances <= 1)).all():
            raise checks.refusal("ppf's argument", chance, "in [0, 1]")
        if self._is_list:
            means, below = self._distinct_means
            return means[np.minimum(np.searchsorted(below, chances - 1e-15), len(means) - 1)][()]
        means = np.empty(chances.size)
        with np.errstate(divide="ignore"):
            fill_means(TABLE, self._table[1:], -np.log(chances.ravel()), means)
        return np.where(chances == 1, self.top, means.reshape(chances.shape))[()]

    def cdf(self, mean: ArrayLike) -> np.ndarray:
        """Compute the cumulative distribution function.

        Args:
            mean: A number, or an array of them.

        Returns:
            The chance that a new arm has at most that mean: a NumPy float, or an array.
        """
        values = np.asarray(mean, float)
        if self._is_list:
            means, below = self._distinct_means
            return np.append(0.0, below)[np.searchsorted(means, values, "right")][()]
        log_depths = np.interp(values, self._table[:0:-1], np.log(DEPTHS[::-1]), left=np.inf)
        return np.where(values >= self.top, 1.0, np.exp(-np.exp(log_depths)))[()]

    @property
    def numbers(self) -> tuple[int, np.ndarray]:
        """The form and the numbers that compiled code draws from: see `core.quantiles`."""
        if "weights" in self._stored:
            return TABLE, self.ppf(np.exp(-DEPTHS))
        if self._is_list:
            return LIST, self._stored["means"]
        return TABLE, self._table[1:]

    @property
    def atoms(self) -> Atoms:
        """The population as about 1,000 weighted means at most. A shorter list stays exact."""
        return _merged_atoms(self)

    @property
    def fine_atoms(self) -> Atoms:
        """The population as weighted means: each one of a list, or each cell of a table."""
        if self._is_list:
            return self._distinct_means
        table = self._table[::-1]
        middles = np.append(table[0], (table[1:] + table[:-1]) / 2)
        return Atoms(middles, np.exp(-FROM_THE_TOP[::-1]))

    @property
    def tail(self) -> tuple[float, float] | None:
        """The pair (α, β) with P(1 - mean < x) ≈ α·x^β for small x. None if there is none."""
        if self._stored.get("family") in ("uniform", "beta"):
            a, b = self._stored["parameters"] or (1.0, 1.0)
            log_alpha = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b + 1)
            return math.exp(min(log_alpha, 700.0)), b
        shares = np.array([1e-4, 1e-6, 1e-8])
        gaps = 1 - self.ppf(1 - shares)
        if self.top < 1 or not (gaps[0] > gaps[1] > gaps[2] > 0):
            return None
        near_power, far_power = np.diff(np.log(shares)) / np.diff(np.log(gaps))
        if abs(near_power / far_power - 1) < 0.05:
            return shares[2] / gaps[2] ** far_power, far_power
        return None

    @property
    def _is_list(self) -> bool:
        return "means" in self._stored

    @property
    def _table(self) -> np.ndarray:
        """The top, and then the means at `DEPTHS`. A list has no table."""
        if "family" in self._stored:
            return _family_table(self._stored["family"], *self._stored["parameters"])
        return self._stored["quantiles"]

    @cached_property
    def _distinct_means(self) -> Atoms:
        means, place = np.unique(self._stored["means"], return_inverse=True)
        below = np.bincount(place, self._stored.get("weights")).cumsum()
        return Atoms(means, below / below[-1])

    def _check(self) -> None:
        means = self._distinct_means.means if self._is_list else self._table
        outside = ~((means >= 0) & (means <= 1))
        if outside.any():
            raise checks.refusal("each of a population's means", means[outside][-1], "in [0, 1]")
        if not self._is_list and (np.diff(means) > ROUNDING).any():
            near = math.exp(-DEPTHS[np.diff(means).argmax()])
            raise checks.ArgumentError(
                f"a population's ppf must never fall, but does near {near:.3g}"
            )

    @cached_property
    def _digest(self) -> str:
        parts = (np.asarray(value).tobytes() for value in self._stored.values())
        return hashlib.sha256(b"".join(parts)).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return self._digest == other._digest if isinstance(other, Population) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._digest)

    def __str__(self) -> str:
        if "family" in self._stored:
            name = self._stored["family"]
            parameters = ",".join(f"{value:.5g}" for value in self._stored["parameters"])
            return f"{name}:{parameters}" if parameters else name
        kind = f"{len(self._stored['means']):,} means" if self._is_list else "a population"
        return f"{kind} (mean {self.mean:.3g}, id {self._digest[:6]})"

    def __repr__(self) -> str:
        return f"Population({self})"


@lru_cache(64)
def _family_table(name: str, *parameters: float) -> np.ndarray:
    return with_sound_tails(FAMILIES[name](FROM_THE_TOP, *parameters))


@lru_cache(64)
def _merged_atoms(population: Population) -> Atoms:
    """Merge neighbouring means into their average, more finely towards the top."""
    means, below = population.fine_atoms
    if not population._is_list:
        cells = np.arange(len(means)) // _CELLS_PER_ATOM
    elif len(means) > _MOST_ATOMS:
        cells = np.searchsorted(np.exp(-DEPTHS[::-_CELLS_PER_ATOM]), below)
        cells[-1] += 1  # the best arm stands alone
    else:
        return Atoms(means, below)
    chances = np.diff(below, prepend=0.0)
    weights = np.bincount(cells, chances)
    totals = np.bincount(cells, chances * means)
    kept = weights > 1e-300
    merged = np.maximum.accumulate(np.minimum(totals[kept] / weights[kept], population.top))
    return Atoms(merged, np.append(weights[kept].cumsum()[:-1], 1.0).clip(max=1.0))
