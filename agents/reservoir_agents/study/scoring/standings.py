"""Each row's standing on a track: its score, its terms, and its lead over a reference."""

import math
from typing import NamedTuple

from reservoir_agents.benchmark.result import mean_regret
from reservoir_agents.benchmark.statistics import (
    UNKNOWN,
    Estimate,
    interquartile_mean,
    probability_of_improvement,
)
from reservoir_agents.comparison.terms import Terms
from reservoir_agents.study.scoring.results import StudyResults


class SeedStatistics(NamedTuple):
    """What rliable would say of a method's scores. Each is NaN where it does not apply.

    Attributes:
        iqm: The interquartile mean over its training seeds and the scenarios.
        probability_of_improvement: The chance that one of its seeds beats one of the reference's.
    """

    iqm: float = math.nan
    probability_of_improvement: float = math.nan


class Standing(NamedTuple):
    """How one agent or method did on one track.

    Attributes:
        terms: Its training, seeds and slots.
        runs: The runs that each of its agents played.
        score: Its score, with an interval over the runs and any training seeds.
        seed_scores: Each training seed's score.
        pseudo_regret: Its mean pseudo-regret, with such an interval.
        against: The label of the reference.
        lead: Its score less the reference's, paired run by run. Unknown for the reference itself.
        of_seeds: Its IQM, and its probability of improving on the reference.
    """

    terms: Terms
    runs: int
    score: Estimate
    seed_scores: tuple[float, ...]
    pseudo_regret: Estimate
    against: str
    lead: Estimate
    of_seeds: SeedStatistics


class Entry(NamedTuple):
    """One row of the table over all tracks.

    Attributes:
        standings: Its standing on each track that it has finished.
        is_told_the_instance: Whether it is told any hidden part of the instance.
        has_agents_by_track: Whether it plays some tracks with other agents than others.
    """

    standings: dict[str, Standing]
    is_told_the_instance: bool
    has_agents_by_track: bool


def seed_statistics(
    results: StudyResults, label: str, against: str, scenario: str | None = None
) -> SeedStatistics:
    """Sum up a method's training seeds in one scenario, or in all. A lone agent has no summary."""
    scores = results.seed_scores(label, scenario)
    if scores is None or len(scores) == 1:
        return SeedStatistics()
    reference = None if label == against else results.seed_scores(against, scenario)
    if reference is None:
        return SeedStatistics(interquartile_mean(scores))
    return SeedStatistics(interquartile_mean(scores), probability_of_improvement(scores, reference))


def standings(results: StudyResults, track: str, against: str | None = None) -> dict[str, Standing]:
    """Return the standing of each row that has finished a track, best first.

    The reference is `against`; or else the study's own; or else the track's best built-in agent
    that is not told the instance.
    """
    store = results.store
    played = results.played(track)
    scores = {label: results.scenario_score(track, label) or UNKNOWN for label in played}
    ranked = sorted(played, key=lambda label: -scores[label].mean)
    fair = (x for x in ranked if store.is_built_in(x) and not store.is_told_the_instance(x))
    reference = against or store.against or next(fair, None) or next(iter(ranked), "")
    found = {}
    for label in ranked:
        lead = None if label == reference else results.score_difference(label, reference, track)
        seed_scores = results.seed_scores(label, track)
        found[label] = Standing(
            terms=Terms.of(played[label], store.is_built_in(label)),
            runs=store.scenarios[track].runs,
            score=scores[label],
            seed_scores=() if seed_scores is None else tuple(seed_scores[:, 0].tolist()),
            pseudo_regret=mean_regret(played[label]),
            against=reference,
            lead=lead or UNKNOWN,
            of_seeds=seed_statistics(results, label, reference, track),
        )
    return found


def entries(results: StudyResults, against: str | None = None) -> dict[str, Entry]:
    """Return each row that has finished a track, with its standings on all."""
    store = results.store
    by_track = {track: standings(results, track, against) for track in store.scenarios}
    found = {}
    for label, lineups in store.lineups.items():
        if own := {track: rows[label] for track, rows in by_track.items() if label in rows}:
            agents = {lineups[track].agents for track in own}
            found[label] = Entry(own, store.is_told_the_instance(label), len(agents) > 1)
    return found
