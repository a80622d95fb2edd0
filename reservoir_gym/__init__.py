"""Bandits whose arms come from a depleting reservoir. Importing this only registers the ids."""

from typing import TYPE_CHECKING

import gymnasium

from reservoir_gym._support.lazy_imports import lazy_names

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

__version__ = "0.1.0"
__all__ = [
    "NEW_ARM", "Instance", "Population", "RandomReservoirBanditEnv",
    "RandomReservoirBanditVectorEnv", "ReservoirBanditEnv", "ReservoirBanditVectorEnv",
    "WideReservoirBanditEnv", "WideReservoirBanditVectorEnv", "decode_observation",
    "fit_population",
]  # fmt: skip

NEW_ARM = 0

for _id, _class, _kwargs in (
    ("ReservoirBandit-v0", "ReservoirBandit", {}),
    ("InfiniteArmedBandit-v0", "ReservoirBandit", {"population": "uniform"}),
    ("RandomReservoirBandit-v0", "RandomReservoirBandit", {}),
    ("WideReservoirBandit-v0", "WideReservoirBandit", {}),
):
    gymnasium.register(
        _id,
        entry_point=f"reservoir_gym:{_class}Env",
        vector_entry_point=f"reservoir_gym:{_class}VectorEnv",
        kwargs=_kwargs,
    )

_HOMES = {
    "core.observation": "decode_observation",
    "envs.single": "RandomReservoirBanditEnv ReservoirBanditEnv WideReservoirBanditEnv",
    "fitting.fit": "fit_population",
    "problem.instance": "Instance",
    "populations.population": "Population",
    "envs.vector": "RandomReservoirBanditVectorEnv ReservoirBanditVectorEnv "
    "WideReservoirBanditVectorEnv",
}
__getattr__ = lazy_names(__name__, _HOMES)
