"""Which column has which role: as the user says, or else by its name."""

from collections.abc import Mapping
from typing import NamedTuple

from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import in_quotes
from reservoir_gym.tables.header import NAMES_BY_ROLE, USUAL_NAMES, Header, plain_name

# Each shape of table, with the roles that it needs. An arm is optional in all but a log.
_SHAPES = {"counts": ("successes", "trials"), "log": ("arm", "reward"), "means": ("mean",)}
_NO_ARM = "0"  # as `arm`, it says that each row is an arm
_MOST_LISTED = 40


class Columns(NamedTuple):
    """The columns of a table that are used.

    Attributes:
        shape: "counts", "log" or "means".
        places: By role, its columns, counted from 0. Only successes may have several.
        names: The names of all the table's columns.
        notes: Which were chosen by their names.
    """

    shape: str
    places: dict[str, list[int]]
    names: list[str]
    notes: list[str]

    def named(self, place: int) -> str:
        """Name a column in a message."""
        name = self.names[place]
        return f"column {place + 1} ({in_quotes(name)})" if name else f"column {place + 1}"


class ColumnsAsked:
    """The columns that a user has named for some roles, each by its name or its number."""

    def __init__(self, **given: object) -> None:
        listed = {role: _as_list(value) for role, value in given.items() if value is not None}
        self._asked = {role: columns for role, columns in listed.items() if columns}
        for role, columns in self._asked.items():
            if len(columns) > 1 and role != "successes":
                raise checks.refusal(role, columns, "one column")
        self._has_no_arm = list(map(str, self._asked.get("arm", []))) == [_NO_ARM]
        if self._has_no_arm:
            del self._asked["arm"]
        roles = self._asked.keys() - {"arm"}
        self._shapes = [shape for shape, needed in _SHAPES.items() if roles.intersection(needed)]
        if len(self._shapes) > 1 or ("gold" in roles and self._shapes != ["log"]):
            allowed = "successes and trials; or arm and reward, perhaps with gold; or mean"
            raise checks.refusal("the columns named", list(self._asked), allowed)
        every = (each for columns in self._asked.values() for each in columns)
        self.names = {plain_name(each) for each in every if not _is_number(each)}

    def is_header(self, row: list[str]) -> bool:
        """Tell whether a row holds all the names asked for, or else several usual ones."""
        own = {plain_name(cell) for cell in row if len(cell) < 200}
        return self.names <= own if self.names else len(own & USUAL_NAMES) > 1

    def find(self, header: Header, is_frame: bool) -> Columns:
        """Give each role that is needed its column."""
        names = header.names
        places = {
            role: [_place(role, column, header, is_frame) for column in columns]
            for role, columns in self._asked.items()
        }
        for shape in self._shapes or _SHAPES:
            if shape == "log" and self._has_no_arm:  # a single pull is no arm
                continue
            usual = {role: _usual(role, names) for role in _SHAPES[shape] if role not in places}
            if any(len(found) != 1 for found in usual.values()):
                continue
            obvious_arm = [place for place, name in enumerate(names) if plain_name(name) == "arm"]
            taken = [place for found in (places | usual).values() for place in found]
            is_arm_open = "arm" not in places | usual and not self._has_no_arm
            if is_arm_open and len(obvious_arm) == 1 and obvious_arm[0] not in taken:
                usual["arm"] = obvious_arm
            if len(set(taken)) < len(taken):
                raise checks.refusal("the columns named", [x + 1 for x in taken], "all different")
            return Columns(shape, places | usual, names, _notes_on(usual, names))
        raise checks.ArgumentError(
            "say which columns to use: --successes and --trials; or --arm and --reward; or --mean. "
            f"The columns are {_listing(header)}"
        )


def _as_list(value: object) -> list[object]:
    return list(value) if checks.is_sequence(value) else [value]


def _is_number(column: object) -> bool:
    return str(column).isascii() and str(column).isdigit()


def _usual(role: str, names: list[str]) -> list[int]:
    """Return the columns that bear a role's own name, or else any that is usual for it."""
    plain = [plain_name(name) for name in names]
    sought = {role} if role == "arm" and role in plain else NAMES_BY_ROLE[role]
    return [place for place, name in enumerate(plain) if name in sought]


def _notes_on(usual: Mapping[str, list[int]], names: list[str]) -> list[str]:
    taken = ", ".join(f"{in_quotes(names[place])} as --{role}" for role, (place,) in usual.items())
    return [f"By their names: {taken}."] if taken else []


def _place(role: str, asked: object, header: Header, is_frame: bool) -> int:
    names = header.names
    found = [place for place, name in enumerate(names) if name == asked] or [
        place for place, name in enumerate(names) if name and plain_name(name) == plain_name(asked)
    ]
    is_surely_name = is_frame and isinstance(asked, str) and bool(found)
    if _is_number(asked) and 1 <= int(str(asked)) <= len(names) and not is_surely_name:
        place = int(str(asked)) - 1
        has_default_names = names == [str(number) for number in range(len(names))]
        if found and found != [place] and not (is_frame and has_default_names):
            remedy = f"give the name as text, '{asked}'" if is_frame else "rename it"
            raise checks.refusal(role, asked, f"either a column's name or its number: {remedy}")
        return place
    if len(found) == 1:
        return found[0]
    if found:
        numbers = [place + 1 for place in found]
        raise checks.refusal(role, asked, f"a number, since columns {numbers} share that name")
    allowed = f"a column's name, or its number from 1 to {len(names)}"
    hint = f". The columns are {_listing(header)}" if any(names) else ". The table has no header"
    raise checks.refusal(role, asked, allowed, hint)


def _listing(header: Header) -> str:
    if any(header.names):
        shown = [in_quotes(name[:40]) for name in header.names]
    else:
        shown = [f"as in {in_quotes(cell[:20])}" for cell in header.first_row]
    listing = ", ".join(f"{number} {text}" for number, text in enumerate(shown[:_MOST_LISTED], 1))
    return f"{listing}, ..." if len(shown) > _MOST_LISTED else listing
