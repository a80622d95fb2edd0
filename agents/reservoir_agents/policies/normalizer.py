"""The statistics of a Stable-Baselines3 `VecNormalize`, frozen and apart from its envs."""

import copy
import os
import pickle
from pathlib import Path
from typing import Any

import gymnasium
from stable_baselines3.common.vec_env import VecNormalize

from reservoir_gym._support import checks

_KEPT = ("norm_obs", "norm_obs_keys", "obs_rms", "epsilon", "clip_obs", "observation_space")


class Normalizer:
    norm_obs: bool
    observation_space: gymnasium.Space
    normalize_obs: Any = VecNormalize.normalize_obs
    _normalize_obs = VecNormalize._normalize_obs

    def __init__(self, given: Any) -> None:
        """From a `VecNormalize`, or the file that one saved."""
        found, why = given, ""
        if isinstance(given, str | os.PathLike):
            try:
                found = pickle.loads(Path(given).expanduser().read_bytes())
            except Exception as error:
                why = f": {error}"
        if not isinstance(found, VecNormalize):
            raise checks.refusal(
                "normalizer", given, "a VecNormalize, or the file that one saved", why
            )
        vars(self).update(copy.deepcopy({name: vars(found).get(name) for name in _KEPT}))


class VecNormalized(gymnasium.ObservationWrapper):
    """One env as it looks from behind a `VecNormalize`."""

    def __init__(self, env: gymnasium.Env, normalizer: Any) -> None:
        super().__init__(env)
        self._normalizer = Normalizer(normalizer)

    def observation(self, observation: Any) -> Any:
        return self._normalizer.normalize_obs(observation)
