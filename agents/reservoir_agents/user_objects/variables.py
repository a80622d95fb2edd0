"""The variables that a user's functions and objects can reach. They are only read.

The search goes through closures, the globals that code names, attributes and containers. A
generator's name here feeds its seed, so the names and the order of the search must stay as they
are.
"""

import functools
import itertools
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from types import (
    CellType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import NamedTuple

import cloudpickle
import numpy as np

from reservoir_agents.user_objects.libraries import is_library

_MOST_OBJECTS = 20_000
_MOST_ITEMS = 2_000  # of one container
_LIBRARY_DEPTH = 4  # from a user's object down through libraries' objects

IMMUTABLE = (str, bytes, int, float, complex, np.generic, type(None))
CODE = (FunctionType, ModuleType, type, staticmethod, classmethod, property)


class Variable(NamedTuple):
    """One value that can be reached.

    Attributes:
        name: The way to it, such as "client.spent".
        value: What it holds.
        holder: The dict, class or cell that binds it, if it can be rebound.
        key: Its key in the dict, or its name in the class.
        depth: How many libraries' objects it lies within.
        is_shared: Whether it is a module's or a class's, and so no part of any one object.
    """

    name: str
    value: object
    holder: dict[object, object] | dict[str, object] | type | CellType | None = None
    key: object = None
    depth: int = 0
    is_shared: bool = False


def variables_of(roots: Iterable[object]) -> Iterator[Variable]:
    """Yield the roots and all that they reach, nearest first."""
    pending = deque(Variable("", root) for root in roots)
    opened: dict[int, object] = {}  # it keeps each alive, so that no id is used twice
    while pending and len(opened) < _MOST_OBJECTS:
        yield (variable := pending.popleft())
        value = variable.value
        if not isinstance(value, IMMUTABLE) and id(value) not in opened:
            opened[id(value)] = value
            pending.extend(x for x in _within(variable) if x.depth <= _LIBRARY_DEPTH)


def globals_of(function: FunctionType) -> Iterator[Variable]:
    """Yield the globals that a function names, and the attributes that it names of modules."""
    named = list(_entries(function.__globals__, _global_names(function.__code__)))
    yield from named
    modules = [each.value for each in (*named, *_cells_of(function))]
    opened: list[ModuleType] = []
    for module in modules:  # which grows as a package leads to its own modules
        if _is_users_module(module) and isinstance(module, ModuleType) and module not in opened:
            opened.append(module)
            attributes = list(_entries(vars(module), _all_names(function.__code__)))
            modules += [each.value for each in attributes]
            yield from attributes


def attributes_of(thing: object) -> dict[str, object]:
    """Return an object's `__dict__` without running any `__getattr__` of its own."""
    try:
        attributes = object.__getattribute__(thing, "__dict__")
    except AttributeError:
        return {}
    return attributes if isinstance(attributes, dict) else {}


def _within(variable: Variable) -> Iterable[Variable]:
    name, value, _, _, depth, _ = variable
    match value:
        case FunctionType():
            return _within_function(value, depth)
        case MethodType():
            return [Variable(name, x, depth=depth) for x in (value.__self__, value.__func__)]
        case staticmethod() | classmethod():
            return [Variable(name, value.__func__)]
        case property():
            return [Variable(name, value.fget)]
        case functools.partial():
            parts = (value.func, *value.args, *value.keywords.values())
            return [Variable(name, each, depth=depth) for each in parts]
        case dict():
            items = itertools.islice(value.items(), _MOST_ITEMS)
            return [Variable(f"{name}[{key!r}]", x, value, key, depth) for key, x in items]
        case list() | tuple() | deque():
            numbered = enumerate(itertools.islice(value, _MOST_ITEMS))
            return [Variable(f"{name}[{index}]", x, depth=depth) for index, x in numbered]
        case type():
            return _within_class(value)
        case ModuleType():
            return ()
    return _within_object(value, name, depth)


def _within_function(function: FunctionType, depth: int) -> Iterator[Variable]:
    if is_library(function.__globals__.get("__name__")):  # a decorator may hold a user's function
        yield from (each._replace(depth=depth + 1) for each in _cells_of(function))
        return
    yield from _cells_of(function)
    yield from globals_of(function)
    for default in (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()):
        yield Variable(f"a default argument of {function.__name__}", default)
    yield from _attribute_variables(function, function.__name__, depth=0)


def _within_class(kind: type) -> Iterator[Variable]:
    for base in kind.__mro__:
        for key, value in () if is_library(base.__module__) else vars(base).items():
            if isinstance(value, CODE):
                yield Variable(key, value)
            elif is_class_data(key, value):
                yield Variable(f"{base.__name__}.{key}", value, base, key, is_shared=True)


def is_class_data(key: str, value: object) -> bool:
    """Tell a class's own variable, or a decorated method, from Python's bookkeeping."""
    is_pythons = key.startswith(("__", "_abc_")) or isinstance(value, MemberDescriptorType)
    return not is_pythons or isinstance(value, functools.partialmethod)


def _within_object(thing: object, name: str, depth: int) -> Iterator[Variable]:
    torch = sys.modules.get("torch")
    is_network = torch is not None and isinstance(thing, torch.nn.Module)
    is_plain_data = isinstance(thing, SimpleNamespace) and depth == 0
    if name and is_library(type(thing).__module__) and not (is_network or is_plain_data):
        yield from _attribute_variables(thing, name, depth + 1)
    else:
        yield from _attribute_variables(thing, name, depth=0)
        yield from _slot_variables(thing, name)
        yield Variable(name, type(thing))


def _slot_variables(thing: object, name: str) -> Iterator[Variable]:
    for base in type(thing).__mro__:
        for key, slot in () if is_library(base.__module__) else vars(base).items():
            if isinstance(slot, MemberDescriptorType):
                with suppress(AttributeError):  # it is empty
                    yield Variable(f"{name}.{key}" if name else key, slot.__get__(thing))


def _attribute_variables(thing: object, name: str, depth: int) -> list[Variable]:
    attributes = attributes_of(thing)
    return [
        Variable(f"{name}.{key}" if name else key, value, attributes, key, depth)
        for key, value in attributes.items()
    ]


def _cells_of(function: FunctionType) -> Iterator[Variable]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it is empty
            yield Variable(name, cell.cell_contents, cell)


def _entries(namespace: dict[str, object], names: list[str]) -> Iterator[Variable]:
    for name in names:
        if name in namespace and not name.startswith("__"):
            yield Variable(name, namespace[name], namespace, name, is_shared=True)


def _is_users_module(thing: object) -> bool:
    return isinstance(thing, ModuleType) and not is_library(attributes_of(thing).get("__name__"))


@functools.lru_cache(1024)
def _all_names(code: CodeType) -> list[str]:
    """Return the names of the globals and attributes in some code, and in the code within it."""
    nested = (_all_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return sorted(set(code.co_names).union(*nested))


@functools.lru_cache(1024)
def _global_names(code: CodeType) -> list[str]:
    """Tell the globals among those names. cloudpickle keeps just those that a function uses."""
    cells = tuple(CellType(None) for _ in code.co_freevars)
    stand_in = FunctionType(code, dict.fromkeys(_all_names(code)), closure=cells)
    stand_in.__module__ = "__main__"  # so that it is pickled whole, and not by its name
    kept = cloudpickle.loads(cloudpickle.dumps(stand_in)).__globals__
    return [name for name in _all_names(code) if name in kept]
