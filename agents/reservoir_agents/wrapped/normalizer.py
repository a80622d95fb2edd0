"""The statistics of a Stable-Baselines3 `VecNormalize`, frozen and apart from its envs."""

import copy
import os
import pickle
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecNormalize

from reservoir_agents.wrapped.batches import Observations
from reservoir_agents.wrapped.interface import Statistics
from reservoir_gym._support import checks
from reservoir_gym._support.paths import user_path

_TIED_TO_ENVS = ("venv", "class_attributes", "returns", "old_obs", "old_reward", "reset_infos")


class Normalizer:
    """Normalises as a `VecNormalize` does when it is not training.

    Args:
        given: A `VecNormalize`, or the file that one saved. Loading that file runs code in it.
    """

    def __init__(self, given: object) -> None:
        found = given
        hint = ""
        if isinstance(given, str | os.PathLike):
            try:
                found = pickle.loads(user_path(given).read_bytes())
            except Exception as error:
                hint = f": {error}"
        if not isinstance(found, VecNormalize):
            allowed = "a VecNormalize, or the file that one saved"
            raise checks.refusal("normalizer", given, allowed, hint)
        self._class = type(found)  # a subclass may normalise in its own way
        kept = {name: value for name, value in vars(found).items() if name not in _TIED_TO_ENVS}
        self._attributes: dict[str, Any] = copy.deepcopy(kept) | {
            "venv": None,
            "class_attributes": {},
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_attributes" not in state:  # 6fb33e5 kept the statistics of the observations alone
            not_kept: dict[str, object] = {
                "venv": None,
                "class_attributes": {},
                "norm_reward": False,
            }
            state = {"_class": VecNormalize, "_attributes": state | not_kept}
        vars(self).update(state)

    @property
    def frozen(self) -> VecNormalize:
        """A `VecNormalize` with these statistics and no envs."""
        frozen = object.__new__(self._class)
        frozen.__dict__ = self._attributes
        return frozen

    @property
    def norm_obs(self) -> bool:
        """Whether it normalises observations. It may normalise rewards alone."""
        return self.frozen.norm_obs

    @property
    def observation_space(self) -> spaces.Space:
        """The space of the observations that it takes."""
        return self.frozen.observation_space

    @property
    def envs_seen_at_once(self) -> int:
        """How many observations one step has added to its statistics."""
        return self._attributes.get("num_envs", 1)

    @property
    def statistics(self) -> Statistics:
        """Its statistics of the observations, if it has any."""
        return Statistics.of(self.frozen, self.frozen.obs_rms, self.envs_seen_at_once)

    def normalize_obs(self, observations: Observations) -> Observations:
        """Normalise one observation, or a batch."""
        return self.frozen.normalize_obs(observations)

    def normalize_reward(self, reward: float) -> float:
        """Scale one reward."""
        return float(self.frozen.normalize_reward(np.array([reward], np.float32))[0])
