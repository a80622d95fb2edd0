"""From a name, a `module:Class`, a file or an object to an agent."""

import inspect
import itertools
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial, reduce
from importlib import import_module
from typing import Any, Protocol, TypeAlias, TypeGuard

from reservoir_agents._support.extras import MissingExtra
from reservoir_agents.adapters.calling import accepts, could_be_policy, hides_its_parameters
from reservoir_agents.adapters.exported import builder_of_exported
from reservoir_agents.adapters.function import FunctionAgent
from reservoir_agents.adapters.sb3.recognition import builder_of_sb3_model
from reservoir_agents.protocol import Agent, AnyAgent, Traits, is_agent, is_batch_agent
from reservoir_agents.registry.built_in import AGENTS
from reservoir_agents.registry.specs import (
    BuiltInSpec,
    FileSpec,
    ImportSpec,
    built_in_spec,
    parse_options,
    parse_spec,
)
from reservoir_agents.user_objects.libraries import class_names
from reservoir_gym._support import checks

_WHAT_AN_AGENT_IS = (
    "something with the methods reset, act and observe, or reset_batch, act_batch and "
    "observe_batch; or a function of (observations) or of (observations, masks)"
)
_PLAY_OPTIONS = ("greedy", "outputs", "batched")
# Each takes an object or a file's path. If that is of its kind, it returns what builds the adapter.
_KINDS_OF_MODEL = (
    builder_of_exported,
    builder_of_sb3_model,
)


class Model(Protocol):
    """A trained Stable-Baselines3 model."""

    def predict(self, *args: Any, **kwargs: Any) -> object:
        """Return the action for an observation, and any recurrent state."""


AgentSpec: TypeAlias = str | os.PathLike[str] | AnyAgent | Model | Callable[..., object]
"""Anything that `make_agent` takes."""


class _OurBuilder(partial[Agent]):
    """Marks a function of ours that builds an agent, so that it is not taken for a policy."""


def make_agent(spec: AgentSpec, **options: object) -> AnyAgent:
    """Build an agent. `evaluate` and `compare` do this for you, unless you need `options`.

    Args:
        spec: A built-in name, perhaps with options, as in "alg1:delta=0.3,keep_one"; a function
            or torch module of a batch of observations, and perhaps their masks; an agent's class;
            "module:name" for either of those; a Stable-Baselines3 model or its `predict`; or the
            path of its zip, of an exported .npz, or of a training folder. Loading a zip or a
            training folder runs code from it. An agent that is already built is returned as it is.
        **options: The agent's options, such as `delta=0.3`; `greedy=True` for a model or a
            function; `outputs="values"` for a function, as in `evaluate`; or `batched=False` for a
            function that takes one observation, with no batch axis.

    Returns:
        An `Agent` or a `BatchAgent`.

    Raises:
        ValueError: If the spec names nothing that can play, or an option is unknown or wrong.
        ImportError: If a model needs the `train` extra, and that is not installed.

    Example:
        >>> make_agent("alg1:delta=0.3", keep_one=True).delta
        0.3
    """
    found: object = spec
    if isinstance(spec, str | os.PathLike):
        found, written_options = _look_up(os.fspath(spec))
        if twice := written_options.keys() & options.keys():
            raise checks.refusal("an agent's options", spec, f"free of repeats of {twice.pop()!r}")
        options = written_options | options
    if not isinstance(found, type) and (is_agent(found) or is_batch_agent(found)):
        checks.known_keys("an agent that is already built", options, ())
        Traits.of(found)  # refuses a faulty `knows`
        return found
    build = _builder_of(found, spec, options)
    parameters = inspect.signature(build).parameters
    passed_on = {}
    if build is found and not isinstance(found, type | _OurBuilder):  # a builder of the user's
        passed_on = {x: options.pop(x) for x in _PLAY_OPTIONS if x in options.keys() - parameters}
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        options = checks.with_matching_keys(f"agent {name_of(spec)!r}", options, parameters)
    try:
        built = build(**options)
    except (checks.ArgumentError, MissingExtra, OSError):
        raise
    except Exception as error:
        raise checks.user_code_error(f"building agent {name_of(spec)!r}", error) from error
    if isinstance(built, str | type):
        raise checks.refusal("agent", spec, _WHAT_AN_AGENT_IS)
    return make_agent(built, **passed_on)


def name_of(spec: object) -> str:
    """Return the name under which an agent stands in tables, unless it is given a label."""
    if isinstance(spec, str | os.PathLike):
        text = os.fspath(spec)
        name, options = built_in_spec(text) or (text, "")
        return f"{name}:{options}" if options else name
    named = spec.function if isinstance(spec, FunctionAgent) else spec
    return getattr(named, "__name__", type(named).__name__)


def is_list_of_agents(given: object) -> TypeGuard[Sequence[Any]]:
    """Tell a list of agents from one agent. An `nn.Sequential` is a sequence, and one agent."""
    return checks.is_sequence(given) and not callable(given)


def labelled(agents: object, taken: Iterable[str] = ()) -> dict[str, Any]:
    """Return agents by label. Namesakes in a list are numbered, past the labels already taken."""
    if isinstance(agents, Mapping):
        return {checks.label("an agent's label", label): spec for label, spec in agents.items()}
    specs: Sequence[Any] = agents if is_list_of_agents(agents) else [agents]
    by_label: dict[str, object] = {}
    for spec in specs:
        name = checks.label("each of agents", name_of(spec))
        numbered = (f"{name} #{number}" for number in itertools.count(2))
        used = {*by_label, *taken}
        label = next(each for each in itertools.chain([name], numbered) if each not in used)
        by_label[label] = spec
    return by_label


def _builder_of(found: object, spec: AgentSpec, options: dict[str, object]) -> Callable[..., Any]:
    """Return what makes an agent of the thing that a spec stands for, when given the options."""
    if isinstance(found, type | _OurBuilder):
        return found
    for builder_of in _KINDS_OF_MODEL:
        if model_builder := builder_of(found):
            return model_builder
    if not callable(found):
        raise checks.refusal("agent", spec, _WHAT_AN_AGENT_IS)
    is_given_by_name = found is not spec
    may_build = is_given_by_name and "Module" not in class_names(found)
    if may_build and hides_its_parameters(found):
        return partial(_built_or_played, found)
    own_options = {name: value for name, value in options.items() if name not in _PLAY_OPTIONS}
    if may_build and (
        accepts(found, **options) or accepts(found, **own_options) or not could_be_policy(found)
    ):
        return found
    if could_be_policy(found):
        return partial(FunctionAgent, found)
    raise checks.refusal("agent", spec, _WHAT_AN_AGENT_IS)


def _built_or_played(function: Callable[..., object], **options: Any) -> object:
    """Tell a decorated builder from a decorated policy, which cannot do without observations."""
    try:
        return function(**options)
    except (TypeError, IndexError):
        return FunctionAgent(function, **options)


def _look_up(text: str) -> tuple[object, dict[str, object]]:
    """Return the thing that a text stands for, and the options that the text gives."""
    spec = parse_spec(text)
    options = parse_options(spec.options)
    match spec:
        case BuiltInSpec(name):
            return _OurBuilder(AGENTS[name].build), options
        case ImportSpec(module, attribute):
            return _import(module, attribute), options
        case FileSpec(path):
            if not path.is_file():
                raise checks.refusal("agent", text, "the path of a file that exists")
            if spec.normalizer:
                options["normalizer"] = spec.normalizer
            return path, options


def _import(module: str, attribute: str) -> object:
    try:
        return reduce(getattr, attribute.split("."), import_module(module))
    except Exception as error:
        reason = f"{type(error).__name__}: {error}"
        if module.endswith(".py"):
            reason += ". Name the module without .py"
        raise checks.ArgumentError(
            f"agent '{module}:{attribute}' cannot be imported: {reason}"
        ) from error
