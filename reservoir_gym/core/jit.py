"""The decorators that compile kernels with numba.

A kernel may not allocate. Ours are cached on disk, under names that change with their source.
Kernels from any other package are compiled afresh in each process: nothing can tell what their
code depends on, so a cached one might be stale.

One of ours is compiled in up to two forms, each when it is first needed. Python calls one. Other
kernels call the inner one, which lacks the code that unpacks Python's arguments.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np

from reservoir_gym._support.user_warnings import is_our_module
from reservoir_gym.core import numba_internals
from reservoir_gym.core.source_digest import source_digest

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a function. It releases the GIL, so threads can run it side by side."""
    return _compile(function, nogil=True)


def inlined(function: F) -> F:
    """Compile a small function into each kernel that calls it."""
    return _compile(function, forceinline=True)


def spliced(function: F) -> F:
    """Inline a function that calls large kernels. `inlined` would compile those at each level."""
    return _compile(function, inline="always")


def fused(function: F) -> F:
    """Inline a function, and allow it to multiply and add in one instruction."""
    return _compile(function, forceinline=True, fastmath={"contract"})


def vectorised(function: F) -> F:
    """Inline a function, and allow it to reorder sums so that its loops use vector registers."""
    return _compile(function, forceinline=True, fastmath={"reassoc", "contract", "nsz"})


def entry_point(function: F) -> F:
    """Compile a function that Python calls at each step, always with arguments of the same types.

    The types are looked up at the first call alone, so the caller must make sure of them.
    """
    dispatcher = _compile(function)
    if numba.config.DISABLE_JIT:
        return dispatcher
    compiled = None

    def call(*arguments: object) -> object:
        nonlocal compiled
        if compiled is None:
            compiled = numba_internals.compiled_for(dispatcher, arguments)
        return compiled(*arguments)

    return cast(F, call)


def specialised(template: F, **values: object) -> F:
    """Copy an uncompiled function, and give these values to some of its global names.

    This is how a kernel is handed other kernels, since numba can cache neither a closure nor a
    function that takes a kernel as an argument.
    """
    # The name of each of our kernels holds the digest of its source, and so this name does too.
    names = {key: getattr(value, "__qualname__", value) for key, value in values.items()}
    digest = hashlib.sha256(repr(names).encode()).hexdigest()[:12]
    function = _renamed_copy(template, digest, template.__globals__ | values)
    for value in values.values():
        if callable(value) and not is_our_module(value.__module__):
            function.__module__ = value.__module__  # it holds a user's code, so it is not cached
    return cast(F, function)


def _renamed_copy(
    function: Callable[..., object], suffix: str, global_names: dict[str, object]
) -> FunctionType:
    """Copy a function under a longer name, which gives it a cache file of its own."""
    copy = FunctionType(
        function.__code__, global_names, argdefs=function.__defaults__, closure=function.__closure__
    )
    copy.__qualname__ = f"{function.__qualname__}_{suffix}"
    return copy


def _compile(function: F, **own_options: object) -> F:
    if numba.config.DISABLE_JIT:
        return np.errstate(over="ignore", divide="ignore", under="ignore")(function)
    options = {
        "error_model": "numpy",
        # Unless these two are given, a kernel takes them from whichever caller is compiled first.
        "fastmath": False,
        "forceinline": False,
        # With reference counts, `evaluate` takes 2.5 times as long over `alg2`. Without them, a
        # kernel cannot allocate.
        **numba_internals.known_options(_nrt=False),
        **numba_internals.known_options(no_cfunc_wrapper=True),  # nothing calls a kernel from C
        **own_options,
    }
    if not is_our_module(function.__module__):
        return numba.njit(**options)(function)
    function.__qualname__ += "_" + source_digest(function.__module__)  # it names the cache file
    dispatcher = _cached_dispatcher(function, options)

    @cache
    def dispatcher_for_kernels() -> Callable[..., object]:
        copy = _renamed_copy(function, "k", function.__globals__)  # short, for Windows
        not_for_python = numba_internals.known_options(no_cpython_wrapper=True)
        return _cached_dispatcher(copy, options | not_for_python)

    numba_internals.redirect_calls_from_kernels(dispatcher, dispatcher_for_kernels)
    return dispatcher


def _cached_dispatcher(function: F, options: dict[str, object]) -> F:
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return numba.njit(**options)(function)
    numba_internals.ignore_cache_errors(dispatcher)
    numba_internals.ignore_mixed_up_cache_entries(dispatcher)
    return dispatcher
