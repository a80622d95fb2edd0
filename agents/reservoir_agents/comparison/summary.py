"""Results on the same seeds, summed up side by side."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from reservoir_agents.benchmark.env_setup import EnvSetup, env_id, id_of
from reservoir_agents.benchmark.result import Result
from reservoir_agents.benchmark.statistics import UNKNOWN, Estimate, estimate, number, with_margin
from reservoir_agents.comparison.tables import Table
from reservoir_agents.policies.wrapped_envs import active_wrappers
from reservoir_gym._support import checks
from reservoir_gym.populations.population import Population

FRAGILE = "‡ rests on a few runs: one rare, costly run can move it past its interval."


class Summary(NamedTuple):
    agent: str
    knows: str
    runs: int
    pseudo_regret: Estimate
    median: float
    percentile_95: float
    arms_drawn: float
    invalid_actions: float  # per run
    against: str
    difference: Estimate
    mean_reward: Estimate  # per step, in expectation. Known only where every run had a population
    fragile: bool
    slots: int | None  # the most that a run was given
    slots_asked: int | None

    def record(self) -> dict[str, Any]:
        """Flat, for JSON and CSV. What is unknown is None."""
        flat: dict[str, Any] = {}
        for name, value in self._asdict().items():
            if isinstance(value, Estimate):
                flat |= {f"{name}_{part}": each for part, each in value._asdict().items()}
            else:
                prefix = "pseudo_regret_" * (name in ("median", "percentile_95"))
                flat[prefix + name] = value
        return {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in flat.items()}


def summarise(results: Mapping[str, Result], against: str) -> list[Summary]:
    """Best first. The results must share their seeds."""
    summaries = []
    for label, result in results.items():
        regret = result.final_regret
        paired = against in results and label != against
        summaries.append(
            Summary(
                agent=label,
                knows=result.knows,
                runs=len(regret),
                pseudo_regret=estimate(regret),
                median=float(np.median(regret)),
                percentile_95=float(np.percentile(regret, 95)),
                arms_drawn=float(result.arms_drawn.mean()),
                invalid_actions=float(result.invalid_actions.mean()),
                against=against,
                difference=estimate(regret - results[against].final_regret) if paired else UNKNOWN,
                mean_reward=estimate(result.tops - regret / result.steps[-1]),
                fragile=result.fragile,
                slots=result.max_arms or None,
                slots_asked=result.slots_asked,
            )
        )
    return sorted(summaries, key=lambda summary: summary.pseudo_regret.mean)


def comparison_table(summaries: list[Summary], caption: str) -> Table:
    rewards = [row.mean_reward.mean for row in summaries]
    decimals = 4 if max(rewards) > 0.1 else 5
    columns: dict[str, Callable[[Summary], str]] = {
        "agent": lambda row: row.agent,
        "knows": lambda row: row.knows,
        "mean pseudo-regret": lambda row: "‡ " * row.fragile + with_margin(row.pseudo_regret),
        "reward a step": lambda row: number(row.mean_reward.mean, decimals),
        "median": lambda row: number(row.median),
        "95th pct": lambda row: number(row.percentile_95),
        "arms drawn": lambda row: number(row.arms_drawn, 1),
        f"paired, less {summaries[0].against}": lambda row: (
            "" if math.isnan(row.difference.mean) else with_margin(row.difference, signed=True)
        ),
        "invalid actions": lambda row: number(row.invalid_actions),
    }
    if math.isnan(rewards[0]):
        del columns["reward a step"]
    if not any(row.invalid_actions for row in summaries):
        del columns["invalid actions"]
    rows = [[cell(row) for cell in columns.values()] for row in summaries]
    notes = [FRAGILE] * any(row.fragile for row in summaries) + [
        f"{row.agent} was given the slots that it needs: max_arms={row.slots}"
        for row in summaries
        if row.slots and row.slots_asked and row.slots != row.slots_asked
    ]
    return Table(caption, list(columns), rows, 2, notes)


def describe_env(
    env: Any, env_kwargs: Mapping[str, Any] | None, setup: EnvSetup | None = None
) -> str:
    """For an env that the user made, `arena` tells what it is."""
    name, settings = env_id(env), dict(env_kwargs or {})
    if setup and not isinstance(env, str):
        name = id_of(setup.problem)
        settings = setup.problem.given
    words = ", ".join([name, *(f"{key}={_brief(value)}" for key, value in settings.items())])
    layers = active_wrappers(setup.wrapped) if setup and setup.wrapped else []
    return words + " behind " * bool(layers) + ", ".join(type(layer).__name__ for layer in layers)


def _brief(value: Any) -> str:
    if isinstance(value, Mapping) or hasattr(value, "ppf"):
        return str(Population(value))
    if not checks.is_sequence(value):
        return str(getattr(value, "__name__", value))
    shown = itertools.islice(value, 6)
    return f"[{', '.join(map(str, shown))}{', ...' if len(value) > 6 else ''}]"
