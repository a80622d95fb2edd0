"""A keep-or-drop table for arms that a person can follow, and the reward that it earns."""

import numpy as np

from reservoir_agents.baselines.planner import TableOfChecks
from reservoir_agents.benchmark.evaluation import evaluate
from reservoir_agents.benchmark.statistics import Estimate, estimate, number, with_margin
from reservoir_agents.comparison.summary import reward_decimals
from reservoir_agents.comparison.tables import Table
from reservoir_agents.rule.candidates import Rows, candidate_tables
from reservoir_gym._support import checks
from reservoir_gym._support.progress import progress_reporter
from reservoir_gym.populations.population import Population, PopulationLike
from reservoir_gym.problem.instance import Instance
from reservoir_gym.theory import regret_floor

MAX_HORIZON = 10**7
_CHOOSING_SEED = 2**40  # far from users' seeds, so that the table is scored on fresh runs
_CHOOSING_STEPS = 2 * 10**7  # simulated for each candidate table
_SCORING_STEPS = 2 * 10**8  # simulated for each reward that is reported
_SCORING_WORK = 3  # in the progress report, where a candidate's simulation counts as 1
_MOST_RUNS = 20_000
_RIVALS = ("planner", "pool-greedy")

_OTHERWISE = "Otherwise drop it for good, and start on a new arm. Past the last line, keep it."
_NEVER_SWITCH = "Never switch: no new arm is worth the pulls that it takes to find."
_ASSUMPTIONS = (
    "This assumes that an arm's chance of success never changes, that new arms are like those "
    "behind the population, and that a new arm costs nothing but its pulls."
)


class Rule(TableOfChecks):
    """A keep-or-drop rule for arms, as `switching_rule` returns it.

    After each listed number of pulls, keep the arm only if it has enough successes. Print the rule
    to see its table, or pass it to `evaluate` or `compare` as an agent.

    Args:
        rows: The checks, as (pulls, successes needed) in rising order. With none, the first arm is
            kept for good.
        rewards: The mean reward per step of this rule and of other ways to play, by name. It must
            include "planner".
        title: The line above the printed table.

    Attributes:
        rows: As above.
        rewards: As above. `switching_rule` gives "this table", "planner", "pool-greedy",
            "never switching" and "any rule, at most".
    """

    def __init__(self, rows: Rows, rewards: dict[str, Estimate], title: str) -> None:
        super().__init__(rows)
        self.rows = rows
        self.rewards = rewards
        self._title = title

    def table(self) -> list[dict[str, int]]:
        """List the checks as plain data, fit for `pandas.DataFrame`.

        Returns:
            One dict for each check, with the keys `pulls` and `successes_needed`.
        """
        return [{"pulls": pulls, "successes_needed": needed} for pulls, needed in self.rows]

    def shown(self) -> list[Table]:
        """Build the tables that printing the rule shows.

        Returns:
            The rule in words, and then the rewards to expect. Each table has the methods `text`,
            `markdown`, `latex` and `html`.
        """
        return [self._instructions(), self._expected_rewards()]

    def _instructions(self) -> Table:
        if not self.rows:
            return Table(self._title, ["each arm"], [[_NEVER_SWITCH]])
        pulls_width, needed_width = (len(f"{count:,}") for count in self.rows[-1])
        lines = []
        for pulls, needed in self.rows:
            pulls_word = "pulls," if pulls > 1 else "pull, "  # of one width, to align the lines
            successes_word = "successes" if needed > 1 else "success"
            when = f"After {pulls:{pulls_width},} {pulls_word}"
            enough = f"{needed:{needed_width},} {successes_word}"
            lines.append([f"{when} keep the arm if it has at least {enough}."])
        return Table(self._title, ["each arm"], lines, notes=[_OTHERWISE])

    def _expected_rewards(self) -> Table:
        decimals = reward_decimals(self.rewards["planner"].mean)
        lines = []
        for name, reward in self.rewards.items():
            if reward.low < reward.high:
                lines.append([name, with_margin(reward, decimals)])
            else:
                lines.append([name, number(reward.mean, decimals)])
        caption = "What to expect; ± is a simulation's 95% interval."
        return Table(caption, ["playing", "reward a step"], lines, notes=[_ASSUMPTIONS])

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self.shown())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self.shown())


def switching_rule(population: PopulationLike, horizon: int, seed: int = 0) -> Rule:
    """Work out when to drop an arm for a new one, as a table of at most a dozen checks.

    The table is a shortened form of the best rule that never returns to an arm. It assumes rewards
    of 0 or 1, and a population that does not deplete. Simulations choose and score the table, which
    can take several seconds.

    Args:
        population: The distribution of arms' means, in any form that the env's `population` takes.
        horizon: The number of pulls over all arms, from 1 to 10^7.
        seed: The seed of the simulations that score the table. The table does not depend on it.

    Returns:
        The rule, with the reward per step that it and some other ways to play can expect.

    Raises:
        ValueError: If an argument is not valid.

    Example:
        >>> from reservoir_agents import switching_rule
        >>> rule = switching_rule("uniform", horizon=20)
        >>> rule.table()[0]
        {'pulls': 1, 'successes_needed': 1}
        >>> rule.rewards["this table"].mean > rule.rewards["never switching"].mean
        True
    """
    population = Population(population)
    horizon = checks.whole_number("horizon", horizon, 1, MAX_HORIZON)
    seed = checks.whole_number("seed", seed, 0)
    tables = candidate_tables(population, horizon)
    total_work = len(tables) + _SCORING_WORK * (1 + len(_RIVALS))
    report = progress_reporter("trying the rule", total_work)

    trials: list[float] = []
    for rows in tables:
        agent = TableOfChecks(rows)
        trials.append(_reward(agent, population, horizon, _CHOOSING_STEPS, _CHOOSING_SEED).mean)
        report(len(trials))
    best_rows = tables[trials.index(max(trials))]

    players: dict[str, TableOfChecks | str] = {"this table": TableOfChecks(best_rows)}
    players |= {name: name for name in _RIVALS}
    rewards = {}
    for name, player in players.items():
        rewards[name] = _reward(player, population, horizon, _SCORING_STEPS, seed)
        report(len(tables) + _SCORING_WORK * len(rewards))
    least_regret = regret_floor(Instance(population=population), horizon)
    rewards["never switching"] = _exactly(population.mean)
    rewards["any rule, at most"] = _exactly(population.top - least_regret / horizon)
    return Rule(best_rows, rewards, f"The rule for {horizon:,} pulls on {population}.")


def _reward(
    agent: TableOfChecks | str, population: Population, horizon: int, steps: int, seed: int
) -> Estimate:
    """Estimate an agent's mean reward per step, from runs that take about `steps` steps in all."""
    fewest_runs = max(steps // MAX_HORIZON, 2)
    runs = int(np.clip(steps // horizon, fewest_runs, _MOST_RUNS))
    env_kwargs = {"population": population, "horizon": horizon}
    result = evaluate(agent, env_kwargs=env_kwargs, runs=runs, seed=seed)
    return estimate(population.top - result.final_regret / horizon)


def _exactly(value: float) -> Estimate:
    return Estimate(mean=value, low=value, high=value)
