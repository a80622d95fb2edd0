"""An env's arguments are fixed once it is made. An attempt to change one warns."""

import warnings
from collections.abc import Mapping
from typing import Any, TypeVar

from reservoir_gym.problem.arguments import declared_arguments

T = TypeVar("T", bound=type)
_READABLE = ("horizon", "max_arms", "render_mode")
_REMEDY = (
    "An env's arguments are fixed: make a new env, as in gym.make(id, horizon=100). "
    "For a new instance at each reset, give RandomReservoirBandit-v0 a sampler"
)


def warn_of_options(options: Mapping[str, Any] | None, *known: str) -> None:
    if unknown := [key for key in options or () if key not in known]:
        warnings.warn(f"reset's options {unknown} have no effect. {_REMEDY}", stacklevel=3)


def warn_of_assignment(name: str) -> None:
    warnings.warn(f"setting {name} has no effect. {_REMEDY}", stacklevel=3)


class _Fixed:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, kind: type | None = None) -> Any:
        if env is None:
            return self
        if self._name in vars(env):
            return vars(env)[self._name]
        if self._name in _READABLE:
            return getattr(env.batch.problem, self._name)
        raise AttributeError(f"the env has no attribute {self._name!r}: see its `instance`")

    def __set__(self, env: Any, value: Any) -> None:
        is_subclass = not type(env).__module__.startswith("reservoir_")
        if self._name not in _READABLE and is_subclass:  # which may use the name for its own ends
            vars(env)[self._name] = value
        elif self._name not in _READABLE or ("batch" in vars(env) and value != self.__get__(env)):
            warn_of_assignment(self._name)


def with_read_only_arguments(kind: T) -> T:
    """For a class whose objects have a `batch`. A `__setattr__` would slow each step."""
    for name in declared_arguments():
        setattr(kind, name, _Fixed(name))
    return kind
