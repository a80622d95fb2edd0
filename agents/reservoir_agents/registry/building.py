"""From a name, a `module:Class`, a file or an object to an agent."""

import inspect
import itertools
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from reservoir_agents._support.extras import MissingExtra, require_extra
from reservoir_agents.policies.function import FunctionAgent, accepts
from reservoir_agents.policies.slot_network.exported import ExportedPolicy
from reservoir_agents.policies.wrapped_envs import class_names
from reservoir_agents.protocol import Agent, BatchAgent, Traits, follows
from reservoir_agents.registry.built_in import AGENTS
from reservoir_gym._support import checks

_MODEL_WITH_OPTIONS = re.compile(r"(.*?\.(?:zip|npz))(?::(.*))?", re.DOTALL)
_AGENT = (
    "something with the methods reset, act and observe, or reset_batch, act_batch and "
    "observe_batch; or a function of (observations, masks)"
)


class _Builder(partial[Agent]):
    """One of ours, so no function of the user's."""


def make_agent(spec: Any, **options: Any) -> Any:
    """Build an agent from "name", "name:option=value,...", "module:name", a path, an SB3 model, a
    class, or a function of observations and masks. An agent object is returned as it is.
    """
    found = spec
    if isinstance(spec, str | os.PathLike):
        found, written = _resolve(os.fspath(spec))
        if twice := written.keys() & options.keys():
            raise checks.refusal("an agent's options", spec, f"free of repeats of {twice.pop()!r}")
        options = written | options
    if not isinstance(found, type) and (follows(Agent, found) or follows(BatchAgent, found)):
        checks.known_keys("an agent that is already built", options, ())
        Traits.of(found)
        return found
    build = _builder(found, spec, options)
    parameters = inspect.signature(build).parameters
    if not any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        options = checks.with_matching_keys(f"agent {name_of(spec)!r}", options, parameters)
    try:
        built = build(**options)
    except (checks.ArgumentError, MissingExtra, OSError):
        raise
    except Exception as error:
        raise checks.user_code_error(f"building agent {name_of(spec)!r}", error) from error
    if isinstance(built, str | type):
        raise checks.refusal("agent", spec, _AGENT)
    return make_agent(built)


def _builder(found: Any, spec: Any, options: dict[str, Any]) -> Callable[..., Any]:
    if class_names(found) & {"BaseAlgorithm", "BasePolicy"}:
        return partial(_sb3_agent, found)
    if isinstance(found, type | _Builder):
        return found
    if callable(found):
        # What is named as module:function, and needs nothing more, builds an agent.
        if found is not spec and accepts(found, **options):
            return found
        if accepts(found, "observations", "masks"):
            return partial(FunctionAgent, found)
        if found is not spec:
            return found
    raise checks.refusal("agent", spec, _AGENT)


def name_of(spec: Any) -> str:
    if isinstance(spec, str | os.PathLike):
        name, options = _built_in(os.fspath(spec)) or (os.fspath(spec), "")
        return f"{name}:{options}" if options else name
    spec = spec.function if isinstance(spec, FunctionAgent) else spec
    return getattr(spec, "__name__", type(spec).__name__)


def labelled(agents: Any, taken: Iterable[str] = ()) -> dict[str, Any]:
    """Agents by label, from a table of labels, a list or a single one. Namesakes are numbered."""
    if isinstance(agents, Mapping):
        return {checks.label("an agent's label", label): spec for label, spec in agents.items()}
    by_label: dict[str, Any] = {}
    for spec in agents if checks.is_sequence(agents) and not callable(agents) else [agents]:
        name = checks.label("each of agents", name_of(spec))
        labels = (name if n == 1 else f"{name} #{n}" for n in itertools.count(1))
        by_label[next(label for label in labels if label not in {*by_label, *taken})] = spec
    return by_label


def _built_in(spec: str) -> tuple[str, str] | None:
    """The name and the options. A file or module of the user's goes before a loose spelling."""
    head, _, tail = spec.partition(":")
    name = checks.matching_option(head, AGENTS)
    if name not in AGENTS:
        return None
    theirs = name != head and (_file(spec) or (tail.isidentifier() and _is_module(head)))
    return None if theirs else (name, tail)


def _is_module(name: str) -> bool:
    return name in sys.modules or (name.isidentifier() and find_spec(name) is not None)


def model_file(spec: str) -> tuple[Path, str] | None:
    """The file that a spec names and the options after it; None if it names no file."""
    return None if _built_in(spec) else _file(spec)


def _file(spec: str) -> tuple[Path, str] | None:
    named = _MODEL_WITH_OPTIONS.fullmatch(spec)
    path, options = (named[1], named[2] or "") if named else (spec, "")
    # SB3 adds ".zip" when it saves, and training leaves "best.zip" in its folder.
    for candidate in (path, f"{path}.zip", os.path.join(path, "best.zip")):
        if os.path.isfile(os.path.expanduser(candidate)):
            return Path(candidate).expanduser(), options
    return (Path(path), options) if named else None


def _resolve(spec: str) -> tuple[Any, dict[str, Any]]:
    if built_in := _built_in(spec):
        return _Builder(AGENTS[built_in[0]].build), _parse_options(built_in[1])
    if found := _file(spec):
        path, written = found
        if not path.is_file():
            raise checks.refusal("agent", spec, "the path of a file that exists")
        options = _parse_options(written)
        normalizer = options.get("normalizer")
        if isinstance(normalizer, str) and not os.path.exists(os.path.expanduser(normalizer)):
            options["normalizer"] = path.parent / normalizer
        return _Builder(ExportedPolicy.load if path.suffix == ".npz" else _sb3_agent, path), options
    module, colon, rest = spec.partition(":")
    attribute, _, written = rest.partition(":")
    if colon and all(part.isidentifier() for part in f"{module}.{attribute}".split(".")):
        return _import(module, attribute), _parse_options(written)
    allowed = f"one of {', '.join(AGENTS)}, a module:name, or the path of a model"
    raise checks.refusal("agent", spec, allowed, checks.suggestion(module, AGENTS))


def _parse_options(text: str) -> dict[str, Any]:
    """Numbers stay text: the checks that every agent runs on its options read them."""
    options: dict[str, Any] = {}
    for item in filter(str.strip, text.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if key in options:
            raise checks.refusal("an agent's options", text, f"free of repeats of {key!r}")
        flags = {"true": True, "false": False}
        options[key] = flags.get(value.lower(), value) if equals else True
    return options


def _import(module: str, attribute: str) -> Any:
    try:
        return reduce(getattr, attribute.split("."), import_module(module))
    except Exception as error:
        raise checks.ArgumentError(
            f"agent '{module}:{attribute}' cannot be imported: {type(error).__name__}: {error}"
        ) from error


def _sb3_agent(model: Any, greedy: bool = False, normalizer: Any = None) -> Agent:
    require_extra("train", "Playing a Stable-Baselines3 model")
    from reservoir_agents.policies.sb3 import SB3Agent

    return SB3Agent(model, greedy, normalizer)
