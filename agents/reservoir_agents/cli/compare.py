"""The `reservoir-gym compare` command."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated

import tyro

from reservoir_agents._support import folders
from reservoir_agents.cli import exit_codes
from reservoir_agents.cli.agent_words import TermFlags, agents_by_label
from reservoir_agents.cli.compiling import LATE_OPPONENTS, announce_and_hasten_compiling
from reservoir_agents.cli.console import ProgressBar, note, print_table
from reservoir_agents.cli.env_flags import EnvFlags
from reservoir_agents.cli.flag_types import (
    Count,
    OutputKindFlag,
)
from reservoir_agents.cli.outputs import STANDARD_OUTPUT, OutputFile, check_outputs, write_output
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
    """A name such as alg1:delta=0.3, a module:name, or a saved model. If none: the baselines.
    LABEL=AGENT gives one a label. For one row of several training seeds, write LABEL=AGENT,AGENT or
    a quoted glob, such as 'ppo=runs/*/best.zip'."""
    baselines: bool = False
    """Run the baselines beside the agents named."""
    against: str = "alg2"
    """The agent that differences are paired with."""
    runs: Count = "1000"
    """Episodes per agent."""
    seed: Count = "0"
    """Each run's seed is hashed from this."""
    workers: Count = "1"
    """Cores to play on. The numbers do not depend on it."""
    greedy: bool = False
    """Models take their most likely action, in place of sampling one."""
    outputs: OutputKindFlag = None
    """What functions return: actions, logits, probabilities, or values to play greedily."""
    check: bool = True
    """Try copies of your own agent first. With --no-check, it is called only for scored steps."""
    goal: Annotated[str, tyro.conf.arg(metavar="earn|best")] = "earn"
    """Rank by pseudo-regret, to earn; or by simple regret, to find the best arm."""
    plot: OutputFile = Path("regret.png")
    """Where to save the regret curves (.png, .jpg, .pdf or .svg), or None."""
    json: OutputFile = None
    """Also write the table and each run's regret as JSON; - for standard output."""
    csv: OutputFile = None
    """Also write the table as CSV; - for standard output."""
    terms: tyro.conf.OmitArgPrefixes[TermFlags] = field(default_factory=TermFlags)
    env: tyro.conf.OmitArgPrefixes[EnvFlags] = field(default_factory=EnvFlags)

    def run(self) -> int:
        """Run the command, and return its exit status."""
        check_outputs(plot=self.plot, json=self.json, csv=self.csv)
        failures = []

        def failed(label: str, error: Exception) -> None:
            failures.append(label)
            note(f"error: {label}: {error}")

        ahead = LATE_OPPONENTS if self.baselines or not self.agents else ()
        with announce_and_hasten_compiling(ahead), ProgressBar() as bar:
            comparison = compare(
                self.terms.applied_to(agents_by_label(self.agents)),
                self.env.id,
                self.env.kwargs(),
                runs=self.runs,  # type: ignore[arg-type]
                seed=self.seed,  # type: ignore[arg-type]
                workers=self.workers,  # type: ignore[arg-type]
                against=self.against,
                baselines=self.baselines,
                greedy=self.greedy,
                outputs=self.outputs,  # type: ignore[arg-type]
                check=self.check,
                goal=self.goal,  # type: ignore[arg-type]
                progress=bar.show,
                failed=failed,
            )
        if comparison:
            self._print(comparison)
            self._save(comparison)
        return exit_codes.FAILURE if failures else exit_codes.SUCCESS

    def _print(self, comparison: Comparison) -> None:
        if STANDARD_OUTPUT in (self.json, self.csv):
            # The data take the table's place, so the table's own notes join the others.
            notes = comparison.shown().notes
        else:
            print_table(replace(comparison, notes=[]).shown())
            notes = comparison.notes
        for text in notes:
            note(text.replace("baselines=True", "--baselines"))

    def _save(self, comparison: Comparison) -> None:
        if self.json:
            write_output(self.json, FORMAT.json(self._json_document(comparison)))
        if self.csv:
            write_output(self.csv, as_csv(comparison.table()))
        if self.plot:
            figure = plots.new_figure()
            comparison.plot(figure.subplots())
            plots.save(figure, self.plot)
            note(f"saved {self.plot}")

    def _json_document(self, comparison: Comparison) -> dict[str, object]:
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
            "simple_regret": {label: result.simple_regret for label, result in comparison.items()},
        }
