"""What a user can say about a table, in place of each guess that its reading would make."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from reservoir_gym._support import checks

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_CHOICES = {
    "decimal": (".", ","),
    "blank": ("zero", "missing"),
    "fractions": ("keep", "round"),
    "totals": ("keep", "drop"),
}


@dataclass(frozen=True)
class Options:
    """The arguments of `fit_population` that have the same names. None leaves one to be guessed."""

    percent: bool = False
    exact: bool = False
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    separator: str | None = None
    quote: str | None = None  # "" if a quote is an ordinary character
    header: int | None = None  # 0 if there is none
    success: tuple[str, ...] | None = None
    missing: tuple[str, ...] | None = None
    blank: str | None = None
    fractions: str | None = None
    totals: str | None = None

    @classmethod
    def checked(cls, **given: object) -> Self:
        """Check the arguments as a user gave them."""
        values = {name: _checked(name, value) for name, value in given.items() if value is not None}
        return cls(**values)  # type: ignore[arg-type]

    def refuse(self, names: Sequence[str], reason: str) -> None:
        """Refuse any of these options that was given, since it would have no effect."""
        for name in names:
            value = getattr(self, name)
            if value is not None and value is not False:
                raise checks.refusal(name, value, f"left out, {reason}")


def _checked(name: str, value: object) -> object:
    if name in _CHOICES:
        return checks.choice(name, value, _CHOICES[name]) if value != "" else None
    if name in ("percent", "exact"):
        return checks.boolean(name, value)
    if name == "header":
        return checks.whole_number(name, value, 0)
    if name in ("success", "missing"):
        return tuple(map(str, value)) if checks.is_sequence(value) else (str(value),)
    if name == "separator":
        return _character(name, _SEPARATOR_NAMES.get(str(value).lower(), value), "or tab or space")
    if name == "quote":
        return "" if str(value).lower() in ("", "none") else _character(name, value, "or none")
    return value


def _character(name: str, value: object, other_forms: str) -> str:
    if not isinstance(value, str) or len(value) != 1 or value in "\r\n\0":
        raise checks.refusal(name, value, f"one character, {other_forms}")
    return value
