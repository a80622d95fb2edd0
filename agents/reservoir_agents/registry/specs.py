"""Reading the text that names an agent: a built-in name, a `module:name`, or a model's path."""

import hashlib
import os
import re
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from reservoir_agents.registry.built_in import AGENTS
from reservoir_gym._support import checks
from reservoir_gym._support.paths import user_path

_MODEL_WITH_OPTIONS = re.compile(r"(.*?\.(?:zip|npz))(?::(.*))?", re.DOTALL)
_DIGEST_LENGTH = 16
_BOOLEANS = {"true": True, "false": False}


class BuiltInSpec(NamedTuple):
    """A built-in agent's name as the registry spells it, and the text of its options."""

    name: str
    options: str


class FileSpec(NamedTuple):
    """A model's path, and the text of its options."""

    path: Path
    options: str

    @property
    def digest(self) -> str:
        """A digest of the file's bytes."""
        return hashlib.sha256(self.path.read_bytes()).hexdigest()[:_DIGEST_LENGTH]

    @property
    def normalizer(self) -> Path | None:
        """The file that the option `normalizer` names: as written, or else beside the model."""
        name = parse_options(self.options).get("normalizer")
        if not isinstance(name, str):
            return None
        path = user_path(name)
        return path if os.path.exists(path) else self.path.parent / path


class ImportSpec(NamedTuple):
    """The parts of "module:attribute:options"."""

    module: str
    attribute: str
    options: str


def parse_spec(text: str) -> BuiltInSpec | FileSpec | ImportSpec:
    """Tell which of the three forms a text has, and split it."""
    spec = built_in_spec(text) or _file_spec(text) or _import_spec(text)
    if spec is None and os.path.isdir(user_path(text)):
        raise checks.refusal(
            "an agent's folder", text, "one with a best.zip: name the model's file"
        )
    if spec is None:
        allowed = f"one of {', '.join(AGENTS)}, a module:name, or the path of a model"
        hint = checks.suggestion(text.partition(":")[0], AGENTS)
        raise checks.refusal("agent", text, allowed, hint)
    return spec


def built_in_spec(text: str) -> BuiltInSpec | None:
    """Split a built-in agent's spec. A user's file or module goes before a loose spelling."""
    head, _, options = text.partition(":")
    name = checks.matching_option(head, AGENTS)
    if name not in AGENTS:
        return None
    if name != head and (_file_spec(text) or (options.isidentifier() and _is_module(head))):
        return None
    return BuiltInSpec(name, options)


def model_file(text: str) -> FileSpec | None:
    """Return the file that a text names, which may be missing. None if it names no file."""
    return None if built_in_spec(text) else _file_spec(text)


def preferring_folder(folder: Path, text: str) -> str:
    """Return an agent's text as a path in `folder` if a model file is there, or else as it is."""
    if text.partition(":")[0] in AGENTS:
        return text
    in_folder = str(folder / text)
    model = model_file(in_folder)
    return in_folder if model and model.path.is_file() else text


def names_one_agent(text: str) -> bool:
    """Tell whether a text is a built-in name, a `module:name`, or the path of an existing model."""
    model = model_file(text)
    if model is not None:
        return model.path.is_file()
    return bool(built_in_spec(text) or _import_spec(text))


def has_options(text: str) -> bool:
    """Tell whether the text of an agent goes on with options."""
    spec = built_in_spec(text) or _file_spec(text) or _import_spec(text)
    return bool(spec and spec.options)


def split_model_options(text: str) -> tuple[str, str]:
    """Split a model's path from the options that follow its suffix."""
    with_suffix = _MODEL_WITH_OPTIONS.fullmatch(text)
    return (with_suffix[1], with_suffix[2] or "") if with_suffix else (text, "")


def parse_options(text: str) -> dict[str, object]:
    """Read "name=value,flag". Numbers stay text, which every agent's own checks can read."""
    options: dict[str, object] = {}
    for item in filter(str.strip, text.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if key in options:
            raise checks.refusal("an agent's options", text, f"free of repeats of {key!r}")
        options[key] = _BOOLEANS.get(value.lower(), value) if equals else True
    return options


def _is_module(name: str) -> bool:
    return name in sys.modules or (name.isidentifier() and find_spec(name) is not None)


def _file_spec(text: str) -> FileSpec | None:
    path, options = split_model_options(text)
    # SB3 adds ".zip" when it saves, and training leaves "best.zip" in its folder.
    for candidate in (path, f"{path}.zip", os.path.join(path, "best.zip")):
        if os.path.isfile(user_path(candidate)):
            return FileSpec(user_path(candidate), options)
    return FileSpec(user_path(path), options) if _MODEL_WITH_OPTIONS.fullmatch(text) else None


def _import_spec(text: str) -> ImportSpec | None:
    module, colon, rest = text.partition(":")
    attribute, _, options = rest.partition(":")
    if colon and all(part.isidentifier() for part in f"{module}.{attribute}".split(".")):
        return ImportSpec(module, attribute, options)
    return None
