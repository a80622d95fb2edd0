"""The state that a user's function or object holds: finding it, and putting it back as it was.

It is sought in closures, in the globals that code names, in attributes and in containers. The
inside of another library's object is its own business, so there we look only for torch modules
and random generators.
"""

import dis
import functools
import sys
from collections import deque
from collections.abc import Callable, Iterable, MutableMapping
from contextlib import suppress
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from reservoir_agents.user_objects.eval_mode import FlaxLayer
from reservoir_agents.user_objects.generators import (
    RandomSource,
    is_jax_key,
    jax_key_source,
    random_source,
)
from reservoir_gym._support.user_warnings import is_our_module

# Past these limits, state is not looked at. The rehearsal still notices if answers depend on it.
_MOST_OBJECTS = 20_000
_MOST_ITEMS = 2_000  # searched in one container
_MOST_BYTES = 2**26  # of arrays, in all
_LIBRARY_DEPTH = 4  # from a user's object down through other libraries' objects

_ATOMS = (str, bytes, int, float, complex, np.generic, type(None))
_UNSET = object()


class _Part(NamedTuple):
    """One variable, container or array, with what it held at first."""

    name: str
    has_changed: Callable[[], bool]
    restore: Callable[[], object]
    has_only_grown: Callable[[], bool] = lambda: False  # as a log or a cache does


class HeldState:
    """A snapshot of what some functions or objects can reach.

    Attributes:
        modules: The torch modules among it, and Flax's layers that have a mode.
        variables: Each global and class attribute of the user's among it, as its owner and name.
        sources: The random generators among it. They are no part of the snapshot.
    """

    def __init__(self, holders: Iterable[object]) -> None:
        self.modules: list[Any] = []
        self.variables: list[tuple[Any, str]] = []
        self.sources: list[RandomSource] = []
        self._parts: list[_Part] = []
        self._bytes_left = _MOST_BYTES
        self._holders = list(holders)
        self._pending = deque((holder, "", 0) for holder in self._holders)
        visited: dict[int, object] = {}  # it keeps each alive, so that no id is used twice
        while self._pending and len(visited) < _MOST_OBJECTS:
            thing, name, depth = self._pending.popleft()
            if id(thing) not in visited:
                visited[id(thing)] = thing
                self._visit(thing, name, depth)

    def changed(self, logs_too: bool = True) -> list[str]:
        """Name the parts that have changed. A log is a container that has only grown."""
        return [part.name for part in self._changed_parts(logs_too)]

    def restore(self, logs_too: bool = True) -> None:
        """Put back each part that has changed."""
        for part in self._changed_parts(logs_too):
            part.restore()

    def _changed_parts(self, logs_too: bool) -> list[_Part]:
        changed = (part for part in self._parts if part.has_changed())
        return [part for part in changed if logs_too or not part.has_only_grown()]

    def _follow(self, thing: object, name: str, depth: int = 0) -> None:
        """Queue something. Its depth counts the library objects above it, so 0 is the user's."""
        if not isinstance(thing, _ATOMS) and thing is not _UNSET and depth <= _LIBRARY_DEPTH:
            self._pending.append((thing, name, depth))

    def _visit(self, thing: Any, name: str, depth: int) -> None:
        torch = sys.modules.get("torch")
        if source := random_source(thing, f"the generator `{name}`"):
            self.sources.append(source)
        elif torch and isinstance(thing, torch.nn.Module):
            self.modules.append(thing)
            is_lazy = getattr(thing, "has_uninitialized_params", lambda: False)()
            if not is_lazy:  # whose first call changes it for good
                self._visit_attributes(thing, name)
        elif isinstance(thing, FunctionType):
            self._visit_function(thing, depth)
        elif isinstance(thing, MethodType):
            self._follow(thing.__self__, name, depth)
            self._follow(thing.__func__, name, depth)
        elif isinstance(thing, functools.partial):
            for each in (thing.func, *thing.args, *thing.keywords.values()):
                self._follow(each, name, depth)
        elif isinstance(thing, np.ndarray) or (torch and isinstance(thing, torch.Tensor)):
            if depth == 0:
                self._keep_array(thing, name)
        elif isinstance(thing, dict | list | deque | set | tuple):
            self._visit_container(thing, name, depth)
        elif isinstance(thing, type):
            self._visit_class(thing)
        elif not isinstance(thing, ModuleType):
            self._visit_object(thing, name, depth)

    def _visit_object(self, thing: object, name: str, depth: int) -> None:
        self.modules += FlaxLayer.within(thing)
        is_holder = any(thing is holder for holder in self._holders)
        is_plain_data = isinstance(thing, SimpleNamespace) and depth == 0
        if is_holder or is_plain_data or _is_users(type(thing).__module__):
            self._visit_attributes(thing, name)
            return
        for key, value in _attributes(thing).items():
            self._follow(value, f"{name}.{key}", depth + 1)

    def _visit_attributes(self, thing: object, name: str) -> None:
        attributes = _attributes(thing)
        self._parts.append(_added_keys(attributes, name or type(thing).__name__))
        for key in list(attributes):
            self._keep_entry(attributes, key, f"{name}.{key}" if name else key)
        self._follow(type(thing), name)

    def _visit_class(self, kind: type) -> None:
        for base in kind.__mro__:
            if _is_users(base.__module__):
                for key, value in vars(base).items():
                    if isinstance(value, FunctionType | staticmethod | classmethod):
                        self._follow(getattr(value, "__func__", value), key)
                    elif not key.startswith("__"):
                        self.variables.append((base, key))
                        self._keep_variable(
                            f"{base.__name__}.{key}",
                            functools.partial(vars(base).get, key),
                            functools.partial(setattr, base, key),
                        )

    def _visit_function(self, function: FunctionType, depth: int) -> None:
        code = function.__code__
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        is_holder = any(function is holder for holder in self._holders)
        is_decorated = hasattr(function, "__wrapped__")  # then the code is the decorator's
        if _is_users(function.__globals__.get("__name__")) or (is_holder and not is_decorated):
            self._visit_users_function(function, cells)
            return
        for name, cell in cells.items():
            self._follow(_contents(cell), name, depth + 1)

    def _visit_users_function(self, function: FunctionType, cells: dict[str, CellType]) -> None:
        for name, cell in cells.items():
            put = functools.partial(setattr, cell, "cell_contents")
            if _contents(cell) is not _UNSET:
                self._keep_variable(name, functools.partial(_contents, cell), put)
        global_names = _names_in(function.__code__, "GLOBAL")
        self._keep_globals(function.__globals__, global_names)
        for value in [
            *map(function.__globals__.get, global_names),
            *map(_contents, cells.values()),
        ]:
            if isinstance(value, ModuleType) and _is_users(value.__name__):
                self._keep_globals(vars(value), _names_in(function.__code__, "ATTR", "METHOD"))
        for default in (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()):
            self._follow(default, f"a default argument of {function.__name__}")
        self._visit_attributes(function, function.__name__)

    def _keep_globals(self, namespace: dict[str, Any], names: list[str]) -> None:
        module = sys.modules.get(namespace.get("__name__", ""))
        for name in names:
            self._keep_entry(namespace, name, name)
            if name in namespace and _attributes(module) is namespace:
                self.variables.append((module, name))

    def _visit_container(self, container: Any, name: str, depth: int) -> None:
        if isinstance(container, dict):
            if depth == 0:
                self._parts.append(_added_keys(container, name))
            for key in list(container)[:_MOST_ITEMS]:
                if depth == 0:
                    self._keep_entry(container, key, f"{name}[{key!r}]")
                else:
                    self._follow(container[key], f"{name}[{key!r}]", depth)
            return
        items = list(container)
        if depth == 0 and not isinstance(container, tuple):
            self._parts.append(_items(container, items, name))
        if not isinstance(container, set):  # whose order, and so whose names, would not repeat
            for index, item in enumerate(items[:_MOST_ITEMS]):
                self._follow(item, f"{name}[{index}]", depth)

    def _keep_entry(self, mapping: MutableMapping[Any, object], key: object, name: str) -> None:
        def put(value: object) -> None:
            if value is _UNSET:
                del mapping[key]
            else:
                mapping[key] = value

        self._keep_variable(name, lambda: mapping.get(key, _UNSET), put)

    def _keep_variable(
        self, name: str, get: Callable[[], object], put: Callable[[object], None]
    ) -> None:
        value = get()
        if is_jax_key(value):
            self.sources.append(jax_key_source(f"the key `{name}`", get, put))
        else:
            self._parts.append(_Part(name, lambda: get() is not value, lambda: put(value)))
            self._follow(value, name)

    def _keep_array(self, array: Any, name: str) -> None:
        with suppress(Exception):  # such as a lazy, sparse or meta tensor
            if array.nbytes <= self._bytes_left:
                self._bytes_left -= array.nbytes
                self._parts.append(_array_contents(array, name))


def _added_keys(mapping: dict[Any, object], name: str) -> _Part:
    keys = set(mapping)

    def remove_added() -> None:
        for key in mapping.keys() - keys:
            del mapping[key]

    return _Part(name, lambda: not mapping.keys() <= keys, remove_added, lambda: True)


def _items(
    container: list[object] | deque[object] | set[object], items: list[object], name: str
) -> _Part:
    def has_only_grown() -> bool:
        if isinstance(container, set):
            return container.issuperset(items)
        pairs = zip(items, container, strict=False)
        return len(container) >= len(items) and all(old is new for old, new in pairs)

    def restore() -> None:
        container.clear()
        (container.update if isinstance(container, set) else container.extend)(items)

    def has_changed() -> bool:
        return len(container) != len(items) or not has_only_grown()

    return _Part(name, has_changed, restore, has_only_grown)


def _array_contents(array: Any, name: str) -> _Part:
    if isinstance(array, np.ndarray):
        saved = array.copy()
        return _Part(
            name, lambda: array.tobytes() != saved.tobytes(), lambda: np.copyto(array, saved)
        )
    tensor = array.detach()
    clone = tensor.clone()
    is_comparable = tensor.equal(clone)  # not with a NaN in it
    return _Part(
        name, lambda: is_comparable and not tensor.equal(clone), lambda: tensor.copy_(clone)
    )


def _attributes(thing: object) -> dict[str, object]:
    """Return an object's `__dict__` without running any `__getattr__` of its own."""
    try:
        attributes = object.__getattribute__(thing, "__dict__")
    except AttributeError:
        return {}
    return attributes if isinstance(attributes, dict) else {}


def _contents(cell: CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:
        return _UNSET


@functools.lru_cache(1024)
def _names_in(code: CodeType, *operations: str) -> list[str]:
    """Return the names in those instructions of some code that have one of these endings."""
    names = {each.argval for each in dis.get_instructions(code) if each.opname.endswith(operations)}
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names.update(_names_in(constant, *operations))
    return sorted(names)


def _is_users(module: str | None) -> bool:
    """Tell a script, a notebook or a project's own module from ours and from installed ones."""
    if is_our_module(module) or (module or "").partition(".")[0] in sys.stdlib_module_names:
        return False
    file = _attributes(sys.modules.get(module or "")).get("__file__")
    if not isinstance(file, str) or module == "__main__":
        return True
    return not {"site-packages", "dist-packages"} & set(Path(file).parts)
