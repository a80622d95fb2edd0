"""A user's wrapped env: copying it, and finding out what its wrappers change."""

import io
import pickle
from collections.abc import Callable
from typing import Any, NamedTuple

import cloudpickle
import gymnasium
import numpy as np
from gymnasium import spaces

from reservoir_gym import NEW_ARM
from reservoir_gym._support import checks
from reservoir_gym.envs.single import ReservoirBanditEnv
from reservoir_gym.envs.wrapper_stack import custom_mask_method, mask_reader, wrapper_stack

# These only check, record or show. A copy leaves them out, so that it writes to no user's file.
_ONLOOKERS = {
    "gymnasium": ("OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo",
                  "HumanRendering", "RenderCollection"),
    "stable_baselines3": ("Monitor",),
}  # fmt: skip


def class_names(thing: object) -> set[str]:
    """To recognise another library's object without importing that library."""
    return {kind.__name__ for kind in type(thing).__mro__}


def bare_env_of(env: Any) -> ReservoirBanditEnv:
    core = getattr(env, "unwrapped", None)
    if not isinstance(core, ReservoirBanditEnv):
        raise checks.refusal("env", env, "a reservoir bandit made by gym.make")
    return core


def _only_looks(layer: Any) -> bool:
    kind = type(layer)
    if kind is gymnasium.wrappers.TimeLimit:
        return layer._max_episode_steps >= bare_env_of(layer).horizon
    return kind.__name__ in _ONLOOKERS.get(kind.__module__.partition(".")[0], ())


def active_wrappers(env: gymnasium.Env) -> list[Any]:
    """The wrappers that may change the play; and the bare env, if it has rules of its own."""
    *wrappers, core = wrapper_stack(env)
    rules = ("reset", "step", "action_masks")
    changed = any(
        getattr(type(core), name) is not getattr(ReservoirBanditEnv, name) for name in rules
    )
    return [layer for layer in wrappers if not _only_looks(layer)] + [core] * changed


def copier(env: gymnasium.Env) -> Callable[[], gymnasium.Env]:
    """Makes copies of the env as it is now. Unlike `deepcopy`, it copies what lambdas refer to."""
    classes: list[type] = []  # cloudpickle would rewrite those of a script or a notebook

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, thing: Any) -> int | None:
            if not isinstance(thing, type):
                return None
            classes.append(thing)
            return len(classes) - 1

        def reducer_override(self, thing: Any) -> Any:
            if isinstance(thing, gymnasium.Wrapper) and _only_looks(thing):
                return _itself, (thing.env,)
            return super().reducer_override(thing)

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, index: int) -> type:
            return classes[index]

    buffer = io.BytesIO()
    try:
        Packer(buffer).dump(env)
    except Exception as error:
        allowed = "picklable, since each run plays a copy (run_episode plays the env itself)"
        raise checks.refusal("env", env, allowed, f": {error}") from error

    def copy() -> gymnasium.Env:
        made = Unpacker(io.BytesIO(buffer.getvalue())).load()
        bare_env_of(made)._renderer.shows_each_step = False
        return made

    return copy


def _itself(env: gymnasium.Env) -> gymnasium.Env:
    return env


class EnvInterface(NamedTuple):
    """What an env hands to an agent, beside what the bare env would."""

    observation_space: spaces.Space
    action_space: spaces.Space
    wrappers: tuple[str, ...] = ()
    observers: tuple[str, ...] = ()  # those of them that say that they change the observation
    changes_observation: bool = False
    changes_action: bool = False
    changes_mask: bool = False
    has_own_mask: bool = False  # it may differ from ours later than was tried
    blank_normaliser: bool = False  # one that has yet to see an observation

    @classmethod
    def of(cls, env: gymnasium.Env, steps: int = 64) -> "EnvInterface":
        """Found by playing a copy for some steps, since any wrapper can do anything."""
        layers, core = active_wrappers(env), bare_env_of(env)
        interface = cls(
            env.observation_space,
            env.action_space,
            wrappers=tuple(type(layer).__name__ for layer in layers),
            observers=tuple(type(x).__name__ for x in layers if _says_it_observes(x)),
            changes_observation=env.observation_space != core.observation_space,
            changes_action=env.action_space != core.action_space,
            has_own_mask=custom_mask_method(env) is not None,
            blank_normaliser=any(getattr(getattr(x, "obs_rms", 0), "count", 1) < 1 for x in layers),
        )
        try:
            return _tried(interface, copier(env)(), steps) if layers else interface
        except Exception:  # it cannot be copied or played: its spaces are all that it shows
            return interface


def _says_it_observes(layer: Any) -> bool:
    inner = getattr(layer, "env", layer)
    is_declared = isinstance(layer, gymnasium.ObservationWrapper)
    return is_declared or layer.observation_space != inner.observation_space


def _tried(interface: EnvInterface, env: gymnasium.Env, steps: int) -> EnvInterface:
    core, read, rng = bare_env_of(env), mask_reader(env), np.random.default_rng(0)
    observation, info = env.reset(seed=0)
    observations, actions, masks = interface.changes_observation, interface.changes_action, False
    for _ in range(min(steps, core.horizon)):
        mask, bare = read(info), core.batch
        observations = observations or not np.array_equal(observation, bare.first_observation)
        masks = masks or not np.array_equal(mask, bare.first_mask)
        action = NEW_ARM if mask[NEW_ARM] and rng.random() < 0.3 else rng.choice(mask.nonzero()[0])
        drawn = info.get("arms_drawn", 0)
        observation, *_, info = env.step(action)
        now = bare.world.bandits[0]
        actions = actions or (now.drawn == drawn if action == NEW_ARM else now.slot != action)
    return interface._replace(
        changes_observation=observations, changes_action=bool(actions), changes_mask=masks
    )
