"""A study's results as tables."""

import math

from reservoir_agents.benchmark.statistics import Estimate, number, with_margin
from reservoir_agents.comparison.summary import Summary, comparison_table, describe_env
from reservoir_agents.comparison.tables import Table
from reservoir_agents.study.scoring.results import StudyResults
from reservoir_gym._support import checks

_SCALES = {"linear": "mean pseudo-regret", "log": "the logarithm of mean pseudo-regret"}


def scale_of(results: StudyResults) -> str:
    return f"0 is always-new and 1 is the oracle, by {_SCALES[results.store.score]}"


def ranking(results: StudyResults) -> dict[str, Estimate | None]:
    scores = {agent: results.score(agent) for agent in results.store.agents}
    return dict(sorted(scores.items(), key=lambda item: -item[1].mean if item[1] else math.inf))


def reference_agent(results: StudyResults, against: str | None = None) -> str:
    agents = results.store.agents
    usual = (name for name in ("alg2-tuned", "alg2", *agents) if name in agents)
    return checks.choice("against", against or results.store.against or next(usual), agents)


def leaderboard(results: StudyResults, against: str | None = None) -> Table:
    rows, store, against = [], results.store, reference_agent(results, against)
    for agent, score in ranking(results).items():
        each = {name: results.scenario_score(name, agent) for name in store.scenarios}
        known = {name: s.mean for name, s in each.items() if s and not math.isnan(s.mean)}
        weakest = min(known, key=known.__getitem__, default=None)
        refuses = any(setback.agent == agent for setback in results.refusals)
        worst = "" if weakest is None else f"{weakest} ({number(known[weakest], 2)})"
        shown = "† " * refuses + with_margin(score, 3) if score else "no score"
        difference = None if agent == against else results.score_difference(agent, against)
        paired = with_margin(difference, 3, signed=True) if difference else ""
        rows.append([agent, store.agents[agent]["knows"], worst, shown, paired])
    caption = (
        f"{store.name}: mean score over the scenarios. {scale_of(results)}; ± is a 95% interval."
    )
    most_slots: dict[str, int] = {}
    for (_, agent), runs in results.cells.items():
        if runs.max_arms and runs.slots_asked and runs.max_arms != runs.slots_asked:
            most_slots[agent] = max(runs.max_arms, most_slots.get(agent, 0))
    notes = ["† refuses a scenario, which counts as 0."] * bool(results.refusals)
    notes += [f"{a} was given the slots that it needs: up to {n:,}" for a, n in most_slots.items()]
    header = ["agent", "knows", "weakest scenario", "score", f"paired, less {against}"]
    return Table(caption, header, rows, 3, notes)


def score_in_words(results: StudyResults, scenario: str, agent: str) -> str:
    if score := results.scenario_score(scenario, agent):
        return "no scale" if math.isnan(score.mean) else number(score.mean, 2)
    for setback in results.store.setbacks:
        if setback[:2] == (scenario, agent):
            return "refuses" if setback.refused else "failed"
    return "unfinished"


def score_matrix(results: StudyResults) -> Table:
    agents = list(ranking(results))
    scenarios = results.store.scenarios
    rows = [
        [name, *(score_in_words(results, name, agent) for agent in agents)] for name in scenarios
    ]
    return Table(f"Score in each scenario. {scale_of(results)}.", ["scenario", *agents], rows)


def scenario_table(results: StudyResults, name: str, summaries: list[Summary]) -> Table:
    scenario = results.store.scenarios[name]
    setting = describe_env(scenario.env, scenario.env_kwargs)
    caption = f"{name}: {setting}; {scenario.runs:,} runs. Lower is better; ± is a 95% interval."
    return comparison_table(summaries, caption)
