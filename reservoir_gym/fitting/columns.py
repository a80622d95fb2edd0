"""Finding a table's header, and the columns that the user means."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from reservoir_gym._support import checks
from reservoir_gym.fitting import cells

ROLES = ("arm", "successes", "trials", "reward", "gold", "mean")
# Each shape of table, and the roles that it needs. An arm is optional in all but a log.
_SHAPES = {"counts": ("successes", "trials"), "log": ("arm", "reward"), "means": ("mean",)}
_USUAL = {
    "successes": "successes clicks conversions wins hits correct",
    "trials": "trials impressions views pulls attempts visits sends",
    "arm": "arm armid item itemid worker workerid variant ad adid headline prompt",
    "reward": "reward click clicked success correct converted",
    "mean": "mean rate accuracy ctr",
}
_ALL_USUAL = frozenset(" ".join(_USUAL.values()).split())
_LOOKED_AT = 30  # rows, for a title and a header


class Columns(NamedTuple):
    shape: str
    places: dict[str, list[int]]  # by role
    names: list[str]  # of all columns
    start: int  # the first row of data
    notes: list[str]

    def named(self, place: int) -> str:
        name = self.names[place]
        return f"column {place + 1}" + f" ({name!r})" * bool(name)


def find_columns(rows: Sequence[list[str]], given: Mapping[str, Any], has_header: bool) -> Columns:
    asked = {role: _listed(given[role]) for role in ROLES if given.get(role) not in (None, [], ())}
    if extra := [role for role in asked if len(asked[role]) > 1 and role != "successes"]:
        raise checks.refusal(extra[0], asked[extra[0]], "one column")
    shapes = [shape for shape, roles in _SHAPES.items() if asked.keys() & set(roles) - {"arm"}]
    if len(shapes) > 1 or ("gold" in asked and shapes != ["log"]):
        allowed = "successes and trials; or arm and reward, perhaps with gold; or mean"
        raise checks.refusal("the columns named", list(asked), allowed)
    top = _top_row(rows, [each for names in asked.values() for each in names])
    first = list(map(cells.trimmed, rows[top]))
    is_header = has_header or _is_header(first, rows[top + 1 : top + _LOOKED_AT], asked)
    width = max(len(row) for row in rows[top : top + _LOOKED_AT]) if not is_header else len(first)
    names = first if is_header else [""] * width
    notes = [] if is_header else ["The table has no header."]
    if is_header and not has_header and any(str(e).isdigit() for es in asked.values() for e in es):
        notes.append(f"The header is {', '.join(repr(name[:20]) for name in first[:6])}.")
    if title := [row for row in rows[:top] if _filled(row) and not row[0].startswith("sep=")]:
        notes.append(
            f"Left out above the table: {len(title)} row(s), from {title[0][0][:40]!r} on."
        )

    places = {role: [_place(role, each, names) for each in asked[role]] for role in asked}
    for shape in shapes or _SHAPES:
        lacking = [role for role in _SHAPES[shape] if role not in places]
        usual = {role: _usual(role, names) for role in lacking}
        if all(len(found) == 1 for found in usual.values()):
            if usual:
                taken = ", ".join(
                    f"{names[found[0]]!r} as --{role}" for role, found in usual.items()
                )
                notes.append(f"By their names: {taken}.")
            every = [place for found in (places | usual).values() for place in found]
            if len(set(every)) < len(every):
                raise checks.refusal("the columns named", [p + 1 for p in every], "all different")
            return Columns(shape, places | usual, names, top + is_header, notes)
    raise checks.ArgumentError(
        "say which columns to use: --successes and --trials; or --arm and --reward; or --mean. "
        f"The columns are {_listing(names, first)}"
    )


def _listed(value: Any) -> list[Any]:
    return list(value) if checks.is_sequence(value) else [value]


def _bare(name: Any) -> str:
    return re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", str(name)).casefold())


def _filled(row: list[str]) -> int:
    return sum(bool(cells.trimmed(cell)) for cell in row)


def _top_row(rows: Sequence[list[str]], asked: list[Any]) -> int:
    """The row with the names asked for or usual ones; or else the first that is as wide as most."""
    names = {_bare(each) for each in asked if not str(each).isdigit()}
    filled = [(at, row) for at, row in enumerate(rows[:1000]) if _filled(row)]
    if not filled:
        raise checks.ArgumentError("the table has no rows")
    for at, row in filled[:_LOOKED_AT]:
        own = [_bare(cells.trimmed(cell)) for cell in row]
        if names <= set(own) if names else sum(name in _ALL_USUAL for name in own) > 1:
            return at
    usual = Counter(_filled(row) for _, row in filled).most_common(1)[0][0]
    with_numbers = (
        n for n, (_, row) in enumerate(filled) if _filled(row) >= usual and _has_number(row)
    )
    data = next(with_numbers, None)
    if data is None:  # all is text, so only a title stands out
        return next(at for at, row in filled if _filled(row) >= min(usual, 2))
    # Rows of data with empty cells may come first, and a header may lack a name or two.
    while data and _filled(filled[data - 1][1]) >= min(usual, max(2, usual - 2)):
        data -= 1
        if not _has_number(filled[data][1]):
            break
    while data and _has_number(filled[data][1]) and _has_number(filled[data - 1][1][1:]):
        data -= 1
    return filled[data][0]


def _has_number(row: Sequence[str]) -> bool:
    return any(cells.number(cell) is not None for cell in row)


def _is_header(first: list[str], below: Sequence[list[str]], asked: dict[str, list[Any]]) -> bool:
    if any(not str(each).isdigit() for names in asked.values() for each in names):
        return not _has_number(first) or any(
            _bare(each) in map(_bare, first) for names in asked.values() for each in names
        )
    columns = [
        [row[at] for row in below if at < len(row) and not cells.is_empty(row[at])]
        for at in range(len(first))
    ]
    numeric = [
        at
        for at, column in enumerate(columns)
        if 2 * sum(map(_has_number, zip(column))) > len(column)
    ]
    if numeric:  # "n" and "y" are names far more often than values there
        return all(
            cells.number(first[at]) is None or first[at] in ("n", "N", "y", "t") for at in numeric
        )
    return not any(cell in column for cell, column in zip(first, columns, strict=True))


def _place(role: str, asked: Any, names: list[str]) -> int:
    exact = [at for at, name in enumerate(names) if name == asked]
    found = exact or [at for at, name in enumerate(names) if name and _bare(name) == _bare(asked)]
    if str(asked).isdigit() and 1 <= int(asked) <= len(names):
        if found and found != [int(asked) - 1] and isinstance(asked, str):
            raise checks.refusal(role, asked, "either a column's name or its number: rename it")
        return int(asked) - 1
    if len(found) == 1:
        return found[0]
    if found:
        raise checks.refusal(
            role, asked, f"a number, since columns {[at + 1 for at in found]} share that name"
        )
    allowed = f"a column's name, or its number from 1 to {len(names)}"
    columns = f". The columns are {_listing(names, names)}" * any(names)
    raise checks.refusal(role, asked, allowed, columns or ". The table has no header")


def _usual(role: str, names: list[str]) -> list[int]:
    return [at for at, name in enumerate(names) if _bare(name) in _USUAL[role].split()]


def _listing(names: list[str], first: list[str]) -> str:
    shown = [
        repr(name[:40]) if any(names) else f"as in {cell[:20]!r}"
        for name, cell in zip(names, first, strict=False)
    ]
    return ", ".join(f"{at} {text}" for at, text in enumerate(shown[:40], 1)) + ", ..." * (
        len(shown) > 40
    )
