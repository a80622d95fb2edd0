"""Training with Stable-Baselines3. Using any of these names needs the `train` extra."""

from typing import TYPE_CHECKING, Any

from reservoir_agents._support.extras import require_extra
from reservoir_gym._support.lazy_imports import lazy_names

if TYPE_CHECKING:
    from reservoir_agents.learning.slot_policy import SlotPolicy, export_policy
    from reservoir_agents.learning.training import resume, train
    from reservoir_agents.learning.vec_env import ReservoirVecEnv


__all__ = ["ReservoirVecEnv", "SlotPolicy", "export_policy", "resume", "train"]

_HOMES = {
    "slot_policy": "SlotPolicy export_policy",
    "training": "resume train",
    "vec_env": "ReservoirVecEnv",
}
_find = lazy_names(__name__, _HOMES)


def __getattr__(name: str) -> Any:
    if name in __all__:
        require_extra("train", f"`{name}`")
    return _find(name)
