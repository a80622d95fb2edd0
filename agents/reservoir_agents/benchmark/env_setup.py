"""From the `env=` that a user gives to the problem and the wrappers that runs are played on."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

import gymnasium
from gymnasium import wrappers
from gymnasium.vector import SyncVectorEnv, VectorEnv

from reservoir_agents.policies.wrapped_envs import active_wrappers, bare_env_of, class_names, copier
from reservoir_gym._support import checks
from reservoir_gym.envs.single import ReservoirBanditEnv
from reservoir_gym.envs.vector import ReservoirBanditVectorEnv
from reservoir_gym.problem.definition import Problem
from reservoir_gym.problem.instance import Instance
from reservoir_gym.problem.sampling import BuiltInSampler
from reservoir_gym.wrappers import PseudoRegretReward, VectorPseudoRegretReward

T = TypeVar("T")

FIXED_ENV = "ReservoirBandit-v0"
RANDOM_ENV = "RandomReservoirBandit-v0"
WIDE_ENV = "WideReservoirBandit-v0"
INFINITE_ENV = "InfiniteArmedBandit-v0"
_SHORT_NAMES = {"random": RANDOM_ENV, "infinite": INFINITE_ENV, "wide": WIDE_ENV}
_VECTOR_ONLOOKERS = {"VecMonitor", "VecCheckNan", "VecVideoRecorder", "RecordEpisodeStatistics"}


class HasEnvs(Protocol):
    """A vector env of Gymnasium or of Stable-Baselines3."""

    num_envs: int


EnvLike: TypeAlias = str | gymnasium.Env | HasEnvs | Callable[..., gymnasium.Env | HasEnvs]
"""An id, an env, a vector env, or a function that makes one."""


class EnvSetup(NamedTuple):
    """What runs are played on."""

    problem: Problem
    wrapped: gymnasium.Env | None = None  # a copy of the user's env, unless it is as good as bare

    def bare(self) -> "EnvSetup":
        """Return the setup without its wrappers. A subclass's own rules stay."""
        core = self.wrapped and bare_env_of(self.wrapped)
        return EnvSetup(self.problem, core if core and active_wrappers(core) else None)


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
    """Check an `EnvLike`, make it if need be, and copy any wrappers that may change the play."""
    if not isinstance(env_kwargs, Mapping | None):
        raise checks.refusal("env_kwargs", env_kwargs, "a dict")
    if isinstance(env, str) or callable(env):
        env = _made(env, env_kwargs or {})
    elif env_kwargs:
        raise checks.refusal("env_kwargs", env_kwargs, "left out when env is already made")
    env = _single(env)
    problem = bare_env_of(env).batch.problem.replace(render_mode=None)
    layers = active_wrappers(env)
    if any(isinstance(layer, wrappers.TimeLimit) for layer in layers):
        raise checks.refusal("env", env, "free of time limits below its horizon: set horizon")
    return EnvSetup(problem, copier(env)() if layers else None)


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


def _single(env: Any) -> Any:
    """One env that plays as the first of a vector env does. Any other env is returned as it is."""
    kinds = class_names(env)
    if not (isinstance(env, VectorEnv) or "VecEnv" in kinds):
        return env
    if isinstance(env, ReservoirBanditVectorEnv):
        single = ReservoirBanditEnv._from_problem(env.batch.problem)
        return wrappers.TimeLimit(single, env._step_limit) if env._step_limit else single
    if isinstance(env, SyncVectorEnv) or "DummyVecEnv" in kinds:
        return vars(env)["envs"][0]
    inner = next(filter(None, map(vars(env).get, ("venv", "env", "_outer"))), None)
    if kinds & {"ReservoirVecEnv", *_VECTOR_ONLOOKERS}:
        return _single(inner)
    if isinstance(env, VectorPseudoRegretReward):
        return PseudoRegretReward(_single(inner))
    if "VecNormalize" in kinds:
        from reservoir_agents.policies.normalizer import VecNormalized

        return VecNormalized(_single(inner), env) if vars(env)["norm_obs"] else _single(inner)
    if "VecFrameStack" in kinds:
        frames = vars(env)["stacked_obs"].n_stack
        stack = wrappers.FrameStackObservation(_single(inner), frames, padding_type="zero")
        return wrappers.FlattenObservation(stack)
    remedy = ": pass one env with the same wrappers, or the function that makes one"
    raise checks.refusal("env", env, "an env that can be copied for each run", remedy)
