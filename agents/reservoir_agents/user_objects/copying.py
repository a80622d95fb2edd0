"""Copying a user's policy with all that it could change, so that no call reaches the original.

`deepcopy` shares functions, classes and modules, and with them every closure, global and class
attribute. Here those are copied too, if they reach any data. Libraries' code is shared.
"""

import abc
import copy
import functools
import io
import pickle
from collections.abc import Callable, Iterable
from contextlib import suppress
from types import CellType, CodeType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any, NamedTuple, TypeVar

import cloudpickle
import numpy as np

from reservoir_agents.user_objects.generators import is_global_generator
from reservoir_agents.user_objects.libraries import class_names, is_library
from reservoir_agents.user_objects.variables import (
    CODE,
    IMMUTABLE,
    attributes_of,
    globals_of,
    is_class_data,
    variables_of,
)

T = TypeVar("T")

MOST_BYTES = 2**30  # of arrays and tensors
CachedFunction: Any = type(functools.cache(len))  # functools gives the type no public name
_COPIED_THEIR_OWN_WAY = {"Tensor", "ScriptModule", "GraphModule"}
# A compiler knows a function by its identity, so these are shared. Most can change nothing.
_COMPILED_FUNCTIONS = {"PjitFunction", "JitWrapped", "Dispatcher", "ScriptFunction"}
_MARK_OF_TORCH_COMPILE = "_torchdynamo_orig_callable"
# What a Stable-Baselines3 model holds for training alone. It may be huge, or hold processes.
_TRAINING_PARTS = ("env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger")
_FUNCTION_PARTS = ("__defaults__", "__kwdefaults__", "__dict__", "__qualname__", "__module__")


class CannotCopy(Exception):
    """An object holds something that has no copy, such as a lock or a connection."""

    def __init__(self, cause: Exception, culprit: object = None) -> None:
        super().__init__(str(cause).partition("\n")[0] or type(cause).__name__)
        self._culprit = culprit

    def variable_in(self, roots: Iterable[object]) -> str | None:
        """Name the variable that is to blame, if it can be found among some objects."""
        named = (x.name for x in variables_of(roots) if x.value is self._culprit and x.name)
        return None if self._culprit is None else next(named, None)


def copy_of(original: T, shared: Iterable[object] = (), keeps_caches: bool = False) -> T:
    """Return a copy that shares no state with the original.

    Args:
        original: What to copy.
        shared: Objects within it that the copy should share all the same.
        keeps_caches: Whether a cached function must keep what it holds, which none can.

    Raises:
        CannotCopy: If it holds something that has no copy.
    """
    file = io.BytesIO()
    pickler = _CopyPickler(file, shared, keeps_caches)
    try:
        pickler.dump(original)
    except Exception as error:
        raise CannotCopy(error, pickler.last_seen) from error
    try:
        file.seek(0)
        return _CopyUnpickler(file, pickler.set_aside).load()
    except Exception as error:
        raise CannotCopy(error) from error


def cached(function: Callable[..., object], parameters: dict[str, Any]) -> Callable[..., object]:
    """Rebuild a function that `functools.lru_cache` has wrapped, with an empty cache."""
    return functools.lru_cache(**parameters)(function)


class _SetAside(NamedTuple):
    """A value that goes round the pickle: as it is, or else through `deepcopy`."""

    value: Any
    is_copied: bool = False


class _Namespace:
    """A module's globals. In the copy, they are a module that all copied functions share."""

    def __init__(self, original: dict[str, object]) -> None:
        self._original = original

    def __reduce__(self) -> tuple[object, ...]:
        return _new_module, (_SetAside(self._original),)


class _CopyPickler(cloudpickle.Pickler):
    def __init__(self, file: io.BytesIO, shared: Iterable[object], keeps_caches: bool) -> None:
        super().__init__(file)
        self.set_aside = {id(each): _SetAside(each) for each in shared}
        self.last_seen: object = None
        self._keeps_caches = keeps_caches
        self._namespaces: dict[int, _Namespace] = {}
        self._is_shared = functools.cache(_is_shared_code)
        self._bytes = 0

    def persistent_id(self, thing: object) -> int | None:
        if isinstance(thing, IMMUTABLE):
            return None
        self.last_seen = thing
        if id(thing) not in self.set_aside:
            if (aside := self._set_aside(thing)) is None:
                return None
            self.set_aside[id(thing)] = aside
        return id(thing)

    def _set_aside(self, thing: Any) -> _SetAside | None:
        if type(thing) is _SetAside:
            return thing
        if isinstance(thing, FunctionType | type | ModuleType):
            return _SetAside(thing) if self._is_shared(thing) else None
        if _defines(thing, "__deepcopy__"):
            return _SetAside(thing, is_copied=True)
        kinds = class_names(thing) if is_library(type(thing).__module__) else set()
        if type(thing) is CodeType or kinds & _COMPILED_FUNCTIONS or is_global_generator(thing):
            return _SetAside(thing)
        is_array = isinstance(thing, np.ndarray) and not thing.dtype.hasobject
        if is_array or "Tensor" in kinds:
            self._count_bytes(thing)
        return _SetAside(thing, True) if is_array or kinds & _COPIED_THEIR_OWN_WAY else None

    def _count_bytes(self, array: Any) -> None:
        self._bytes += array.nbytes
        if self._bytes > MOST_BYTES:
            raise ValueError(f"its arrays take more than {MOST_BYTES // 2**30} GiB")

    def reducer_override(self, thing: Any) -> object:
        match thing:
            case FunctionType():
                return self._reduced_function(thing)
            case type():
                return _reduced_class(thing)
            case ModuleType():
                return _itself, (self._namespace(vars(thing)),)
            case CellType():
                contents = []
                with suppress(ValueError):  # it is empty
                    contents.append((thing, "cell_contents", thing.cell_contents))
                return CellType, (), contents, None, None, _assign_all
            case functools.cached_property():
                return functools.cached_property, (thing.func,)
            case CachedFunction() if not is_library(thing.__module__):
                if self._keeps_caches and thing.cache_info().currsize:
                    raise ValueError("a copy of its cache would be empty")
                return cached, (thing.__wrapped__, thing.cache_parameters())
        return _reduced_object(thing)

    def _reduced_function(self, function: FunctionType) -> tuple[object, ...]:
        assignments: list[tuple[object, object, object]] = [
            (function, name, getattr(function, name)) for name in _FUNCTION_PARTS
        ]
        namespace: object = _SetAside(function.__globals__)
        if not is_library(function.__globals__.get("__name__")):
            namespace = self._namespace(function.__globals__)
            assignments += [
                (self._namespace(each.holder), each.key, each.value)
                for each in globals_of(function)
            ]
        arguments = (function.__code__, namespace, function.__name__, function.__closure__)
        return _new_function, arguments, assignments, None, None, _assign_all

    def _namespace(self, original: Any) -> _Namespace:
        return self._namespaces.setdefault(id(original), _Namespace(original))


class _CopyUnpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, set_aside: dict[int, _SetAside]) -> None:
        super().__init__(file)
        self._set_aside = set_aside
        self._copies: dict[int, object] = {}

    def persistent_load(self, key: int) -> object:
        value, is_copied = self._set_aside[key]
        if not is_copied:
            return value
        if getattr(value, "grad_fn", None) is not None:  # torch copies no graph
            return self._copies.setdefault(key, value.detach().clone())
        if type(value) is np.ndarray and _is_view(value):  # it must follow the copy of its base
            base: Any = value.base
            offset = value.ctypes.data - base.ctypes.data
            buffer = copy.deepcopy(base, self._copies)
            view = np.ndarray(value.shape, value.dtype, buffer, offset, value.strides)
            return self._copies.setdefault(key, view)
        if (other := copy.deepcopy(value, self._copies)) is value:
            raise ValueError(f"a {type(value).__name__} gives itself as its copy")
        return other


def _is_view(array: np.ndarray) -> bool:
    base = array.base
    return (
        type(base) is np.ndarray and base.flags.forc and 0 < array.size <= base.nbytes <= MOST_BYTES
    )


def _reduced_object(thing: Any) -> object:
    """Rebuild an object from its attributes, where its own pickling would not give a true copy."""
    if isinstance(getattr(type(thing), "__del__", None), FunctionType):
        raise ValueError(f"the __del__ of a copied {type(thing).__name__} could harm the original")
    attributes = attributes_of(thing)
    if "BaseAlgorithm" in class_names(thing):
        shared = {x: _SetAside(attributes[x]) for x in _TRAINING_PARTS if x in attributes}
        return _new_object, (type(thing),), attributes | shared
    if type(thing).__module__ == "torch.nn.utils.parametrize":  # which refuses to be pickled
        return _new_object, (type(thing),), attributes
    if hasattr(type(thing), "__setstate__") or isinstance(thing, dict | list):
        return NotImplemented
    if _defines(thing, "__getstate__") or _defines(thing, "__getattr__"):
        thing.__getstate__()  # it may refuse. Nothing would rebuild what it leaves out
        return _new_object, (type(thing),), attributes, None, None, _set_attributes
    return NotImplemented


def _set_attributes(thing: object, attributes: dict[str, object]) -> None:
    attributes_of(thing).update(attributes)


def _defines(thing: object, method: str) -> bool:
    """Tell whether an object has a method from a class of the user's."""
    return any(method in vars(x) and not is_library(x.__module__) for x in type(thing).__mro__)


def _is_shared_code(code: FunctionType | type | ModuleType) -> bool:
    """Tell whether a function, class or module can serve the original and its copy alike."""
    if isinstance(code, ModuleType):
        return is_library(code.__name__)
    if isinstance(code, FunctionType) and _MARK_OF_TORCH_COMPILE in vars(code):
        return True
    if isinstance(code, type) and (is_library(code.__module__) or not _is_plain(code)):
        return True
    return not any(
        not isinstance(each.value, CODE)
        and (each.holder is not None or not isinstance(each.value, IMMUTABLE))
        for each in variables_of([code])
    )


def _is_plain(kind: type) -> bool:
    """Tell whether a class can be made again with no effect, as one that is registered cannot."""
    hooks = [base for base in kind.__mro__ if "__init_subclass__" in vars(base)]
    return all(x.__module__ in ("builtins", "abc", "typing") for x in (type(kind), *hooks))


def _reduced_class(kind: type) -> tuple[object, ...]:
    members = {
        key: value
        for key, value in vars(kind).items()
        if key not in ("__dict__", "__weakref__") and not isinstance(value, MemberDescriptorType)
    }
    assignments = [
        (kind, key, members.pop(key))
        for key, value in list(members.items())
        if isinstance(value, CODE) or is_class_data(key, value)
    ]
    arguments = (kind.__name__, kind.__bases__, _SetAside(members))
    return type(kind), arguments, assignments, None, None, _fill_class


def _fill_class(kind: type, assignments: list[tuple[object, str, object]]) -> None:
    _assign_all(kind, assignments)
    for _, name, value in assignments:
        if isinstance(value, functools.cached_property):
            value.__set_name__(kind, name)
    abc.update_abstractmethods(kind)


def _new_function(
    code: CodeType,
    namespace: ModuleType | dict[str, object],
    name: str,
    cells: tuple[CellType, ...] | None,
) -> FunctionType:
    namespace = vars(namespace) if isinstance(namespace, ModuleType) else namespace
    return FunctionType(code, namespace, name, closure=cells)


def _new_module(original: dict[str, object]) -> ModuleType:
    module = ModuleType("")
    vars(module).update(original)
    return module


def _new_object(kind: type) -> object:
    return object.__new__(kind)


def _itself(thing: T) -> T:
    return thing


def _assign_all(_: object, assignments: list[tuple[object, str, object]]) -> None:
    """Fill in parts of the copy, once they all exist, since they may refer to each other."""
    for owner, name, value in assignments:
        setattr(owner, name, value)
