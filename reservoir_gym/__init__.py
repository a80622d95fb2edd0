"""Gymnasium envs for bandits whose arms come from a depleting reservoir.

At each step an agent pulls an arm that it holds, or draws a new one. Good arms get rarer with time
or with each draw. Importing this package registers four ids:

- `ReservoirBandit-v0`: one fixed instance.
- `RandomReservoirBandit-v0`: a new hidden two-type instance at each reset.
- `InfiniteArmedBandit-v0`: means that are uniform on [0, 1].
- `WideReservoirBandit-v0`: a broad distribution of instances, for training.

`NEW_ARM` is the action that draws. See also `reservoir_gym.wrappers` and `reservoir_gym.theory`,
and `reservoir_agents` for agents and the benchmark.

Example:
    >>> import gymnasium as gym
    >>> env = gym.make("ReservoirBandit-v0")
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(NEW_ARM)
    >>> info["slot"], info["arms_drawn"]
    (1, 1)
"""

from typing import TYPE_CHECKING

import gymnasium

from reservoir_gym import _compat
from reservoir_gym._support.lazy_imports import LazyNames

if TYPE_CHECKING:
    from reservoir_gym.core.observation import decode_observation
    from reservoir_gym.envs.single import (
        RandomReservoirBanditEnv,
        ReservoirBanditEnv,
        WideReservoirBanditEnv,
    )
    from reservoir_gym.envs.vector import (
        RandomReservoirBanditVectorEnv,
        ReservoirBanditVectorEnv,
        WideReservoirBanditVectorEnv,
    )
    from reservoir_gym.fitting.fit import fit_population
    from reservoir_gym.populations.population import Population
    from reservoir_gym.problem.instance import Instance

__version__ = "0.4.0"
__all__ = [
    "NEW_ARM",
    "Instance",
    "Population",
    "RandomReservoirBanditEnv",
    "RandomReservoirBanditVectorEnv",
    "ReservoirBanditEnv",
    "ReservoirBanditVectorEnv",
    "WideReservoirBanditEnv",
    "WideReservoirBanditVectorEnv",
    "decode_observation",
    "fit_population",
]

NEW_ARM = 0

_lazy = LazyNames(
    __name__,
    {
        "Instance": "problem.instance",
        "Population": "populations.population",
        "RandomReservoirBanditEnv": "envs.single",
        "RandomReservoirBanditVectorEnv": "envs.vector",
        "ReservoirBanditEnv": "envs.single",
        "ReservoirBanditVectorEnv": "envs.vector",
        "WideReservoirBanditEnv": "envs.single",
        "WideReservoirBanditVectorEnv": "envs.vector",
        "decode_observation": "core.observation",
        "fit_population": "fitting.fit",
    },
)
__getattr__ = _lazy.load
__dir__ = _lazy.names


def _register(env_id: str, class_stem: str, **kwargs: object) -> None:
    gymnasium.register(
        env_id,
        entry_point=f"reservoir_gym:{class_stem}Env",
        vector_entry_point=f"reservoir_gym:{class_stem}VectorEnv",
        kwargs=kwargs,
    )


_register("ReservoirBandit-v0", "ReservoirBandit")
_register("InfiniteArmedBandit-v0", "ReservoirBandit", population="uniform")
_register("RandomReservoirBandit-v0", "RandomReservoirBandit")
_register("WideReservoirBandit-v0", "WideReservoirBandit")
_compat.OLD_MODULES.install()
