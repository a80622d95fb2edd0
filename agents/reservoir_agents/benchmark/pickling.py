"""A call as bytes, for another process."""

import functools
import io
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from reservoir_gym._support import checks

_CACHED: Any = type(functools.cache(len))


class _Packer(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, modules: set[str]) -> None:
        super().__init__(file)
        self._modules = modules

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, type | FunctionType | ModuleType | _CACHED):
            self._modules.add(thing.__name__ if isinstance(thing, ModuleType) else thing.__module__)
        if isinstance(thing, _CACHED) and thing.__module__ == "__main__":  # it cannot be imported
            return _cached, (thing.__wrapped__, thing.cache_parameters())
        return super().reducer_override(thing)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def pickle_call(
    function: Callable[..., Any], *arguments: Any, modules: set[str] | None = None
) -> bytes:
    """Lambdas, and classes of a script or a notebook, travel too. `modules` gathers those named."""
    file = io.BytesIO()
    try:
        _Packer(file, set() if modules is None else modules).dump((function, arguments))
    except Exception as error:
        raise checks.ArgumentError(
            f"the agent and the env's arguments must be picklable to reach a worker: {error}. "
            "Use workers=1"
        ) from error
    return file.getvalue()


def run_pickled_call(payload: bytes, *more: Any) -> bytes:
    """The answer is packed too, since an instance's schedule may be a lambda."""
    function, arguments = cloudpickle.loads(payload)
    return cloudpickle.dumps(function(*arguments, *more))
