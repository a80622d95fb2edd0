"""The tables of a study whose scenarios add up to one score, and each scenario's own table."""

import math

from reservoir_agents.benchmark.statistics import Estimate, number, number_or_blank, with_margin
from reservoir_agents.comparison.summary import Summary, comparison_table, describe_env, played_note
from reservoir_agents.comparison.tables import Table
from reservoir_agents.comparison.terms import TERMS_NOTE, Terms, members_note, notes_on_seeds
from reservoir_agents.protocol import with_training
from reservoir_agents.registry.methods import training_of_method
from reservoir_agents.study.report.wording import QUICK_NOTE, SCORE_DECIMALS, describe_scale
from reservoir_agents.study.scoring.across_scenarios import duel, fixed_least_regrets, worst_ratio
from reservoir_agents.study.scoring.results import StudyResults
from reservoir_agents.study.scoring.standings import seed_statistics
from reservoir_gym._support import checks

_SCENARIO_DECIMALS = 2
_USUAL_REFERENCES = ("alg2-tuned", "alg2")
_ACROSS_NOTE = (
    "Across scenarios: the paired difference's interval if the scenarios are a sample too."
)


def ranking(results: StudyResults) -> dict[str, Estimate | None]:
    """Return each agent's overall score by label: the best first, and those with none last."""
    scores = {agent: results.score(agent) for agent in results.store.lineups}

    def rank(agent: str) -> float:
        score = scores[agent]
        return math.inf if score is None else -score.mean

    return {agent: scores[agent] for agent in sorted(scores, key=rank)}


def reference_agent(results: StudyResults, against: str | None = None) -> str:
    """Choose the agent to pair differences with: `against`, the study's own, or a default."""
    agents = results.store.lineups
    usual = [label for label in (*_USUAL_REFERENCES, *agents) if label in agents]
    defaults = iter(sorted(usual, key=lambda label: results.score(label) is None))
    return checks.choice("against", against or results.store.against or next(defaults), agents)


def overall_terms(results: StudyResults, label: str) -> Terms:
    """Return a row's terms over all the scenarios that it has entered."""
    store = results.store
    lineups = store.lineups[label].values()
    training = training_of_method(label, None, [lineup.training for lineup in lineups])
    agents = store.agents_of(label)
    knows = dict.fromkeys(with_training(store.agents[each]["knows"], training) for each in agents)
    slots = [result.max_arms for cell, result in results.cells.items() if cell.agent in agents]
    return Terms(
        knows=" or ".join(knows),
        training=training,
        training_seeds=min((len(lineup.agents) for lineup in lineups), default=1),
        slots=max(slots, default=0) or None,
        is_built_in=store.is_built_in(label),
    )


def leaderboard(results: StudyResults, against: str | None = None) -> Table:
    """Return the table of overall scores, with each one's difference from a reference agent's."""
    store = results.store
    against = reference_agent(results, against)
    scores = ranking(results)
    terms = {agent: overall_terms(results, agent) for agent in scores}
    has_methods = any(each.training_seeds > 1 for each in terms.values())
    shows_terms = has_methods or any(each.are_stated for each in terms.values())
    rows = []
    for agent, score in scores.items():
        of_seeds = seed_statistics(results, agent, against)
        across, won = _duel_cells(results, agent, against)
        about = terms[agent].cells() if shows_terms else {"knows": terms[agent].knows}
        row = {
            "agent": agent,
            "knows": about.pop("knows"),
            "worst ratio": _worst_ratio_text(results, agent),
            **about,
            "score": _overall_score_text(results, agent, score),
            "IQM": number_or_blank(of_seeds.iqm, SCORE_DECIMALS),
            f"difference from {against}": _difference_text(results, agent, against),
            "P(better)": number_or_blank(of_seeds.probability_of_improvement, 2),
            "across scenarios": across,
            "won": won,
        }
        if not has_methods:
            del row["IQM"], row["P(better)"]
        rows.append(row)
    caption = (
        f"{store.name}: {'QUICK ' if store.quick else ''}mean score over the scenarios. "
        f"{describe_scale(results)}; "
        "± is a 95% interval."
    )
    asides = _asides(results, with_slots=not shows_terms)
    notes = [*_notes(results), *notes_on_seeds(list(terms.values()))]
    notes += [TERMS_NOTE] if shows_terms else []
    return Table(
        caption,
        header=list(rows[0]),
        rows=[list(row.values()) for row in rows],
        text_columns=4 if shows_terms else 3,
        notes=[*notes, *asides],
        asides=asides,
    )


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
    text = overall_terms(results, agent).marked(with_margin(score, SCORE_DECIMALS))
    return f"† {text}" if results._refused_by(agent) else text


def _difference_text(results: StudyResults, agent: str, against: str) -> str:
    difference = None if agent == against else results.score_difference(agent, against)
    return "" if difference is None else with_margin(difference, SCORE_DECIMALS, signed=True)


def _notes(results: StudyResults) -> list[str]:
    notes = []
    if results.store.quick:
        notes.append(f"{QUICK_NOTE} They run high, and the worst ratios are mostly noise.")
    best = "the study's best agent"
    if fixed_least_regrets(results.store):
        best = "the suite's best built-in agent"
    notes.append(
        f"Worst ratio: of regret to that of {best} there that is not told the instance, in the "
        f"scenarios that it played. {_ACROSS_NOTE}"
    )
    failed = {failure.agent for failure in results.failures}
    unfinished = [
        agent
        for agent, score in ranking(results).items()
        if score is None and failed.isdisjoint(results.store.agents_of(agent))
    ]
    if unfinished:
        notes.append(f"No score for {', '.join(unfinished)}: the folder lacks some of their runs.")
    if results.refusals:
        notes.append("† refuses a scenario, which counts as 0.")
    return notes


def _asides(results: StudyResults, with_slots: bool) -> list[str]:
    """Say who was given more slots, who stands behind each method, and how each was played."""
    store = results.store
    most_slots: dict[str, int] = {}
    for cell, result in results.cells.items():
        if result.max_arms and result.slots_asked and result.max_arms != result.slots_asked:
            most_slots[cell.agent] = max(result.max_arms, most_slots.get(cell.agent, 0))
    asides = []
    if most_slots and with_slots:
        each = (f"{agent} up to {slots:,}" for agent, slots in most_slots.items())
        asides.append(f"Given the slots that they need: {', '.join(each)}.")
    for label, lineups in store.lineups.items():
        agents = dict.fromkeys(agent for lineup in lineups.values() for agent in lineup.agents)
        asides += members_note(label, list(agents))
        asides += [played_note(label, way) for way in ways_played(results, label)]
    return asides


def ways_played(results: StudyResults, agent: str) -> list[str]:
    """Say how one of the user's agents was played; and where, if that differs by scenario."""
    scenarios_by_way: dict[str, dict[str, None]] = {}
    agents = results.store.agents_of(agent)
    for cell, result in results.cells.items():
        if cell.agent in agents and result.played:
            scenarios_by_way.setdefault(result.played, {})[cell.scenario] = None
    if len(scenarios_by_way) == 1:
        return list(scenarios_by_way)
    return [f"{way} (in {'; '.join(labels)})" for way, labels in scenarios_by_way.items()]


def scenario_score_text(results: StudyResults, scenario: str, agent: str) -> str:
    """Return an agent's score in a scenario as text, or the reason why it has none."""
    score = results.scenario_score(scenario, agent)
    if score is not None:
        return "no scale" if math.isnan(score.mean) else number(score.mean, _SCENARIO_DECIMALS)
    return results._why_unscored(scenario, agent)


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
