"""Where a live run's new arms come from, and what stands in once there are no more."""

import os
import threading
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress

from reservoir_agents.live.run_state import Arm, RunState, as_json, identity
from reservoir_gym._support import checks
from reservoir_gym._support.user_warnings import warn

_MOST_REPEATS = 10**4  # beyond the known arms, after which an iterable that cycles has run out
_MOST_REMOVED = 100  # arms in a row, after which a function has run out


class Supply:
    """The user's `new_arm`. If it starts over, as in a reopened run, its old arms are skipped."""

    def __init__(self, new_arm: Callable[[], object] | Iterable[object]) -> None:
        if isinstance(new_arm, str | bytes | Mapping) or not (
            callable(new_arm) or isinstance(new_arm, Iterable)
        ):
            raise checks.refusal("new_arm", new_arm, "a function, or an iterable such as a list")
        self._function = new_arm if callable(new_arm) else None
        self._iterator: Iterator[object] = iter(() if callable(new_arm) else new_arm)
        self._listed = new_arm if isinstance(new_arm, Collection) else ()
        self._lock = threading.Lock()
        self._at_hand: deque[str] = deque()
        self._made: Counter[str] = Counter()  # by `identity`, what the function has given
        self._is_starting_over = False
        self._process = os.getpid()
        self._removed_in_a_row = 0
        self._has_run_out = False
        self._has_said_so = False

    def fetch(self, known: Collection[str]) -> None:
        """Get one more arm from the user, or find that there is none. `known` has identities."""
        with self._lock:
            if self._at_hand:  # another thread has just fetched it
                return
            if self._function is not None:
                self._at_hand.append(as_json(self._function()))
                return
            for _, arm in zip(range(len(known) + _MOST_REPEATS), self._iterator, strict=False):
                if identity(text := as_json(arm)) not in known:
                    self._at_hand.append(text)
                    return
            self._has_run_out = True

    def warn_of_untried(self, known: Collection[str]) -> None:
        """Warn, once, if `new_arm` is a list or the like and the run has not reached its end."""
        listed, self._listed = self._listed, ()
        with suppress(checks.ArgumentError):  # a value that is no JSON was never drawn either
            if all(identity(as_json(arm)) in known for arm in listed):
                return
        warn(
            f"the agent drew only {len(known):,} arms, from the start of the {len(listed):,} in "
            "new_arm, so the rest were never tried. If their order is not random, shuffle them"
        )

    def next_arm(self, state: RunState) -> str | None:
        """Return the arm for a draw, as JSON. None if one must be fetched first.

        It stays at hand until `used` is called, so that a failed write loses nothing.
        """
        while self._at_hand:
            known = state.arms.get(identity(self._at_hand[0]))
            if known is None or (self._function and not self._is_skipped(known, state)):
                self._removed_in_a_row = 0
                return self._at_hand[0]
            self._removed_in_a_row += known.is_removed
            self.used(self._at_hand[0])
        if not self._has_run_out and self._removed_in_a_row < _MOST_REMOVED:
            return None
        held = [arm for arm in state.arms.values() if not arm.is_removed]
        if not held:
            raise RuntimeError("there is no arm to pull: new_arm has run out, and none is held")
        if not self._has_said_so:
            self._has_said_so = True
            warn(f"new_arm has run out, so play goes on among the {len(held):,} arms that are held")
        return min(held, key=lambda arm: arm.draws).text  # the agent sorts them out as it would any

    def used(self, text: str) -> None:
        """Let go of the arm that `next_arm` has returned."""
        if self._at_hand and self._at_hand[0] is text:
            self._made[identity(self._at_hand.popleft())] += 1

    def _is_skipped(self, known: Arm, state: RunState) -> bool:
        """Tell whether the function has given a removed arm, or one of an earlier start's."""
        if not self._made and known is state.first_drawn:  # as in a script that seeds itself
            self._is_starting_over = True
        is_forked = os.getpid() != self._process  # so others have copies of its generator
        is_old = (self._is_starting_over or is_forked) and self._made[
            identity(known.text)
        ] < known.draws
        return is_old or known.is_removed
