"""What a fitted population rests on: the arms' counts, with no names, and the fit's warnings."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from reservoir_gym._support import checks

MOST_RECORDS = 10_000  # in a file


class Evidence(NamedTuple):
    """The data behind a fit. Arms with the same counts, or nearly so, share one record.

    Attributes:
        successes: Each record's successes.
        trials: Each record's trials.
        arms: How many arms each record stands for.
        assumes_beta: Whether the user has said that the population is a Beta.
        warnings: What the fit warned of.
    """

    successes: np.ndarray
    trials: np.ndarray
    arms: np.ndarray
    assumes_beta: bool
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, object]:
        """Return the evidence as plain data, for a population's file."""
        return {name: np.asarray(value).tolist() for name, value in self._asdict().items()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """Check and read what `as_dict` returned."""
        try:
            counts = np.array([stored[name] for name in ("successes", "trials", "arms")], float)
            successes, trials, arms = counts
            is_sound = (successes >= 0) & (successes <= trials) & (trials > 0) & (arms >= 1)
            has_shape = arms.ndim == 1 and 1 <= len(arms) <= MOST_RECORDS
            if has_shape and is_sound.all() and np.isfinite(counts).all():
                warnings = tuple(map(str, stored["warnings"]))
                return cls(successes, trials, arms, bool(stored["assumes_beta"]), warnings)
        except (KeyError, TypeError, ValueError):
            pass
        raise checks.ArgumentError("the population's evidence is damaged: fit the data again")
