"""A Stable-Baselines3 `VecEnv` over the native vector env."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from reservoir_agents.wrapped.env_setup import FIXED_ENV, env_id
from reservoir_gym._support import checks
from reservoir_gym.envs.info import INFO_KEYS
from reservoir_gym.envs.read_only_arguments import warn_of_options, with_read_only_arguments
from reservoir_gym.envs.sub_envs import SubEnvs
from reservoir_gym.envs.vector import ReservoirBanditVectorEnv
from reservoir_gym.wrappers import VectorPseudoRegretReward

_NEVER = 0  # as a step at which to truncate


class Transition(NamedTuple):
    """One step of all envs, as arrays."""

    observations: np.ndarray  # of the next episode, where one has ended
    rewards: np.ndarray
    terminated: np.ndarray
    truncated: np.ndarray
    info: dict[str, Any]
    last_observations: np.ndarray  # before any reset


@with_read_only_arguments
class ReservoirVecEnv(VecEnv):
    """Many reservoir bandits for Stable-Baselines3, stepped in one compiled call.

    It behaves as a `DummyVecEnv` of `gym.make(env, **env_kwargs)` does, and gives MaskablePPO its
    masks.

    Args:
        env: One of our ids or its short name, or an id of yours with our vector entry point.
        num_envs: How many bandits.
        stagger: Truncate env i's first episode after (i + 1) / num_envs of the horizon, so that
            from then on each batch holds all stages of an episode.
        pseudo_regret_reward: Reward each step with its negative pseudo-regret.
        info_keys: Which of the env's keys each step's infos hold; by default, all. Filling a dict
            for each env is most of a step's cost, so `()` is much quicker.
        **env_kwargs: The env's own arguments, such as `horizon`.

    Raises:
        ValueError: If an argument is unknown or out of range, or the id is not a reservoir bandit.

    Example:
        >>> envs = ReservoirVecEnv("random", num_envs=4, horizon=100)
        >>> envs.reset().shape
        (4, 163)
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
        envs = gymnasium.make_vec(env_id(env), num_envs, "vector_entry_point", **env_kwargs)
        if not isinstance(envs, ReservoirBanditVectorEnv):
            raise checks.refusal("env", env, "an id with a reservoir bandit's vector entry point")
        self.core = envs
        self.batch = envs.batch
        is_shaped = checks.boolean("pseudo_regret_reward", pseudo_regret_reward)
        self._outer = VectorPseudoRegretReward(envs) if is_shaped else envs
        self._cut_at = np.full(envs.num_envs, _NEVER, np.int64)  # where staggering truncates
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = dict(envs.metadata)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Earlier releases lacked these two.
        vars(self).update({"batch": state["core"].batch, "_info_keys": list(INFO_KEYS)} | state)

    def reset(self) -> np.ndarray:
        """Start an episode in each env, from the seeds that `seed` has set, if any.

        Returns:
            The observations, with a row for each env.
        """
        observations, info = self._outer.reset(seed=self._seeds)  # type: ignore[arg-type]
        self.reset_infos = _dict_for_each_env({key: info[key] for key in INFO_KEYS})
        self._reset_seeds()
        warn_of_options({key: None for options in self._options for key in options})
        self._reset_options()
        self._cut_at = np.full(self.num_envs, _NEVER, np.int64)
        if self._stagger:
            places = np.arange(1, self.num_envs + 1, dtype=np.int64)
            self._cut_at = -(-places * self.batch.horizons // self.num_envs)  # rounded up
        return observations

    def advance(self, actions: np.ndarray) -> Transition:
        """Take one step in each env, without making a dict for each.

        Args:
            actions: One integer for each env.

        Returns:
            The step as arrays. An env whose episode has ended has been reset.
        """
        self._stagger = False  # a later reset, as for an evaluation, starts whole episodes
        last_observations, rewards, terminated, truncated, info = self._outer.step(actions)
        truncated = (truncated | (self.batch.steps == self._cut_at)) & ~terminated
        ended = terminated | truncated
        observations = self._reset_ended(ended) if ended.any() else last_observations
        return Transition(observations, rewards, terminated, truncated, info, last_observations)

    def step_async(self, actions: np.ndarray) -> None:
        """Note the actions for `step_wait`.

        Args:
            actions: One integer for each env.
        """
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        """Take the step that `step_async` has noted.

        Returns:
            The observations, the rewards, which episodes have ended, and an info for each env.
        """
        step = self.advance(self._actions)
        ended = step.terminated | step.truncated
        columns = {key: step.info[key] for key in self._info_keys}
        infos = _dict_for_each_env(columns | {"TimeLimit.truncated": step.truncated})
        rows = np.flatnonzero(ended)
        for i, observation in zip(rows.tolist(), step.last_observations[rows], strict=True):
            infos[i]["terminal_observation"] = observation
        return step.observations, step.rewards.astype(np.float32), ended, infos

    def action_masks(self) -> np.ndarray:
        """Tell which actions are allowed now.

        Returns:
            Bools with a row for each env and a column for each action.
        """
        return self.core.action_masks()

    def snapshot(self) -> tuple[list[dict[str, Any]], dict[str, np.ndarray]]:
        """Describe the envs' whole state without pickling it, for a checkpoint.

        Returns:
            The generators' states, which JSON can hold, and live arrays by name.
        """
        return self.core._generator_states(), {**self.batch.arrays(), "cut_at": self._cut_at}

    def restore(
        self, generator_states: list[dict[str, Any]], arrays: Mapping[str, np.ndarray]
    ) -> np.ndarray:
        """Go back to a snapshot of envs that had the same arguments.

        Args:
            generator_states: The first thing that `snapshot` returned.
            arrays: A copy of the second.

        Returns:
            The observations at the time of the snapshot.
        """
        self.core._resume(generator_states, arrays)
        self._cut_at = arrays["cut_at"].copy()
        if isinstance(self._outer, VectorPseudoRegretReward):
            self._outer._regret = arrays["bandits.pseudo_regret"].copy()
        return self.batch.view.observations.copy()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute of the single envs.

        Args:
            attr_name: The attribute.
            indices: Which envs. None means all.

        Returns:
            One value for each of those envs.

        Raises:
            AttributeError: If the envs have no such attribute.
        """
        return self._sub_envs(indices).get_wrapper_attr(attr_name)

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Set an attribute of the single envs. An env argument warns and stays as it is.

        Args:
            attr_name: The attribute.
            value: Its new value.
            indices: Which envs. None means all.
        """
        self._sub_envs(indices).set_wrapper_attr(attr_name, value)

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[Any]:
        """Call a method of the single envs.

        Args:
            method_name: The method.
            *args: Its arguments.
            indices: Which envs. None means all.
            **kwargs: Its keyword arguments.

        Returns:
            One result for each of those envs.

        Raises:
            AttributeError: If the envs have no such method, or it is `reset`, `step` or `close`.
        """
        return self._sub_envs(indices).call(method_name, *args, **kwargs)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Tell whether the single envs are behind a wrapper, which they never are.

        Args:
            wrapper_class: The wrapper to look for.
            indices: Which envs. None means all.

        Returns:
            False for each of those envs.
        """
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        """Render each env.

        Returns:
            An image for each env in the mode "rgb_array", and otherwise None for each.
        """
        if self.render_mode != "rgb_array":
            return [None] * self.num_envs
        return self.env_method("render")

    def close(self) -> None:
        """Close the window, if one is open."""
        self._outer.close()

    def _sub_envs(self, indices: VecEnvIndices) -> SubEnvs:
        return SubEnvs(self.core, list(self._get_indices(indices)))

    def _reset_ended(self, ended: np.ndarray) -> np.ndarray:
        """Start new episodes in these envs, and return all envs' observations."""
        self._cut_at[ended] = _NEVER
        observations, info = self._outer.reset(options={"reset_mask": ended})
        infos = _dict_for_each_env({key: info[key][ended] for key in INFO_KEYS})
        for i, reset_info in zip(np.flatnonzero(ended).tolist(), infos, strict=True):
            self.reset_infos[i] = reset_info
        return observations


def _dict_for_each_env(columns: Mapping[str, np.ndarray]) -> list[dict[str, Any]]:
    """Turn arrays with a row for each env into the dicts that Stable-Baselines3 wants."""
    infos: list[dict[str, Any]] = [{} for _ in range(len(next(iter(columns.values()))))]
    for key, column in columns.items():
        values = column.tolist() if column.ndim == 1 else column
        for info, value in zip(infos, values, strict=True):
            info[key] = value
    return infos
