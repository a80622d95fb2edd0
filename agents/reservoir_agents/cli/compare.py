"""`reservoir-gym compare`."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

import tyro

from reservoir_agents._support import folders
from reservoir_agents.cli.console import Bar, note, show
from reservoir_agents.cli.env_flags import Count, EnvFlags
from reservoir_agents.cli.outputs import STANDARD_OUTPUT, OutputFile, check_outputs, write
from reservoir_agents.comparison import plots
from reservoir_agents.comparison.comparison import Comparison, compare
from reservoir_agents.comparison.tables import as_csv
from reservoir_gym._support import checks, file_formats

FORMAT = file_formats.Format("reservoir-gym comparison", 1)


@dataclass(frozen=True)
class Compare:
    """Compare agents on the same seeds."""

    agents: Annotated[
        tyro.conf.Positional[tuple[str, ...]], tyro.conf.arg(metavar="[AGENT ...]")
    ] = ()
    """A name such as alg1:delta=0.3, a module:name, or a saved model. If none: the baselines."""
    baselines: bool = False
    """Run the baselines beside the agents named."""
    against: str = "alg2"
    """The agent that differences are paired with."""
    runs: Count = "1000"
    """Episodes per agent."""
    seed: Count = "0"
    """Each run's seed is hashed from this."""
    workers: Count = "1"
    """Cores to use. The numbers do not depend on it."""
    greedy: bool = False
    """Models take their most likely action, and sample none."""
    plot: OutputFile = Path("regret.png")
    """Where to save the regret curves (.png, .pdf or .svg), or None."""
    json: OutputFile = None
    """Also write the table and each run's regret as JSON; - for standard output."""
    csv: OutputFile = None
    """Also write the table as CSV; - for standard output."""
    env: tyro.conf.OmitArgPrefixes[EnvFlags] = field(default_factory=EnvFlags)

    def run(self) -> int:
        check_outputs(plot=self.plot, json=self.json, csv=self.csv)
        failures = []

        def failed(label: str, error: Exception) -> None:
            failures.append(label)
            note(f"error: {label}: {error}")

        sizes: Any = {"runs": self.runs, "seed": self.seed, "workers": self.workers}
        with Bar() as bar:
            comparison = compare(
                self.agents, self.env.id, self.env.kwargs(), **sizes, against=self.against,
                baselines=self.baselines, greedy=self.greedy, progress=bar.show, failed=failed,
            )  # fmt: skip
        if comparison:
            self._present(comparison)
        return 1 if failures else 0

    def _present(self, comparison: Comparison) -> None:
        notes = comparison.shown().notes
        if STANDARD_OUTPUT not in (self.json, self.csv):
            show(replace(comparison, notes=[]).shown())
            notes = comparison.notes
        for text in notes:
            note(text.replace("add the baselines", "add --baselines"))
        if self.json:
            write(self.json, FORMAT.json(self._document(comparison)))
        if self.csv:
            write(self.csv, as_csv(comparison.table()))
        if self.plot:
            figure = plots.new_figure()
            comparison.plot(figure.subplots())
            plots.save(figure, self.plot)
            note(f"saved {self.plot}")

    def _document(self, comparison: Comparison) -> dict[str, Any]:
        return {
            "versions": folders.package_versions(),
            "env": self.env.id,
            "env_kwargs": self.env.kwargs(),
            "seed": checks.whole_number("seed", self.seed, 0),
            "greedy": self.greedy,
            "floor": comparison.floor,
            "agents": comparison.table(),
            "seeds": next(iter(comparison.values())).seeds,
            "pseudo_regret": {label: result.final_regret for label, result in comparison.items()},
        }
