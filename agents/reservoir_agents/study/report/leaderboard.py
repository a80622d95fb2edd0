"""A study's results as tables."""

import math

from reservoir_agents.benchmark.statistics import Estimate, number, with_margin
from reservoir_agents.comparison.summary import Summary, comparison_table, describe_env, played_note
from reservoir_agents.comparison.tables import Table
from reservoir_agents.study.scoring.across_scenarios import duel, worst_ratio
from reservoir_agents.study.scoring.results import StudyResults
from reservoir_gym._support import checks

OVERALL_DECIMALS = 3
_SCENARIO_DECIMALS = 2
_SCALES = {"linear": "mean pseudo-regret", "log": "the logarithm of mean pseudo-regret"}
_USUAL_REFERENCES = ("alg2-tuned", "alg2")
_COLUMNS_NOTE = (
    "Worst ratio: of regret to that of the best agent there that is not told the instance, "
    "in the scenarios that it played. "
    "Across scenarios: the paired difference's interval if the scenarios are a sample too."
)


def describe_scale(results: StudyResults) -> str:
    """Say what the study's scores mean, for a caption."""
    return f"0 is always-new and 1 is the oracle, by {_SCALES[results.store.score]}"


def ranking(results: StudyResults) -> dict[str, Estimate | None]:
    """Return each agent's overall score by label: the best first, and those with none last."""
    scores = {agent: results.score(agent) for agent in results.store.agents}

    def rank(agent: str) -> float:
        score = scores[agent]
        return math.inf if score is None else -score.mean

    return {agent: scores[agent] for agent in sorted(scores, key=rank)}


def reference_agent(results: StudyResults, against: str | None = None) -> str:
    """Choose the agent to pair differences with: `against`, the study's own, or a default."""
    agents = results.store.agents
    usual = [label for label in (*_USUAL_REFERENCES, *agents) if label in agents]
    defaults = iter(sorted(usual, key=lambda label: results.score(label) is None))
    return checks.choice("against", against or results.store.against or next(defaults), agents)


def leaderboard(results: StudyResults, against: str | None = None) -> Table:
    """Return the table of overall scores, with each one's difference from a reference agent's."""
    store = results.store
    against = reference_agent(results, against)
    rows = [
        [
            agent,
            store.agents[agent]["knows"],
            _worst_ratio_text(results, agent),
            _overall_score_text(results, agent, score),
            _difference_text(results, agent, against),
            *_duel_cells(results, agent, against),
        ]
        for agent, score in ranking(results).items()
    ]
    caption = (
        f"{store.name}: {'QUICK ' if store.quick else ''}mean score over the scenarios. "
        f"{describe_scale(results)}; "
        "± is a 95% interval."
    )
    header = [
        "agent",
        "knows",
        "worst ratio",
        "score",
        f"paired, less {against}",
        "across scenarios",
        "won",
    ]
    return Table(caption, header, rows, text_columns=3, notes=_leaderboard_notes(results))


def standings_of_users_agents(results: StudyResults) -> list[str]:
    """Sum up each agent that is not built in, in one line."""
    scores = ranking(results)
    kind = "QUICK score" if results.store.quick else "score"
    return [
        f"{agent}: {kind} {_overall_score_text(results, agent, score)}, "
        f"place {place} of {len(scores)}."
        for place, (agent, score) in enumerate(scores.items(), 1)
        if score is not None and not results.store.is_built_in(agent)
    ]


def _worst_ratio_text(results: StudyResults, agent: str) -> str:
    worst = worst_ratio(results, agent)
    return "" if worst is None else f"{worst.ratio:,.1f} in {worst.scenario}"


def _duel_cells(results: StudyResults, agent: str, against: str) -> list[str]:
    if (outcome := duel(results, agent, against)) is None:
        return ["", ""]
    _, low, high = outcome.difference
    interval = "" if math.isnan(low) else f"{low:+.3f} to {high:+.3f}"
    return [interval, f"{outcome.won} of {outcome.scenarios}"]


def _overall_score_text(results: StudyResults, agent: str, score: Estimate | None) -> str:
    if score is None:
        return "no score"
    text = with_margin(score, OVERALL_DECIMALS)
    has_refused = any(refusal.agent == agent for refusal in results.refusals)
    return f"† {text}" if has_refused else text


def _difference_text(results: StudyResults, agent: str, against: str) -> str:
    difference = None if agent == against else results.score_difference(agent, against)
    return "" if difference is None else with_margin(difference, OVERALL_DECIMALS, signed=True)


def _leaderboard_notes(results: StudyResults) -> list[str]:
    notes = [_COLUMNS_NOTE]
    if results.store.quick:
        notes.insert(
            0,
            "These are quick scores, from few runs. They run high, and the worst ratios are "
            "mostly luck, so do not publish them.",
        )
    failed = {failure.agent for failure in results.failures}
    unfinished = [x for x, score in ranking(results).items() if score is None and x not in failed]
    if unfinished:
        notes.append(f"No score for {', '.join(unfinished)}: the folder lacks some of their runs.")
    if results.refusals:
        notes.append("† refuses a scenario, which counts as 0.")
    most_slots: dict[str, int] = {}
    for cell, result in results.cells.items():
        if result.max_arms and result.slots_asked and result.max_arms != result.slots_asked:
            most_slots[cell.agent] = max(result.max_arms, most_slots.get(cell.agent, 0))
    if most_slots:
        each = (f"{agent} up to {slots:,}" for agent, slots in most_slots.items())
        notes.append(f"Given the slots that they need: {', '.join(each)}.")
    for agent in results.store.agents:
        notes += [played_note(agent, way) for way in ways_played(results, agent)]
    return notes


def ways_played(results: StudyResults, agent: str) -> list[str]:
    """Say how one of the user's agents was played; and where, if that differs by scenario."""
    scenarios_by_way: dict[str, list[str]] = {}
    for cell, result in results.cells.items():
        if cell.agent == agent and result.played:
            scenarios_by_way.setdefault(result.played, []).append(cell.scenario)
    if len(scenarios_by_way) == 1:
        return list(scenarios_by_way)
    return [f"{way} (in {'; '.join(labels)})" for way, labels in scenarios_by_way.items()]


def scenario_score_text(results: StudyResults, scenario: str, agent: str) -> str:
    """Return an agent's score in a scenario as text, or the reason why it has none."""
    score = results.scenario_score(scenario, agent)
    if score is not None:
        return "no scale" if math.isnan(score.mean) else number(score.mean, _SCENARIO_DECIMALS)
    for setback in results.store.setbacks:
        if setback.scenario == scenario and setback.agent == agent:
            return "refuses" if setback.refused else "failed"
    return "unfinished"


def score_matrix(results: StudyResults) -> Table:
    """Return the table of scores with a row for each scenario and a column for each agent."""
    agents = list(ranking(results))
    rows = []
    for scenario in results.store.scenarios:
        scores = [scenario_score_text(results, scenario, agent) for agent in agents]
        rows.append([scenario, *scores])
    caption = f"Score in each scenario. {describe_scale(results)}."
    return Table(caption, ["scenario", *agents], rows)


def scenario_table(results: StudyResults, label: str, summaries: list[Summary]) -> Table:
    """Return the table of the agents' pseudo-regret in the scenario with this label."""
    scenario = results.store.scenarios[label]
    setting = describe_env(scenario.env, scenario.env_kwargs)
    caption = f"{label}: {setting}; {scenario.runs:,} runs. Lower is better; ± is a 95% interval."
    return comparison_table(summaries, caption)
