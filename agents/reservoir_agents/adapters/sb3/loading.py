"""Loading a Stable-Baselines3 zip, without the parts that only training needs.

A zip holds pickles, so loading one runs code from it.
"""

import base64
import io
import json
import pickle
import zipfile
from importlib import import_module
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.utils import ConstantSchedule

from reservoir_agents.user_objects.generators import global_sources, states_kept
from reservoir_gym._support import checks
from reservoir_gym._support.file_formats import DamagedFile

_NEEDED = ("policy_class", "policy_kwargs", "observation_space", "action_space")
_EVIDENCE = ("_last_obs", "_last_original_obs")  # of the env that the model was trained on
_TRAINING_ONLY = ("optimizer_class", "optimizer_kwargs")  # among the policy's keywords


class _Missing:
    """Stands in for a class or function that cannot be imported here."""

    def __init__(self, *arguments: object, **options: object) -> None:
        pass


class _LenientUnpickler(pickle.Unpickler):
    def __init__(self, data: bytes) -> None:
        super().__init__(io.BytesIO(data))
        self.missing: list[str] = []

    def find_class(self, module: str, name: str) -> object:
        try:
            return super().find_class(module, name)
        except (ImportError, AttributeError):
            self.missing.append(f"{module}.{name}")
            return _Missing


def load_model(path: Path) -> tuple[Any, dict[str, Any]]:
    """Return what predicts, and the model's stored attributes.

    That is the policy alone, since a zip does not say which algorithm trained it.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            attributes = _attributes_in(path, json.loads(archive.read("data")))
            weights = archive.read("policy.pth") if "policy.pth" in archive.namelist() else None
        with states_kept(global_sources()):  # the first weights must not move the user's streams
            if weights is None:
                return _loaded_by_its_algorithm(path, attributes["policy_class"]), attributes
            return _policy(attributes, weights), attributes
    except checks.ArgumentError:
        raise
    except Exception as error:
        raise DamagedFile(f"{path} is not a Stable-Baselines3 model that loads: {error}") from error


def _attributes_in(path: Path, stored: dict[str, Any]) -> dict[str, Any]:
    attributes = {}
    for name, value in stored.items():
        if not (isinstance(value, dict) and ":serialized:" in value):
            attributes[name] = value
        elif name in (*_NEEDED, *_EVIDENCE):
            attributes[name] = _unpickled(path, name, base64.b64decode(value[":serialized:"]))
        else:
            attributes[name] = None
    return attributes


def _unpickled(path: Path, name: str, data: bytes) -> object:
    unpickler = _LenientUnpickler(data)
    value = unpickler.load()
    if name == "policy_kwargs":
        value = {key: each for key, each in value.items() if key not in _TRAINING_ONLY}
    parts = value.values() if name == "policy_kwargs" else [value]
    if any(part is _Missing or isinstance(part, _Missing) for part in parts):
        raise checks.ArgumentError(
            f"{path} needs {', '.join(unpickler.missing)} for its {name}, which cannot be "
            "imported: install that, or put its folder on PYTHONPATH"
        )
    return value


def _policy(attributes: dict[str, Any], weights: bytes) -> torch.nn.Module:
    arguments = [attributes["observation_space"], attributes["action_space"]]
    if "n_delta" not in attributes:  # ARS takes no gradient steps
        arguments.append(ConstantSchedule(0.0))
    policy = attributes["policy_class"](*arguments, **attributes["policy_kwargs"])
    policy.load_state_dict(torch.load(io.BytesIO(weights), map_location="cpu", weights_only=True))
    return policy


def _loaded_by_its_algorithm(path: Path, policy_class: type) -> object:
    """Load a model with no torch weights, such as SBX's, by the algorithm beside its policy."""
    package = import_module(policy_class.__module__.rpartition(".")[0] or policy_class.__module__)
    for algorithm in vars(package).values():
        if policy_class in getattr(algorithm, "policy_aliases", {}).values():
            return algorithm.load(path)
    raise checks.ArgumentError(
        f"{path} holds no torch weights, and no algorithm stands beside its "
        f"{policy_class.__name__}: load it with its own library, and pass the model"
    )
