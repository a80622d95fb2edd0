"""What we take from outside numba's public API, each with a public fallback.

A release of numba that lacks one costs us speed or robustness, and changes no number.
The exception is the agents' `numerics.dense`, which only the slot network needs. It writes its
intrinsics with `numba.core.cgutils`, as numba's guide to extending does, and has no fallback.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numba


def options_without_reference_counts() -> dict[str, bool]:
    """Return the options for `numba.njit` that switch reference counting off, if there are any.

    Otherwise each call counts references to every array that it is handed, and `evaluate` takes
    2.5 times as long over `alg2`.
    """
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {"_nrt": False} if hasattr(CPUTargetOptions, "_nrt") else {}


def ignore_cache_errors(dispatcher: Any) -> None:
    """Let a cache that cannot be read or written, as on a full disk, cost nothing but time.

    Otherwise numba raises the OSError.
    """
    with suppress(AttributeError):
        dispatcher._cache._guard_against_spurious_io_errors = partial(suppress, Exception)


def redirect_calls_from_kernels(dispatcher: Any, other_dispatcher: Callable[[], Any]) -> None:
    """Have kernels that call this dispatcher call another, with no constant as a type of its own.

    Otherwise numba writes the code that unpacks Python's arguments for each small helper, and
    compiles the helper again for each constant that it is passed, as in `uniform(key, 3)`. A first
    `compare` then spends a third longer in compiling.
    """

    def get_call_template(types: Sequence[object], named_types: object) -> object:
        plain_types = [numba.types.unliteral(each) for each in types]
        return other_dispatcher().get_call_template(plain_types, named_types)

    if hasattr(dispatcher, "get_call_template") and hasattr(dispatcher, "get_overload"):
        dispatcher.get_call_template = get_call_template
        dispatcher.get_overload = lambda types: other_dispatcher().get_overload(types)


def can_point_into_arrays() -> bool:
    """Tell whether numba has the helpers with which `prefetch` finds an element's address."""
    try:
        from numba.core import base, cgutils
    except ImportError:
        return False
    helpers = ("get_item_pointer", "get_or_insert_function", "voidptr_t")
    return hasattr(base.BaseContext, "make_array") and all(hasattr(cgutils, h) for h in helpers)


def compiled_for(dispatcher: Any, arguments: Sequence[object]) -> Callable[..., Any]:
    """Return the dispatcher's machine code for the types of these arguments, which checks no type.

    Otherwise the dispatcher looks the types up at each call, and `env.step` takes twice as long.
    """
    compile_for_types = getattr(dispatcher, "compile", None)
    if compile_for_types is None:
        return dispatcher
    machine_code = compile_for_types(tuple(map(numba.typeof, arguments)))
    return machine_code if callable(machine_code) else dispatcher
