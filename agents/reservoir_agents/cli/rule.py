"""The `reservoir-gym rule` command."""

from dataclasses import dataclass
from typing import Annotated

import tyro

from reservoir_agents.cli import exit_codes
from reservoir_agents.cli.console import ProgressBar, print_table
from reservoir_agents.cli.flag_types import (
    Count,
    parse_value,
)
from reservoir_agents.cli.outputs import STANDARD_OUTPUT, OutputFile, check_outputs, write_output
from reservoir_agents.comparison.tables import as_csv
from reservoir_agents.rule.switching import switching_rule
from reservoir_gym._support.paths import user_path


@dataclass(frozen=True)
class Rule:
    """Print when to drop an arm for a new one, as a short table, and what that earns."""

    population: Annotated[tuple[str, ...], tyro.conf.arg(metavar="FILE.json | NAME")]
    """What `fit` saved, or any other population, such as beta:2,5."""
    horizon: Count
    """How many pulls remain, over all arms."""
    seed: Count = "0"
    """The seed of the simulations that estimate what the rule earns."""
    csv: OutputFile = None
    """Also write the table as CSV; - for standard output."""

    def run(self) -> int:
        """Run the command, and return its exit status."""
        possible_input = [user_path(word) for word in self.population[:1]]
        check_outputs(*possible_input, csv=self.csv)
        population = parse_value(self.population)
        with ProgressBar():
            rule = switching_rule(population, self.horizon, self.seed)  # type: ignore[arg-type]
        if self.csv != STANDARD_OUTPUT:
            for table in rule.shown():
                print_table(table)
        if self.csv:
            write_output(self.csv, as_csv(rule.table(), header=("pulls", "successes_needed")))
        return exit_codes.SUCCESS
