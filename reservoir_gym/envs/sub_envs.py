"""`call`, `get_attr` and `set_attr` for the native vector env.

A `SyncVectorEnv` passes those on to its single envs. Ours holds none, so `SubEnvs` imitates them.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gymnasium.envs.registration import EnvSpec

from reservoir_gym.envs.read_only_arguments import warn_of_assignment
from reservoir_gym.envs.single import ReservoirBanditEnv
from reservoir_gym.problem.arguments import declared_arguments

if TYPE_CHECKING:
    from reservoir_gym.envs.vector import ReservoirBanditVectorEnv

# The vector env's own values or results of these have one entry for each env.
_BY_ENV = ("instance", "arm_types", "arm_means", "action_masks", "render")
# These cannot be called for some of the envs alone.
_ONLY_TOGETHER = ("reset", "step", "close")
_VECTOR_ARGUMENTS = (
    "num_envs",
    "vectorization_mode",
    "autoreset_mode",
    "max_episode_steps",
    "copy",
)


class SubEnvs:
    """Some of the envs within a vector env. Each method returns one answer for each of them."""

    def __init__(self, envs: ReservoirBanditVectorEnv, indices: Sequence[int]) -> None:
        self._envs = envs
        every_index = range(envs.num_envs)
        try:
            self._indices = [every_index[i] for i in indices]  # -1 is the last, as in a list
        except IndexError:
            raise IndexError(f"indices {list(indices)} go past the {envs.num_envs} envs") from None

    def call(self, name: str, *args: Any, **kwargs: Any) -> list[Any]:
        """Return an attribute of each env; or call it, if it is a method."""
        if name in ("get_wrapper_attr", "has_wrapper_attr", "set_wrapper_attr"):
            return getattr(self, name)(*args, **kwargs)
        is_replaced = name in self._envs._sub_env_attributes
        if name in _BY_ENV and callable(getattr(type(self._envs), name)) and not is_replaced:
            results = getattr(self._envs, name)(*args, **kwargs)  # once for all
            return [results[i] for i in self._indices]
        values = self.get_wrapper_attr(name)
        return [value(*args, **kwargs) if callable(value) else value for value in values]

    def get_wrapper_attr(self, name: str) -> list[Any]:
        """Return an attribute of each env."""
        keys = self._envs._episode_keys
        if name == "np_random":
            return [keys.shared_generator(i) for i in self._indices]
        if name == "horizon":
            return [self._envs.batch.horizon(i) for i in self._indices]
        if name == "np_random_seed":
            return [keys.seed_of(i) for i in self._indices]
        stored = self._envs._sub_env_attributes.get(name, {})
        if all(i in stored for i in self._indices):
            return [stored[i] for i in self._indices]
        value = self._shared_attribute(name)
        return [stored[i] if i in stored else _share_of(name, value, i) for i in self._indices]

    def has_wrapper_attr(self, name: str) -> list[bool]:
        """Tell whether each env has an attribute."""
        stored = self._envs._sub_env_attributes.get(name, {})
        is_shared = name in _BY_ENV or hasattr(self._envs, name)
        return [is_shared or i in stored for i in self._indices]

    def set_wrapper_attr(self, name: str, value: object, *, force: bool = True) -> list[bool]:
        """Set an attribute of each env. Without `force`, only where it exists."""
        is_forced = force or name in declared_arguments()
        is_set = [is_forced or exists for exists in self.has_wrapper_attr(name)]
        self.set_each(name, {i: value for i, ok in zip(self._indices, is_set, strict=True) if ok})
        return is_set

    def set_each(self, name: str, values: Mapping[int, Any]) -> None:
        """Set an attribute to a value of its own in each env, by the env's index."""
        if name in declared_arguments():
            warn_of_assignment(name)
        elif name in _BY_ENV and isinstance(getattr(type(self._envs), name), property):
            raise AttributeError(f"the env's {name} is read-only")
        elif name == "np_random":
            for i, generator in values.items():
                self._envs._episode_keys.set_generator(i, generator, is_shared=True)
        else:
            self._envs._sub_env_attributes.setdefault(name, {}).update(values)

    def _shared_attribute(self, name: str) -> Any:
        envs = self._envs
        if name in _ONLY_TOGETHER:
            raise AttributeError(f"the envs {name} together: call the vector env's own {name}()")
        if name in ("observation_space", "action_space"):
            return getattr(envs, f"single_{name}")
        if name == "metadata":
            return dict(ReservoirBanditEnv.metadata)
        if name == "spec" and envs.spec is not None:
            return _single_spec(envs.spec)
        return getattr(envs, name)


def _share_of(name: str, value: Any, i: int) -> object:
    """Return env i's part of one of the vector env's attributes."""
    if name not in _BY_ENV:
        return value
    return (lambda: value()[i]) if callable(value) else value[i]


def _single_spec(spec: EnvSpec) -> EnvSpec:
    kwargs = {name: value for name, value in spec.kwargs.items() if name not in _VECTOR_ARGUMENTS}
    limit = spec.kwargs.get("max_episode_steps", spec.max_episode_steps)
    return dataclasses.replace(spec, kwargs=kwargs, max_episode_steps=limit)
