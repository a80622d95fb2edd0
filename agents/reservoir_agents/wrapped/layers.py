"""Which of an env's layers can change the play, and which are passive."""

from typing import Any

import gymnasium

from reservoir_gym._support import checks
from reservoir_gym._support.user_warnings import is_our_module
from reservoir_gym.envs.single import ReservoirBanditEnv
from reservoir_gym.envs.wrapper_stack import wrapper_stack
from reservoir_gym.wrappers import PseudoRegretReward

# These exact classes only check, record or show. A subclass of one may do anything.
# Other wrappers may read what these keep, such as an episode's return:
_READABLE_PASSIVE = {
    "gymnasium": ("OrderEnforcing", "RecordEpisodeStatistics", "RenderCollection"),
    "stable_baselines3": ("Monitor",),
}
# These have nothing to read, and a copy of one would warn, open a window or write to a store:
_UNREAD_PASSIVE = {
    "gymnasium": ("PassiveEnvChecker", "RecordVideo", "HumanRendering"),
    "minari": ("DataCollector",),
}
_RULES = ("reset", "step", "action_masks")


def bare_env_of(env: Any) -> ReservoirBanditEnv:
    """Return the env beneath all wrappers, or refuse one that is not ours."""
    bare_env = getattr(env, "unwrapped", None)
    if not isinstance(bare_env, ReservoirBanditEnv):
        raise checks.refusal("env", env, "a reservoir bandit made by gym.make")
    return bare_env


def active_wrappers(env: gymnasium.Env) -> list[gymnasium.Env]:
    """List the wrappers that may change the play; and the bare env, if it has rules of its own."""
    *wrappers, bare_env = wrapper_stack(env)
    active = [layer for layer in wrappers if not _is_passive(layer)]
    return [*active, bare_env] if has_own_rules(bare_env) else active


def has_own_rules(bare_env: gymnasium.Env) -> bool:
    """Tell whether an env is a variant: a subclass, or a patched env, that plays in its own way."""
    return _is_patched(bare_env) or any(
        getattr(type(bare_env), name) is not getattr(ReservoirBanditEnv, name) for name in _RULES
    )


def unneeded_wrappers(env: gymnasium.Env) -> list[gymnasium.Env]:
    """List the passive wrappers that a copy can do without, since no outer one could read them."""
    unneeded = []
    may_be_read = False
    for layer in wrapper_stack(env):
        if not _is_passive(layer):
            may_be_read = True
        elif not may_be_read or _is_among(layer, _UNREAD_PASSIVE):
            unneeded.append(layer)
    return unneeded


def is_vec_normalized(layer: gymnasium.Env) -> bool:
    """Tell our stand-in for a `VecNormalize`, without importing Stable-Baselines3."""
    return type(layer).__name__ == "VecNormalized" and is_our_module(type(layer).__module__)


def changes_only_rewards(layer: gymnasium.Env) -> bool:
    """Tell whether a layer is one of ours that changes nothing but the reward."""
    if is_vec_normalized(layer):
        return not vars(layer)["normalizer"].norm_obs
    return type(layer) is PseudoRegretReward and not _is_patched(layer)


def _is_passive(layer: gymnasium.Env) -> bool:
    if _is_patched(layer):
        return False
    if type(layer) is gymnasium.wrappers.TimeLimit:
        return layer._max_episode_steps >= bare_env_of(layer).batch.problem.horizon
    return _is_among(layer, _READABLE_PASSIVE) or _is_among(layer, _UNREAD_PASSIVE)


def _is_among(layer: gymnasium.Env, classes: dict[str, tuple[str, ...]]) -> bool:
    library = type(layer).__module__.partition(".")[0]
    return type(layer).__name__ in classes.get(library, ())


def _is_patched(layer: gymnasium.Env) -> bool:
    """Tell whether a method has been replaced on this very object."""
    return any(name in vars(layer) for name in _RULES)
