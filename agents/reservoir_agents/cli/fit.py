"""`reservoir-gym fit` and `reservoir-gym rule`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import tyro

from reservoir_agents.cli.console import Bar, note, show
from reservoir_agents.cli.env_flags import Count, Name, OptionalCount, optional, parsed
from reservoir_agents.cli.outputs import STANDARD_OUTPUT, OutputFile, check_outputs, write
from reservoir_agents.cli.shell_words import quoted
from reservoir_agents.comparison import plots
from reservoir_agents.comparison.tables import as_csv
from reservoir_agents.rule.switching import switching_rule
from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import plot_label

Column = Annotated[str | None, optional("COL")]


@dataclass(frozen=True)
class Fit:
    """Fit a population of arms to past results. Columns go by name, or by number from 1."""

    data: Annotated[tyro.conf.Positional[Path], tyro.conf.arg(metavar="FILE")]
    """A text table, such as CSV, or an xlsx workbook."""
    successes: Annotated[tuple[str, ...] | None, optional("COL [COL ...]")] = None
    """Counts: the successes, added up if there are several columns."""
    trials: Column = None
    """Counts: the trials."""
    arm: Column = None
    """The arm's name. Rows with the same one are summed."""
    reward: Column = None
    """A log, with a row for each pull: 1 or 0; or the answer given, with --gold."""
    gold: Column = None
    """A log: the right answer. A pull succeeds where it agrees with --reward."""
    mean: Column = None
    """Means that are already known."""
    percent: bool = False
    """The means run to 100."""
    min_trials: OptionalCount = None
    """Leave out arms with fewer trials."""
    model: Annotated[str, tyro.conf.arg(metavar="NAME")] = "auto"
    """beta or free; auto keeps the one that predicts held-out arms better."""
    decimal: Annotated[str | None, optional("MARK")] = None
    """The decimal mark, where counts such as 1.000 could be read in two ways."""
    encoding: Name = None
    """The text's encoding, if it is neither Unicode nor Western European."""
    sheet: Name = None
    """The workbook's sheet, if several have data."""
    out: Annotated[Path, tyro.conf.arg(metavar="FILE.json")] = Path("population.json")
    """Where to save the population."""
    plot: Annotated[Path | None, optional("FILE")] = None
    """Where to save the picture; beside --out if left out."""

    def run(self) -> int:
        from reservoir_gym.fitting.fit import fit_population

        if self.out.suffix.lower() != ".json":
            raise checks.refusal("--out", str(self.out), "a file name that ends in .json")
        plot = self.plot or self.out.with_suffix(".png")
        check_outputs(self.data, out=self.out, plot=plot)
        options = {
            name: value for name, value in asdict(self).items() if name not in ("out", "plot")
        }
        with Bar():
            population = fit_population(**options)
        print(population.report)
        population.save(self.out)
        figure = plots.new_figure()
        population.plot(figure.subplots()).set_title(
            plot_label(f"{self.data.name}: {population}"), fontsize=10
        )
        plots.save(figure, plot)
        note(f"saved {self.out} and {plot}")
        note(f"Next: reservoir-gym rule --population {quoted(self.out)} --horizon 1000")
        return 0


@dataclass(frozen=True)
class Rule:
    """Print when to drop an arm for a new one, as a short table, and what that earns."""

    population: Annotated[tuple[str, ...], tyro.conf.arg(metavar="FILE.json | NAME")]
    """What `fit` saved, or any other population, such as beta:2,5."""
    horizon: Count
    """How many pulls remain, over all arms."""
    seed: Count = "0"
    """For the simulations beside the table."""
    csv: OutputFile = None
    """Also write the table as CSV; - for standard output."""

    def run(self) -> int:
        check_outputs(*map(Path, self.population[:1]), csv=self.csv)
        sizes: Any = self.horizon, self.seed
        with Bar():
            rule = switching_rule(parsed(self.population), *sizes)
        if self.csv != STANDARD_OUTPUT:
            for table in rule.shown():
                show(table)
        if self.csv:
            write(self.csv, as_csv(rule.table(), header=("pulls", "successes_needed")))
        return 0
