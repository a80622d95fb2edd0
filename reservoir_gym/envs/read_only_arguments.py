"""An env's arguments cannot change once it is made. An attempt to change one warns."""

from collections.abc import Iterable
from typing import Any, TypeVar

import gymnasium
import numpy as np

from reservoir_gym._support.user_warnings import is_our_module, warn
from reservoir_gym.problem.arguments import declared_arguments

EnvClass = TypeVar("EnvClass", bound=type)

_READABLE = ("horizon", "max_arms", "render_mode")  # the others are hidden from the agent
_REMEDY = (
    "An env's arguments are fixed: make a new env, as in gym.make(id, horizon=100). "
    "For a new instance at each reset, give RandomReservoirBandit-v0 a sampler"
)


def warn_of_options(options: Iterable[str] | None, *known: str) -> None:
    """Warn of each key in `reset`'s options, other than the known ones."""
    if unknown := [key for key in options or () if key not in known]:
        warn(f"reset's options {unknown} have no effect. {_REMEDY}")


def warn_of_assignment(name: str) -> None:
    """Warn that assigning to this argument has changed nothing."""
    warn(f"setting {name} has no effect. {_REMEDY}")


class _ReadableArgument:
    """An attribute that shows an argument's value, and warns when it is set to another."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.__doc__ = f"{declared_arguments()[name].meaning}. Read-only."

    def __get__(self, env: Any, owner: type | None = None) -> object:
        if env is None:
            return self
        if self._name == "horizon" and env.batch.problem.mixed_horizons:
            horizons = [env.batch.horizon(i) for i in range(len(env.batch.steps))]
            return horizons[0] if isinstance(env, gymnasium.Env) else np.array(horizons)
        return getattr(env.batch.problem, self._name)

    def __set__(self, env: object, value: object) -> None:
        is_set_up = "batch" in vars(env)
        if is_set_up and not np.array_equal(value, self.__get__(env)):  # type: ignore[arg-type]
            warn_of_assignment(self._name)


class _HiddenArgument:
    """An attribute that warns when it is set, except on a user's subclass, which stores it."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.__doc__ = "An argument of the constructor. It can be neither read nor set."

    def __get__(self, env: object, owner: type | None = None) -> object:
        if env is None:
            return self
        if self._name in vars(env):
            return vars(env)[self._name]
        raise AttributeError(
            f"the env has no attribute {self._name!r}. Its `spec.kwargs` are the arguments that it "
            "was given, and its `instance` is the problem that they describe"
        )

    def __set__(self, env: object, value: object) -> None:
        if is_our_module(type(env).__module__):
            warn_of_assignment(self._name)
        else:
            vars(env)[self._name] = value


def with_read_only_arguments(env_class: EnvClass) -> EnvClass:
    """Give a class whose objects have a `batch` one guarded attribute for each env argument."""
    for name in declared_arguments():
        attribute = _ReadableArgument(name) if name in _READABLE else _HiddenArgument(name)
        setattr(env_class, name, attribute)
    return env_class
