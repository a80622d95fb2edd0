"""What an agent answers in the first steps of some runs, and comparing two such records."""

from typing import NamedTuple

import numpy as np

# How far a network's scores may move with the size of its batch, through rounding.
_RELATIVE_TOLERANCE = 1e-3
_ABSOLUTE_TOLERANCE = 1e-4
_FLOAT32_NOISE = 1e-5  # relative to the scores' own size


class Trace(NamedTuple):
    """The first steps of one run. Each array has a row for each step.

    Attributes:
        actions: The actions taken.
        outputs: The scores that they were chosen from, or the actions again.
        masks: The masks that the agent was given.
    """

    actions: np.ndarray
    outputs: np.ndarray
    masks: np.ndarray

    def agrees_with(self, other: "Trace") -> bool:
        """Tell whether two plays of one run are the same but for rounding, as far as both go."""
        steps = min(len(self.actions), len(other.actions))
        differing = np.flatnonzero(self.actions[:steps] != other.actions[:steps])
        if self.outputs.ndim == 1 or self.outputs.shape[1:] != other.outputs.shape[1:]:
            return not len(differing)
        if len(differing):  # rounding may have tipped that choice, and then the runs part
            steps = differing[0] + 1
        chosen = (np.arange(steps), self.actions[:steps])
        ours = self.outputs[:steps].astype(float)
        theirs = other.outputs[:steps].astype(float)
        level = ours[chosen][:, None]  # adding a constant to a row's scores changes no choice
        # Each row's own tolerance is divided out, since NumPy 1 takes no array for it.
        unit = _ABSOLUTE_TOLERANCE + _FLOAT32_NOISE * np.abs(level)
        with np.errstate(invalid="ignore"):
            is_close = np.isclose(
                (ours - level) / unit,
                (theirs - theirs[chosen][:, None]) / unit,
                rtol=_RELATIVE_TOLERANCE,
                atol=1.0,
                equal_nan=True,
            )
        return bool(is_close.all())


def all_agree(ours: list[Trace], theirs: list[Trace]) -> bool:
    """Tell whether two plays of the same runs agree in each run."""
    return all(one.agrees_with(other) for one, other in zip(ours, theirs, strict=True))
