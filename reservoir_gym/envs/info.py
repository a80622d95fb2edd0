"""The envs' `info`, declared once for the single and the vector env."""

import inspect
from typing import Any

import numpy as np


def make_info(
    mask: np.ndarray,
    slot: int | np.ndarray,
    drawn: int | np.ndarray,
    invalid_action: bool | np.ndarray,
    pseudo_regret: float | np.ndarray,
    regret: float | np.ndarray,
) -> dict[str, Any]:
    """Make an `info`. After the mask, each parameter is the bandit's field of that name."""
    return {
        "action_mask": mask,
        "slot": slot,
        "arms_drawn": drawn,
        "invalid_action": invalid_action,
        "pseudo_regret": pseudo_regret,
        "regret": regret,
    }


INFO_FIELDS = tuple(inspect.signature(make_info).parameters)[1:]
INFO_KEYS = tuple(make_info(np.zeros(0), *np.zeros((len(INFO_FIELDS), 0))))
