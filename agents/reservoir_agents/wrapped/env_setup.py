"""From the `env=` that a user gives to the problem and the wrappers that runs are played on."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

import gymnasium
from gymnasium import wrappers

from reservoir_agents.wrapped.copying import EnvCopier
from reservoir_agents.wrapped.layers import active_wrappers, bare_env_of, has_own_rules
from reservoir_agents.wrapped.vector import single_env_of
from reservoir_gym._support import checks
from reservoir_gym.envs.single import ReservoirBanditEnv
from reservoir_gym.problem.definition import Problem
from reservoir_gym.problem.instance import Instance
from reservoir_gym.problem.sampling import BuiltInSampler

T = TypeVar("T")

FIXED_ENV = "ReservoirBandit-v0"
RANDOM_ENV = "RandomReservoirBandit-v0"
WIDE_ENV = "WideReservoirBandit-v0"
INFINITE_ENV = "InfiniteArmedBandit-v0"
_SHORT_NAMES = {"random": RANDOM_ENV, "infinite": INFINITE_ENV, "wide": WIDE_ENV}


class HasEnvs(Protocol):
    """A vector env of Gymnasium or of Stable-Baselines3."""

    num_envs: int


EnvLike: TypeAlias = str | gymnasium.Env | HasEnvs | Callable[..., gymnasium.Env | HasEnvs]
"""An id, an env, a vector env, or a function that makes one."""


class EnvSetup(NamedTuple):
    """What runs are played on."""

    problem: Problem
    wrapped: gymnasium.Env | None = None  # a copy of the user's env, unless it is as good as bare

    @classmethod
    def of(cls, env: gymnasium.Env) -> "EnvSetup":
        """Take a single env's problem, and copy it if any of its layers may change the play."""
        problem = bare_env_of(env).batch.problem.replace(render_mode=None)
        if not active_wrappers(env):
            return cls(problem)
        return cls(problem, EnvCopier(env, redirects_paths=False)())

    @property
    def variant(self) -> gymnasium.Env | None:
        """The env beneath the wrappers if it has rules of its own, and otherwise None."""
        core = self.wrapped and bare_env_of(self.wrapped)
        return core if core and has_own_rules(core) else None

    @property
    def env(self) -> gymnasium.Env:
        """The wrapped env, or else a new bare one."""
        return self.wrapped or ReservoirBanditEnv._from_problem(self.problem)

    def bare(self) -> "EnvSetup":
        """Return the setup without its wrappers. A subclass's own rules stay."""
        return EnvSetup(self.problem, self.variant)


def id_of(problem: Problem) -> str:
    """Return the one of our ids that poses this problem."""
    if isinstance(problem.source, Instance):
        return FIXED_ENV
    return (
        WIDE_ENV
        if isinstance(problem.source, BuiltInSampler) and problem.source.is_wide
        else RANDOM_ENV
    )


def env_id(name: T) -> T | str:
    """Return our id for a short name or a loose spelling, and anything else as it is."""
    matched = checks.matching_option(name, [*_SHORT_NAMES, *_SHORT_NAMES.values(), FIXED_ENV])
    return _SHORT_NAMES.get(matched, matched) if isinstance(matched, str) else matched


def env_setup_of(env: Any, env_kwargs: Mapping[str, object] | None = None) -> EnvSetup:
    """Return what runs are scored on, given an `EnvLike`. All must have one horizon."""
    setup = training_setup_of(env, env_kwargs)
    if setup.problem.mixed_horizons:
        name = "horizons" if setup.problem.horizons else "horizon_range"
        allowed = "left out, since runs of several horizons do not compare: give the env a horizon"
        raise checks.refusal(name, setup.problem.mixed_horizons, allowed)
    return setup


def training_setup_of(env: Any, env_kwargs: Mapping[str, object] | None = None) -> EnvSetup:
    """Check an `EnvLike`, make it if need be, and copy any wrappers that may change the play."""
    if not isinstance(env_kwargs, Mapping | None):
        raise checks.refusal("env_kwargs", env_kwargs, "a dict")
    if isinstance(env, str) or callable(env):
        env = _made(env, env_kwargs or {})
    elif env_kwargs:
        raise checks.refusal("env_kwargs", env_kwargs, "left out when env is already made")
    env = single_env_of(env)
    bare_env_of(env)  # refuses an env that is not ours
    if any(isinstance(layer, wrappers.TimeLimit) for layer in active_wrappers(env)):
        raise checks.refusal("env", env, "free of time limits below its horizon: set horizon")
    return EnvSetup.of(env)


def env_setup_with_slots(
    env: Any, env_kwargs: Mapping[str, object] | None, setup: EnvSetup, slots: int | None
) -> EnvSetup:
    """Return what `env_setup_of` gave for this env, with the slots that a method asks for."""
    if slots in (None, setup.problem.max_arms):
        return setup
    if setup.wrapped is None:
        return EnvSetup(setup.problem.replace(max_arms=slots))
    if not (isinstance(env, str) or callable(env)):
        allowed = f"the wrapped env's own {setup.problem.max_arms}, or make the env with max_arms"
        raise checks.refusal("slots", slots, allowed)
    return env_setup_of(env, {**(env_kwargs or {}), "max_arms": slots})


def _made(env: Any, env_kwargs: Mapping[str, Any]) -> Any:
    try:
        return env(**env_kwargs) if callable(env) else gymnasium.make(env_id(env), **env_kwargs)
    except (gymnasium.error.Error, ModuleNotFoundError) as error:
        allowed = f"{FIXED_ENV}, {', '.join(_SHORT_NAMES)} or an id of your own"
        raise checks.refusal("env", env, allowed, f": {error}") from None
    except checks.ArgumentError:
        raise
    except Exception as error:
        raise checks.user_code_error(f"making env {env!r}", error) from error
