"""The rewards that a rule's table and its rivals can expect, with their intervals."""

import numpy as np

from reservoir_agents.baselines.planner import Planner, TableOfChecks
from reservoir_agents.benchmark.evaluation import evaluate
from reservoir_agents.benchmark.statistics import Estimate, estimate
from reservoir_agents.protocol import Knowledge
from reservoir_agents.rule.candidates import Rows, candidate_tables
from reservoir_agents.rule.earnings import rewards_of
from reservoir_gym._support.progress import progress_reporter
from reservoir_gym.fitting.plausible import Plausible
from reservoir_gym.populations.population import Population
from reservoir_gym.problem.instance import Instance
from reservoir_gym.theory import regret_floor
from reservoir_gym.theory.planning import Plan, plan_for

MAX_HORIZON = 10**7
_CHOOSING_SEED = 2**40  # far from users' seeds, so that the table is scored on fresh runs
_CHOOSING_STEPS = 2 * 10**7  # simulated for each candidate table
_SCORING_STEPS = 2 * 10**8  # simulated for each reward that is reported
_MOST_RUNS = 20_000
_POPULATIONS_SIMULATED = 20
_ENDS = (0.025, 0.975)
_STANDARD_ERRORS = 2.09  # Student's t, for that many populations


def table_by_simulation(population: Population, horizon: int) -> Rows:
    """Return the candidate table that earns most on a population that is known."""
    tables = candidate_tables(population, horizon)
    report = progress_reporter("choosing a table", len(tables))
    rewards: list[float] = []
    for rows in tables:
        runs = _runs(_CHOOSING_STEPS, horizon)
        rewards.append(
            _rewards(TableOfChecks(rows), population, horizon, runs, _CHOOSING_SEED).mean()
        )
        report(len(rewards))
    return tables[rewards.index(max(rewards))]


def on_known_population(
    rows: Rows, population: Population, horizon: int, seed: int
) -> dict[str, Estimate]:
    """Return each reward by its name. Only the simulations are uncertain."""
    players: dict[str, Planner | str] = {"this table": TableOfChecks(rows)}
    players |= {name: name for name in ("planner", "pool-greedy")}
    report = progress_reporter("trying the rule", len(players))
    rewards = {}
    for name, player in players.items():
        runs = _runs(_SCORING_STEPS, horizon)
        rewards[name] = estimate(_rewards(player, population, horizon, runs, seed))
        report(len(rewards))
    rewards["never switching"] = _exactly(population.mean)
    rewards["any rule, at most"] = _exactly(_ceiling(population, horizon))
    return rewards


def on_plausible_populations(
    rows: Rows, fit: Population, plausible: Plausible, horizon: int, seed: int
) -> dict[str, Estimate]:
    """Return each reward by its name, with the range that the data leaves open."""
    of_table = rewards_of(rows, plausible, horizon)
    quantiles = (np.arange(_POPULATIONS_SIMULATED) + 0.5) / _POPULATIONS_SIMULATED
    chosen = of_table.argsort()[(quantiles * len(of_table)).astype(int)]
    spread = [plausible.population(draw) for draw in chosen]
    # A ceiling is slow to find, so its height above the table is interpolated for the other draws.
    heights = np.array([_ceiling(each, horizon) for each in spread]) - of_table[chosen]
    ceilings = of_table + np.interp(of_table, of_table[chosen], heights)
    return {
        "this table": range_of(of_table),
        "planner": _simulated_range(_PlannerOfFit(fit), spread, horizon, seed),
        "pool-greedy": _simulated_range("pool-greedy", spread, horizon, seed),
        "never switching": range_of(plausible.chances @ plausible.means),
        "any rule, at most": range_of(np.minimum(ceilings, 1.0)),
    }


class _PlannerOfFit(Planner):
    """The planner as a user could run it: told the fit, and not the true population."""

    knows = frozenset({"horizon"})

    def __init__(self, fit: Population) -> None:
        self._fit = fit

    def plan(self, knowledge: Knowledge) -> Plan:
        return plan_for(self._fit, knowledge.horizon)


def _simulated_range(
    agent: Planner | str, populations: list[Population], horizon: int, seed: int
) -> Estimate:
    """Tell the spread between the populations from the luck of the runs on each."""
    runs = max(_runs(_SCORING_STEPS, horizon) // len(populations), 2)
    report = progress_reporter("trying other ways to play", len(populations))
    rewards = np.zeros((len(populations), runs))
    for number, population in enumerate(populations):
        rewards[number] = _rewards(agent, population, horizon, runs, seed, first_run=number * runs)
        report(number + 1)
    luck = rewards.var(axis=1, ddof=1).mean() / runs
    between = max(rewards.mean(axis=1).var(ddof=1) - luck, 0.0)
    margin = _STANDARD_ERRORS * np.sqrt(between + luck / len(populations))
    mean = float(rewards.mean())
    return Estimate(mean, max(float(mean - margin), 0.0), min(float(mean + margin), 1.0))


def _runs(steps: int, horizon: int) -> int:
    fewest = max(steps // MAX_HORIZON, 2)
    return int(np.clip(steps // horizon, fewest, _MOST_RUNS))


def _rewards(
    agent: Planner | str,
    population: Population,
    horizon: int,
    runs: int,
    seed: int,
    first_run: int = 0,
) -> np.ndarray:
    """Simulate runs, and return each one's mean reward per step."""
    env_kwargs = {"population": population, "horizon": horizon}
    result = evaluate(agent, env_kwargs=env_kwargs, runs=runs, seed=seed, first_run=first_run)
    return population.top - result.final_regret / horizon


def _ceiling(population: Population, horizon: int) -> float:
    return population.top - regret_floor(Instance(population=population), horizon) / horizon


def range_of(values: np.ndarray) -> Estimate:
    """Return the mean of a figure over the plausible populations, and its middle 95%."""
    low, high = np.quantile(values, _ENDS).tolist()
    return Estimate(float(values.mean()), low, high)


def _exactly(value: float) -> Estimate:
    return Estimate(mean=value, low=value, high=value)
