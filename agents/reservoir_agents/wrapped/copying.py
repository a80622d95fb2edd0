"""A copy of a user's wrapped env for each run, which leaves the original and its files alone."""

import copy
import csv
import io
import pickle
import sys
from collections.abc import Callable
from typing import Any

import cloudpickle
import gymnasium

from reservoir_agents.user_objects.generators import random_source
from reservoir_agents.wrapped.layers import bare_env_of, unneeded_wrappers
from reservoir_agents.wrapped.scratch import ScratchFolder
from reservoir_gym._support import checks
from reservoir_gym.envs.wrapper_stack import wrapper_stack

_CSV_WRITER = type(csv.writer(io.StringIO()))
_FILES = (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom, io.FileIO)


class _Discard:
    """Stands in for an open file or a CSV writer in a copy. Each of its methods does nothing."""

    def __getattr__(self, name: str) -> Callable[..., None]:
        if name.startswith("__"):
            raise AttributeError(name)
        return lambda *arguments, **options: None


class EnvCopier:
    """Makes copies of an env as it is now. Unlike `deepcopy`, it copies what lambdas refer to.

    A copy lacks the passive wrappers that nothing reads, and writes to none of the user's files:
    its open ones discard what they are given, and its paths lead to a scratch folder. That folder
    is deleted with the copier, so keep the copier for as long as a copy plays.
    """

    def __init__(self, env: gymnasium.Env, redirects_paths: bool = True) -> None:
        self._scratch = ScratchFolder() if redirects_paths else None
        try:
            try:
                self._pickle(env, by_attributes=True)
            except Exception:  # a wrapper may hold something that only its own pickling can handle
                self._pickle(env, by_attributes=False)
        except Exception as error:
            allowed = "picklable, since each run plays a copy (run_episode plays the env itself)"
            raise checks.refusal("env", env, allowed, f": {error}") from error

    def _pickle(self, env: gymnasium.Env, by_attributes: bool) -> None:
        buffer = io.BytesIO()
        pickler = _EnvPickler(buffer, unneeded_wrappers(env), self._scratch, by_attributes)
        pickler.dump(env)
        self._pickled = buffer.getvalue()
        self._set_aside = pickler.set_aside

    def __call__(self, seed: int | None = None) -> gymnasium.Env:
        """Make a copy. With a run's seed, each generator in it starts a stream for that run."""
        generators: dict[int, object] = {}

        def take(index: int) -> object:
            original = self._set_aside[index]
            if isinstance(original, type):
                return original
            if index not in generators:
                generators[index] = copy.deepcopy(original)
            return generators[index]

        unpickler = _EnvUnpickler(self._pickled, take)
        env = unpickler.load()
        bare_env_of(env)._renderer.shows_each_step = False
        if seed is not None:
            _seed_generators(env, list(generators.values()), seed)
        return env


def _seed_generators(env: gymnasium.Env, generators: list[object], seed: int) -> None:
    # A wrapper may sample an action space, which makes its generator only at its first use.
    spaces = {id(layer.action_space): layer.action_space for layer in wrapper_stack(env)}
    generators += [space.np_random for space in spaces.values()]
    own = bare_env_of(env)._np_random  # there is one only if the env has been reset before
    others = {id(each): each for each in generators if each is not own}
    for number, generator in enumerate([bare_env_of(env).np_random, *others.values()]):
        if source := random_source(generator, f"generator {number} of the env"):
            source.seed_for_run(seed)


def reduced_by_attributes(env: gymnasium.Env, attributes: dict[str, object]) -> tuple[object, ...]:
    """Tell pickle to rebuild a layer from its attributes.

    Its own way may lose state, as that of `EzPickle` does, or even the env within.
    """
    return object.__new__, (type(env),), attributes, None, None, _set_attributes


def _set_attributes(env: gymnasium.Env, attributes: dict[str, object]) -> None:
    vars(env).update(attributes)


def _itself(env: gymnasium.Env) -> gymnasium.Env:
    return env


class _EnvPickler(cloudpickle.Pickler):
    """Sets classes and generators aside. cloudpickle would rewrite a notebook's classes."""

    def __init__(
        self,
        file: io.BytesIO,
        left_out: list[gymnasium.Env],
        scratch: ScratchFolder | None,
        by_attributes: bool,
    ) -> None:
        super().__init__(file)
        self.set_aside: dict[int, object] = {}
        self._left_out = left_out
        self._scratch = scratch
        self._by_attributes = by_attributes

    def persistent_id(self, thing: object) -> int | None:
        if isinstance(thing, type) or random_source(thing, ""):
            self.set_aside[id(thing)] = thing
            return id(thing)
        return None

    def reducer_override(self, thing: Any) -> object:
        if any(thing is layer for layer in self._left_out):
            return _itself, (thing.env,)
        if isinstance(thing, _CSV_WRITER) or _is_file_being_written(thing):
            return _Discard, ()
        if isinstance(thing, gymnasium.Env) and self._by_attributes and not _has_slots(thing):
            attributes = dict(vars(thing))
            if self._scratch:
                attributes = {k: self._scratch.redirected(k, v) for k, v in attributes.items()}
            return reduced_by_attributes(thing, attributes)
        return super().reducer_override(thing)


class _EnvUnpickler(pickle.Unpickler):
    def __init__(self, pickled: bytes, take: Callable[[int], object]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._take = take

    def persistent_load(self, index: int) -> object:
        return self._take(index)


def _has_slots(thing: object) -> bool:
    return isinstance(object.__getstate__(thing), tuple)


def _is_file_being_written(thing: object) -> bool:
    if not isinstance(thing, _FILES) or thing in (sys.stdout, sys.stderr):
        return False
    return thing.closed or thing.writable()
