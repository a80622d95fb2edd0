"""What we take from outside numba's public API, each with a public fallback.

A release of numba that lacks one costs us speed or robustness, and changes no number.
The exception is the agents' `numerics.dense`, which only the slot network needs. It writes its
intrinsics with `numba.core.cgutils`, as numba's guide to extending does, and has no fallback.
"""

import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numba


def known_options(**options: bool) -> dict[str, bool]:
    """Return those of these undocumented options for `numba.njit` that this numba has."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def ignore_cache_errors(dispatcher: Any) -> None:
    """Let a cache that cannot be read or written, as on a full disk, cost nothing but time.

    Otherwise numba raises the error. It also never replaces a damaged index, so that is emptied.
    """

    @contextmanager
    def guard() -> Iterator[None]:
        with suppress(Exception):
            try:
                yield
            except (EOFError, pickle.UnpicklingError):
                dispatcher._cache.flush()

    with suppress(AttributeError):
        dispatcher._cache._guard_against_spurious_io_errors = guard


def ignore_mixed_up_cache_entries(dispatcher: Any) -> None:
    """Compile afresh if the cache holds code for other types than it was asked for.

    numba takes no lock, so two processes that save one kernel for different types at the same
    moment can leave the code of one under the name of the other.
    """

    def load_if_it_fits(types: Sequence[object], context: object) -> object:
        compiled = load(types, context)
        return compiled if compiled and compiled.signature.args == tuple(types) else None

    with suppress(AttributeError):
        load = dispatcher._cache.load_overload
        dispatcher._cache.load_overload = load_if_it_fits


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
