"""`planner`'s rule as a short table that a person can follow, and what it earns."""

import itertools
from typing import Any

import numpy as np

from reservoir_agents.baselines.planner import TableOfChecks
from reservoir_agents.benchmark.evaluation import evaluate
from reservoir_agents.benchmark.statistics import Estimate, estimate, number, with_margin
from reservoir_agents.comparison.tables import Table
from reservoir_gym._support import checks
from reservoir_gym._support.progress import progress_reporter
from reservoir_gym.populations.population import Population
from reservoir_gym.problem.instance import Instance
from reservoir_gym.theory import regret_floor
from reservoir_gym.theory.planning import plan_for

MAX_HORIZON = 10**7
_LINES = 12
_CHOOSING_SEED, _CHOOSING_STEPS, _STEPS = 2**40, 2 * 10**7, 2 * 10**8
_ASSUMPTIONS = (
    "This assumes that an arm's chance of success never changes, that new arms are like those "
    "behind the population, and that a new arm costs nothing but its pulls."
)


class Rule(TableOfChecks):
    """Prints as its table, and is an agent too.

    `rows` holds (pulls, successes needed), and `rewards` each way's mean reward a step.
    """

    def __init__(
        self, rows: list[tuple[int, int]], rewards: dict[str, Estimate], title: str
    ) -> None:
        super().__init__(rows)
        self.rows, self.rewards, self._title = rows, rewards, title

    def table(self) -> list[dict[str, int]]:
        return [{"pulls": pulls, "successes_needed": needed} for pulls, needed in self.rows]

    def shown(self) -> list[Table]:
        wide = [len(f"{count:,}") for count in self.rows[-1]] if self.rows else []
        lines = [
            f"After {pulls:{wide[0]},} pull{'s,' if pulls > 1 else ', '} keep the arm if it has at "
            f"least {needed:{wide[1]},} success{'es' * (needed > 1)}."
            for pulls, needed in self.rows
        ]
        last = "Otherwise drop it for good, and start on a new arm. Past the last line, keep it."
        lines = lines or ["Never switch: no new arm is worth the pulls that it takes to find."]
        rule = Table(
            self._title, ["each arm"], [[line] for line in lines], notes=[last] * bool(wide)
        )
        decimals = 4 if self.rewards["planner"].mean > 0.1 else 5
        rewards = [
            [
                name,
                with_margin(each, decimals)
                if each.low < each.high
                else number(each.mean, decimals),
            ]
            for name, each in self.rewards.items()
        ]
        caption = "What to expect; ± is a simulation's 95% interval."
        return [
            rule,
            Table(caption, ["playing", "reward a step"], rewards, notes=[_ASSUMPTIONS]),
        ]

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self.shown())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self.shown())


def switching_rule(population: Any, horizon: int, seed: int = 0) -> Rule:
    """When to drop an arm for a new one, with this many pulls to make in all.

    `population` is anything that the env takes. `seed` is for the simulations beside the table.
    """
    population, horizon = (
        Population(population),
        checks.whole_number("horizon", horizon, 1, MAX_HORIZON),
    )
    seed, tables = checks.whole_number("seed", seed, 0), _candidates(population, horizon)
    work, done = progress_reporter("trying the rule", len(tables) + 9), itertools.count(1)

    def reward(agent: Any, steps: int, seed: int) -> Estimate:
        runs = int(np.clip(steps // horizon, max(steps // 10**7, 2), 20_000))
        result = evaluate(
            agent, env_kwargs={"population": population, "horizon": horizon}, runs=runs, seed=seed
        )
        for _ in range(1 if steps == _CHOOSING_STEPS else 3):
            work(next(done))
        return estimate(population.top - result.final_regret / horizon)

    rows = max(
        tables, key=lambda rows: reward(TableOfChecks(rows), _CHOOSING_STEPS, _CHOOSING_SEED).mean
    )
    most = population.top - regret_floor(Instance(population=population), horizon) / horizon
    rewards = {
        "this table": reward(TableOfChecks(rows), _STEPS, seed),
        "planner": reward("planner", _STEPS, seed),
        "pool-greedy": reward("pool-greedy", _STEPS, seed),
        "never switching": Estimate(*[population.mean] * 3),
        "any rule, at most": Estimate(*[most] * 3),
    }
    return Rule(rows, rewards, f"The rule for {horizon:,} pulls on {population}.")


def _candidates(population: Population, horizon: int) -> list[list[tuple[int, int]]]:
    """Tables that end sooner or later, each planned for some share of the horizon left."""
    plan = plan_for(population, horizon)
    corners = plan.pulls[1:][np.diff(plan.needed[-1]) > 0]  # where the plan asks for more
    tables = []
    for last in (horizon / 2, horizon / 8):
        times = corners[corners <= max(last, corners[0])] if len(corners) else corners
        chosen = _spread(times.tolist())
        coarse = plan_for(population, horizon, chosen) if chosen else plan
        for share in (1.0, 0.75, 0.5):
            row = np.abs(coarse.left - share * horizon).argmin()
            needed = np.maximum.accumulate(coarse.needed[row]) * bool(chosen)
            rises = np.flatnonzero(np.diff(needed) > 0) + 1
            tables.append(
                tuple(zip(coarse.pulls[rises].tolist(), needed[rises].tolist(), strict=True))
            )
    return [list(table) for table in dict.fromkeys(tables)]


def _spread(times: list[int]) -> list[int]:
    """A dozen of them, further and further apart, since late checks decide little."""
    if len(times) <= _LINES:
        return times
    logs, chosen = np.log(times), list[int]()
    for line, share in enumerate(np.linspace(0, 1, _LINES) ** 1.25):
        nearest = int(np.abs(logs - logs[0] - share * (logs[-1] - logs[0])).argmin())
        chosen.append(
            min(max(nearest, chosen[-1] + 1 if chosen else 0), len(times) - _LINES + line)
        )
    return [times[at] for at in chosen]
