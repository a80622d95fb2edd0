"""An env's arguments, checked: its settings, and where each episode's instance comes from."""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, TypeAlias

from reservoir_gym._support import checks
from reservoir_gym.problem.arguments import (
    FixedArguments,
    RandomArguments,
    SampledArguments,
    Settings,
    WideArguments,
    checked_arguments,
    declared_arguments,
    given_arguments,
)
from reservoir_gym.problem.instance import Instance
from reservoir_gym.problem.sampling import BuiltInSampler, UserSampler, random_source, wide_source
from reservoir_gym.problem.schedule import Schedule

InstanceSource: TypeAlias = Instance | BuiltInSampler | UserSampler


class Problem(SimpleNamespace):
    """What an env poses. Each of the `Settings`, such as `horizon`, is an attribute too.

    With mixed horizons, `horizon` is the greatest.

    Attributes:
        source: The one instance, or the sampler of each episode's.
        schedule: The user's own α(k), which all episodes share.
        given: The arguments as the user wrote them, for titles.
    """

    source: InstanceSource
    schedule: Schedule | None
    given: dict[str, object]
    horizons: tuple[int, ...] | None
    horizon_range: tuple[int, ...] | None

    def __setstate__(self, state: dict[str, object]) -> None:
        # A setting that is newer than the pickle takes its default.
        vars(self).update(checked_arguments(Settings, {}) | state)

    @property
    def mixed_horizons(self) -> tuple[int, ...]:
        """The listed horizons, or the ends of their range. Empty if the horizon is fixed."""
        return self.horizons or self.horizon_range or ()

    def replace(self, **changes: object) -> "Problem":
        """Return a copy with other values for some attributes. They are not checked."""
        return Problem(**vars(self) | changes)

    _replace = replace  # subclasses that override `make_problem` know it by this name


def fixed_problem(arguments: Mapping[str, object]) -> Problem:
    """Check the arguments of `ReservoirBanditEnv`."""
    return _problem(given_arguments("the env", FixedArguments, arguments), Instance)


def random_problem(arguments: Mapping[str, object]) -> Problem:
    """Check the arguments of `RandomReservoirBanditEnv`."""
    others = dict(arguments)
    for name in declared_arguments(SampledArguments):
        if (value := others.pop(name, None)) is not None:
            allowed = "left out of the random env, which takes ranges such as gap_range, or sampler"
            raise checks.refusal(name, value, allowed)
    return _problem(given_arguments("the random env", RandomArguments, others), random_source)


def wide_problem(arguments: Mapping[str, object]) -> Problem:
    """Check the arguments of `WideReservoirBanditEnv`."""
    return _problem(given_arguments("the wide env", WideArguments, arguments), wide_source)


def _problem(given: dict[str, Any], make_source: Callable[..., InstanceSource]) -> Problem:
    settings = checked_arguments(Settings, given)
    if mixed := settings["horizons"] or settings["horizon_range"]:
        settings["horizon"] = max(mixed)
    schedule = Schedule(given["schedule"], settings["horizon"]) if "schedule" in given else None
    others: dict[str, object] = {name: given[name] for name in given if name not in settings}
    if schedule is not None:
        others["schedule"] = schedule
    return Problem(**settings, source=make_source(**others), schedule=schedule, given=given)
