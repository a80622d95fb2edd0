"""An env's arguments as JSON that stands by itself."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from reservoir_gym._support import checks, file_formats
from reservoir_gym.populations.population import Population


def env_kwargs_as_json(env_kwargs: Mapping[str, Any], folder: Path = Path()) -> dict[str, Any]:
    """A population's file is read into it, from `folder` if it is there."""
    return {
        name: _population(value, folder) if name == "population" else normalised_value(value)
        for name, value in env_kwargs.items()
    }


def normalised_value(value: Any) -> Any:
    """One spelling for each value, so that `1e5` and `100000` are the same setting."""
    if checks.is_sequence(value):
        return [normalised_value(each) for each in value]
    value = json.loads(json.dumps(value, default=file_formats.to_json_value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _population(value: Any, folder: Path) -> Any:
    is_file = isinstance(value, os.PathLike) or (
        isinstance(value, str) and value.lower().endswith(".json")
    )
    if value is None or (isinstance(value, str) and not is_file):
        return value
    return Population(folder / value if is_file and (folder / value).exists() else value).as_dict()
