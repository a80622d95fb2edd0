"""Each argument of the envs, declared once. Signatures, flags and study keys follow from here."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Annotated, Any, NamedTuple, TypeAlias, TypedDict, TypeVar, get_args

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym._support.checks import choice, interval, number, numbers, whole_number
from reservoir_gym.core.rewards import FAMILIES
from reservoir_gym.populations.population import Population
from reservoir_gym.problem.schedule import ScheduleLike

MAX_HORIZON = 10**8
MAX_ARMS = 10**5
MAX_TYPES = 1000
RESERVOIRS = ("endogenous", "exogenous")
RENDER_MODES = ("ansi", "rgb_array", "human")

F = TypeVar("F", bound=Callable[..., Any])
Numbers: TypeAlias = Sequence[float] | np.ndarray
Range: TypeAlias = tuple[float, float]
PopulationLike: TypeAlias = Population | str | os.PathLike[str] | Sequence[float] | Any
Sampler: TypeAlias = Callable[[np.random.Generator], Any]


class Argument(NamedTuple):
    meaning: str
    default: Any = None
    check: Callable[[str, Any], Any] = lambda name, value: value  # if not, its rule checks it
    replaces: tuple[str, ...] = ()  # these must be left out when this one is given
    type: Any = None  # filled in from the annotation


def _range(meaning: str, default: Range, *limits: Any) -> Argument:
    return Argument(meaning, default, lambda name, value: interval(name, value, *limits))


# fmt: off
class Settings(TypedDict, total=False):
    """What no instance decides."""

    horizon: Annotated[int, Argument(
        "Pulls per episode", 1000, partial(whole_number, low=1, high=MAX_HORIZON))]
    max_arms: Annotated[int, Argument("Slots", 32, partial(whole_number, low=2, high=MAX_ARMS))]
    strict: Annotated[bool, Argument("Fail on a masked action", False, checks.boolean)]
    render_mode: Annotated[str, Argument(
        ", ".join(RENDER_MODES), None, partial(choice, options=RENDER_MODES))]


class DrawnArguments(TypedDict, total=False):
    """The part of an instance that the random env draws."""

    means: Annotated[Numbers, Argument(
        "The mean reward of each type", (0.7, 0.3),
        partial(numbers, sizes=range(2, MAX_TYPES + 1), low=0, high=1))]
    weights: Annotated[Numbers, Argument("How the types but the best share 1 - α (equally)")]
    c: Annotated[float, Argument(
        "The chance that the first arm is optimal (0.5)", None,
        partial(number, low=0, high=1, ends="()"))]
    decay: Annotated[float, Argument(
        "The paper's γ (0.5, or 0 with a population)", None, partial(number, low=0))]
    population: Annotated[PopulationLike, Argument(
        "The distribution of means: uniform, beta:A,B, a list of means or a .json file", None,
        lambda name, value: value if isinstance(value, Population) else Population(value),
        replaces=("means", "weights", "c"))]


class _Rewards(TypedDict, total=False):
    rewards: Annotated[str, Argument(
        ", ".join(FAMILIES), "bernoulli", partial(choice, options=FAMILIES))]


class SharedArguments(_Rewards, total=False):
    """The part of an instance that the fixed and the random env both take."""

    reservoir: Annotated[str, Argument(
        "endogenous: α falls with each draw; or exogenous: α falls with time", "endogenous",
        partial(choice, options=RESERVOIRS))]
    schedule: Annotated[ScheduleLike, Argument(
        "α(1), α(2), ..., or a function of k", replaces=("c", "decay", "c_range", "decay_range"))]


class Ranges(TypedDict, total=False):
    """Uniform ranges of a two-type instance."""

    gap_range: Annotated[Range, _range("Random env: the gap", (0.1, 0.5), 1e-9, 1)]
    mean_range: Annotated[Range, _range("Random env: bounds of both means", (0.05, 0.95), 0, 1)]
    c_range: Annotated[Range, _range("Random env: c", (0.1, 0.5), 0, 1, "()")]
    decay_range: Annotated[Range, _range("Random env: the decay", (0.0, 0.75), 0)]


class RandomArguments(Settings, SharedArguments, Ranges, total=False):
    sampler: Annotated[Sampler, Argument(
        "Random env: a function that draws each instance", replaces=tuple(Ranges.__annotations__))]
# fmt: on


class WideArguments(Settings, _Rewards):
    pass


class InstanceArguments(DrawnArguments, SharedArguments):
    pass


class FixedArguments(Settings, InstanceArguments):
    pass


@cache
def declared_arguments(*groups: type) -> dict[str, Argument]:
    """The arguments of these groups by name; or those of every id."""
    return {
        name: get_args(hint)[1]._replace(type=get_args(hint)[0])
        for group in groups or (FixedArguments, RandomArguments)
        for name, hint in group.__annotations__.items()
    }


def given(where: str, group: type, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that are set, since None means left out. They must go together."""
    checks.known_keys(where, arguments, declared_arguments(group))
    present = {name: value for name, value in arguments.items() if value is not None}
    for name in present:
        for other in present.keys() & declared_arguments(group)[name].replaces:
            raise checks.refusal(other, present[other], f"left out when a {name} is given")
    return present


def checked(group: type, present: Mapping[str, Any]) -> dict[str, Any]:
    """A checked value or the default, for each argument of the group."""
    return {
        name: argument.check(name, present[name]) if name in present else argument.default
        for name, argument in declared_arguments(group).items()
    }


def with_explicit_signature(function: F, positional: Sequence[str] = ()) -> F:
    """Show `**arguments: Unpack[Group]` to `help` and `inspect` as the keywords that it takes."""
    signature = inspect.signature(function)
    *own, rest = (p for p in signature.parameters.values() if p.kind is not p.VAR_POSITIONAL)
    arguments = declared_arguments(*get_args(rest.annotation))
    for name in dict.fromkeys([*positional, *arguments]):
        kind = rest.POSITIONAL_OR_KEYWORD if name in positional else rest.KEYWORD_ONLY
        default, annotation = arguments[name].default, arguments[name].type
        own.append(inspect.Parameter(name, kind, default=default, annotation=annotation))
    vars(function)["__signature__"] = signature.replace(parameters=own)
    function.__doc__ = "\n".join(f"{name}: {a.meaning}." for name, a in arguments.items())
    return function
