"""A keep-or-drop table for arms that a person can follow, and the reward that it earns."""

from collections.abc import Sequence

from reservoir_agents.baselines.planner import TableOfChecks
from reservoir_agents.benchmark.statistics import Estimate, number, with_margin
from reservoir_agents.comparison.summary import reward_decimals
from reservoir_agents.comparison.tables import Table
from reservoir_agents.rule import expected_rewards
from reservoir_agents.rule.candidates import Rows
from reservoir_agents.rule.cautious import cautious_table
from reservoir_gym._support import checks
from reservoir_gym.fitting.plausible import plausible_populations
from reservoir_gym.populations.population import Population, PopulationLike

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
        arms_seen: How many arms the population was fitted to. None if it is taken as known.
        warnings: What the fit warned of.

    Attributes:
        rows: As above.
        rewards: As above. `switching_rule` gives "this table", "planner", "pool-greedy",
            "never switching" and "any rule, at most". For a fitted population, each interval
            allows for how few arms were seen.
        arms_seen: As above.
        warnings: As above.
    """

    arms_seen: int | None = None
    warnings: tuple[str, ...] = ()

    def __init__(
        self,
        rows: Rows,
        rewards: dict[str, Estimate],
        title: str,
        *,
        arms_seen: int | None = None,
        warnings: Sequence[str] = (),
    ) -> None:
        super().__init__(rows)
        self.rows = rows
        self.rewards = rewards
        self.arms_seen = arms_seen
        self.warnings = tuple(warnings)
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
        notes = [_ASSUMPTIONS, *(f"Warning: {warning}" for warning in self.warnings)]
        if self.arms_seen is not None:
            lines = []
            for name, reward in self.rewards.items():
                mean, low, high = (number(each, decimals) for each in reward)
                lines.append([name, mean, f"{low} to {high}"])
            caption = f"What to expect, given that {self.arms_seen:,} arms were seen."
            return Table(caption, ["playing", "reward a step", "95% interval"], lines, notes=notes)
        lines = [
            [
                name,
                with_margin(reward, decimals)
                if reward.low < reward.high
                else number(reward.mean, decimals),
            ]
            for name, reward in self.rewards.items()
        ]
        caption = (
            "What to expect if the population is exactly this; ± is a simulation's 95% interval."
        )
        return Table(caption, ["playing", "reward a step"], lines, notes=notes)

    def __repr__(self) -> str:
        return "\n\n".join(table.text() for table in self.shown())

    def _repr_html_(self) -> str:
        return "".join(table.html() for table in self.shown())


def switching_rule(population: PopulationLike, horizon: int, seed: int = 0) -> Rule:
    """Work out when to drop an arm for a new one, as a table of at most a dozen checks.

    The table is a shortened form of the best rule that never returns to an arm. It assumes rewards
    of 0 or 1, and a population that does not deplete. It takes a few seconds, and up to
    a minute at the longest horizons.

    A population from `fit_population`, or from its file, remembers the counts behind it. Then the
    table is the one that earns most over all the populations that those counts leave possible.

    Args:
        population: The distribution of arms' means, in any form that the env's `population` takes.
        horizon: The number of pulls over all arms, from 1 to 10^7.
        seed: The seed of the simulations that score the rivals. The table does not depend on it.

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
    horizon = checks.whole_number("horizon", horizon, 1, expected_rewards.MAX_HORIZON)
    seed = checks.whole_number("seed", seed, 0)
    title = f"The rule for {horizon:,} pulls on {population}."
    evidence = population._evidence
    if evidence is None:
        rows = expected_rewards.table_by_simulation(population, horizon)
        return Rule(
            rows, expected_rewards.on_known_population(rows, population, horizon, seed), title
        )
    plausible = plausible_populations(evidence)
    rows = cautious_table(plausible, horizon)
    rewards = expected_rewards.on_plausible_populations(rows, population, plausible, horizon, seed)
    return Rule(
        rows, rewards, title, arms_seen=int(evidence.arms.sum()), warnings=evidence.warnings
    )
