"""A distribution of arms' means."""

import hashlib
import math
import os
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from reservoir_gym._support import checks, file_formats
from reservoir_gym.core.quantiles import DEPTHS, LIST, TABLE, fill_means
from reservoir_gym.populations.families import FAMILIES
from reservoir_gym.populations.forms import FORMAT, FROM_THE_TOP, stored_form

_CELLS_PER_ATOM = 8
_MOST_ATOMS = len(DEPTHS) // _CELLS_PER_ATOM


class Atoms(NamedTuple):
    """A population as finitely many means, in rising order."""

    means: np.ndarray
    below: np.ndarray  # the chance of each mean or a lower one

    @property
    def chances(self) -> np.ndarray:
        return np.diff(self.below, prepend=0.0)


class Population:
    """Made from anything that the env's `population` takes. It never changes."""

    def __init__(self, source: Any) -> None:
        self._stored: dict[str, Any] = (
            source._stored if isinstance(source, Population) else stored_form(source)
        )
        self._check()

    @classmethod
    def of_family(cls, name: str, *parameters: float) -> Self:
        """Unchecked, and tabulated only when it is first used."""
        made = cls.__new__(cls)
        made._stored = {"family": name, "parameters": list(parameters)}
        return made

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        return cls(Path(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        file_formats.write_atomically(Path(path), FORMAT.json(self.as_dict(), indent=None) + "\n")

    def as_dict(self) -> dict[str, Any]:
        """Plain data, which `population` takes too."""
        return {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in self._stored.items()}

    @property
    def top(self) -> float:
        """The supremum of the means, against which regret is measured."""
        return float(self._stored["means"][-1] if "means" in self._stored else self._table[0])

    @property
    def mean(self) -> float:
        return float(self.atoms.means @ self.atoms.chances)

    def ppf(self, chance: Any) -> Any:
        chances = np.asarray(chance, float)
        if not ((chances >= 0) & (chances <= 1)).all():
            raise checks.refusal("ppf's argument", chance, "in [0, 1]")
        if "means" in self._stored:
            means, below = self._steps
            return means[np.minimum(np.searchsorted(below, chances - 1e-15), len(means) - 1)][()]
        means = np.empty(chances.size)
        with np.errstate(divide="ignore"):
            fill_means(TABLE, self._table[1:], -np.log(chances.ravel()), means)
        return np.where(chances == 1, self.top, means.reshape(chances.shape))[()]

    def cdf(self, mean: Any) -> Any:
        if "means" in self._stored:
            means, below = self._steps
            return np.append(0.0, below)[np.searchsorted(means, mean, "right")][()]
        places = np.interp(mean, self._table[:0:-1], np.log(DEPTHS[::-1]), left=np.inf)
        return np.where(np.asarray(mean) >= self.top, 1.0, np.exp(-np.exp(places)))[()]

    @property
    def numbers(self) -> tuple[int, np.ndarray]:
        """The form and the numbers that the core draws from."""
        if "weights" in self._stored:
            return TABLE, self.ppf(np.exp(-DEPTHS))
        return (
            (LIST, self._stored["means"]) if "means" in self._stored else (TABLE, self._table[1:])
        )

    @property
    def atoms(self) -> Atoms:
        """About a thousand at most. They are exact for a population that has no more."""
        return _atoms(self)

    @property
    def fine_atoms(self) -> Atoms:
        """Each distinct mean of a list, or each cell of a table."""
        if "means" in self._stored:
            return self._steps
        table = self._table[::-1]
        middles = np.append(table[0], (table[1:] + table[:-1]) / 2)
        return Atoms(middles, np.exp(-FROM_THE_TOP[::-1]))

    @property
    def tail(self) -> tuple[float, float] | None:
        """(α, β) where P(1 - mean < x) ≈ α·x^β for small x. None if it has no such tail."""
        if self._stored.get("family") in ("uniform", "beta"):
            a, b = self._stored["parameters"] or (1.0, 1.0)
            log_alpha = math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b + 1)
            return math.exp(min(log_alpha, 700.0)), b
        shares = np.array([1e-4, 1e-6, 1e-8])
        gaps = 1 - self.ppf(1 - shares)
        if self.top < 1 or not (gaps[0] > gaps[1] > gaps[2] > 0):
            return None
        near, far = np.diff(np.log(shares)) / np.diff(np.log(gaps))
        return (shares[2] / gaps[2] ** far, far) if abs(near / far - 1) < 0.05 else None

    @property
    def _table(self) -> np.ndarray:
        """The top, and then the means at `DEPTHS`."""
        if "family" in self._stored:
            return _family_table(self._stored["family"], *self._stored["parameters"])
        return self._stored["quantiles"]

    @cached_property
    def _steps(self) -> Atoms:
        means, place = np.unique(self._stored["means"], return_inverse=True)
        below = np.bincount(place, self._stored.get("weights")).cumsum()
        return Atoms(means, below / below[-1])

    def _check(self) -> None:
        means = self._steps.means if "means" in self._stored else self._table
        if (outside := ~((means >= 0) & (means <= 1))).any():
            raise checks.refusal("each of a population's means", means[outside][-1], "in [0, 1]")
        if "means" not in self._stored and (np.diff(means) > 1e-9).any():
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
            parameters = ",".join(f"{value:.5g}" for value in self._stored["parameters"])
            return self._stored["family"] + f":{parameters}" * bool(parameters)
        kind = (
            f"{len(self._stored['means']):,} means" if "means" in self._stored else "a population"
        )
        return f"{kind} (mean {self.mean:.3g}, id {self._digest[:6]})"

    def __repr__(self) -> str:
        return f"Population({self})"


@lru_cache(64)
def _family_table(name: str, *parameters: float) -> np.ndarray:
    return FAMILIES[name](FROM_THE_TOP, *parameters)


@lru_cache(64)
def _atoms(population: Population) -> Atoms:
    """Neighbours are merged into their mean, more finely towards the top."""
    means, below = population.fine_atoms
    if "means" not in population._stored:
        cells = np.arange(len(means)) // _CELLS_PER_ATOM
    elif len(means) > _MOST_ATOMS:
        cells = np.searchsorted(np.exp(-DEPTHS[::-_CELLS_PER_ATOM]), below)
        cells[-1] += 1  # the best arm stands alone
    else:
        return Atoms(means, below)
    chances = np.diff(below, prepend=0.0)
    weights, totals = np.bincount(cells, chances), np.bincount(cells, chances * means)
    kept = weights > 1e-300
    merged = np.maximum.accumulate(np.minimum(totals[kept] / weights[kept], population.top))
    return Atoms(merged, np.append(weights[kept].cumsum()[:-1], 1.0).clip(max=1.0))
