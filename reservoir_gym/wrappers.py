"""Wrappers for trainers, each in a single and a vector form."""

from typing import Any, NamedTuple, SupportsFloat, cast

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from reservoir_gym._support import checks
from reservoir_gym.core.records import OwnsArrays
from reservoir_gym.envs.single import ReservoirBanditEnv
from reservoir_gym.envs.wrapper_stack import mask_reader

__all__ = [
    "MaskInObservation",
    "PseudoRegretReward",
    "VectorMaskInObservation",
    "VectorPseudoRegretReward",
]

_Info = dict[str, Any]
_DictObservation = dict[str, np.ndarray]


class _Form(NamedTuple):
    """How one library wants the observation and the mask in a Dict."""

    observation_key: str
    mask_key: str
    dtype: type[np.float32 | np.bool_]

    def space(self, observation_space: spaces.Space, action_space: spaces.Space) -> spaces.Dict:
        actions = int(cast(spaces.Discrete, action_space).n)
        mask_space = spaces.Box(0, 1, (actions,), self.dtype)  # type: ignore[arg-type]
        return spaces.Dict({self.observation_key: observation_space, self.mask_key: mask_space})

    def pack(self, observation: np.ndarray, mask: np.ndarray) -> _DictObservation:
        return {self.observation_key: observation, self.mask_key: mask.astype(self.dtype)}


_FORMS = {
    "rllib": _Form("observations", "action_mask", np.float32),
    "tianshou": _Form("obs", "mask", np.bool_),
    "torchrl": _Form("observation", "action_mask", np.bool_),
}


class MaskInObservation(gymnasium.Wrapper, RecordConstructorArgs):
    """Put the action mask into a Dict observation, for trainers that look for it there.

    Args:
        env: A reservoir bandit, bare or wrapped.
        form: Whose keys to use. "rllib" has `observations` and a float32 `action_mask`;
            "tianshou" has `obs` and `mask`; "torchrl" has `observation` and `action_mask`.

    Raises:
        ValueError: If the form is none of those.

    Example:
        >>> import gymnasium as gym
        >>> env = MaskInObservation(gym.make("ReservoirBandit-v0", max_arms=2), "tianshou")
        >>> observation, info = env.reset(seed=0)
        >>> observation["mask"]
        array([ True, False, False])
    """

    def __init__(self, env: gymnasium.Env, form: str) -> None:
        RecordConstructorArgs.__init__(self, form=form)
        gymnasium.Wrapper.__init__(self, env)
        self._form = _FORMS[checks.choice("form", form, _FORMS)]
        self.observation_space = self._form.space(env.observation_space, env.action_space)

    def reset(
        self, *, seed: int | None = None, options: _Info | None = None
    ) -> tuple[_DictObservation, _Info]:
        """Start an episode.

        Args:
            seed: Passed on to the env.
            options: Passed on to the env.

        Returns:
            The Dict observation, and the env's info.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        return self._form.pack(observation, mask_reader(self.env)(info)), info

    def step(self, action: int) -> tuple[_DictObservation, SupportsFloat, bool, bool, _Info]:
        """Take one step.

        Args:
            action: Passed on to the env.

        Returns:
            What the env returns, with the Dict observation.
        """
        observation, reward, terminated, truncated, info = self.env.step(action)
        packed = self._form.pack(observation, mask_reader(self.env)(info))
        return packed, reward, terminated, truncated, info


class PseudoRegretReward(gymnasium.Wrapper, RecordConstructorArgs):
    """Reward each step with its negative pseudo-regret: the pulled arm's mean less the best mean.

    That has none of the rewards' noise, so policies learn faster from it. It is hidden
    information, so use it for training alone.

    Args:
        env: A reservoir bandit, bare or wrapped.

    Example:
        >>> import gymnasium as gym
        >>> no_optimal_arm = gym.make("ReservoirBandit-v0", means=(0.75, 0.25), schedule=[0])
        >>> env = PseudoRegretReward(no_optimal_arm)
        >>> observation, info = env.reset(seed=0)
        >>> env.step(0)[1]
        -0.5
    """

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)

    def step(self, action: int) -> tuple[Any, float, bool, bool, _Info]:
        """Take one step.

        Args:
            action: Passed on to the env.

        Returns:
            What the env returns, with the negative pseudo-regret of this step as the reward.
        """
        # Read from the bare env, since a wrapper below may reset it at any step.
        bandit = cast(ReservoirBanditEnv, self.unwrapped).batch.world.bandits[0]
        steps_before = int(bandit.steps)
        regret_before = float(bandit.pseudo_regret)
        observation, _, terminated, truncated, info = self.env.step(action)
        if bandit.steps <= steps_before:  # a new episode has begun
            regret_before = 0.0
        return observation, float(regret_before - bandit.pseudo_regret), terminated, truncated, info


class _MaskedVectorWrapper(VectorWrapper):
    def action_masks(self) -> np.ndarray:
        """Tell which actions are allowed now.

        Returns:
            Bools with a row for each env and a column for each action.
        """
        bare = self.unwrapped
        if hasattr(bare, "action_masks"):
            return bare.action_masks()
        return np.stack(cast(SyncVectorEnv, bare).call("action_masks"))  # or an async one


class VectorMaskInObservation(_MaskedVectorWrapper):
    """`MaskInObservation` for a vector env, in any autoreset mode.

    Args:
        env: A vector env of reservoir bandits.
        form: Whose keys to use: "rllib", "tianshou" or "torchrl".

    Raises:
        ValueError: If the form is none of those.

    Example:
        >>> import gymnasium as gym
        >>> envs = VectorMaskInObservation(gym.make_vec("ReservoirBandit-v0", 4), "torchrl")
        >>> observations, info = envs.reset(seed=0)
        >>> observations["action_mask"].shape
        (4, 33)
    """

    def __init__(self, env: VectorEnv, form: str) -> None:
        super().__init__(env)
        self._form = _FORMS[checks.choice("form", form, _FORMS)]
        space = self._form.space(env.single_observation_space, env.single_action_space)
        self.single_observation_space = space
        self.observation_space = batch_space(space, env.num_envs)

    def reset(
        self, *, seed: int | list[int] | None = None, options: _Info | None = None
    ) -> tuple[_DictObservation, _Info]:
        """Start episodes.

        Args:
            seed: Passed on to the envs.
            options: Passed on to the envs.

        Returns:
            The Dict of batched observations and masks, and the envs' info.
        """
        observations, info = self.env.reset(seed=seed, options=options)  # type: ignore[arg-type]
        # After a partial reset, the info lacks the other envs' masks.
        return self._form.pack(observations, self.action_masks()), info

    def step(
        self, actions: ArrayLike
    ) -> tuple[_DictObservation, np.ndarray, np.ndarray, np.ndarray, _Info]:
        """Take one step in each env.

        Args:
            actions: Passed on to the envs.

        Returns:
            What the envs return, with Dict observations, also in `final_obs`.
        """
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        for i in np.flatnonzero(info.get("_final_obs", ())):
            mask = info["final_info"]["action_mask"][i]
            info["final_obs"][i] = self._form.pack(info["final_obs"][i], mask)
        packed = self._form.pack(observations, info["action_mask"])
        return packed, rewards, terminated, truncated, info


class VectorPseudoRegretReward(OwnsArrays, _MaskedVectorWrapper):
    """`PseudoRegretReward` for a vector env, in any autoreset mode. Use it for training alone.

    Args:
        env: A vector env of reservoir bandits.

    Example:
        >>> import gymnasium as gym
        >>> bare = gym.make_vec("ReservoirBandit-v0", 2, means=(0.75, 0.25), schedule=[0])
        >>> envs = VectorPseudoRegretReward(bare)
        >>> observations, info = envs.reset(seed=0)
        >>> envs.step([0, 0])[1]
        array([-0.5, -0.5])
    """

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._regret = np.zeros(env.num_envs)  # of each episode, up to the last step
        self._same_step = env.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP

    def reset(
        self, *, seed: int | list[int] | None = None, options: _Info | None = None
    ) -> tuple[Any, _Info]:
        """Start episodes.

        Args:
            seed: Passed on to the envs.
            options: Passed on to the envs.

        Returns:
            What the envs return.
        """
        observations, info = self.env.reset(seed=seed, options=options)  # type: ignore[arg-type]
        self._regret[info["_pseudo_regret"]] = 0.0
        return observations, info

    def step(self, actions: ArrayLike) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, _Info]:
        """Take one step in each env.

        Args:
            actions: Passed on to the envs.

        Returns:
            What the envs return, with the negative pseudo-regrets of this step as the rewards.
        """
        observations, _, terminated, truncated, info = self.env.step(actions)
        ended = terminated | truncated
        regret = info["pseudo_regret"]
        if self._same_step and ended.any():
            regret = np.where(ended, info["final_info"]["pseudo_regret"], regret)
        rewards = self._regret - regret
        self._regret = np.where(ended, 0.0, regret)
        return observations, rewards, terminated, truncated, info
