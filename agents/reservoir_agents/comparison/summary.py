"""Summary statistics of results on the same seeds, and the table that sets them side by side."""

import itertools
import math
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from reservoir_agents.benchmark.recommendation import Goal
from reservoir_agents.benchmark.result import (
    Result,
    by_seed,
    mean_regret,
    paired_difference,
    regret_for,
)
from reservoir_agents.benchmark.statistics import (
    UNKNOWN,
    Estimate,
    estimate,
    interquartile_mean,
    number,
    number_or_blank,
    probability_of_improvement,
    with_margin,
    with_training_variance,
)
from reservoir_agents.comparison.tables import Cell, Table
from reservoir_agents.comparison.terms import TERMS_NOTE, Terms, notes_on_seeds
from reservoir_agents.wrapped.env_setup import EnvSetup, env_id, id_of
from reservoir_agents.wrapped.layers import active_wrappers
from reservoir_gym._support import checks
from reservoir_gym.populations.population import Population

_FRAGILE_NOTE = "‡ rests on a few runs: one rare, costly run can move it past its interval."
_RECORD_KEYS = {"median": "pseudo_regret_median", "percentile_95": "pseudo_regret_percentile_95"}
_SIMPLE_DECIMALS = 4
_OPTIONAL_COLUMNS = ("reward a step", "arms drawn", "invalid actions")
_MOST_ITEMS_SHOWN = 6  # of a list among the env's arguments


class Summary(NamedTuple):
    """One agent's row in a comparison.

    Attributes:
        agent: The agent's label.
        knows: What the agent was told about the problem, in words.
        runs: The number of episodes.
        pseudo_regret: The mean final pseudo-regret, with its interval.
        median: The median final pseudo-regret.
        percentile_95: The 95th percentile of the final pseudo-regret.
        arms_drawn: The mean number of arms drawn in a run.
        invalid_actions: The mean number of masked actions taken in a run.
        against: The label of the reference agent.
        difference: The mean paired difference in the goal's regret: this less the reference's.
        mean_reward: The expected reward per step. It is known only if every run had a population.
        fragile: Whether a few runs decide the mean.
        slots: The most slots that a run was given.
        slots_asked: The `max_arms` that the env was made with.
        played: How a user's agent was played. It is empty for a built-in agent.
        simple_regret: The mean simple regret, with its interval.
        goal: Which regret the rows are ranked and paired by.
        iqm: The interquartile mean of its training seeds' regrets. NaN for a lone agent.
        probability_of_improvement: The chance that one of its training seeds has less regret than
            one of the reference's. NaN for a lone agent.
        terms: Its training, seeds and slots.
    """

    agent: str
    knows: str
    runs: int
    pseudo_regret: Estimate
    median: float
    percentile_95: float
    arms_drawn: float
    invalid_actions: float
    against: str
    difference: Estimate
    mean_reward: Estimate
    fragile: bool
    slots: int | None
    slots_asked: int | None
    played: str
    simple_regret: Estimate
    goal: Goal
    iqm: float
    probability_of_improvement: float
    terms: Terms

    def record(self) -> dict[str, Cell]:
        """Return the row as a flat dict for JSON and CSV, with None for what is unknown."""
        flat: dict[str, Cell] = {}
        for name, value in self._asdict().items():
            if isinstance(value, Estimate):
                flat |= {key: _none_if_nan(each) for key, each in value._columns(name).items()}
            elif isinstance(value, Terms):
                flat |= value.columns()
            else:
                flat[_RECORD_KEYS.get(name, name)] = _none_if_nan(value)
        return flat


def _none_if_nan(value: Cell) -> Cell:
    return None if isinstance(value, float) and math.isnan(value) else value


def summarise(results: Mapping[str, Result], against: str, goal: Goal = "earn") -> list[Summary]:
    """Summarise results that share their seeds, best first, paired with the label `against`."""
    summaries = [
        _summary(label, result, against, None if label == against else results.get(against), goal)
        for label, result in results.items()
    ]
    return sorted(summaries, key=lambda summary: regret_for(results[summary.agent], goal).mean())


def _summary(
    label: str, result: Result, against: str, reference: Result | None, goal: Goal
) -> Summary:
    regret_of_each = np.concatenate([each.final_regret for each in result.members or [result]])
    horizon = result.steps[-1]
    mean_reward = estimate(result.tops - result.final_regret / horizon)
    seeds = by_seed(result, goal)
    improvement = math.nan
    if result.members and reference:
        improvement = probability_of_improvement(-seeds, -by_seed(reference, goal))
    return Summary(
        agent=label,
        knows=result.knows,
        runs=len(result.final_regret),
        pseudo_regret=mean_regret(result),
        median=float(np.median(regret_of_each)),
        percentile_95=float(np.percentile(regret_of_each, 95)),
        arms_drawn=float(result.arms_drawn.mean()),
        invalid_actions=float(result.invalid_actions.mean()),
        against=against,
        difference=paired_difference(result, reference, goal) if reference else UNKNOWN,
        mean_reward=with_training_variance(mean_reward, by_seed(result) / horizon),
        fragile=result.fragile,
        slots=result.max_arms or None,
        slots_asked=result.slots_asked,
        played=result.played,
        simple_regret=mean_regret(result, "best"),
        goal=goal,
        iqm=interquartile_mean(seeds) if result.members else math.nan,
        probability_of_improvement=improvement,
        terms=Terms.of(result, is_built_in=not result.played),
    )


def reward_decimals(best_reward: float) -> int:
    """Return the number of decimals for a column of rewards per step."""
    return 4 if best_reward > 0.1 else 5


def comparison_table(summaries: list[Summary], caption: str) -> Table:
    """Lay out summaries as a table, without the columns that would say nothing."""
    has_methods = any(row.terms.training_seeds > 1 for row in summaries)
    shows_terms = has_methods or any(row.terms.are_stated for row in summaries)
    metrics = _metric_columns(summaries, has_methods)
    rows = [
        {
            "agent": row.agent,
            **(row.terms.cells() if shows_terms else {"knows": row.knows}),
            **{name: cell(row) for name, cell in metrics.items()},
        }
        for row in summaries
    ]
    notes = [_FRAGILE_NOTE] if any(row.fragile for row in summaries) else []
    notes += notes_on_seeds([row.terms for row in summaries])
    notes += [TERMS_NOTE] if shows_terms else []
    notes += [] if shows_terms else _notes_on_slots(summaries)
    asides = [played_note(row.agent, row.played) for row in summaries if row.played]
    return Table(
        caption,
        header=list(rows[0]),
        rows=[list(row.values()) for row in rows],
        text_columns=3 if shows_terms else 2,
        notes=[*notes, *asides],
        asides=asides,
    )


def _metric_columns(
    summaries: list[Summary], has_methods: bool
) -> dict[str, Callable[[Summary], str]]:
    rewards = [row.mean_reward.mean for row in summaries]
    decimals = reward_decimals(max(rewards))
    goal_decimals = _SIMPLE_DECIMALS if summaries[0].goal == "best" else None
    paired = f"difference from {summaries[0].against}"
    columns: dict[str, Callable[[Summary], str]] = {
        "mean pseudo-regret": _regret_cell,
        "IQM": lambda row: number_or_blank(row.iqm, goal_decimals),
        "reward a step": lambda row: number(row.mean_reward.mean, decimals),
        "median": lambda row: number(row.median),
        "95th pct": lambda row: number(row.percentile_95),
        "arms drawn": lambda row: number(row.arms_drawn, 1),
        paired: _difference_cell,
        "P(better)": lambda row: number_or_blank(row.probability_of_improvement, 2),
        "invalid actions": lambda row: number(row.invalid_actions),
    }
    if summaries[0].goal == "best":
        kept = ("IQM", paired, "P(better)", "mean pseudo-regret", *_OPTIONAL_COLUMNS)
        columns = {
            "mean simple regret": lambda row: with_margin(row.simple_regret, _SIMPLE_DECIMALS),
            **{name: columns[name] for name in kept},
        }
    if not has_methods:
        del columns["IQM"], columns["P(better)"]
    if math.isnan(rewards[0]):
        del columns["reward a step"]
    if not any(row.invalid_actions for row in summaries):
        del columns["invalid actions"]
    return columns


def _regret_cell(row: Summary) -> str:
    regret = row.terms.marked(with_margin(row.pseudo_regret))
    return f"‡ {regret}" if row.fragile else regret


def _difference_cell(row: Summary) -> str:
    if math.isnan(row.difference.mean):
        return ""
    if row.goal == "best":
        return with_margin(row.difference, _SIMPLE_DECIMALS, signed=True)
    return with_margin(row.difference, signed=True)


def _notes_on_slots(summaries: list[Summary]) -> list[str]:
    return [
        f"{row.agent} was given the slots that it needs: max_arms={row.slots}"
        for row in summaries
        if row.slots and row.slots_asked and row.slots != row.slots_asked
    ]


def played_note(label: str, played: str) -> str:
    """Return the line under a table that says how one of the user's agents was played."""
    return f"{label} was played: {played}"


def describe_env(
    env: object, env_kwargs: Mapping[str, object] | None, setup: EnvSetup | None = None
) -> str:
    """Name an env with its arguments and wrappers, for a title.

    Args:
        env: An env id, an env, or a function that makes one.
        env_kwargs: The env's arguments.
        setup: What `env` turned out to be. It is needed unless `env` is an id with no wrappers.
    """
    if setup and not isinstance(env, str):
        name = id_of(setup.problem)
        arguments: Mapping[str, object] = setup.problem.given
    else:
        name = env_id(str(env))
        arguments = env_kwargs or {}
    if setup:  # regret means little without it, and a model may have been trained on another
        arguments = {"horizon": setup.problem.horizon, **arguments}
    settings = [f"{key}={_abbreviated(value)}" for key, value in arguments.items()]
    description = ", ".join([name, *settings])
    wrappers = active_wrappers(setup.wrapped) if setup and setup.wrapped else []
    if wrappers:
        description += " behind " + ", ".join(type(wrapper).__name__ for wrapper in wrappers)
    return description


def _abbreviated(value: object) -> str:
    """Write an env argument briefly: a population or function by name, a list by its start."""
    if isinstance(value, Mapping) or hasattr(value, "ppf"):
        return str(Population(value))
    if isinstance(value, Collection) and checks.is_sequence(value):
        items = [str(item) for item in itertools.islice(value, _MOST_ITEMS_SHOWN)]
        if len(value) > _MOST_ITEMS_SHOWN:
            items.append("...")
        return f"[{', '.join(items)}]"
    return str(getattr(value, "__name__", value))
