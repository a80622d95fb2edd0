"""Each argument of the envs, declared once. Signatures, flags and study keys follow from here."""

import inspect
import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Annotated, Any, NamedTuple, TypeAlias, TypedDict, TypeVar, get_args

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.core.rewards import FAMILIES
from reservoir_gym.populations.population import Population, PopulationLike
from reservoir_gym.problem.horizons import MAX_HORIZON, checked_horizon_range, checked_horizons
from reservoir_gym.problem.schedule import ScheduleLike

MAX_ARMS = 10**5
MAX_TYPES = 1000
RESERVOIRS = ("endogenous", "exogenous")
RENDER_MODES = ("ansi", "rgb_array", "human")
_DOCSTRING_ENTRY = textwrap.TextWrapper(90, initial_indent=" " * 4, subsequent_indent=" " * 8)

Constructor = TypeVar("Constructor", bound=Callable[..., None])
Numbers: TypeAlias = Sequence[float] | np.ndarray
Range: TypeAlias = tuple[float, float]
Sampler: TypeAlias = Callable[[np.random.Generator], object]
"""Returns an `Instance`, or a dict of an instance's arguments."""


def _checked_later(name: str, value: object) -> object:
    return value


def _population(name: str, value: PopulationLike) -> Population:
    return value if isinstance(value, Population) else Population(value)


class Argument(NamedTuple):
    """The declaration of one env argument.

    Attributes:
        meaning: What it is for, as `help` and `--help` show it.
        default: Its value when it is left out.
        check: Takes its name and value, and returns the checked value. An argument whose check
            depends on others has none, and is checked where it is used.
        replaces: The arguments that must be left out when this one is given.
        type: Its annotation, which `declared_arguments` fills in.
    """

    meaning: str
    default: object = None
    check: Callable[[str, Any], object] = _checked_later
    replaces: tuple[str, ...] = ()
    type: object = None


class Settings(TypedDict, total=False):
    """The arguments that are no part of the hidden instance."""

    horizon: Annotated[
        int,
        Argument(
            "The number of pulls in an episode",
            default=1000,
            check=partial(checks.whole_number, low=1, high=MAX_HORIZON),
        ),
    ]
    max_arms: Annotated[
        int,
        Argument(
            "How many arms the agent can hold at once, each in a numbered slot. "
            "A further draw retires the arm that was pulled longest ago",
            default=32,
            check=partial(checks.whole_number, low=2, high=MAX_ARMS),
        ),
    ]
    strict: Annotated[
        bool,
        Argument(
            "Raise an error when an action names an empty slot. Otherwise that counts as a draw",
            default=False,
            check=checks.boolean,
        ),
    ]
    render_mode: Annotated[
        str,
        Argument(
            "What `render` gives: ansi for text, rgb_array for an image, or human for a window",
            check=partial(checks.choice, options=RENDER_MODES),
        ),
    ]
    horizons: Annotated[
        Numbers,
        Argument(
            "For training: a list of horizons, from which each episode draws its own",
            check=checked_horizons,
            replaces=("horizon", "horizon_range"),
        ),
    ]
    horizon_range: Annotated[
        Range,
        Argument(
            "For training: the least and the greatest horizon. Each episode draws its own between "
            "them, uniformly on a logarithmic scale",
            check=checked_horizon_range,
            replaces=("horizon",),
        ),
    ]


class SampledArguments(TypedDict, total=False):
    """The part of an instance that the fixed env is given and the random env draws."""

    means: Annotated[
        Numbers,
        Argument(
            "The mean reward of each type of arm. The type with the greatest is optimal",
            default=(0.7, 0.3),
            check=partial(checks.numbers, sizes=range(2, MAX_TYPES + 1), low=0, high=1),
        ),
    ]
    weights: Annotated[
        Numbers,
        Argument(
            "How likely each of the types that are not optimal is, in the order of the means. "
            "If left out, they are equally likely"
        ),
    ]
    c: Annotated[
        float,
        Argument(
            "The chance that the first arm drawn is optimal. If left out, 0.5",
            check=partial(checks.number, low=0, high=1, ends="()"),
        ),
    ]
    decay: Annotated[
        float,
        Argument(
            "How fast good arms get rarer: the chance of an optimal arm is α(k) = c·k^-decay. "
            "This is the paper's γ. If left out, 0.5, or 0 with a population",
            check=partial(checks.number, low=0),
        ),
    ]
    population: Annotated[
        PopulationLike,
        Argument(
            "A distribution that each new arm's mean is drawn from, in place of a few types: "
            "uniform, beta:A,B, a list of means or a .json file",
            check=_population,
            replaces=("means", "weights", "c"),
        ),
    ]


class RewardArguments(TypedDict, total=False):
    """The part of an instance that every env is given."""

    rewards: Annotated[
        str,
        Argument(
            f"The distribution of an arm's rewards around its mean: {', '.join(FAMILIES)}",
            default="bernoulli",
            check=partial(checks.choice, options=FAMILIES),
        ),
    ]


class SharedArguments(RewardArguments, total=False):
    """The part of an instance that the fixed and the random env are both given."""

    reservoir: Annotated[
        str,
        Argument(
            "What makes good arms rarer: endogenous for each draw, or exogenous for each step",
            default="endogenous",
            check=partial(checks.choice, options=RESERVOIRS),
        ),
    ]
    schedule: Annotated[
        ScheduleLike,
        Argument(
            "Your own chances of an optimal arm, in place of c and decay: "
            "the list α(1), α(2), ..., or a function of k",
            replaces=("c", "decay", "c_range", "decay_range"),
        ),
    ]


class Ranges(TypedDict, total=False):
    """The ranges from which the random env draws a two-type instance, uniformly."""

    gap_range: Annotated[
        Range,
        Argument(
            "The random env's range for the difference between its two means",
            default=(0.1, 0.5),
            check=partial(checks.interval, low=1e-9, high=1),
        ),
    ]
    mean_range: Annotated[
        Range,
        Argument(
            "The random env's bounds for both means",
            default=(0.05, 0.95),
            check=partial(checks.interval, low=0, high=1),
        ),
    ]
    c_range: Annotated[
        Range,
        Argument(
            "The random env's range for c, the chance that the first arm is optimal",
            default=(0.1, 0.5),
            check=partial(checks.interval, low=0, high=1, ends="()"),
        ),
    ]
    decay_range: Annotated[
        Range,
        Argument(
            "The random env's range for the decay, which says how fast good arms get rarer",
            default=(0.0, 0.75),
            check=partial(checks.interval, low=0),
        ),
    ]


class RandomArguments(Settings, SharedArguments, Ranges, total=False):
    """All that the random env takes."""

    sampler: Annotated[
        Sampler,
        Argument(
            "In place of the random env's ranges, a function that takes a NumPy generator and "
            "returns an Instance, or a dict of an instance's arguments",
            replaces=tuple(Ranges.__annotations__),
        ),
    ]


class WideArguments(Settings, RewardArguments):
    """All that the wide env takes."""


class InstanceArguments(SampledArguments, SharedArguments):
    """All that an `Instance` takes."""


class FixedArguments(Settings, InstanceArguments):
    """All that the env with one fixed instance takes."""


@cache
def declared_arguments(*groups: type) -> dict[str, Argument]:
    """Return the arguments of these groups by name. With no group, return those of every id."""
    arguments = {}
    for group in groups or (FixedArguments, RandomArguments):
        for name, hint in group.__annotations__.items():
            annotation, argument = get_args(hint)
            arguments[name] = argument._replace(type=annotation)
    return arguments


def given_arguments(owner: str, group: type, arguments: Mapping[str, object]) -> dict[str, Any]:
    """Drop the arguments that are None, and refuse those that are unknown or exclude each other."""
    declared = declared_arguments(group)
    checks.known_keys(owner, arguments, declared)
    given = {name: value for name, value in arguments.items() if value is not None}
    for name in given:
        for other in given.keys() & declared[name].replaces:
            raise checks.refusal(other, given[other], f"left out when {name} is given")
    return given


def checked_arguments(group: type, given: Mapping[str, object]) -> dict[str, Any]:
    """Return a checked value, or else the default, for each argument of the group."""
    return {
        name: argument.check(name, given[name]) if name in given else argument.default
        for name, argument in declared_arguments(group).items()
    }


def with_explicit_signature(
    constructor: Constructor,
    positional: Sequence[str] = (),
    own_meanings: Mapping[str, str] | None = None,
) -> Constructor:
    """Show `**arguments: Unpack[Group]` to `help` and `inspect` as the keywords that it takes.

    Args:
        constructor: An `__init__` with a docstring of one line, to which `Args` is added.
        positional: The arguments that may be given by position, in order.
        own_meanings: The meanings of the parameters that the constructor names itself.
    """
    signature = inspect.signature(constructor)
    *parameters, keywords = (
        each for each in signature.parameters.values() if each.kind is not each.VAR_POSITIONAL
    )
    arguments = declared_arguments(*get_args(keywords.annotation))
    meanings = dict(own_meanings or {})
    for name in dict.fromkeys([*positional, *arguments]):
        argument = arguments[name]
        kind = keywords.POSITIONAL_OR_KEYWORD if name in positional else keywords.KEYWORD_ONLY
        parameters.append(
            inspect.Parameter(name, kind, default=argument.default, annotation=argument.type)
        )
        meanings[name] = argument.meaning
    vars(constructor)["__signature__"] = signature.replace(parameters=parameters)
    entries = [_DOCSTRING_ENTRY.fill(f"{name}: {text}.") for name, text in meanings.items()]
    constructor.__doc__ = "\n".join([constructor.__doc__ or "", "", "Args:", *entries])
    return constructor
