"""Reading a population, in any form that a user may give it, into plain `PopulationData`."""

import inspect
import math
import os
import warnings
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, Protocol, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from reservoir_gym._support import checks, file_formats
from reservoir_gym._support.paths import user_path
from reservoir_gym.populations.evidence import Evidence
from reservoir_gym.populations.families import DEEPEST, FAMILIES
from reservoir_gym.populations.tails import FAR, FROM_THE_TOP, ROUNDING, with_sound_tails

FORMAT = file_formats.Format("reservoir-gym population", 2)
MAX_MEANS = 10**6
_FORMS = '"uniform", "beta:1,3", something with a ppf, a list of means, or the path of a .json'


class HasPpf(Protocol):
    """A distribution with a quantile function, such as a frozen one of scipy.stats."""

    def ppf(self, chances: Any, /) -> ArrayLike:
        """Return the value below which each of these shares of the distribution lies."""


class PopulationData(TypedDict, total=False):
    """Either `family` and `parameters`; or `means`, perhaps with `weights`; or `quantiles`."""

    family: str
    parameters: list[float]
    means: np.ndarray  # rising
    weights: np.ndarray
    quantiles: np.ndarray  # at the depths `FROM_THE_TOP`


def read_population(source: object) -> tuple[PopulationData, Evidence | None]:
    """Read anything that the env's `population` takes, but for a `Population` itself.

    The file of a fit gives the evidence behind it too.
    """
    is_file_name = isinstance(source, str) and source.lower().endswith(".json")
    if isinstance(source, str | os.PathLike) and (is_file_name or not isinstance(source, str)):
        return _from_file(os.fspath(source))
    return _from_value(source), None


def _from_value(source: object) -> PopulationData:
    if isinstance(source, Mapping):
        return _from_dict(source)
    if hasattr(source, "ppf"):
        return _from_distribution(source)
    if hasattr(source, "icdf"):  # what SciPy's newer distributions call their ppf
        return _from_distribution(SimpleNamespace(ppf=source.icdf))
    if isinstance(source, str) and source.strip()[:1].isalpha():
        name, _, parameters = source.strip().partition(":")
        return _from_family(name, checks.split_list(parameters))
    means = checks.as_list(source)
    return _from_means(_checked_array("population", source if means is None else means, _FORMS))


def _from_file(name: str) -> tuple[PopulationData, Evidence | None]:
    path = user_path(name)
    if not path.is_file():
        raise checks.refusal("population", name, "the path of a file that exists")
    document = FORMAT.read_json(path)
    del document["format"], document["version"]
    evidence = document.pop("evidence", None)
    return _from_dict(document), None if evidence is None else Evidence.from_dict(evidence)


def _from_family(given_name: object, parameters: object) -> PopulationData:
    name = checks.matching_option(given_name, FAMILIES)
    if not isinstance(name, str) or name not in FAMILIES:
        raise checks.refusal("population", name, _FORMS, checks.suggestion(name, FAMILIES))
    _, *declared = inspect.signature(FAMILIES[name]).parameters.values()
    required = sum(parameter.default is parameter.empty for parameter in declared)
    counts = range(required, len(declared) + 1)
    values = checks.numbers(f"the parameters of {name}", parameters, counts, -1e9)
    defaults = [parameter.default for parameter in declared[len(values) :]]
    return {"family": name, "parameters": [*values, *defaults]}


def _from_dict(source: Mapping[str, object]) -> PopulationData:
    keys = set(source)
    if keys == {"family", "parameters"}:
        return _from_family(source["family"], source["parameters"])
    arrays = {
        key: _checked_array(f"a population's {key}", source[key], "a list of numbers")
        for key in keys
    }
    if keys == {"quantiles"} and len(arrays["quantiles"]) == len(FROM_THE_TOP):
        return {"quantiles": _rounded_into_range(with_sound_tails(arrays["quantiles"]))}
    if keys == {"means"}:
        return _from_means(arrays["means"])
    if keys == {"means", "weights"} and _are_weights_of(arrays["weights"], arrays["means"]):
        return _from_weighted_means(arrays["means"], arrays["weights"])
    raise checks.refusal("population", dict(source), f"{_FORMS} that `fit` or `save` wrote")


def _from_means(means: np.ndarray) -> PopulationData:
    return {"means": np.sort(_rounded_into_range(means))}


def _are_weights_of(weights: np.ndarray, means: np.ndarray) -> bool:
    return len(weights) == len(means) and bool(
        (weights >= 0).all() and 0 < weights.sum() < math.inf
    )


def _from_weighted_means(means: np.ndarray, weights: np.ndarray) -> PopulationData:
    """Drop the highest means if they have no weight: regret is measured against a possible one."""
    is_kept = ~(means > means[weights > 0].max())  # NaN stays, to be refused
    means = _rounded_into_range(means[is_kept])
    order = means.argsort()
    return {"means": means[order], "weights": weights[is_kept][order]}


def _from_distribution(source: Any) -> PopulationData:
    """Keep SciPy's uniform and Beta as families, whose tails are exact. Tabulate any other."""
    name = getattr(getattr(source, "dist", None), "name", None)
    if name is not None and np.ndim(source.support()[0]):
        allowed = "one distribution, whose parameters are single numbers"
        raise checks.refusal("population", f"an array of {name} distributions", allowed)
    if name == "uniform" and source.support() == (0, 1):
        return _from_family(name, [])
    if name == "beta" and source.support() == (0, 1):
        by_keyword = [source.kwds[key] for key in ("a", "b") if key in source.kwds]
        return _from_family(name, [*source.args, *by_keyword][:2])
    quantiles = with_sound_tails(_tabulated(source))
    quantiles[0] = _supremum(quantiles)
    return {"quantiles": _rounded_into_range(quantiles)}


def _tabulated(source: HasPpf) -> np.ndarray:
    chances = np.exp(-np.minimum(FROM_THE_TOP, DEEPEST))
    try:
        with warnings.catch_warnings():
            # SciPy complains of its far tails, which are mended. The rest is checked.
            warnings.filterwarnings("ignore", category=RuntimeWarning, module="scipy")
            return _quantiles(source, chances)
    except Exception as error:
        raise checks.user_code_error("the population's ppf", error) from error


def _quantiles(source: HasPpf, chances: np.ndarray) -> np.ndarray:
    try:
        return np.array(source.ppf(chances), float).reshape(chances.shape)
    except (TypeError, ValueError, ArithmeticError):  # it may take one number at a time
        return np.array([_quantile(source, chance) for chance in chances.tolist()], float)


def _quantile(source: HasPpf, chance: float) -> ArrayLike:
    try:
        return source.ppf(chance)
    except (ValueError, ArithmeticError):  # as from a search for a root that gives up
        if FAR < chance < 1 - FAR or chance == 1:
            raise
        return math.nan


def _supremum(quantiles: np.ndarray) -> float:
    """Return the least upper bound of the means.

    SciPy's ppf(1) is the declared end of the support, which for a histogram may lie past empty
    bins. So where the quantiles have settled far short of ppf(1), their limit is taken. A thin
    tail, such as a normal's, is still rising at the top 10^-13, and keeps ppf(1).
    """
    declared = quantiles[0]
    # The means at the top 10^-13 (the table's first depth), 10^-10 and 10^-7.
    at_13, at_10, at_7 = quantiles[np.searchsorted(FROM_THE_TOP, [1e-300, 1e-10, 1e-7])]
    last_rise = at_13 - at_10
    is_settling = last_rise <= (at_10 - at_7) / 2
    is_far_short = declared - at_13 > 1000 * last_rise + ROUNDING
    if not (is_settling and is_far_short):
        return float(declared)
    return max(float(at_13), round(float(at_13), 12))  # 0.5, and not 0.49999999999997


def _rounded_into_range(means: np.ndarray) -> np.ndarray:
    """Move means such as -1e-16 into [0, 1]. Those further out stay, to be refused."""
    clipped = means.clip(0.0, 1.0)
    return np.where(np.abs(clipped - means) <= ROUNDING, clipped, means)


def _checked_array(name: str, values: object, allowed: str) -> np.ndarray:
    if not checks.is_sequence(values):
        raise checks.refusal(name, values, allowed)
    if not 1 <= len(values) <= MAX_MEANS:
        raise checks.refusal(f"the length of {name}", len(values), f"from 1 to {MAX_MEANS:,}")
    try:
        array = np.array(values if isinstance(values, np.ndarray) else list(values), float)
    except (TypeError, ValueError):
        raise checks.refusal(name, values, allowed) from None
    if array.ndim != 1:
        raise checks.refusal(name, values, allowed)
    return array
