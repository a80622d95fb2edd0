"""An env's arguments as JSON that needs no other file."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from reservoir_gym._support import checks, file_formats
from reservoir_gym._support.paths import user_path
from reservoir_gym.populations.population import Population, PopulationLike


def env_kwargs_as_json(env_kwargs: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
    """Convert an env's arguments. A population's file is read in, from `folder` if it is there."""
    converted = {}
    for name, value in env_kwargs.items():
        if name == "population" and value is not None:
            converted[name] = _population_as_json(value, folder)
        else:
            converted[name] = normalised_value(value)
    return converted


def normalised_value(value: object) -> object:
    """Give each value one spelling, so that `1e5` and `100000` are the same setting."""
    if checks.is_sequence(value):
        return [normalised_value(each) for each in value]
    value = json.loads(json.dumps(value, default=file_formats.to_json_value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _population_as_json(population: PopulationLike, folder: Path) -> object:
    if isinstance(population, str) and not population.lower().endswith(".json"):
        return population  # a family or a list, as text
    if isinstance(population, str | os.PathLike) and (folder / user_path(population)).exists():
        population = folder / user_path(population)
    return Population(population).as_dict()
