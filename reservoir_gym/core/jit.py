"""Compilation with a cache that no edit or upgrade can outlive."""

import ast
import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from importlib import resources
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.types.misc import unliteral

from reservoir_gym._support.lazy_imports import gc_paused

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGES = ("reservoir_gym", "reservoir_agents")


def kernel(function: F) -> F:
    """Compile a function that allocates nothing. It releases the GIL."""
    return _compile(function, nogil=True)


def inlined(function: F) -> F:
    """Compile a small function into each kernel that calls it."""
    return _compile(function, forceinline=True)


def spliced(function: F) -> F:
    """`inlined`, for one that calls large kernels: numba builds those anew at each level."""
    return _compile(function, inline="always")


def fused(function: F) -> F:
    """`inlined`, with leave to multiply and add in one instruction."""
    return _compile(function, forceinline=True, fastmath={"contract"})


def vectorised(function: F) -> F:
    """`inlined`, with leave to reorder sums so that its loops use vector registers."""
    return _compile(function, forceinline=True, fastmath={"reassoc", "contract", "nsz"})


def entry_point(function: F) -> F:
    """A kernel for Python to call at each step, always with arguments of the same types.

    numba takes several times longer to look the types up than a step takes, so this does it once.
    The caller must make sure of the types, since nothing checks them.
    """
    dispatcher: Any = _compile(function)
    if numba.config.DISABLE_JIT:
        return dispatcher
    compiled = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            with gc_paused():  # numba imports most of itself at its first compilation
                compiled = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(F, call)


def bound(template: Any, **names: Any) -> Any:
    """A copy of a function, yet to be compiled, in which these globals have these values.

    numba cannot cache a closure, or a function that takes a kernel as its argument.
    """
    function = FunctionType(template.__code__, template.__globals__ | names)
    parts = [getattr(value, "__qualname__", value) for value in names.values()]
    function.__qualname__ += "_" + hashlib.sha256(repr(parts).encode()).hexdigest()[:12]
    return function


def _compile(function: F, **options: Any) -> F:
    if numba.config.DISABLE_JIT:
        return np.errstate(over="ignore", divide="ignore", under="ignore")(function)
    # numba names a cache file after the function, and watches only that function's own file.
    function.__qualname__ += "_" + source_digest(function.__module__)
    # Without `_nrt`, each call would count references to every array that it is handed.
    settings = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    try:
        dispatcher = numba.njit(cache=True, **settings)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return numba.njit(**settings)(function)
    # A cache that cannot be read or written, as on a full disk, costs time and nothing else.
    dispatcher._cache._guard_against_spurious_io_errors = partial(suppress, Exception)
    # numba would compile it anew for each constant that a kernel passes, as in `uniform(key, 3)`.
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: template([*map(unliteral, kinds)], named)
    return dispatcher


@cache
def source_digest(module: str) -> str:
    """A hash of a module's text and that of the modules of ours that it imports, at any depth."""
    sources: dict[str, bytes] = {}
    pending = [module, __name__]
    if not module.startswith(_PACKAGES):  # a script's kernels: numba watches its own file
        with suppress(OSError, TypeError):
            pending += _imports(inspect.getsource(sys.modules.get(module, sys)).encode())
    while pending:
        name = pending.pop()
        if name not in sources:
            sources[name], imports = _read(name)
            pending += imports
    return hashlib.sha256(b"".join(text for _, text in sorted(sources.items()))).hexdigest()[:12]


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    package, *parts = module.split(".")
    if package in _PACKAGES:
        for name in ("/".join([*parts, "__init__.py"]), "/".join(parts) + ".py"):
            if (path := resources.files(package).joinpath(name)).is_file():
                return path.read_bytes(), list(_imports(path.read_bytes()))
    return b"", []


def _imports(text: bytes) -> Iterator[str]:
    for node in ast.parse(text).body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
