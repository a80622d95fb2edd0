"""One env as it looks from behind Stable-Baselines3's vector wrappers, by their own arithmetic."""

from typing import Any, SupportsFloat

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import StackedObservations, VecFrameStack

from reservoir_agents.wrapped.batches import Observations, rows_of, stacked
from reservoir_agents.wrapped.normalizer import Normalizer

_Reset = tuple[Observations, dict[str, Any]]
_Step = tuple[Observations, SupportsFloat, bool, bool, dict[str, Any]]


class VecNormalized(gymnasium.Wrapper):
    """One env behind a `VecNormalize` whose statistics are frozen."""

    def __init__(self, env: gymnasium.Env, normalizer: Normalizer) -> None:
        super().__init__(env)
        self.normalizer = normalizer

    @property
    def obs_rms(self) -> object:
        """The statistics of the observations, under the name that other normalisers use."""
        return self.normalizer.frozen.obs_rms if self.normalizer.norm_obs else None

    @property
    def envs_seen_at_once(self) -> int:
        """How many observations one step has added to those statistics."""
        return self.normalizer.envs_seen_at_once

    def reset(self, **options: Any) -> _Reset:
        """Start an episode, and normalise its first observation."""
        observation, info = self.env.reset(**options)
        return self.normalizer.normalize_obs(observation), info

    def step(self, action: int) -> _Step:
        """Take a step, and normalise its observation and its reward."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        if self.normalizer.frozen.norm_reward:
            reward = self.normalizer.normalize_reward(float(reward))
        return self.normalizer.normalize_obs(observation), reward, terminated, truncated, info


class VecFrameStacked(gymnasium.Wrapper):
    """One env behind a `VecFrameStack`."""

    def __init__(self, env: gymnasium.Env, original: VecFrameStack) -> None:
        super().__init__(env)
        self.observation_space = original.observation_space
        model = original.stacked_obs
        parts = getattr(model, "sub_stacked_observations", None)
        order: Any = {key: _order(part) for key, part in parts.items()} if parts else _order(model)
        self._frames = StackedObservations(1, model.n_stack, model.observation_space, order)

    def reset(self, **options: Any) -> _Reset:
        """Start an episode, with zeros for the frames before it."""
        observation, info = self.env.reset(**options)
        return rows_of(self._frames.reset(stacked([observation])), 0), info

    def step(self, action: int) -> _Step:
        """Take a step, and add its frame."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        frames, _ = self._frames.update(stacked([observation]), np.zeros(1, bool), [{}])
        return rows_of(frames, 0), reward, terminated, truncated, info


def _order(frames: StackedObservations) -> str:
    return "first" if frames.channels_first else "last"
