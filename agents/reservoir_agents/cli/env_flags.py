"""The env's arguments as flags."""

from contextlib import suppress
from dataclasses import field, make_dataclass
from typing import Annotated, Any

import tyro

from reservoir_agents.benchmark.env_setup import FIXED_ENV, env_id
from reservoir_gym._support import checks
from reservoir_gym.problem.arguments import (
    Argument,
    Numbers,
    PopulationLike,
    Range,
    Sampler,
    declared_arguments,
)
from reservoir_gym.problem.schedule import ScheduleLike


def optional(metavar: str | None, words: str | None = None) -> Any:
    return tyro.conf.arg(metavar=metavar, help=words, help_behavior_hint="")  # no "(default: None)"


# Read as text and judged by the same checks as in Python, which also take `1e5`.
Count = Annotated[str, tyro.conf.arg(metavar="N")]
OptionalCount = Annotated[str | None, optional("N")]
Name = Annotated[str | None, optional("NAME")]
_FORMS: dict[Any, tuple[Any, str | None]] = {
    bool: (bool, None),
    int: (str | None, "N"),
    float: (float | None, "X"),
    Numbers: (tuple[str, ...] | None, "X [X ...]"),
    Range: (tuple[str, ...] | None, "LOW HIGH"),
    ScheduleLike: (tuple[str, ...] | None, "X [X ...] | MODULE:FUNCTION"),
    PopulationLike: (tuple[str, ...] | None, "NAME | FILE.json | X [X ...]"),
    Sampler: (str | None, "MODULE:FUNCTION"),
}


def _flag(name: str, argument: Argument) -> tuple[str, Any, Any]:
    kind, metavar = _FORMS.get(argument.type, (str | None, "NAME"))
    default = "" if argument.default in (None, False) else f" ({str(argument.default).strip('()')})"
    annotation = Annotated[kind, optional(metavar, f"{argument.meaning}{default}.")]  # type: ignore[valid-type]
    return name, annotation, field(default=False if kind is bool else None)


class _Flags:
    env: str | None

    @property
    def id(self) -> str:
        return env_id(self.env or FIXED_ENV)

    def kwargs(self) -> dict[str, Any]:
        given = {k: v for k, v in vars(self).items() if v is not None and v is not False}
        return {name: parsed(value) for name, value in given.items() if name != "env"}


_ID = Argument("random, infinite, wide, or module:YourId-v0", FIXED_ENV)
EnvFlags: Any = make_dataclass(
    "EnvFlags",
    [
        _flag(*item)
        for item in {"env": _ID, **declared_arguments()}.items()
        if item[0] != "render_mode"
    ],
    bases=(_Flags,),
    namespace={"__doc__": "The env. What is left out keeps the env's own default."},
    frozen=True,
)


def parsed(value: Any) -> Any:
    if isinstance(value, tuple):
        is_name = len(value) == 1 and not all(
            isinstance(parsed(x), int | float) for x in checks.split_list(value[0])
        )
        return value[0] if is_name else list(map(parsed, checks.split_list(" ".join(value))))
    with suppress(ValueError):
        if isinstance(value, str):
            value = float(value)
            return int(value) if value.is_integer() and abs(value) < 2**53 else value
    return value
