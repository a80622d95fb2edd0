"""Recognising a Stable-Baselines3 model or its zip, without importing torch."""

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import MethodType

from reservoir_agents._support.extras import require_extra
from reservoir_agents.adapters.base import Adapter
from reservoir_gym._support import checks

_TORCH_SUFFIXES = (".pt", ".pth")


def builder_of_sb3_model(found: object) -> Callable[..., Adapter] | None:
    """Recognise a model, its file, its `predict`, or that with `deterministic` filled in."""
    if isinstance(found, Path):
        if found.suffix in _TORCH_SUFFIXES and not _is_sb3_zip(found):
            allowed = "a zip or an .npz. Load a torch file yourself, and pass the network"
            raise checks.refusal("a model's file", str(found), allowed)
        return partial(_sb3_agent, found)
    if isinstance(found, partial) and not found.args and set(found.keywords) == {"deterministic"}:
        builder = builder_of_sb3_model(found.func)
        return builder and partial(builder, greedy=found.keywords["deterministic"])
    if isinstance(found, MethodType) and found == getattr(found.__self__, "predict", None):
        found = found.__self__
    is_model = all(hasattr(found, x) for x in ("predict", "observation_space", "action_space"))
    return partial(_sb3_agent, found) if is_model else None


def _is_sb3_zip(path: Path) -> bool:
    return zipfile.is_zipfile(path) and zipfile.Path(path, "data").exists()


def _sb3_agent(model: object, greedy: bool = False, normalizer: object = None) -> Adapter:
    require_extra("train", "Playing a Stable-Baselines3 model")
    from reservoir_agents.adapters.sb3.agent import SB3Agent

    return SB3Agent(model, greedy, normalizer)
