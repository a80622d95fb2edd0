"""The `reservoir-gym fit` command."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import tyro

from reservoir_agents.cli import exit_codes
from reservoir_agents.cli.console import ProgressBar, note
from reservoir_agents.cli.flag_types import (
    OptionalCount,
    OptionalName,
    optional,
)
from reservoir_agents.cli.outputs import check_outputs
from reservoir_agents.cli.shell_words import quoted
from reservoir_agents.comparison import plots
from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import plot_label

Column = Annotated[str | None, optional("COL")]
Words = Annotated[tuple[str, ...] | None, optional("WORD [WORD ...]")]


@dataclass(frozen=True)
class Fit:
    """Fit a population of arms to past results. Columns go by name, or by number from 1."""

    data: Annotated[tyro.conf.Positional[Path], tyro.conf.arg(metavar="FILE")]
    """CSV, JSON Lines, Parquet or a workbook, perhaps in gzip; - for standard input."""
    successes: Annotated[tuple[str, ...] | None, optional("COL [COL ...]")] = None
    """For a table of counts: the successes, added up if there are several columns."""
    trials: Column = None
    """For a table of counts: the trials."""
    arm: Column = None
    """The arm's name. Rows with the same name are summed. 0 takes each row as an arm."""
    reward: Column = None
    """For a log with a row for each pull: the reward, 1 or 0. With --gold, the answer given."""
    gold: Column = None
    """For a log: the right answer. A pull succeeds where it agrees with --reward."""
    mean: Column = None
    """For a table of known means: the arm's mean."""
    percent: bool = False
    """The means are percentages, from 0 to 100."""
    min_trials: OptionalCount = None
    """Leave out arms with fewer trials."""
    model: Annotated[str, tyro.conf.arg(metavar="NAME")] = "auto"
    """beta or free; auto keeps the one that predicts held-out arms better."""
    decimal: Annotated[str | None, optional("MARK")] = None
    """The decimal mark, where counts such as 1.000 could be read in two ways."""
    encoding: OptionalName = None
    """The text's encoding, if it is neither Unicode nor Western European."""
    sheet: OptionalName = None
    """The workbook's sheet, if several have data."""
    separator: Annotated[str | None, optional("MARK")] = None
    """The character between cells, or tab or space."""
    quote: Annotated[str | None, optional("MARK")] = None
    """The character around a cell that holds separators, or none."""
    header: Annotated[str | None, optional("LINE")] = None
    """The number of the header's line, or 0 if there is no header."""
    success: Words = None
    """For a log: the words for a success. Any other is a failure."""
    missing: Words = None
    """The words for a missing value, in place of NA, N/A and the like."""
    blank: Annotated[str | None, optional("zero|missing")] = None
    """What a blank among the successes means."""
    fractions: Annotated[str | None, optional("keep|round")] = None
    """What to do with counts that are not whole."""
    totals: Annotated[str | None, optional("keep|drop")] = None
    """Fit every row, or leave out all that are named like totals."""
    exact: bool = False
    """Take names and answers exactly as they are written."""
    out: Annotated[Path, tyro.conf.arg(metavar="FILE.json")] = Path("population.json")
    """Where to save the population."""
    plot: Annotated[Path | None, optional("FILE")] = None
    """Where to save the picture; beside --out if left out."""

    def run(self) -> int:
        """Run the command, and return its exit status."""
        from reservoir_gym.fitting.fit import fit_population

        if self.out.suffix.lower() != ".json":
            raise checks.refusal("--out", str(self.out), "a file name that ends in .json")
        plot = self.plot or self.out.with_suffix(".png")
        check_outputs(self.data, out=self.out, plot=plot)
        options = asdict(self)
        del options["out"], options["plot"]
        with ProgressBar():
            population = fit_population(**options)
        print(population.report)
        population.save(self.out)
        figure = plots.new_figure()
        axes = population.plot(figure.subplots())
        axes.set_title(plot_label(f"{self.data.name}: {population}"), fontsize=10)
        plots.save(figure, plot)
        note(f"saved {self.out} and {plot}")
        note(f"Next: reservoir-gym rule --population {quoted(self.out)} --horizon 1000")
        return exit_codes.SUCCESS
