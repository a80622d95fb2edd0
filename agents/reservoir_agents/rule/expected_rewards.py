"""The rewards that a rule's table and its rivals can expect, with their intervals."""

import math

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
    sample = _Sample(plausible, of_table)
    ceiling = _ceiling_range(sample, horizon)
    return {
        "this table": range_of(of_table),
        "planner": _simulated_range(_PlannerOfFit(fit), sample, horizon, seed, ceiling.high),
        "pool-greedy": _simulated_range("pool-greedy", sample, horizon, seed, ceiling.high),
        "never switching": range_of(plausible.chances @ plausible.means),
        "any rule, at most": ceiling,
    }


class _Sample:
    """A few plausible populations, for metrics that are too slow to find on all of them.

    They are evenly spread by what the table earns, which is known on all.

    Attributes:
        populations: The few, from the worst for the table to the best.
        of_table: What the table earns on each of them.
    """

    def __init__(self, plausible: Plausible, of_table: np.ndarray) -> None:
        quantiles = (np.arange(_POPULATIONS_SIMULATED) + 0.5) / _POPULATIONS_SIMULATED
        chosen = of_table.argsort()[(quantiles * len(of_table)).astype(int)]
        self.populations = [plausible.population(draw) for draw in chosen]
        self.of_table = of_table[chosen]
        self._of_table_on_all = of_table

    def rewards_on_all(self, leads: np.ndarray) -> np.ndarray:
        """Interpolate a reward on every population, from its lead over the table on these few."""
        rewards = self._of_table_on_all + np.interp(self._of_table_on_all, self.of_table, leads)
        return rewards.clip(0.0, 1.0)


class _PlannerOfFit(Planner):
    """The planner as a user could run it: told the fit, and not the true population."""

    knows = frozenset({"horizon"})

    def __init__(self, fit: Population) -> None:
        self._fit = fit

    def plan(self, knowledge: Knowledge) -> Plan:
        return plan_for(self._fit, knowledge.horizon)


def _ceiling_range(sample: _Sample, horizon: int) -> Estimate:
    report = progress_reporter("finding what any rule can earn", len(sample.populations))
    ceilings = []
    for population in sample.populations:
        ceilings.append(_ceiling(population, horizon))
        report(len(ceilings))
    return range_of(sample.rewards_on_all(np.array(ceilings) - sample.of_table))


def _simulated_range(
    agent: Planner | str, sample: _Sample, horizon: int, seed: int, most: float
) -> Estimate:
    """Tell the spread between the populations from the noise of the runs on each."""
    count = len(sample.populations)
    runs = max(_runs(_SCORING_STEPS, horizon) // count, 2)
    report = progress_reporter("trying other ways to play", count)
    rewards = np.zeros((count, runs))
    for number, population in enumerate(sample.populations):
        rewards[number] = _rewards(agent, population, horizon, runs, seed, first_run=number * runs)
        report(number + 1)

    leads = rewards.mean(axis=1) - sample.of_table
    noise = rewards.var(axis=1, ddof=1).mean() / runs  # the variance that it adds to each lead
    variance = leads.var(ddof=1)
    real_share = 1 - noise / variance if variance > noise else 0.0
    leads = leads.mean() + np.sqrt(real_share) * (leads - leads.mean())
    mean, low, high = range_of(sample.rewards_on_all(leads))
    error_of_mean = _STANDARD_ERRORS * math.sqrt(noise / count)
    low = mean - math.hypot(mean - low, error_of_mean)
    high = mean + math.hypot(high - mean, error_of_mean)
    return Estimate(min(mean, most), max(low, 0.0), min(high, most))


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
    """Return the mean of a metric over the plausible populations, and its middle 95%."""
    low, high = np.quantile(values, _ENDS).tolist()
    return Estimate(float(values.mean()), low, high)


def _exactly(value: float) -> Estimate:
    return Estimate(mean=value, low=value, high=value)
