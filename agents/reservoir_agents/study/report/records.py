"""A study's scores as plain data at full precision, for the report's CSV files."""

from collections.abc import Iterator, Mapping

from reservoir_agents.benchmark.statistics import UNKNOWN
from reservoir_agents.comparison.summary import Summary
from reservoir_agents.study.report.leaderboard import overall_terms, ranking, ways_played
from reservoir_agents.study.scoring.across_scenarios import duel, worst_ratio
from reservoir_agents.study.scoring.results import StudyResults
from reservoir_agents.study.scoring.standings import seed_statistics, standings

Records = Iterator[dict[str, object]]


def overall_records(results: StudyResults, against: str) -> Records:
    """Yield each row of the table of overall scores."""
    for agent, score in ranking(results).items():
        outcome = duel(results, agent, against)
        worst = worst_ratio(results, agent)
        terms = overall_terms(results, agent)
        yield {
            "agent": agent,
            "knows": terms.knows,
            **(score or UNKNOWN)._columns("score"),
            "scale": results.store.score,
            "against": against,
            **(results.score_difference(agent, against) or UNKNOWN)._columns("difference"),
            "played": " | ".join(ways_played(results, agent)),
            **(outcome.difference if outcome else UNKNOWN)._columns("across_scenarios"),
            "scenarios_won": outcome and outcome.won,
            "worst_ratio": worst and worst.ratio,
            "worst_scenario": worst and worst.scenario,
            "refusals": len(results._refused_by(agent)),
            "told_the_instance": results.store.is_told_the_instance(agent),
            "quick": results.store.quick,
            **seed_statistics(results, agent, against)._asdict(),
            **terms.columns(),
            "slots": terms.slots,
        }


def track_records(results: StudyResults, against: str | None) -> Records:
    """Yield each row of each track's table."""
    for track in results.store.scenarios:
        for agent, standing in standings(results, track, against).items():
            yield {
                "track": track,
                "agent": agent,
                "knows": standing.terms.knows,
                **standing.score._columns("score"),
                "scale": results.store.score,
                "against": standing.against,
                **standing.lead._columns("difference"),
                "told_the_instance": results.store.is_told_the_instance(agent),
                "quick": results.store.is_quick(track),
                **standing.of_seeds._asdict(),
                **standing.terms.columns(),
                "slots": standing.terms.slots,
            }


def scenario_records(results: StudyResults, summaries: Mapping[str, list[Summary]]) -> Records:
    """Yield each row of each scenario's table of regrets, with its score."""
    for scenario, rows in summaries.items():
        for summary in rows:
            yield {
                "scenario": scenario,
                **summary.record(),
                **(results.scenario_score(scenario, summary.agent) or UNKNOWN)._columns("score"),
                "quick": results.store.is_quick(scenario),
            }


def seed_records(results: StudyResults) -> Records:
    """Yield the score of each agent of each method, at each checkpoint."""
    for method, lineups in results.store.lineups.items():
        for scenario, lineup in lineups.items():
            for steps, agents in lineup.checkpoints or [(None, lineup.agents)]:
                for agent in agents:
                    if agent != method and (score := results.scenario_score(scenario, agent)):
                        names = {"scenario": scenario, "method": method, "agent": agent}
                        yield {**names, "checkpoint": steps, **score._columns("score")}
