"""From a vector env to one env that plays as each of its envs does."""

from typing import Any

import gymnasium
from gymnasium import wrappers
from gymnasium.vector import SyncVectorEnv, VectorEnv

from reservoir_agents.user_objects.libraries import class_names
from reservoir_agents.wrapped.layers import active_wrappers, bare_env_of
from reservoir_gym._support import checks
from reservoir_gym._support.user_warnings import warn
from reservoir_gym.envs.single import ReservoirBanditEnv
from reservoir_gym.envs.vector import ReservoirBanditVectorEnv
from reservoir_gym.wrappers import (
    _FORMS,
    MaskInObservation,
    PseudoRegretReward,
    VectorMaskInObservation,
    VectorPseudoRegretReward,
)

_STEPPING = ("reset", "step", "step_async", "step_wait", "observations", "rewards", "actions")
_PASSIVE = (
    *("VecMonitor", "VecCheckNan", "VecVideoRecorder", "ReservoirVecEnv"),
    *("RecordEpisodeStatistics", "DictInfoToList"),
)
_LIBRARIES = ("gymnasium", "stable_baselines3", "reservoir_gym", "reservoir_agents")


def single_env_of(env: Any) -> Any:
    """Return one env with the single form of each vector wrapper. A single env stays as it is."""
    if not (isinstance(env, VectorEnv) or "VecEnv" in class_names(env)):
        return env
    kinds = class_names(env) if _steps_as_its_library_does(env) else set()
    if not kinds:
        raise _refusal(env)
    if isinstance(env, ReservoirBanditVectorEnv):
        single = ReservoirBanditEnv._from_problem(env.batch.problem)
        return wrappers.TimeLimit(single, env._step_limit) if env._step_limit else single
    if isinstance(env, SyncVectorEnv) or "DummyVecEnv" in kinds:
        return _first_of(vars(env)["envs"])
    inner = next(filter(None, map(vars(env).get, ("venv", "env", "_outer"))), None)
    if kinds.intersection(_PASSIVE):
        return single_env_of(inner)
    if isinstance(env, VectorPseudoRegretReward):
        return PseudoRegretReward(single_env_of(inner))
    if isinstance(env, VectorMaskInObservation):
        form = next(name for name, form in _FORMS.items() if form == env._form)
        return MaskInObservation(single_env_of(inner), form)
    if "VectorizeTransformObservation" in kinds:
        transform = env.wrapper.func
        return wrappers.TransformObservation(
            single_env_of(inner), transform, env.single_observation_space
        )
    if "VectorizeTransformReward" in kinds:
        return wrappers.TransformReward(single_env_of(inner), env.wrapper.func)
    if "VecNormalize" in kinds:
        from reservoir_agents.wrapped.normalizer import Normalizer
        from reservoir_agents.wrapped.vec_wrappers import VecNormalized

        return VecNormalized(single_env_of(inner), Normalizer(env))
    if "VecFrameStack" in kinds:
        from reservoir_agents.wrapped.vec_wrappers import VecFrameStacked

        return VecFrameStacked(single_env_of(inner), env)
    raise _refusal(env)


def _refusal(env: object) -> checks.ArgumentError:
    return checks.ArgumentError(
        f"env must be one that can be copied for each run, and a {type(env).__name__} cannot be: "
        "pass one env with the same wrappers in their single forms"
    )


def _steps_as_its_library_does(env: object) -> bool:
    """Tell whether no subclass of the user's, and no patch, has changed how a vector env steps."""
    methods = (getattr(type(env), name) for name in _STEPPING if hasattr(type(env), name))
    libraries = {getattr(method, "__module__", "").partition(".")[0] for method in methods}
    return libraries <= set(_LIBRARIES) and not any(callable(vars(env).get(x)) for x in _STEPPING)


def _first_of(envs: list[gymnasium.Env]) -> gymnasium.Env:
    def outline(env: gymnasium.Env) -> str:
        given = bare_env_of(env).batch.problem.given
        values = {name: value for name, value in given.items() if not callable(value)}
        values.pop("render_mode", None)
        return repr([sorted(values.items()), [type(x).__name__ for x in active_wrappers(env)]])

    if len(set(map(outline, envs))) > 1:
        warn(
            "the vector env's envs differ in their arguments or wrappers, and all runs are played "
            "on the first. To play on each, pass them one by one"
        )
    return envs[0]
