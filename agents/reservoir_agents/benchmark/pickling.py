"""Pickling a call, so that another process can make it."""

import functools
import io
from collections.abc import Callable
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle
import gymnasium
from gymnasium.utils import EzPickle

from reservoir_agents.benchmark.player import Player, holders_of
from reservoir_agents.user_objects.held_state import HeldState
from reservoir_agents.wrapped.copying import reduced_by_attributes
from reservoir_gym._support import checks

_CachedFunction: Any = type(functools.cache(len))  # functools gives the type no public name


class _CallPickler(cloudpickle.Pickler):
    """Notes the modules that the pickle names, and copes with a script's cached functions."""

    def __init__(self, file: io.BytesIO, modules: set[str]) -> None:
        super().__init__(file)
        self._modules = modules

    def reducer_override(self, thing: object) -> object:
        if isinstance(thing, ModuleType):
            self._modules.add(thing.__name__)
        elif isinstance(thing, type | FunctionType | _CachedFunction):
            self._modules.add(thing.__module__)
        if isinstance(thing, _CachedFunction) and thing.__module__ == "__main__":
            # A worker cannot import it, and cloudpickle would send only its name.
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        if isinstance(thing, Player) and thing.played:
            return _player_with_variables, (tuple(thing), _live_variables(thing))
        if isinstance(thing, EzPickle) and isinstance(thing, gymnasium.Env):
            return reduced_by_attributes(thing, dict(vars(thing)))
        return super().reducer_override(thing)


def _live_variables(player: Player) -> list[tuple[object, str, object]]:
    """Return the globals and class attributes that an agent reads, with their values now.

    A worker imports the user's modules afresh, so it would play a network that is one of their
    globals as it was before its training. What cannot be pickled is left as the import makes it.
    """
    variables = []
    for owner, name in dict.fromkeys(HeldState(holders_of(player.agent)).variables):
        value = vars(owner)[name]
        is_code = isinstance(value, ModuleType | type | FunctionType | _CachedFunction | property)
        is_sent_whole = "__main__" in (owner.__name__, getattr(owner, "__module__", None))
        if not (
            is_code or is_sent_whole or name.startswith("_abc") or isinstance(value, io.IOBase)
        ):
            with suppress(Exception):
                cloudpickle.dumps(value)
                variables.append((owner, name, value))
    return variables


def _player_with_variables(
    fields: tuple[Any, ...], variables: list[tuple[object, str, object]]
) -> Player:
    for owner, name, value in variables:
        with suppress(AttributeError, TypeError):  # as for an enum's members
            setattr(owner, name, value)
    return Player(*fields)


def _cached(function: Callable[..., object], parameters: dict[str, Any]) -> Callable[..., object]:
    return functools.lru_cache(**parameters)(function)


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
