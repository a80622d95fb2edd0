"""What a model shows of the env that it was trained on, and refusing an env that differs."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.vec_env import DummyVecEnv

from reservoir_agents.protocol import CannotPlay
from reservoir_agents.user_objects.generators import global_sources, states_kept
from reservoir_agents.wrapped.batches import Observations
from reservoir_agents.wrapped.interface import EnvInterface, Statistics
from reservoir_agents.wrapped.normalizer import Normalizer
from reservoir_gym._support import checks
from reservoir_gym.core.observation import is_observation, nearest_observation

_STEPS_PROBED = 2000  # a user's mask may set in late
# In standard deviations. Statistics that were saved a step after the model are a little off.
_SAME_STATISTICS = 0.02
_DRIFT_IN_ONE_STEP = 20
_OTHER_STATISTICS = 0.5


def same_env_remedy(interface: EnvInterface) -> str:
    """Say how to give a model the env of its training, given the env that the user has passed."""
    if interface.wrappers:
        given = ", ".join(interface.wrappers)
        return f"the env's wrappers are {given}, and must match those of its training"
    return (
        "pass env= the env that it was trained on, with its wrappers. For a command or a study, "
        "register an id that has them as additional_wrappers"
    )


class TrainingEnv(NamedTuple):
    """What is known of the env that a model was trained on.

    Attributes:
        raw: Whether it showed the bare env's observation, before any `VecNormalize`. None if that
            cannot be told.
        normalised: Whether a `VecNormalize` normalised the observations.
        steps: How many steps the model was trained for.
        env: Its interface, which is known only while the model still holds it.
        masked: Whether it had a mask of the user's, as far as can be told.
        last_observations: The last that the model saw, or None.
        last_originals: The same before they were normalised, or None.
    """

    raw: bool | None = None
    normalised: bool = False
    steps: int = 0
    env: EnvInterface | None = None
    masked: bool = False
    last_observations: Observations = None
    last_originals: Observations = None

    @classmethod
    def of(cls, attributes: Mapping[str, Any]) -> "TrainingEnv":
        """Judge by a model's attributes, as it holds them or as its zip does."""
        last = attributes.get("_last_obs")
        original = attributes.get("_last_original_obs")
        normalised = _was_normalised(attributes)
        known = cls(
            raw=_is_raw(original if normalised else last),
            normalised=normalised,
            steps=int(attributes.get("num_timesteps") or 0),
            last_observations=last,
            last_originals=original if _is_off_policy(attributes) else None,
        )
        envs: Any = getattr(attributes.get("env"), "unwrapped", None)
        with suppress(checks.ArgumentError, OSError, EOFError):  # it is not our env, or is closed
            if isinstance(envs, DummyVecEnv):
                with states_kept(global_sources()):
                    env = EnvInterface.of(envs.envs[0], episodes=1, steps=_STEPS_PROBED)
                is_stacked = envs.observation_space != attributes["observation_space"]
                raw = not (env.changes_observation or is_stacked or known.raw is False)
                return known._replace(raw=raw, env=env, masked=env.has_own_mask)
            if envs is not None and not getattr(envs, "closed", False):
                return known._replace(masked=any(envs.env_is_wrapped(ActionMasker)))
        return known

    def check(self, interface: EnvInterface, takes_masks: bool) -> list[str]:
        """Refuse an env that is unlike that of the model's training. Return any warnings."""
        remedy = same_env_remedy(interface)
        is_conclusive = self.env is not None or not interface.looks_bare  # a zip has only a sample
        if self.raw is True and interface.changes_observation and is_conclusive:
            raise CannotPlay(
                "the model was trained on the env's own observation, which "
                f"{', '.join(interface.wrappers)} changes: play it without that wrapper"
            )
        if self.raw is False and not interface.changes_observation:
            raise CannotPlay(f"the model was trained on a changed observation: {remedy}")
        if self.env and self.env.changes_observation:
            for name in self.env.observers:
                if name not in interface.wrappers:
                    raise CannotPlay(f"the model's observation came through {name}: {remedy}")
        if self.env and self.env.changes_action != interface.changes_action:
            raise CannotPlay(f"the model's actions had another meaning in training: {remedy}")
        self._check_wrappers_statistics(interface)
        return self._check_mask(interface) if takes_masks else []

    def _check_wrappers_statistics(self, interface: EnvInterface) -> None:
        """Refuse Gymnasium's normaliser if it has other statistics than in training, or none."""
        own = {each.layer: each for each in self.env.statistics} if self.env else {}
        for given in interface.statistics:
            if given.layer == "VecNormalized" or not self.steps:
                continue
            trained = own.get(given.layer)
            if given.is_blank and not (trained and trained.is_blank):
                raise CannotPlay(
                    "the env's normaliser has seen no observation yet, or next to none: set the "
                    f"`obs_rms` of its {given.layer} to that of the model's training"
                )
            if trained and _distance(trained, given) > _OTHER_STATISTICS:
                raise CannotPlay(
                    f"the env's {given.layer} has other statistics than the model was trained "
                    "with: evaluate each model on its own env, which is model.get_env()"
                )

    def _check_mask(self, interface: EnvInterface) -> list[str]:
        remedy = same_env_remedy(interface)
        if not interface.mask_holds:
            raise CannotPlay(
                "the model takes masks, and a wrapper renumbers the actions but not the mask: give "
                "that wrapper an action_masks method for its own numbers"
            )
        if interface.has_own_mask or interface.changes_mask:
            return []
        if self.env and self.env.changes_mask:
            raise CannotPlay(f"the model was trained with a mask of your own: {remedy}")
        if self.masked:
            return [f"the model's env has its own action_masks. If it differs from ours, {remedy}"]
        return []

    def was_normalised_by(self, normalizer: Normalizer) -> bool | None:
        """Tell whether these statistics made the model's last observations. None if unknown."""
        last = self.last_observations
        frozen: Any = normalizer.frozen
        space = normalizer.observation_space
        if not isinstance(last, np.ndarray) or last.shape[1:] != space.shape or not last.any():
            return None
        originals = self.last_originals
        if originals is None:  # an observation's counts are whole, so undoing the right ones shows
            if not self._may_be_raw(space):
                return None
            originals = nearest_observation(frozen.unnormalize_obs(last))
        error = np.abs(normalizer.normalize_obs(originals) - last)
        drift = _DRIFT_IN_ONE_STEP * len(last) / normalizer.statistics.seen
        is_compared = np.abs(last) < frozen.clip_obs
        return bool(np.quantile(error[is_compared], 0.9) <= _SAME_STATISTICS + drift)

    def _may_be_raw(self, space: spaces.Space) -> bool:
        return self.raw is not False and space == spaces.Box(0, 1, space.shape)


def _is_off_policy(attributes: Mapping[str, Any]) -> bool:
    return "replay_buffer_class" in attributes


def _was_normalised(attributes: Mapping[str, Any]) -> bool:
    """Tell whether a `VecNormalize` normalised a model's observations. Its zip does not say."""
    if normalizer := attributes.get("_vec_normalize_env"):
        return normalizer.norm_obs
    last = attributes.get("_last_obs")
    original = attributes.get("_last_original_obs")
    if original is None or _is_raw(last):
        return False
    if last is None:  # loading a model with an env forgets it
        return not _is_off_policy(attributes)
    space = attributes["observation_space"]
    if _is_off_policy(attributes):  # these keep an original with no normaliser too
        is_pair = _is_raw(original) is not False and _is_raw(last) is False
        return is_pair or (_lies_outside(space, last) and not _lies_outside(space, original))
    if _is_raw(last) is None:  # the blank observation of a reset, which is all that ARS keeps
        return "n_delta" in attributes
    is_bounded = all(box.is_bounded("below") for box, _ in _boxes(space, last))
    return _lies_outside(space, last) or not is_bounded


def _boxes(space: spaces.Space, batch: Observations) -> Iterator[tuple[spaces.Box, np.ndarray]]:
    if isinstance(space, spaces.Dict):
        for key, part in space.spaces.items():
            yield from _boxes(part, batch[key])
    elif isinstance(space, spaces.Box):
        yield space, batch


def _lies_outside(space: spaces.Space, batch: Observations) -> bool:
    return any(((each < box.low) | (each > box.high)).any() for box, each in _boxes(space, batch))


def _is_raw(observations: Observations) -> bool | None:
    """Tell whether these are the bare env's observations. None if there is nothing to judge by."""
    if observations is None or (isinstance(observations, np.ndarray) and not observations.any()):
        return None
    return isinstance(observations, np.ndarray) and is_observation(observations)


def _distance(one: Statistics, other: Statistics) -> float:
    """Return how far apart two normalisers' means mostly are, in standard deviations."""
    if one.mean.shape != other.mean.shape:
        return np.inf
    deviations = np.sqrt((one.variance + other.variance) / 2 + 1e-8)
    return float(np.quantile(np.abs(one.mean - other.mean) / deviations, 0.9))
