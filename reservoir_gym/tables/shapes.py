"""Each row's successes and trials, in each shape of table: counts, a log, or known means."""

import itertools
from collections.abc import Mapping

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import in_quotes
from reservoir_gym.tables import cells, labels, totals, values
from reservoir_gym.tables.columns import Columns
from reservoir_gym.tables.options import Options
from reservoir_gym.tables.rows import Rows
from reservoir_gym.tables.totals import Name, Totals
from reservoir_gym.tables.values import State, Values

_LABELS_SEARCHED = 2  # where no column names the arms, a total's name is sought in the first few
_HARMLESS_SHARE = 0.01  # of rows and of trials, whose blanks change no fit
_ONE_TABLE = "save each in a file of its own"
_LARGE_SHARE = 0.2

Outcomes = tuple[np.ndarray, np.ndarray]
"""The successes and the trials of each row that is kept."""


def label_places(columns: Columns) -> list[int]:
    """Return the columns in which a row of totals may say so."""
    if "arm" in columns.places:
        return columns.places["arm"]
    return list(range(min(_LABELS_SEARCHED, len(columns.names))))


def refuse_idle_options(columns: Columns, options: Options) -> None:
    """Refuse each option that means nothing for this shape of table."""
    if columns.shape != "means":
        options.refuse(["percent"], "except for a column of means")
    if columns.shape != "counts":
        options.refuse(["fractions"], "except for a table of counts")
    if columns.shape != "log" or "gold" in columns.places:
        options.refuse(["success"], "except for a log with no gold column")


def outcomes_of(rows: Rows, options: Options, is_comma_separated: bool) -> Outcomes:
    """Read a table's values, and leave out the rows that are no arm's or have none."""
    _leave_out_repeated_headers(rows)
    if not rows.kept.any():
        return np.zeros(0), np.zeros(0)
    if rows.columns.shape == "counts":
        return _of_counts(rows, options, is_comma_separated)
    if rows.columns.shape == "means":
        successes = _of_means(rows, options)
    elif "gold" in rows.columns.places:
        successes = _of_answers(rows, options)
    else:
        successes = _of_rewards(rows, options)
    return successes, np.ones(len(successes))


def _leave_out_repeated_headers(rows: Rows) -> None:
    """Joined files repeat their header. One with other names for the arms starts another table."""
    is_header = rows.are_headers(_value_places(rows.columns))
    named = [place for place in label_places(rows.columns) if rows.columns.names[place]]
    if named and (row := rows.first_of(is_header & ~rows.are_headers(named))) is not None:
        raise checks.ArgumentError(f"a second table begins at {rows.place(row)}: {_ONE_TABLE}")
    rows.leave_out(is_header, "with the header again")


def _of_counts(rows: Rows, options: Options, is_comma_separated: bool) -> Outcomes:
    success_places = rows.columns.places["successes"]
    (trials_place,) = rows.columns.places["trials"]
    read = {x: values.read_counts(rows.text(x), options) for x in (*success_places, trials_place)}
    successes = np.sum([read[place].by_row() for place in success_places], axis=0)
    trials = read[trials_place].by_row()

    found = totals.totals_of_counts(successes[rows.kept], trials[rows.kept], _names(rows))
    _leave_out_totals(rows, found, read, options)
    _leave_out_gaps(rows, read, options, may_be_zero=success_places)
    if "arm" in rows.columns.places and options.totals != "keep":
        arms = rows.text(rows.columns.places["arm"][0]).codes[rows.kept]
        is_total = totals.totals_within_arms(successes[rows.kept], trials[rows.kept], arms)
        rows.leave_out(rows.among_kept(is_total), "that total their own arm", "--totals keep")
    _settle_blanks(rows, {place: read[place] for place in success_places}, trials, options)
    for place, counts in read.items():
        _check_thousands(rows, place, options, is_comma_separated)
        if options.fractions is None:
            hint = ". For fractions, as of shared conversions, give --fractions keep or round"
            rows.refuse((counts.numbers % 1 > 0)[counts.codes], place, counts.expected + hint)
    if (row := rows.first_of(successes > trials)) is not None:
        raise checks.ArgumentError(
            f"{rows.cell(row, success_places[0])}: {successes[row]:,.12g} "
            f"successes are more than the {trials[row]:,.12g} trials"
        )
    successes = successes[rows.kept]
    trials = trials[rows.kept]
    if len(trials) and (row := totals.sums_the_others(successes, trials)) is not None:
        place_of_row = rows.place(np.flatnonzero(rows.kept)[row])
        rows.notes.append(
            f"The row at {place_of_row} is the sum of the others, and was kept as an arm."
        )
    if options.fractions == "round":
        return successes.round(), trials.round()
    return successes, trials


def _of_rewards(rows: Rows, options: Options) -> np.ndarray:
    (place,) = rows.columns.places["reward"]
    text = rows.text(place)
    for word in options.success or ():
        if not cells.is_among(word, text.words):
            allowed = f"in {rows.columns.named(place)}, which holds {values.quoted(text.words)}"
            raise checks.refusal("success", word, allowed)
    read = {place: values.read_outcomes(text, options)}
    _leave_out_totals(rows, None, read, options)
    _leave_out_gaps(rows, read, options, may_be_zero=[place])
    _settle_blanks(rows, read, None, options)
    rows.notes += values.words_for_outcomes(text, read[place], rows.kept)
    return read[place].numbers[text.codes[rows.kept]]


def _of_answers(rows: Rows, options: Options) -> np.ndarray:
    (answer_place,) = rows.columns.places["reward"]
    (gold_place,) = rows.columns.places["gold"]
    answers, gold, notes = labels.read_labels(
        rows.text(answer_place), rows.text(gold_place), rows.kept, options
    )
    rows.notes += notes
    read = {answer_place: answers, gold_place: gold}
    _leave_out_totals(rows, None, read, options)
    _leave_out_gaps(rows, read, options, may_be_zero=[answer_place])
    if options.blank != "zero":
        is_blank = answers.rows_that_are(State.BLANK) & rows.kept
        _leave_out_blanks(rows, is_blank, is_blank.sum() / max(rows.kept.sum(), 1), options)
    agrees = (answers.by_row() == gold.by_row())[rows.kept]
    if len(agrees) and not agrees.any():
        row = int(rows.kept.argmax())
        answer, right = (rows.text(place).cell(row)[:60] for place in read)
        raise checks.ArgumentError(
            f"no answer agrees with its gold, so they must be written in different ways. At "
            f"{rows.place(row)} they are {in_quotes(answer)} and {in_quotes(right)}"
        )
    return agrees.astype(float)


def _of_means(rows: Rows, options: Options) -> np.ndarray:
    (place,) = rows.columns.places["mean"]
    read = {place: values.read_means(rows.text(place), options)}
    _leave_out_totals(rows, totals.totals_of_means(_names(rows)), read, options)
    _leave_out_gaps(rows, read, options, may_be_zero=[place] if options.blank == "zero" else [])
    means = read[place].by_row()[rows.kept]
    if len(means) > 2 and np.ptp(means):
        _note_averages_at_the_ends(rows, means)
    return means


def _note_averages_at_the_ends(rows: Rows, means: np.ndarray) -> None:
    for end in (-1, 0):
        if abs(means[end] - means.mean()) < 1e-4 * means[end]:
            where = rows.place(np.flatnonzero(rows.kept)[end])
            rows.notes.append(
                f"The row at {where} is the average of the others, and was kept as an arm."
            )


def _value_places(columns: Columns) -> list[int]:
    """Return the columns of every role but the arm's."""
    return [place for role, places in columns.places.items() if role != "arm" for place in places]


def _names(rows: Rows) -> np.ndarray:
    """Return the `Name` of each row that is still in."""
    searched = label_places(rows.columns)
    names = totals.names_of([rows.text(place) for place in searched], rows.kept)
    of_text = [rows.text(place) for place in searched if place not in _value_places(rows.columns)]
    if len(of_text) < len(searched):
        # A blank value is no blank name. A first or last row with no name may still be a total.
        is_nameless_end = totals.names_of(of_text, rows.kept) == Name.BLANK
        is_nameless_end[1:-1] = False
        names[(names == Name.BLANK) & ~is_nameless_end] = Name.ORDINARY
    return names


def _leave_out_totals(
    rows: Rows, found: Totals | None, read: Mapping[int, Values], options: Options
) -> None:
    """Leave out the totals that were found, and named rows whose cells could be no arm's."""
    if options.totals == "keep":
        return
    names = _names(rows)
    is_bad = np.logical_or.reduce([each.rows_that_are(State.BAD) for each in read.values()])
    is_total = (names > Name.BLANK) & (is_bad[rows.kept] | (options.totals == "drop"))
    doubtful = namesakes = np.zeros(len(rows.kept), bool)
    if found is not None:
        is_total |= found.found
        doubtful = rows.among_kept(found.doubtful)
        namesakes = rows.among_kept(found.namesakes)
    rows.leave_out(rows.among_kept(is_total), "of totals", "--totals keep")
    if (row := rows.first_of(doubtful)) is not None:
        raise checks.ArgumentError(
            f"{rows.place(row)} is named like a total, but is not seen to sum other rows. Give "
            "--totals drop to leave out all rows with such names, or --totals keep to fit them"
        )
    if (row := rows.first_of(namesakes)) is not None:
        rows.notes.append(
            f"Kept {np.count_nonzero(namesakes & rows.kept):,} row(s) that are named like totals "
            f"but sum nothing, from {rows.place(row)} on; --totals drop overrides."
        )


def _leave_out_gaps(
    rows: Rows, read: Mapping[int, Values], options: Options, may_be_zero: list[int]
) -> None:
    """Leave out the rows that lack a value, and refuse any other whose cell makes no sense."""
    _refuse_uncomputed(rows)
    is_empty = np.zeros(len(rows.kept), bool)
    for place in rows.columns.places.get("arm", ()):
        is_empty |= ~rows.text(place).where(bool)
        rows.leave_out(rows.text(place).where(cells.ERRORS.__contains__), "whose arm is an error")
        missing_names = cells.MISSING_NAMES if options.missing is None else options.missing
        rows.leave_out(
            rows.text(place).where(missing_names.__contains__), "whose arm is missing", "--missing"
        )
    for place, column in read.items():
        if place not in may_be_zero:
            is_empty |= column.rows_that_are(State.BLANK)
    rows.leave_out(is_empty, "with an empty cell")
    for place, column in read.items():
        is_missing = column.rows_that_are(State.MISSING)
        if is_missing.any():
            marks = values.quoted(rows.text(place).words_in(is_missing & rows.kept))
            rows.leave_out(is_missing, f"with a missing value, marked {marks}", "--missing")
    for place, column in read.items():
        is_bad = column.rows_that_are(State.BAD)
        row = rows.first_of(is_bad)
        follows_gap = row is not None and not rows.kept[max(row - 2, 0) : row].all()
        hint = f". If a second table begins there, {_ONE_TABLE}" if follows_gap else ""
        rows.refuse(is_bad, place, column.expected + hint)


def _refuse_uncomputed(rows: Rows) -> None:
    for place in itertools.chain(*rows.columns.places.values()):
        text = rows.text(place)
        if cells.UNCOMPUTED not in text.words:
            continue
        if (row := rows.first_of(text.where(cells.UNCOMPUTED.__eq__))) is not None:
            raise checks.ArgumentError(
                f"{rows.cell(row, place)} has no value, since the workbook's formulas were never "
                "computed: open it in a spreadsheet program and save it"
            )


def _settle_blanks(
    rows: Rows, successes: Mapping[int, Values], trials: np.ndarray | None, options: Options
) -> None:
    """Take blanks for missing if they hardly matter or zeros are written out. Otherwise ask."""
    for place, column in successes.items():
        is_blank = column.rows_that_are(State.BLANK) & rows.kept
        if options.blank == "zero" or not is_blank.any():
            continue
        share = is_blank.sum() / rows.kept.sum()
        if trials is not None:
            share = max(share, trials[is_blank].sum() / max(trials[rows.kept].sum(), 1))
            if not trials[is_blank].any():
                share = 0.0
        is_zero = (column.states == State.VALUE) & (column.numbers == 0)
        writes_zeros = is_zero[column.codes[rows.kept]].any()
        if options.blank is None and share > _HARMLESS_SHARE and not writes_zeros:
            raise checks.ArgumentError(
                f"{rows.columns.named(place)} has {is_blank.sum():,} blank cell(s), from "
                f"{rows.place(int(is_blank.argmax()))} on, and never a zero. Give --blank zero if "
                "a blank means no success, or --blank missing to leave those rows out"
            )
        _leave_out_blanks(rows, is_blank, share, options)


def _leave_out_blanks(rows: Rows, is_blank: np.ndarray, share: float, options: Options) -> None:
    """Leave out rows whose blank may mean no success, and warn if they are a large share."""
    rows.leave_out(is_blank, "with an empty cell", "--blank zero")
    if options.blank is None and share > _LARGE_SHARE:
        rows.notes.append("Warning: many rows were blank. If they are zeros, this fit is too high.")


def _check_thousands(rows: Rows, place: int, options: Options, is_comma_separated: bool) -> None:
    if options.decimal is not None:
        return
    words = rows.text(place).words_in(rows.kept)
    if ambiguity := values.ambiguous_thousands(words, is_comma_separated):
        raise checks.ArgumentError(f"in {rows.columns.named(place)}, {ambiguity}")
    if example := next((x for x in words if cells.thousands_mark(cells.bare(x)) == "."), None):
        if options.fractions:
            raise checks.ArgumentError(f"{example} may be thousands or a decimal: give --decimal")
        rows.notes.append(f"Counts such as {example} were read as thousands; --decimal overrides.")
