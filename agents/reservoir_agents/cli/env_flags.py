"""The env's arguments as flags, generated from their declarations."""

from dataclasses import field, make_dataclass
from typing import TYPE_CHECKING, Annotated, NamedTuple

from reservoir_agents.cli.flag_types import optional, parse_value
from reservoir_agents.wrapped.env_setup import FIXED_ENV, env_id
from reservoir_gym.problem.arguments import (
    Argument,
    Numbers,
    PopulationLike,
    Range,
    Sampler,
    declared_arguments,
)
from reservoir_gym.problem.schedule import ScheduleLike


class _FlagForm(NamedTuple):
    """The type that tyro reads a flag as, and how the help writes the flag's value."""

    parsed_as: object
    metavar: str | None


_WORD = str | None
_WORDS = tuple[str, ...] | None
_FORM_BY_ARGUMENT_TYPE: dict[object, _FlagForm] = {
    bool: _FlagForm(bool, None),
    int: _FlagForm(_WORD, "N"),
    float: _FlagForm(float | None, "X"),
    Numbers: _FlagForm(_WORDS, "X [X ...]"),
    Range: _FlagForm(_WORDS, "LOW HIGH"),
    ScheduleLike: _FlagForm(_WORDS, "X [X ...] | MODULE:FUNCTION"),
    PopulationLike: _FlagForm(_WORDS, "NAME | FILE.json | X [X ...]"),
    Sampler: _FlagForm(_WORD, "MODULE:FUNCTION"),
}
_FORM_OF_A_NAME = _FlagForm(_WORD, "NAME")
_ENV_ID = Argument("random, infinite, wide, or module:YourId-v0", FIXED_ENV)


class _EnvFlagsBase:
    """The methods of `EnvFlags`, whose fields are generated."""

    env: str | None

    @property
    def id(self) -> str:
        """The env's id, as Gymnasium spells it."""
        return env_id(self.env or FIXED_ENV)

    def kwargs(self) -> dict[str, object]:
        """Return the env's arguments that were given on the command line."""
        return {
            name: parse_value(value)
            for name, value in vars(self).items()
            if name != "env" and value is not None and value is not False
        }


def _help_text(argument: Argument) -> str:
    if argument.default in (None, False):
        return f"{argument.meaning}."
    default = str(argument.default).strip("()")  # a tuple brings its own brackets
    return f"{argument.meaning} ({default})."


def _make_env_flags() -> type:
    """Build a dataclass with the field `env`, and one for each argument of the envs."""
    arguments = {"env": _ENV_ID, **declared_arguments()}
    del arguments["render_mode"]  # no command renders
    fields = []
    for name, argument in arguments.items():
        form = _FORM_BY_ARGUMENT_TYPE.get(argument.type, _FORM_OF_A_NAME)
        settings = optional(form.metavar, _help_text(argument))
        annotation = Annotated[form.parsed_as, settings]  # type: ignore[name-defined]
        left_out = False if form.parsed_as is bool else None
        fields.append((name, annotation, field(default=left_out)))
    return make_dataclass(
        "EnvFlags",
        fields,
        bases=(_EnvFlagsBase,),
        namespace={"__doc__": "The env. What is left out keeps the env's own default."},
        frozen=True,
    )


if TYPE_CHECKING:  # a type checker cannot follow a generated class
    EnvFlags = _EnvFlagsBase
else:
    EnvFlags = _make_env_flags()
