"""A Stable-Baselines3 `VecEnv` over the native vector env."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from reservoir_agents.benchmark.env_setup import FIXED_ENV, env_id
from reservoir_gym._support import checks
from reservoir_gym._support.lazy_imports import gc_paused
from reservoir_gym.envs.batch import INFO_KEYS
from reservoir_gym.envs.read_only_arguments import warn_of_options, with_read_only_arguments
from reservoir_gym.envs.vector import ReservoirBanditVectorEnv
from reservoir_gym.wrappers import VectorPseudoRegretReward


class Transition(NamedTuple):
    observations: np.ndarray  # of the next episode, where one has ended
    rewards: np.ndarray
    terminated: np.ndarray
    truncated: np.ndarray
    info: dict[str, Any]
    last_observations: np.ndarray  # before any reset


@with_read_only_arguments
class ReservoirVecEnv(VecEnv):
    """Behaves as a `DummyVecEnv` of `gym.make(env, **env_kwargs)` does.

    Args:
        env: a registered id that has our vector entry point.
        num_envs: how many bandits.
        stagger: truncate env i's first episode after (i + 1) / num_envs of the horizon, so that
            from then on each batch holds all stages of an episode.
        pseudo_regret_reward: reward each step with its negative pseudo-regret.
        info_keys: which of the env's keys each step's infos hold; by default, all. A dict for
            each env is most of a step's cost, so `()` is much quicker.
    """

    def __init__(
        self,
        env: str = FIXED_ENV,
        num_envs: int = 256,
        *,
        stagger: bool = False,
        pseudo_regret_reward: bool = False,
        info_keys: Sequence[str] = INFO_KEYS,
        **env_kwargs: Any,
    ) -> None:
        if not checks.is_sequence(info_keys):
            raise checks.refusal("info_keys", info_keys, f"a list of keys from {INFO_KEYS}")
        self._info_keys = [checks.choice("a key in info_keys", key, INFO_KEYS) for key in info_keys]
        self._stagger = checks.boolean("stagger", stagger)
        env_kwargs = dict(autoreset_mode=AutoresetMode.DISABLED, copy=True, **env_kwargs)
        made = gymnasium.make_vec(env_id(env), num_envs, "vector_entry_point", **env_kwargs)
        if not isinstance(made, ReservoirBanditVectorEnv):
            raise checks.refusal("env", env, "an id with a reservoir bandit's vector entry point")
        self.core, self.batch = made, made.batch
        shaped = checks.boolean("pseudo_regret_reward", pseudo_regret_reward)
        self._outer = VectorPseudoRegretReward(made) if shaped else made
        self._cut_at = np.zeros(made.num_envs, np.int64)  # 0: never
        super().__init__(made.num_envs, made.single_observation_space, made.single_action_space)
        self.metadata = dict(made.metadata)

    def reset(self) -> np.ndarray:
        observations, info = self._outer.reset(seed=self._seeds)
        self.reset_infos = self._reset_infos(info)
        self._reset_seeds()
        warn_of_options({key: None for options in self._options for key in options})
        self._reset_options()
        places = np.arange(1, self.num_envs + 1, dtype=np.int64) * self._stagger
        self._cut_at = -(-places * self.core.horizon // self.num_envs)
        return observations

    def advance(self, actions: np.ndarray) -> Transition:
        """A step as arrays, without SB3's dict for each env."""
        self._stagger = False  # a later reset, as for an evaluation, starts whole episodes
        last, rewards, terminated, truncated, info = self._outer.step(actions)
        truncated |= self.batch.steps == self._cut_at
        observations, ended = last, terminated | truncated
        if ended.any():
            self._cut_at[ended] = 0
            observations, fresh = self._outer.reset(options={"reset_mask": ended})
            for i, each in zip(
                np.flatnonzero(ended).tolist(), self._reset_infos(fresh, ended), strict=True
            ):
                self.reset_infos[i] = each
        return Transition(observations, rewards, terminated, truncated & ~terminated, info, last)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        step = self.advance(self._actions)
        ended = step.terminated | step.truncated
        columns = {key: step.info[key] for key in self._info_keys}
        infos = _by_env(columns | {"TimeLimit.truncated": step.truncated})
        rows = np.flatnonzero(ended)
        for i, last in zip(rows.tolist(), step.last_observations[rows], strict=True):
            infos[i]["terminal_observation"] = last
        return step.observations, step.rewards.astype(np.float32), ended, infos

    def _reset_infos(self, info: dict[str, Any], chosen: Any = slice(None)) -> list[Any]:
        return _by_env({key: info[key][chosen] for key in INFO_KEYS})

    def action_masks(self) -> np.ndarray:
        return self.core.action_masks()

    def snapshot(self) -> tuple[list[Any], dict[str, np.ndarray]]:
        """All that `restore` needs, as JSON and as arrays."""
        return self.core._generator_states(), {**self.core.batch.arrays(), "cut_at": self._cut_at}

    def restore(self, generator_states: list[Any], arrays: Mapping[str, np.ndarray]) -> np.ndarray:
        self.core._resume(generator_states, arrays)
        self._cut_at = arrays["cut_at"].copy()
        if isinstance(self._outer, VectorPseudoRegretReward):
            self._outer._regret = arrays["bandits.pseudo_regret"].copy()
        return self.core.batch.view.observations.copy()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "action_masks":  # SB3 asks only whether it is there
            return [lambda i=i: self.action_masks()[i] for i in self._get_indices(indices)]
        return list(self.core._each(attr_name, list(self._get_indices(indices))))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self.core._store(attr_name, dict.fromkeys(self._get_indices(indices), value))

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "set_wrapper_attr":  # as SB3's docs advise
            self.set_attr(*args, indices=indices)  # type: ignore[misc]
            return [True for _ in self._get_indices(indices)]
        if method_name == "action_masks" and indices is None:  # MaskablePPO asks at each step
            return list(self.action_masks())
        return list(self.core._each(method_name, list(self._get_indices(indices)), *args, **kwargs))

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.core.render() if self.render_mode == "rgb_array" else [None] * self.num_envs

    def close(self) -> None:
        self._outer.close()


def _by_env(columns: dict[str, np.ndarray]) -> list[Any]:
    with gc_paused():
        return _transposer(*columns)(*(c.tolist() if c.ndim == 1 else c for c in columns.values()))


@cache
def _transposer(*keys: str) -> Callable[..., list[dict[str, Any]]]:
    """From columns to a dict for each row. Spelt out, a dict is built faster than by `zip`."""
    names = ", ".join(f"v{place}" for place in range(len(keys)))
    entries = ", ".join(f"{key!r}: v{place}" for place, key in enumerate(keys))
    return eval(f"lambda *columns: [{{{entries}}} for {names}, in zip(*columns)]")
