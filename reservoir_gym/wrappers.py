"""Wrappers for trainers, each in a single and a vector form."""

from typing import Any, NamedTuple, cast

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.utils import RecordConstructorArgs
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from reservoir_gym._support import checks
from reservoir_gym.core.records import OwnsArrays
from reservoir_gym.envs.wrapper_stack import mask_reader

__all__ = [
    "MaskInObservation",
    "PseudoRegretReward",
    "VectorMaskInObservation",
    "VectorPseudoRegretReward",
]


class _Form(NamedTuple):
    observation_key: str
    mask_key: str
    dtype: Any

    def space(self, observation_space: spaces.Space, action_space: Any) -> spaces.Dict:
        mask_space = spaces.Box(0, 1, (int(action_space.n),), self.dtype)
        return spaces.Dict({self.observation_key: observation_space, self.mask_key: mask_space})

    def pack(self, observation: Any, mask: np.ndarray) -> dict[str, Any]:
        return {self.observation_key: observation, self.mask_key: mask.astype(self.dtype)}


_FORMS = {
    "rllib": _Form("observations", "action_mask", np.float32),
    "tianshou": _Form("obs", "mask", np.bool_),
    "torchrl": _Form("observation", "action_mask", np.bool_),
}


class MaskInObservation(gymnasium.Wrapper, RecordConstructorArgs):
    """Put the mask in a Dict observation, in the `form` "rllib", "tianshou" or "torchrl"."""

    def __init__(self, env: gymnasium.Env, form: str) -> None:
        RecordConstructorArgs.__init__(self, form=form)
        gymnasium.Wrapper.__init__(self, env)
        self._form = _FORMS[checks.choice("form", form, _FORMS)]
        self.observation_space = self._form.space(env.observation_space, env.action_space)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._form.pack(observation, mask_reader(self.env)(info)), info

    def step(self, action: Any) -> Any:
        observation, *outcome, info = self.env.step(action)
        return self._form.pack(observation, mask_reader(self.env)(info)), *outcome, info


class PseudoRegretReward(gymnasium.Wrapper, RecordConstructorArgs):
    """Reward each step with its negative pseudo-regret. This is hidden information: train only."""

    def __init__(self, env: gymnasium.Env) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.Wrapper.__init__(self, env)

    def step(self, action: Any) -> Any:
        # Read from the bare env, since a wrapper below may reset it at any step.
        bandit = cast(Any, self.unwrapped).batch.world.bandits[0]
        steps, before = int(bandit.steps), float(bandit.pseudo_regret)
        observation, _, terminated, truncated, info = self.env.step(action)
        reward = before * (bandit.steps > steps) - bandit.pseudo_regret
        return observation, float(reward), terminated, truncated, info


class _MaskedVectorWrapper(VectorWrapper):
    def action_masks(self) -> np.ndarray:
        core: Any = self.unwrapped
        if hasattr(core, "action_masks"):
            return core.action_masks()
        return np.stack(core.call("action_masks"))  # Gymnasium's sync and async vector envs


class VectorMaskInObservation(_MaskedVectorWrapper):
    """`MaskInObservation` for a vector env, in any autoreset mode."""

    def __init__(self, env: VectorEnv, form: str) -> None:
        super().__init__(env)
        self._form = _FORMS[checks.choice("form", form, _FORMS)]
        space = self._form.space(env.single_observation_space, env.single_action_space)
        self.single_observation_space = space
        self.observation_space = batch_space(space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observations, info = self.env.reset(seed=seed, options=options)
        # After a partial reset, the info lacks the other envs' masks.
        return self._form.pack(observations, self.action_masks()), info

    def step(self, actions: Any) -> Any:
        observations, *outcome, info = self.env.step(actions)
        for i in np.flatnonzero(info.get("_final_obs", ())):
            mask = info["final_info"]["action_mask"][i]
            info["final_obs"][i] = self._form.pack(info["final_obs"][i], mask)
        return self._form.pack(observations, info["action_mask"]), *outcome, info


class VectorPseudoRegretReward(OwnsArrays, _MaskedVectorWrapper):
    """`PseudoRegretReward` for a vector env, in any autoreset mode."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._regret = np.zeros(env.num_envs)
        self._same_step = env.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observations, info = self.env.reset(seed=seed, options=options)
        self._regret[info["_pseudo_regret"]] = 0.0
        return observations, info

    def step(self, actions: Any) -> Any:
        observations, _, terminated, truncated, info = self.env.step(actions)
        ended = terminated | truncated
        regret = info["pseudo_regret"]
        if self._same_step and ended.any():
            regret = np.where(ended, info["final_info"]["pseudo_regret"], regret)
        rewards = self._regret - regret
        self._regret = np.where(ended, 0.0, regret)
        return observations, rewards, terminated, truncated, info
