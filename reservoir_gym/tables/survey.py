"""The further header rows of a survey from Qualtrics: its questions, and then their ImportIds."""

import re
from collections.abc import Sequence

import numpy as np

from reservoir_gym.tables.rows import Rows

_IMPORT_ID = re.compile(r"""\{["']ImportId["']""")
_RESPONSE_ID = re.compile(r"R_\w+")
_ID_NAMES = ("ResponseId", "ResponseID", "V1")  # the last is that of its legacy format
_ROWS_SEARCHED = 10


def id_places(names: Sequence[str], top_rows: Sequence[list[str]]) -> list[int]:
    """Return the column of a survey's ids, which tells its row of questions from a response.

    A column of ids is slow to read, so one that is seen to hold other ids is passed over.
    """
    below = [cell for row in top_rows[1:_ROWS_SEARCHED] for cell in row]
    if below and not any(map(_RESPONSE_ID.fullmatch, below)):
        return []
    return [place for place, name in enumerate(names) if name in _ID_NAMES]


def leave_out_headers(rows: Rows, places: Sequence[int]) -> None:
    """Leave out such rows, wherever they stand. `places` are the columns that were read."""
    is_header = np.zeros(len(rows.kept), bool)
    for text in map(rows.text, places):
        if any(map(_IMPORT_ID.match, text.words)):
            is_header |= text.where(_IMPORT_ID.match)
    is_header[:-1] |= is_header[1:].copy()
    for place in places:
        if rows.columns.names[place] in _ID_NAMES and len(is_header) > 1:
            first, second = (rows.text(place).cell(row) for row in (0, 1))
            if first and not _RESPONSE_ID.fullmatch(first) and _RESPONSE_ID.fullmatch(second):
                is_header[0] = True
    rows.leave_out(is_header, "of a survey's further headers")
