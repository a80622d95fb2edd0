"""What an env's wrappers change, found by playing copies, since any wrapper can do anything."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import gymnasium
import numpy as np
from gymnasium import spaces

from reservoir_agents.wrapped.copying import EnvCopier
from reservoir_agents.wrapped.layers import active_wrappers, bare_env_of, is_vec_normalized
from reservoir_gym import NEW_ARM
from reservoir_gym.core.observation import is_observation
from reservoir_gym.envs.wrapper_stack import custom_mask_method, mask_reader

if TYPE_CHECKING:
    from reservoir_agents.wrapped.normalizer import Normalizer

_DRAW_SHARE = 0.3  # of the probe's actions, so that slots fill
_EMPTY_SLOT = -1  # in place of the action that reached the bare env
_TRIES_TO_BE_SURE = 8
_MOST_SLIPS = 0.25  # the share of allowed actions that noise may turn into empty slots
_NEXT_TO_NONE = 2  # observations for each env


class Statistics(NamedTuple):
    """The running mean and variance of a layer that normalises observations."""

    layer: str
    seen: float  # how many observations
    mean: np.ndarray
    variance: np.ndarray
    is_blank: bool  # it has seen no observation but that of a reset, if any

    @classmethod
    def of(cls, layer: Any, running: Any, envs: int = 1) -> Self:
        """Read a `RunningMeanStd` of Gymnasium or Stable-Baselines3, or a dict of them."""
        parts = list(running.values()) if isinstance(running, dict) else [running]
        count = float(parts[0].count)
        return cls(
            type(layer).__name__,
            count,
            mean=np.concatenate([np.ravel(part.mean) for part in parts]),
            variance=np.concatenate([np.ravel(part.var) for part in parts]),
            is_blank=count < _NEXT_TO_NONE * envs,
        )


class _Probe(NamedTuple):
    """One step of a probing episode."""

    episode: int
    action: int
    bare_action: int | None  # the first that reached the bare env, if any did
    is_observation_bare: bool
    is_mask_bare: bool
    looks_bare: bool


class EnvInterface(NamedTuple):
    """What an env hands to an agent, beside what the bare env would.

    Attributes:
        observation_space: That of the outermost layer.
        action_space: That of the outermost layer.
        wrappers: The names of the layers that may change the play, from the outside in.
        observers: Those of them that say that they change the observation.
        changes_observation: Whether the observation differs from the bare env's.
        changes_action: Whether an action may reach the bare env as another.
        changes_mask: Whether the mask differs from the bare env's.
        has_own_mask: Whether a layer has its own `action_masks`. It may differ from ours only late.
        statistics: Those of each layer that normalises observations.
        mask_holds: False if the actions are renumbered and the mask is not.
        vec_normalizer: The statistics of the layer that stands for a `VecNormalize`, if any.
        looks_bare: Whether any observation but a blank one could pass for the bare env's.
    """

    observation_space: spaces.Space
    action_space: spaces.Space
    wrappers: tuple[str, ...] = ()
    observers: tuple[str, ...] = ()
    changes_observation: bool = False
    changes_action: bool = False
    changes_mask: bool = False
    has_own_mask: bool = False
    statistics: tuple[Statistics, ...] = ()
    mask_holds: bool = True
    vec_normalizer: "Normalizer | None" = None
    looks_bare: bool = False

    @classmethod
    def of(cls, env: gymnasium.Env, episodes: int = 4, steps: int = 48) -> "EnvInterface":
        """Probe copies of an env with random allowed actions, in this many short episodes."""
        layers = active_wrappers(env)
        bare_env = bare_env_of(env)
        probes: list[_Probe] = []
        if layers:
            with suppress(Exception):  # one that cannot be copied or played shows only its spaces
                copier = EnvCopier(env)
                for episode in range(episodes):
                    probes += _probe(copier(episode), episode, steps)
        changes_mask = not all(probe.is_mask_bare for probe in probes)
        return cls(
            env.observation_space,
            env.action_space,
            wrappers=tuple(type(layer).__name__ for layer in layers),
            observers=tuple(type(layer).__name__ for layer in layers if _says_it_observes(layer)),
            changes_observation=env.observation_space != bare_env.observation_space
            or not all(probe.is_observation_bare for probe in probes),
            changes_action=env.action_space != bare_env.action_space
            or any(probe.bare_action != probe.action for probe in probes),
            changes_mask=changes_mask,
            has_own_mask=custom_mask_method(env) is not None,
            statistics=tuple(_statistics_of(layers)),
            looks_bare=any(probe.looks_bare for probe in probes),
            mask_holds=_mask_holds(probes, is_ours=not changes_mask),
            vec_normalizer=next(
                (vars(x)["normalizer"] for x in layers if is_vec_normalized(x)), None
            ),
        )


def _statistics_of(layers: list[gymnasium.Env]) -> Iterator[Statistics]:
    for layer in layers:
        running = getattr(layer, "obs_rms", None)
        if isinstance(running, dict) or all(hasattr(running, x) for x in ("count", "mean", "var")):
            yield Statistics.of(layer, running, getattr(layer, "envs_seen_at_once", 1))


def _says_it_observes(layer: gymnasium.Env) -> bool:
    inner = getattr(layer, "env", layer)
    is_declared = isinstance(layer, gymnasium.ObservationWrapper)
    return is_declared or layer.observation_space != inner.observation_space


def _probe(env: gymnasium.Env, episode: int, steps: int) -> Iterator[_Probe]:
    bare_env = bare_env_of(env)
    batch = bare_env.batch
    batch.problem = batch.problem.replace(strict=False)  # so that an empty slot shows, not raises
    bandit = batch.world.bandits[0]
    bare_actions: list[int] = []

    def note_pull() -> None:
        action = int(batch.last_actions()[0])
        bare_actions.append(_EMPTY_SLOT if bandit.invalid_action else action)

    bare_env._after_pull = note_pull
    read_mask = mask_reader(env)
    rng = np.random.default_rng(episode)
    observation, info = env.reset(seed=episode)
    for _ in range(steps):
        mask = read_mask(info)
        is_observation_bare = np.array_equal(observation, batch.first_observation)
        looks_bare = isinstance(observation, np.ndarray) and _could_be_bare(observation)
        is_mask_bare = np.array_equal(mask, batch.first_mask)
        draws = mask[NEW_ARM] and rng.random() < _DRAW_SHARE
        action = NEW_ARM if draws else int(rng.choice(np.flatnonzero(mask)))
        bare_actions.clear()
        observation, _, terminated, truncated, info = env.step(action)
        bare_action = bare_actions[0] if bare_actions else None
        yield _Probe(episode, action, bare_action, is_observation_bare, is_mask_bare, looks_bare)
        if terminated or truncated:
            return


def _could_be_bare(observation: np.ndarray) -> bool:
    return observation.ndim == 1 and bool(observation.any()) and is_observation(observation)


def _mask_holds(probes: list[_Probe], is_ours: bool) -> bool:
    """Tell renumbered actions from those that noise or a sticky wrapper now and then replaces."""
    slips = sum(probe.bare_action == _EMPTY_SLOT for probe in probes)
    if not is_ours and not slips:  # a mask of the user's, which fits the new numbers
        return True
    outcomes: dict[int, list[_Probe]] = defaultdict(list)
    for probe in probes:
        if probe.bare_action != _EMPTY_SLOT:
            outcomes[probe.action].append(probe)
    is_renumbered = any(
        len(tries) >= _TRIES_TO_BE_SURE
        and len({probe.episode for probe in tries}) > 1
        and len({probe.bare_action for probe in tries}) == 1
        and tries[0].bare_action not in (action, NEW_ARM, None)
        for action, tries in outcomes.items()
    )
    first_steps = {probe.episode: probe for probe in reversed(probes)}.values()
    never_draws_first = len(first_steps) > 1 and all(
        probe.bare_action == _EMPTY_SLOT for probe in first_steps
    )
    return not (is_renumbered or never_draws_first or slips > _MOST_SLIPS * len(probes))
