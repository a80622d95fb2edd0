"""Columns that hold text and not amounts: the arms' names, and answers beside the right ones."""

import re
from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import in_quotes
from reservoir_gym.tables import cells
from reservoir_gym.tables.options import Options
from reservoir_gym.tables.reading.table import TextColumn
from reservoir_gym.tables.values import State, Values, quoted

_ROUNDED_ID = re.compile(r"\d([.,]\d*)?[eE]\+?(1[1-9]|[2-9]\d)")
_NO_CLASS = -1


def rounded_id(words: list[str]) -> str | None:
    """Return any name that a spreadsheet seems to have rounded, such as 1.2021E+17."""
    return next(filter(_ROUNDED_ID.fullmatch, words), None)


def merge_alike(names: TextColumn) -> tuple[TextColumn, list[str]]:
    """Give one name to the cells that look alike, and note it if there are any."""
    if all(map(str.isascii, names.words)):
        return names, []
    first_by_look: dict[str, int] = {}
    looks = map(cells.as_it_looks, names.words)
    firsts = np.array([first_by_look.setdefault(look, code) for code, look in enumerate(looks)])
    kept, codes = np.unique(firsts, return_inverse=True)
    if len(kept) == len(firsts):
        return names, []
    other = np.flatnonzero(firsts != np.arange(len(firsts)))[0]
    example = f"{names.words[firsts[other]][:40]!a} and {names.words[other][:40]!a}"
    merged = TextColumn([names.words[code] for code in kept], codes.astype(np.int32)[names.codes])
    return merged, [f"Names that look alike are one arm, such as {example}; --exact overrides."]


def read_labels(
    answers: TextColumn, gold: TextColumn, kept: np.ndarray, options: Options
) -> tuple[Values, Values, list[str]]:
    """Give each answer and each right answer the number of its class, and say what was guessed.

    The right answers in the rows that are `kept` define the classes. An answer belongs to the one
    that is spelled as it is, but for letter case; or else to the only one that is the same number
    or the same truth.
    """
    missing = _missing_labels(answers, gold, options)
    spell = str if options.exact else cells.spelling
    classes: dict[str, int] = {}
    for word in gold.words_in(kept):
        if word and word not in missing:
            classes.setdefault(spell(word), len(classes))
    by_meaning = {} if options.exact else _classes_by_meaning(classes, options.decimal)
    reworded = []

    def class_of(word: str) -> int:
        if spell(word) in classes:
            return classes[spell(word)]
        alike = set().union(*(by_meaning.get(x, ()) for x in _meanings(word, options.decimal)))
        if len(alike) > 1 and len(cells.exact_readings(word, options.decimal)) > 1:
            message = f"the answer {word} may be thousands or a decimal: give the mark of --decimal"
            raise checks.ArgumentError(message)
        if len(alike) != 1:
            return _NO_CLASS
        reworded.append(word)
        return alike.pop()

    def values_of(column: TextColumn) -> Values:
        states = np.array([_state(word, missing) for word in column.words], np.int8)
        pairs = zip(column.words, states, strict=True)
        numbers = [class_of(word) if state == State.VALUE else _NO_CLASS for word, state in pairs]
        return Values(np.array(numbers, np.int32), states, column.codes, "")

    of_answers = values_of(answers)
    notes = [] if options.exact else _notes(list(classes), by_meaning, reworded)
    return of_answers, values_of(gold), notes


def _state(word: str, missing: set[str]) -> State:
    if word in missing:
        return State.MISSING
    return State.VALUE if word else State.BLANK


def _missing_labels(answers: TextColumn, gold: TextColumn, options: Options) -> set[str]:
    if options.missing is not None:
        words = (*answers.words, *gold.words)
        return {word for word in words if cells.is_among(word, options.missing)} | cells.ERRORS
    classes = cells.MISSING_OR_CLASS.intersection(answers.words, gold.words)
    return set(cells.ERRORS | cells.MISSING_LABELS | (cells.MISSING_OR_CLASS - classes))


def _meanings(word: str, decimal: str | None) -> set[Hashable]:
    truth = cells.TRUTHS.get(word.casefold())
    return set(cells.exact_readings(word, decimal)) if truth is None else {("truth", truth)}


def _classes_by_meaning(classes: dict[str, int], decimal: str | None) -> dict[Hashable, set[int]]:
    """Truths count only where the right answers are nothing else, so that F is no kind of N."""
    truths = {word: cells.number(word) for word in classes}
    are_truths = len(truths) <= 4 and all(value in (0, 1) for value in truths.values())
    by_meaning: dict[Hashable, set[int]] = defaultdict(set)
    for word, number in classes.items():
        for reading in cells.exact_readings(word, decimal):
            by_meaning[reading].add(number)
        if are_truths:
            by_meaning["truth", truths[word]].add(number)
            by_meaning[truths[word]].add(number)
    return by_meaning


def _notes(
    classes: list[str], by_meaning: dict[Hashable, set[int]], reworded: list[str]
) -> list[str]:
    notes = ["Answers are compared as text, whatever their letter case; --exact overrides."]
    if reworded:
        notes.append(
            f"Answers such as {quoted(reworded[:2])} count as the label of the same value."
        )
    if alike := next((numbers for numbers in by_meaning.values() if len(numbers) > 1), None):
        one, other = (classes[number] for number in sorted(alike)[:2])
        notes.append(
            f"The right answers {in_quotes(one)} and {in_quotes(other)} count as different labels."
        )
    return notes
