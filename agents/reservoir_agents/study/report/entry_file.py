"""A leaderboard entry: one row of a study of the headline suite, as a small JSON file."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from reservoir_agents.benchmark.statistics import UNKNOWN, Estimate
from reservoir_agents.comparison.terms import Terms
from reservoir_agents.protocol import Training, is_trained
from reservoir_agents.study.scoring.results import StudyResults
from reservoir_agents.study.scoring.standings import Entry, SeedStatistics, Standing, entries
from reservoir_agents.study.spec.lineups import scenarios_entered
from reservoir_agents.study.spec.plan import Plan, suite_plan
from reservoir_gym._support import checks, file_formats
from reservoir_gym._support.safe_text import in_quotes
from reservoir_gym._support.user_warnings import warn

FORMAT = file_formats.Format("reservoir-gym entry", 1)
SUITE = "learning-v1"
_MAX_BYTES = 2**20
_SEEDS_ASKED_FOR = 3


class Submission(NamedTuple):
    """What an entry file holds.

    Attributes:
        name: The name of its row.
        source: Where its code and its agents can be found.
        entry: Its standings.
    """

    name: str
    source: str
    entry: Entry


def suite() -> Plan:
    """Return the plan of the suite that entries are scored on."""
    plan = suite_plan(SUITE)
    assert plan is not None
    return plan


def entry_json(results: StudyResults, label: str, source: str, tracks: Sequence[str] = ()) -> str:
    """Return the text of the entry file for one row of a study, on these tracks or on all its own.

    Raises:
        ValueError: If the study is not the suite in full, or the row has not stated its terms.
    """
    store = results.store
    if store.name != SUITE or not store.is_of_suite(SUITE):
        raise checks.refusal("the study", store.name, f"the built-in suite {SUITE}")
    rows = entries(results)
    label = checks.choice("the label", label, store.lineups)
    entered = store.lineups[label]
    chosen = [checks.choice("each of tracks", track, entered) for track in tracks or entered]
    for track in chosen:
        _check_track(results, label, track)
        terms = rows[label].standings[track].terms
        _check_terms(label, terms)
        if (
            is_trained(terms.training)
            and terms.training_seeds < _SEEDS_ASKED_FOR
            and not terms.is_built_in
        ):
            warn(
                f"{in_quotes(label)} has fewer than the {_SEEDS_ASKED_FOR} training seeds that "
                "are asked for"
            )
    entry = rows[label]
    return FORMAT.json(
        {
            "name": label,
            "source": source,
            "suite": SUITE,
            "versions": store.versions,
            "is_told_the_instance": entry.is_told_the_instance,
            "has_agents_by_track": entry.has_agents_by_track,
            "tracks": {track: _standing_json(entry.standings[track]) for track in chosen},
        }
    )


def read_entry(path: Path) -> Submission:
    """Read and check an entry file.

    Raises:
        ValueError: If it is missing or damaged, or comes from a later release.
    """
    if not path.is_file() or path.stat().st_size > _MAX_BYTES:
        raise checks.refusal(
            "an entry", path, f"a file that exists, of at most {_MAX_BYTES:,} bytes"
        )
    stored = FORMAT.read_json(path)
    try:
        checks.choice("suite", stored["suite"], [SUITE])
        checks.whole_number("the number of tracks", len(stored["tracks"]), 1)
        checks.known_keys(SUITE, stored["tracks"], suite().scenarios)
        entry = Entry(
            {track: _standing_from(track, each) for track, each in stored["tracks"].items()},
            checks.boolean("is_told_the_instance", stored["is_told_the_instance"]),
            checks.boolean("has_agents_by_track", stored["has_agents_by_track"]),
        )
        name = checks.label("name", stored["name"])
        for standing in entry.standings.values():
            _check_terms(name, standing.terms)
        return Submission(name, str(stored["source"]), entry)
    except KeyError as error:
        raise file_formats.DamagedFile(f"{path} is damaged: it lacks {error}") from None
    except (TypeError, AttributeError, ValueError) as error:
        raise file_formats.DamagedFile(f"{path} is damaged: {error}") from None


def _check_track(results: StudyResults, label: str, track: str) -> None:
    runs = results.store.scenarios[track].runs
    own_runs = suite().scenarios[track].runs
    if runs != own_runs:
        allowed = f"the suite's own {own_runs:,}: run the study again, without --quick or --runs"
        raise checks.refusal(f"the runs of track {in_quotes(track)}", runs, allowed)
    played = results.played(track)
    opponents = [
        x for x, spec in suite().agents.items() if track in scenarios_entered(x, spec, suite())
    ]
    for name in (label, *opponents):
        if name not in played:
            raise checks.ArgumentError(
                f"{in_quotes(name)} has no score on track {in_quotes(track)} "
                f"({results._why_unscored(track, name)}). An entry needs its own, and those of "
                "the suite's opponents: run the study again, or leave the track out of --tracks"
            )


def _check_terms(label: str, terms: Terms) -> None:
    training = terms.training or Training()
    if terms.is_built_in or not is_trained(training):
        return
    flags = ("--trained-on", "--training-steps", "--hidden-information")
    if unstated := [flag for flag, value in zip(flags, training, strict=True) if value is None]:
        raise checks.ArgumentError(
            f"{in_quotes(label)} must state its training to be an entry. Run the study again with "
            f"{', '.join(unstated)}, which plays nothing anew; or with --training-steps 0 if it "
            "had none. In Python, Method takes the same"
        )


def _standing_json(standing: Standing) -> dict[str, object]:
    terms = standing.terms
    of_seeds = standing.of_seeds._asdict()
    return {
        "runs": standing.runs,
        "knows": terms.knows,
        "slots": terms.slots,
        "is_built_in": terms.is_built_in,
        "training": terms.training and terms.training._asdict(),
        "seed_scores": standing.seed_scores,
        "score": standing.score._asdict(),
        "pseudo_regret": standing.pseudo_regret._asdict(),
        "against": standing.against,
        "lead": None if math.isnan(standing.lead.mean) else standing.lead._asdict(),
        **{name: None if math.isnan(value) else value for name, value in of_seeds.items()},
    }


def _standing_from(track: str, stored: Mapping[str, Any]) -> Standing:
    own_runs = suite().scenarios[track].runs
    seed_scores = checks.numbers("seed_scores", stored["seed_scores"], range(1, 1001), -math.inf)
    score = _estimate_from("score", stored["score"])
    if not math.isclose(score.mean, np.mean(seed_scores), abs_tol=1e-9):
        raise checks.refusal(f"the score on {track}", score.mean, "the mean of its seed_scores")
    terms = Terms(
        knows=checks.label("knows", stored["knows"]),
        training=stored["training"] and _training_from(stored["training"]),
        training_seeds=len(seed_scores),
        slots=checks.whole_number("slots", stored["slots"], 1),
        is_built_in=checks.boolean("is_built_in", stored["is_built_in"]),
    )
    of_seeds = (
        math.nan if stored[name] is None else checks.number(name, stored[name], -math.inf)
        for name in SeedStatistics._fields
    )
    return Standing(
        terms=terms,
        runs=checks.whole_number(f"the runs of {track}", stored["runs"], own_runs, own_runs),
        score=score,
        seed_scores=seed_scores,
        pseudo_regret=_estimate_from("pseudo_regret", stored["pseudo_regret"]),
        against=checks.label("against", stored["against"]),
        lead=UNKNOWN if stored["lead"] is None else _estimate_from("lead", stored["lead"]),
        of_seeds=SeedStatistics._make(of_seeds),
    )


def _estimate_from(name: str, stored: Mapping[str, object]) -> Estimate:
    found = Estimate._make(checks.number(name, stored[x], -math.inf) for x in Estimate._fields)
    below = found.mean - found.low
    if below < 0 or not math.isclose(below, found.high - found.mean, abs_tol=1e-9):
        raise checks.refusal(name, stored, "a mean in the middle of its interval")
    return found


def _training_from(stored: Mapping[str, object]) -> Training:
    on, steps, is_hidden = (stored[name] for name in Training._fields)
    return Training(
        on=None if on is None else checks.label("on", on),
        steps=None if steps is None else checks.whole_number("steps", steps, 0),
        hidden_information=None if is_hidden is None else checks.boolean("hidden", is_hidden),
    )
