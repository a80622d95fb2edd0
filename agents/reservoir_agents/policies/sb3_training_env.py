"""What a Stable-Baselines3 model shows of the env that it was trained on."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.vec_env import DummyVecEnv

from reservoir_agents.policies.wrapped_envs import EnvInterface
from reservoir_agents.protocol import CannotPlay
from reservoir_gym._support import checks
from reservoir_gym.core.observation import is_observation

_SAME_ENV = "pass env= the env that it was trained on, with its wrappers"
_STEPS_TRIED = 2000  # a user's mask may set in late


class TrainingEnv(NamedTuple):
    raw: bool | None = None  # whether it saw the env's own observation, before any VecNormalize
    normalised: bool = False  # by a VecNormalize
    trained: bool = False
    env: EnvInterface | None = None  # known only while the model still holds its env
    masked: bool = False  # by a mask of the user's, as far as can be told

    @classmethod
    def of(cls, attributes: Mapping[str, Any]) -> "TrainingEnv":
        """From a model's attributes, as it holds them or as its zip does."""
        last, original = attributes.get("_last_obs"), attributes.get("_last_original_obs")
        raw = _is_raw(last)
        if normaliser := attributes.get("_vec_normalize_env"):
            normalised = normaliser.norm_obs
        elif "replay_buffer_class" in attributes:  # these keep an original with no normaliser too
            normalised = raw is False and _is_raw(original) is not False
        else:  # ARS keeps only the blank observation of a reset, which says nothing
            blank = last is not None and raw is None and "n_delta" not in attributes
            normalised = original is not None and not (raw or blank)
        raw = _is_raw(original) if normalised else raw
        training_env = cls(raw, normalised, trained=bool(attributes.get("num_timesteps")))
        envs: Any = getattr(attributes.get("env"), "unwrapped", None)
        with suppress(checks.ArgumentError, OSError, EOFError):  # not our env, or closed
            if isinstance(envs, DummyVecEnv):
                interface = EnvInterface.of(envs.envs[0], _STEPS_TRIED)
                stacked = envs.observation_space != attributes["observation_space"]
                raw = not (interface.changes_observation or stacked or training_env.raw is False)
                return training_env._replace(raw=raw, env=interface, masked=interface.has_own_mask)
            if envs is not None and not getattr(envs, "closed", False):
                return training_env._replace(masked=any(envs.env_is_wrapped(ActionMasker)))
        return training_env

    def check(self, interface: EnvInterface, takes_masks: bool) -> None:
        """Refuse an env that shows the model other things than its training did."""
        names = ", ".join(interface.wrappers)
        if self.raw is True and interface.changes_observation:
            raise CannotPlay(
                f"the model was trained on the env's own observation, which {names} changes: "
                "play it without that wrapper"
            )
        if self.raw is False and not interface.changes_observation:
            raise CannotPlay(f"the model was trained on a changed observation: {_SAME_ENV}")
        if (
            self.trained
            and interface.blank_normaliser
            and not (self.env and self.env.blank_normaliser)
        ):
            raise CannotPlay(f"the env's normaliser has seen no observation yet: {_SAME_ENV}")
        if self.env and self.env.changes_observation:
            lacking = [name for name in self.env.observers if name not in interface.wrappers]
            if lacking:
                raise CannotPlay(f"the model's observation came through {lacking[0]}: {_SAME_ENV}")
        if self.env and self.env.changes_action != interface.changes_action:
            raise CannotPlay(f"the model's actions had another meaning in training: {_SAME_ENV}")
        if takes_masks and not (interface.has_own_mask or interface.changes_mask):
            if self.env and self.env.changes_mask:
                raise CannotPlay(f"the model was trained with a mask of your own: {_SAME_ENV}")
            if self.masked:
                advice = "the model's env has its own action_masks. If it differs from ours, "
                warnings.warn(advice + _SAME_ENV, stacklevel=2)


def _is_raw(observations: Any) -> bool | None:
    """None where there is nothing to judge by."""
    if observations is None or (isinstance(observations, np.ndarray) and not observations.any()):
        return None
    return isinstance(observations, np.ndarray) and is_observation(observations)
