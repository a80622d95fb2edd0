"""From the rows' values to each arm's successes and trials."""

from typing import NamedTuple

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.populations.forms import MAX_MEANS
from reservoir_gym.tables import labels, shapes, survey
from reservoir_gym.tables.columns import Columns, ColumnsAsked
from reservoir_gym.tables.header import find_header
from reservoir_gym.tables.options import Options
from reservoir_gym.tables.reading.files import opened
from reservoir_gym.tables.reading.table import Cells, Request
from reservoir_gym.tables.rows import Rows


class Arms(NamedTuple):
    """What a table says of its arms.

    Attributes:
        successes: Each arm's. For a table of means, the sum of its means.
        trials: Each arm's. For a table of means, how many it has.
        rows: How many rows were read.
        shape: "counts", "log" or "means".
        notes: What was guessed or left out.
    """

    successes: np.ndarray
    trials: np.ndarray
    rows: int
    shape: str
    notes: list[str]


def read_arms(data: object, asked: ColumnsAsked, options: Options) -> Arms:
    """Read a table, and sum it up by arm."""
    with opened(data, options, asked.is_header) as table:
        header = find_header(table, options.header, asked.is_header, asked.names)
        guesses = [*table.guesses, *header.guesses]
        how_read = [f"Guessed {'; '.join(guesses)}."] if guesses else []
        try:
            columns = asked.find(header, is_frame=table.has_names)
        except checks.ArgumentError as error:  # a wrong guess may be the cause
            raise checks.ArgumentError(". ".join([str(error), *how_read])) from None
        shapes.refuse_idle_options(columns, options)
        request = _request(columns, header.start, survey.id_places(columns.names, table.top_rows))
        cells = table.read(request)
        is_comma_separated = getattr(table, "separator", None) == ","
    if "arm" in columns.places and not options.exact:
        cells = _with_alike_names_merged(cells, *columns.places["arm"])
    rows = Rows(cells, columns, table.unit)
    survey.leave_out_headers(rows, request.places)
    _refuse_empty_columns(rows)
    successes, trials = shapes.outcomes_of(rows, options, is_comma_separated)
    successes, trials = _summed_by_arm(rows, successes, trials, options)
    notes = [*how_read, *header.notes, *columns.notes, *rows.notes]
    return Arms(successes, trials, rows.count, columns.shape, notes)


def _request(columns: Columns, start: int, id_places: list[int]) -> Request:
    roles = columns.places
    used = [place for places in roles.values() for place in places]
    telling = [*shapes.label_places(columns), *id_places]
    searched = [place for place in telling if place not in used]
    return Request(
        start=start,
        width=len(columns.names),
        places=list(dict.fromkeys([*used, *searched])),
        searched=searched,
        labels=[*roles.get("arm", ()), *roles.get("gold", ())],
        shares=roles.get("mean", []),
    )


def _with_alike_names_merged(cells: Cells, place: int) -> Cells:
    names, notes = labels.merge_alike(cells.columns[place])
    return cells._replace(columns=cells.columns | {place: names}, notes=(*cells.notes, *notes))


def _refuse_empty_columns(rows: Rows) -> None:
    for places in rows.columns.places.values():
        if rows.count and not any(any(rows.text(place).words) for place in places):
            raise checks.ArgumentError(f"{rows.columns.named(places[0])} is empty")


def _summed_by_arm(
    rows: Rows, successes: np.ndarray, trials: np.ndarray, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """Sum the values of the rows that are still in."""
    if "arm" not in rows.columns.places:
        _check_arm_count(len(trials))
        return successes, trials
    (place,) = rows.columns.places["arm"]
    names = rows.text(place)
    arm_of_row = names.codes[rows.kept]
    has_rows = np.bincount(arm_of_row) > 0
    _check_arm_count(int(has_rows.sum()))
    merges_rows = np.count_nonzero(has_rows) < len(arm_of_row)
    if merges_rows and not options.exact and (name := labels.rounded_id(names.words)):
        raise checks.ArgumentError(
            f"{rows.columns.named(place)} has names in scientific notation, such as {name}. If "
            "long ids were rounded so, different arms have merged: export them again as text. If "
            "these are the real names, give --exact"
        )
    if merges_rows and rows.columns.shape != "log":
        rows.notes.append("Rows with the same arm are summed; --arm 0 takes each row as an arm.")
    return np.bincount(arm_of_row, successes)[has_rows], np.bincount(arm_of_row, trials)[has_rows]


def _check_arm_count(arms: int) -> None:
    if arms > MAX_MEANS:
        raise checks.ArgumentError(f"the table must hold at most {MAX_MEANS:,} arms, not {arms:,}")
