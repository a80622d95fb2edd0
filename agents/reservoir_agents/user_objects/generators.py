"""Random generators of any library, behind one interface that can save, restore and seed them.

A generator that all runs share is seeded for each batch, and put back afterwards. That is the one
thing of a user's that we rewind, and the line `played` names each such generator.
"""

import hashlib
import pickle
import random
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import CellType
from typing import Any, NamedTuple

import numpy as np

from reservoir_agents.user_objects.variables import Variable, variables_of


class RandomSource(NamedTuple):
    """A generator, with the name by which messages and seeds know it."""

    name: str
    get_state: Callable[[], Any]
    set_state: Callable[[Any], object]
    seed: Callable[[int], object]
    is_global: bool = False

    def seed_for_run(self, run_seed: int) -> None:
        """Start a stream that depends on the run's seed and this generator's name alone."""
        digest = hashlib.sha256(f"{run_seed},{self.name}".encode()).digest()
        self.seed(int.from_bytes(digest[:4], "big"))

    def position(self) -> bytes:
        """Return a value that changes whenever a number is drawn."""
        state = self.get_state()
        is_array = hasattr(state, "__dlpack__")  # a tensor does not pickle the same twice
        return np.asarray(state).tobytes() if is_array else pickle.dumps(state)


def random_source(thing: Any, name: str) -> RandomSource | None:
    """Wrap a generator of NumPy, Python or torch. Return None for anything else."""
    if isinstance(thing, np.random.Generator):
        bits = thing.bit_generator
        return RandomSource(
            name,
            get_state=lambda: bits.state,
            set_state=lambda state: setattr(bits, "state", state),
            seed=lambda seed: setattr(bits, "state", type(bits)(seed).state),
        )
    if isinstance(thing, np.random.RandomState):
        return RandomSource(name, thing.get_state, thing.set_state, thing.seed)
    if isinstance(thing, random.Random) and not isinstance(thing, random.SystemRandom):
        return RandomSource(name, thing.getstate, thing.setstate, thing.seed)
    torch = sys.modules.get("torch")
    if torch and isinstance(thing, torch.Generator):
        return RandomSource(name, thing.get_state, thing.set_state, thing.manual_seed)
    return None


def is_jax_key(thing: Any) -> bool:
    """Tell whether a value is one of JAX's random keys, in the new form or the old."""
    jax = sys.modules.get("jax")
    if jax is None or not isinstance(thing, jax.Array):
        return False
    return str(thing.dtype).startswith("key") or (thing.dtype, thing.shape) == (np.uint32, (2,))


def _jax_key_source(variable: Variable) -> RandomSource:
    """Wrap a variable that holds a JAX key. Keys never change, so drawing rebinds the variable."""
    jax = sys.modules["jax"]
    key: Any = variable.value
    holder: Any = variable.holder
    kind = jax.random.key_impl(key)
    is_typed = str(key.dtype).startswith("key")
    attribute = "cell_contents" if isinstance(holder, CellType) else str(variable.key)

    def get_state() -> np.ndarray:
        now = holder[variable.key] if isinstance(holder, dict) else getattr(holder, attribute)
        return jax.random.key_data(now)

    def set_state(bits: np.ndarray) -> None:
        new = jax.random.wrap_key_data(bits, impl=kind) if is_typed else bits
        if isinstance(holder, dict):
            holder[variable.key] = new
        else:
            setattr(holder, attribute, new)

    return RandomSource(
        f"the key `{variable.name}`",
        get_state,
        set_state,
        seed=lambda seed: set_state(jax.random.key_data(jax.random.key(seed, impl=kind))),
    )


def sources_in(roots: Iterable[object]) -> list[RandomSource]:
    """Return the generators that some objects reach, each under the nearest of its names."""
    sources: dict[object, RandomSource] = {}
    for variable in variables_of(roots):
        if source := random_source(variable.value, f"the generator `{variable.name}`"):
            is_global = is_global_generator(variable.value)
            sources.setdefault(id(variable.value), source._replace(is_global=is_global))
        elif is_jax_key(variable.value) and variable.holder is not None and not variable.depth:
            sources.setdefault((id(variable.holder), variable.key), _jax_key_source(variable))
    return list(sources.values())


def is_global_generator(thing: object) -> bool:
    """Tell whether an object is the one behind the functions of `random`, NumPy or torch."""
    torch = sys.modules.get("torch")
    if torch and thing is torch.default_generator:
        return True
    return any(thing is getattr(draw, "__self__", ()) for draw in (random.random, np.random.rand))


def global_sources() -> list[RandomSource]:
    """Return the global generators of Python, NumPy, and torch if it is loaded."""
    sources = [
        RandomSource("Python's global generator", random.getstate, random.setstate, random.seed),
        RandomSource(
            "NumPy's global generator",
            np.random.get_state,
            np.random.set_state,
            np.random.seed,
        ),
    ]
    if torch := sys.modules.get("torch"):
        for generator in (torch.default_generator, *torch.cuda.default_generators):
            place = "" if generator.device.type == "cpu" else f" on {generator.device}"
            source = random_source(generator, f"torch's global generator{place}")
            sources += [source] if source else []
    return [source._replace(is_global=True) for source in sources]


@contextmanager
def states_kept(sources: Iterable[RandomSource]) -> Iterator[None]:
    """Put these generators back as they were, since they belong to the program that called us."""
    saved = [(source, source.get_state()) for source in sources]
    try:
        yield
    finally:
        for source, state in saved:
            source.set_state(state)
