"""A run's new horizons and added results, told from those of a script that is run again."""

from collections import Counter

from reservoir_agents.live.run_state import Addition, RunState
from reservoir_gym._support import checks
from reservoir_gym._support.user_warnings import warn

_SMALL_STEP = 10  # pulls
_LONGEST_SHOWN = 60  # characters of an arm


class OwnHorizon:
    """The horizon that one `LiveRun` was given. Its file may have gone on to another.

    Attributes:
        pulls: The horizon.
        is_waiting: Whether it is yet to become the run's own.
    """

    def __init__(self) -> None:
        self.pulls = 0
        self._passed = 0  # how many of the run's horizons are behind this one
        self.is_waiting = False

    def set(self, horizon: int, state: RunState) -> None:
        """Take a horizon. One that is below the pulls made must be a stage that the run has had."""
        ahead = state.horizons[self._passed :]
        is_finished_stage = horizon in ahead and horizon <= state.spent
        if horizon < state.spent and not is_finished_stage:
            allowed = f"at least the {state.spent:,} pulls that have been made"
            raise checks.refusal("horizon", horizon, allowed)
        self.pulls = horizon
        self.is_waiting = not is_finished_stage
        if is_finished_stage:
            self._passed += ahead.index(horizon) + 1
        elif horizon == state.horizons[-1]:
            self.note_stored(state)

    def is_to_be_stored(self, state: RunState) -> bool:
        """Tell whether the run must still be given this horizon."""
        return self.is_waiting and state.spent <= self.pulls != state.horizons[-1]

    def shown(self, state: RunState) -> int:
        """Return the horizon that the run has, or will have from the next ask."""
        return self.pulls if self.is_to_be_stored(state) else state.horizons[-1]

    def note_stored(self, state: RunState) -> None:
        """Note that the run has this horizon now. A later one of another process's then counts."""
        self.is_waiting = False
        self._passed = len(state.horizons)

    def is_spent(self, state: RunState) -> bool:
        """Tell whether no pull is left, and warn if the file has another horizon than this."""
        stored = state.horizons[-1]
        if state.spent < min(self.pulls, stored):
            return False
        if state.spent < max(self.pulls, stored):
            other = max(self.pulls, stored)
            warn(
                f"no pull is left, since this LiveRun has the horizon {self.pulls:,} and its file "
                f"was last given {stored:,}. To go on, call extend({other})"
            )
        return True


def warn_of_small_steps(horizons: list[int]) -> None:
    """Warn if a run has twice in a row been extended by only a few pulls."""
    if len(horizons) > 2 and 0 < horizons[-1] - horizons[-3] < 2 * _SMALL_STEP:
        warn(
            "the agent plans afresh for each new horizon, so extending a few pulls at a time makes "
            "it choose badly. Give the whole budget as the horizon, and pause when you like"
        )


class OwnAdditions:
    """The calls of `add` that one `LiveRun` has had."""

    def __init__(self) -> None:
        self._calls: Counter[Addition] = Counter()

    def note(self, addition: Addition) -> None:
        """Note a call that has been stored or skipped."""
        self._calls[addition] += 1

    def repeats_the_file(self, addition: Addition, state: RunState) -> bool:
        """Tell, with a warning, whether the file has this call from another `LiveRun`.

        Raises:
            ValueError: If its results only begin with those of such a call.
        """
        arm, scores = addition
        if self._calls[addition] < state.additions[arm][scores]:
            warn(
                f"the file already has these {len(scores):,} result(s) of {arm[:_LONGEST_SHOWN]}, "
                "so they are not added again. If they come from new trials, give new=True"
            )
            return True
        for stored, count in state.additions[arm].items():
            if self._calls[arm, stored] < count and scores[: len(stored)] == stored:
                raise checks.ArgumentError(
                    f"the file already has the first {len(stored):,} of these results of "
                    f"{arm[:_LONGEST_SHOWN]}. Add only the rest, or give new=True if all of them "
                    "come from new trials"
                )
        return False
