"""The further header rows of a survey from Qualtrics: its questions, and then their ImportIds."""

import re
from collections.abc import Sequence

import numpy as np

from reservoir_gym.tables.header import plain_name
from reservoir_gym.tables.rows import Rows

_IMPORT_ID = re.compile(r"""\{["']ImportId["']""")
_RESPONSE_ID = re.compile(r"R_\w+")


def id_places(names: Sequence[str]) -> list[int]:
    """Return the column of the responses' ids, which tells the row of questions from a response."""
    return [place for place, name in enumerate(names) if plain_name(name) == "responseid"]


def leave_out_headers(rows: Rows, places: Sequence[int]) -> None:
    """Leave out such rows, wherever they stand. `places` are the columns that were read."""
    is_header = np.zeros(len(rows.kept), bool)
    for text in map(rows.text, places):
        if any(map(_IMPORT_ID.match, text.words)):
            is_header |= text.where(_IMPORT_ID.match)
    is_header[:-1] |= is_header[1:].copy()
    for ids in map(rows.text, id_places(rows.columns.names)):
        is_response = ids.where(_RESPONSE_ID.fullmatch)
        if len(is_response) > 1 and is_response[1] and not is_response[0] and ids.cell(0):
            is_header[0] = True
    rows.leave_out(is_header, "of a survey's further headers")
