"""Unpickling a `Problem` from the classes and functions by which the first releases stored one."""

from collections.abc import Callable
from functools import partial
from typing import Any

from reservoir_gym.problem.arguments import Settings, checked_arguments
from reservoir_gym.problem.definition import InstanceSource, Problem
from reservoir_gym.problem.sampling import UserSampler, random_source
from reservoir_gym.problem.schedule import Schedule

State = dict[str, Any]  # an object's attributes, as pickle holds them


class ReleasedProblem:
    """Unpickles as a `Problem`: from the first release's tuple, or the second's attributes."""

    def __new__(cls, *fields: Any) -> Problem:  # type: ignore[misc]
        """Return the problem. Given no fields, return an empty one for pickle to fill in."""
        return _problem_from_first_release(*fields) if fields else Problem()


def _problem_from_first_release(
    horizon: int,
    max_arms: int,
    strict: bool,
    render_mode: str | None,
    source: InstanceSource | partial[InstanceSource],
    schedule: Schedule | None,
) -> Problem:
    settings: State = {"horizon": horizon, "max_arms": max_arms, "strict": strict}
    if isinstance(source, partial):  # of one of the two functions below
        described = {**getattr(source.args[0], "ranges", {"sampler": source.args[0]})}
        described |= source.args[1]
        source = source()
    else:
        described = {name: value for name, value in vars(source).items() if value is not None}
    return Problem(
        **checked_arguments(Settings, {}) | settings | {"render_mode": render_mode},
        source=source,
        schedule=schedule,
        given=settings | described,
    )


class ReleasedRanges:
    """The ranges of a random env that the first release pickled."""

    def __setstate__(self, state: State) -> None:
        self.ranges = state


def source_from_ranges(pickled: ReleasedRanges, shared: State) -> InstanceSource:
    """Stand in for the first release's function that drew an instance from ranges."""
    return random_source(**pickled.ranges, **shared)


def source_from_sampler(sampler: Callable[..., object], shared: State) -> InstanceSource:
    """Stand in for the first release's function that called a user's sampler."""
    return UserSampler(sampler, shared)
