"""Pickling a call, so that another process can make it."""

import io
import sys
from collections.abc import Callable
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import gymnasium
from gymnasium.utils import EzPickle

from reservoir_agents.checking.plan import PlayPlan
from reservoir_agents.user_objects.copying import CachedFunction, cached
from reservoir_agents.user_objects.variables import CODE, Variable, variables_of
from reservoir_agents.wrapped.copying import reduced_by_attributes
from reservoir_gym._support import checks


class _CallPickler(cloudpickle.Pickler):
    """Notes the modules that the pickle names, and copes with a script's cached functions."""

    def __init__(self, file: io.BytesIO, modules: set[str]) -> None:
        super().__init__(file)
        self._modules = modules

    def reducer_override(self, thing: object) -> object:
        if isinstance(thing, ModuleType):
            self._modules.add(thing.__name__)
        elif isinstance(thing, type | FunctionType | CachedFunction):
            self._modules.add(thing.__module__)
        if isinstance(thing, CachedFunction) and thing.__module__ == "__main__":
            # A worker cannot import it, and cloudpickle would send only its name.
            return cached, (thing.__wrapped__, thing.cache_parameters())
        if isinstance(thing, PlayPlan):
            return _plan_with_variables, (tuple(thing), _live_variables(thing))
        if isinstance(thing, EzPickle) and isinstance(thing, gymnasium.Env):
            return reduced_by_attributes(thing, dict(vars(thing)))
        return super().reducer_override(thing)


def _live_variables(plan: PlayPlan) -> list[tuple[object, str, object]]:
    """Return the globals and class attributes that an agent reads, with their values now.

    A worker imports the user's modules afresh, so it would play a network that is one of their
    globals as it was before its training. What cannot be pickled is left as the import makes it.
    """
    variables = {}
    for variable in variables_of(plan.adapter.user_objects):
        owner = _importable_owner(variable)
        value = variable.value
        is_data = not isinstance(value, (*CODE, io.IOBase)) and not hasattr(type(value), "__get__")
        if owner and is_data and type(value) is not object:  # a sentinel must keep its identity
            with suppress(Exception):
                cloudpickle.dumps(value)
                variables[id(owner), variable.key] = (owner, str(variable.key), value)
    return list(variables.values())


def _importable_owner(variable: Variable) -> object:
    """Return the module or class that has a variable, unless that is itself sent whole."""
    holder = variable.holder if variable.is_shared else None
    if isinstance(holder, type):
        return holder if holder.__module__ != "__main__" else None
    name = str(holder.get("__name__")) if isinstance(holder, dict) else "__main__"
    module = sys.modules.get(name) if name != "__main__" else None
    return module if module and vars(module) is holder else None


def _plan_with_variables(
    fields: tuple[Any, ...], variables: list[tuple[object, str, object]]
) -> PlayPlan:
    """Unpickle a plan in a worker, whose modules are its own."""
    for owner, name, value in variables:
        with suppress(AttributeError, TypeError):  # as for an enum's members
            setattr(owner, name, value)
    return PlayPlan(*fields)


def pickle_call(
    function: Callable[..., object], *arguments: object, modules: set[str] | None = None
) -> bytes:
    """Pickle a function and its first arguments, lambdas and a notebook's classes included.

    If `modules` is given, the names of the modules that the call refers to are added to it.
    """
    file = io.BytesIO()
    try:
        _CallPickler(file, set() if modules is None else modules).dump((function, arguments))
    except Exception as error:
        raise checks.ArgumentError(
            f"the agent and the env's arguments must be picklable to reach a worker: {error}. "
            "Use workers=1"
        ) from error
    return file.getvalue()


def run_pickled_call(payload: bytes, *more: object) -> bytes:
    """Make a pickled call with more arguments. Its result may hold lambdas, so pickle that too."""
    function, arguments = cloudpickle.loads(payload)
    return cloudpickle.dumps(function(*arguments, *more))
