"""Training with Stable-Baselines3. Using any of these names needs the `train` extra.

`train` runs one of our recipes. To train in your own way, give `ReservoirVecEnv` and `SlotPolicy`
to sb3-contrib's MaskablePPO.
"""

from typing import TYPE_CHECKING

from reservoir_agents._support.extras import has_extra, require_extra
from reservoir_gym._support.lazy_imports import LazyNames

if TYPE_CHECKING:
    from reservoir_agents.learning.slot_policy import SlotPolicy, export_policy
    from reservoir_agents.learning.training import resume, train
    from reservoir_agents.learning.vec_env import ReservoirVecEnv

__all__ = ["ReservoirVecEnv", "SlotPolicy", "export_policy", "resume", "train"]

_lazy = LazyNames(
    __name__,
    {
        "ReservoirVecEnv": "vec_env",
        "SlotPolicy": "slot_policy",
        "export_policy": "slot_policy",
        "resume": "training",
        "train": "training",
    },
)


def __getattr__(name: str) -> object:
    if name in __all__:
        require_extra("train", f"`{name}`")
    return _lazy.load(name)


def __dir__() -> list[str]:
    """List the public names only if they can load, since `help` loads all that is listed."""
    return _lazy.names() if has_extra("train") else sorted(globals())
