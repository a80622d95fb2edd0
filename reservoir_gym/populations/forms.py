"""From each form that a population may be given in, to the plain data that is kept of it."""

import inspect
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from reservoir_gym._support import checks, file_formats
from reservoir_gym.core.quantiles import DEPTHS
from reservoir_gym.populations.families import FAMILIES

FORMAT = file_formats.Format("reservoir-gym population", 1)
MAX_MEANS = 10**6
_FORMS = '"uniform", "beta:1,3", something with a ppf, a list of means, or the path of a .json'
FROM_THE_TOP = np.append(0.0, DEPTHS)


def stored_form(source: Any) -> dict[str, Any]:
    if isinstance(source, os.PathLike) or (
        isinstance(source, str) and source.lower().endswith(".json")
    ):
        if not (path := Path(source).expanduser()).is_file():
            raise checks.refusal("population", os.fspath(source), "the path of a file that exists")
        source = {k: v for k, v in FORMAT.read_json(path).items() if k not in ("format", "version")}
    if isinstance(source, Mapping):
        return _from_dict(source)
    if hasattr(source, "ppf"):
        return _from_ppf(source)
    if isinstance(source, str) and source.strip()[:1].isalpha():
        name, _, parameters = source.strip().partition(":")
        return _of_family(name, checks.as_list(parameters))
    return {"means": np.sort(_array("population", checks.as_list(source), _FORMS))}


def _of_family(name: Any, parameters: Any) -> dict[str, Any]:
    if (name := checks.matching_option(name, FAMILIES)) not in FAMILIES:
        raise checks.refusal("population", name, _FORMS, checks.suggestion(name, FAMILIES))
    count = len(inspect.signature(FAMILIES[name]).parameters) - 1
    values = checks.numbers(f"the parameters of {name}", parameters, range(count, count + 1), -1e9)
    return {"family": name, "parameters": list(values)}


def _from_dict(source: Mapping[str, Any]) -> dict[str, Any]:
    keys = set(source)
    if keys == {"family", "parameters"}:
        return _of_family(source["family"], source["parameters"])
    arrays = {
        key: _array(f"a population's {key}", source[key], "a list of numbers") for key in keys
    }
    if keys == {"quantiles"} and len(arrays["quantiles"]) == len(FROM_THE_TOP):
        return arrays
    if keys == {"means"}:
        return {"means": np.sort(arrays["means"])}
    means, weights = arrays.get("means", np.zeros(0)), arrays.get("weights", np.zeros(0))
    sound = len(means) == len(weights) and (weights >= 0).all() and 0 < weights.sum() < math.inf
    if len(keys) == 2 and sound:
        return {"means": np.sort(means), "weights": weights[means.argsort()]}
    raise checks.refusal("population", dict(source), f"{_FORMS} that `fit` or `save` wrote")


def _from_ppf(source: Any) -> dict[str, Any]:
    name = getattr(getattr(source, "dist", None), "name", None)
    if name in ("uniform", "beta") and source.support() == (0, 1):  # so that its tail is exact
        shape = [*source.args, *(source.kwds[key] for key in "ab" if key in source.kwds)]
        return _of_family(name, shape[: 2 * (name == "beta")])
    chances = np.exp(-np.minimum(FROM_THE_TOP, 200))
    try:
        try:
            means = np.asarray(source.ppf(chances), float).reshape(chances.shape)
        except (TypeError, ValueError):  # it may take one number at a time
            means = np.array([source.ppf(chance) for chance in chances.tolist()], float)
    except Exception as error:
        raise checks.user_code_error("the population's ppf", error) from error
    return {"quantiles": means}


def _array(name: str, values: Any, allowed: str) -> np.ndarray:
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
