"""An env's arguments, checked: its settings, and where each episode's instance comes from."""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

from reservoir_gym._support import checks
from reservoir_gym.problem import arguments
from reservoir_gym.problem.instance import Instance
from reservoir_gym.problem.sampling import BuiltInSampler, UserSampler, random_source, wide_source
from reservoir_gym.problem.schedule import Schedule


class Problem(SimpleNamespace):
    """Also has each of the `Settings` as an attribute."""

    source: Instance | BuiltInSampler | UserSampler
    schedule: Schedule | None
    given: dict[str, Any]  # the arguments as the user wrote them

    def replace(self, **changes: Any) -> "Problem":
        return Problem(**vars(self) | changes)


def fixed_problem(keywords: Mapping[str, Any]) -> Problem:
    return _problem(arguments.given("the env", arguments.FixedArguments, keywords), Instance)


def random_problem(keywords: Mapping[str, Any]) -> Problem:
    rest = dict(keywords)
    for name in arguments.declared_arguments(arguments.DrawnArguments):
        if (value := rest.pop(name, None)) is not None:
            allowed = "left out of the random env, which takes ranges such as gap_range, or sampler"
            raise checks.refusal(name, value, allowed)
    present = arguments.given("the random env", arguments.RandomArguments, rest)
    return _problem(present, random_source)


def wide_problem(keywords: Mapping[str, Any]) -> Problem:
    return _problem(arguments.given("the wide env", arguments.WideArguments, keywords), wide_source)


def _problem(present: dict[str, Any], make_source: Callable[..., Any]) -> Problem:
    settings = arguments.checked(arguments.Settings, present)
    rest = {name: value for name, value in present.items() if name not in settings}
    if "schedule" in rest:
        rest["schedule"] = Schedule(rest["schedule"], settings["horizon"])
    source = make_source(**rest)
    return Problem(**settings, source=source, schedule=rest.get("schedule"), given=present)
