"""The tables of a study with tracks: one for each track, and the paper's table over all."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

from reservoir_agents.benchmark.statistics import number_or_blank, with_margin
from reservoir_agents.comparison.summary import describe_env, played_note
from reservoir_agents.comparison.tables import Table
from reservoir_agents.comparison.terms import (
    LONE_MARK,
    LONE_NOTE,
    TERMS_NOTE,
    members_note,
    notes_on_seeds,
)
from reservoir_agents.study.report.wording import QUICK_NOTE, SCORE_DECIMALS, describe_scale
from reservoir_agents.study.scoring.results import StudyResults
from reservoir_agents.study.scoring.standings import Entry, Standing, entries, standings
from reservoir_agents.wrapped.env_setup import FIXED_ENV, RANDOM_ENV, WIDE_ENV

_TOLD_MARK = "*"
_TOLD_NOTE = f"{_TOLD_MARK} is told the instance, or a part of it."
_BY_TRACK_MARK = "¶"
_BY_TRACK_NOTE = f"{_BY_TRACK_MARK} has agents of its own for each track."
_LEAD = "  lead"
_ENV_NAMES = {WIDE_ENV: "wide env", RANDOM_ENV: "random env", FIXED_ENV: "paper's env"}


def track_table(results: StudyResults, track: str, against: str | None = None) -> Table | None:
    """Return the ranking on one track, or None if nobody has finished it."""
    store = results.store
    rows = standings(results, track, against)
    if not rows:
        return None
    reference = next(iter(rows.values())).against
    has_methods = any(row.terms.training_seeds > 1 for row in rows.values())
    cells = []
    for label, row in rows.items():
        metrics = {
            "score": _score_cell(row),
            "IQM": number_or_blank(row.of_seeds.iqm, SCORE_DECIMALS),
            f"lead over {reference}": _lead_cell(row),
            "P(better)": number_or_blank(row.of_seeds.probability_of_improvement, 2),
        }
        if not has_methods:
            del metrics["IQM"], metrics["P(better)"]
        cells.append({"agent": label, **row.terms.cells(), **metrics})
    scenario = store.scenarios[track]
    is_quick = store.is_quick(track)
    caption = (
        f"{store.name}, track {track}: {'QUICK ' if is_quick else ''}score in {scenario.runs:,} "
        f"runs of {describe_env(scenario.env, scenario.env_kwargs)}. {describe_scale(results)}; "
        "± is a 95% interval."
    )
    asides = _asides(results, track)
    notes = [QUICK_NOTE] if is_quick else []
    notes += [*notes_on_seeds([row.terms for row in rows.values()]), TERMS_NOTE, *asides]
    return Table(caption, list(cells[0]), [list(x.values()) for x in cells], 3, notes, asides)


def paper_table(results: StudyResults, against: str | None = None) -> Table:
    """Return the table of all rows and all tracks, with a caption that explains it."""
    store = results.store
    rows = entries(results, against)
    tracks = [x for x in store.scenarios if any(x in row.standings for row in rows.values())]
    runs = _listed(f"{store.scenarios[track].runs:,}" for track in tracks)
    is_quick = any(map(store.is_quick, tracks))
    caption = (
        f"{'QUICK scores' if is_quick else 'Scores'} on {store.name}, from {runs} runs. "
        f"{describe_scale(results)}."
    )
    return entries_table(rows, tracks, caption)


def entries_table(rows: Mapping[str, Entry], tracks: Sequence[str], caption: str) -> Table:
    """Lay out entries with a column for each track. Under a user's own stands its lead."""
    header = ["agent"]
    lines = []
    for label in ranked(rows, tracks):
        entry = rows[label]
        terms = _terms_cells(entry)
        header = ["agent", *terms, *tracks]
        own = [entry.standings.get(track) for track in tracks]
        name = label + f" {_TOLD_MARK}" * entry.is_told_the_instance
        name += f" {_BY_TRACK_MARK}" * entry.has_agents_by_track
        is_lone = all(each.terms.is_lone_and_trained for each in entry.standings.values())
        name += f" {LONE_MARK}" * is_lone
        scores = (_score_cell(each, is_marked=not is_lone) if each else "" for each in own)
        lines.append([name, *terms.values(), *scores])
        if _shows_lead(entry):
            lines.append([_LEAD, *[""] * len(terms), *(_lead_cell(x) if x else "" for x in own)])
    return Table(caption, header, lines, text_columns=2, notes=_entries_notes(rows, tracks))


def ranked(rows: Mapping[str, Entry], tracks: Sequence[str]) -> list[str]:
    """Order entries by the first track, then by the next, with those told the instance last."""

    def rank(label: str) -> list[float]:
        own = rows[label].standings
        losses = [-own[track].score.mean if track in own else math.inf for track in tracks]
        return [rows[label].is_told_the_instance, *losses]

    return sorted(rows, key=rank)


def _terms_cells(entry: Entry) -> dict[str, str]:
    """Give each term once, or for each track in turn if it differs between them."""
    by_track = [standing.terms.cells() for standing in entry.standings.values()]
    cells = {}
    for name in by_track[0]:
        values = [each[name] for each in by_track]
        cells[name] = values[0] if len(set(values)) == 1 else " / ".join(values)
    del cells["knows"]
    slots = sorted({each.terms.slots or 0 for each in entry.standings.values()})
    if len(slots) > 1:
        cells["slots"] = f"{slots[0]:,}-{slots[-1]:,}"
    for env_id, name in _ENV_NAMES.items():
        cells["trained on"] = re.sub(rf"\b{env_id}", name, cells["trained on"])
    return cells


def _shows_lead(entry: Entry) -> bool:
    return not all(standing.terms.is_built_in for standing in entry.standings.values())


def _entries_notes(rows: Mapping[str, Entry], tracks: Sequence[str]) -> list[str]:
    all_terms = [each.terms for entry in rows.values() for each in entry.standings.values()]
    notes = ["± is a 95% interval over the runs, and over the training seeds if there are several."]
    leads = [entry.standings for entry in rows.values() if _shows_lead(entry)]
    references = {
        track: dict.fromkeys(own[track].against for own in leads if track in own)
        for track in tracks
    }
    if named := [f"{' or '.join(x)} on {track}" for track, x in references.items() if x]:
        notes.append(f"A lead is paired run by run with {_listed(named)}.")
    notes.append(TERMS_NOTE)
    if any(terms.is_lone_and_trained for terms in all_terms):
        notes.append(LONE_NOTE)
    if any(entry.has_agents_by_track for entry in rows.values()):
        notes.append(_BY_TRACK_NOTE)
    if any(entry.is_told_the_instance for entry in rows.values()):
        notes.append(_TOLD_NOTE)
    return notes


def _score_cell(standing: Standing, is_marked: bool = True) -> str:
    if math.isnan(standing.score.mean):
        return "no scale"
    score = with_margin(standing.score, SCORE_DECIMALS)
    return standing.terms.marked(score) if is_marked else score


def _lead_cell(standing: Standing) -> str:
    if math.isnan(standing.lead.mean):
        return ""
    return with_margin(standing.lead, SCORE_DECIMALS, signed=True)


def _asides(results: StudyResults, track: str) -> list[str]:
    """Say who lacks a score on a track that it has entered, and how the user's agents played."""
    played = results.played(track)
    entered = [label for label, lineups in results.store.lineups.items() if track in lineups]
    asides = []
    for label in entered:
        if label not in played:
            asides.append(f"No score for {label}: {results._why_unscored(track, label)}.")
            continue
        asides += members_note(label, results.store.lineups[label][track].agents)
        if played[label].played:
            asides.append(played_note(label, played[label].played))
    return asides


def _listed(items: Iterable[str]) -> str:
    *others, last = list(items) or ["no"]
    return f"{', '.join(others)} and {last}" if others else last
