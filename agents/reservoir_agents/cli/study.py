"""The `reservoir-gym study` command."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated

import tyro

from reservoir_agents.cli import exit_codes
from reservoir_agents.cli.console import ProgressBar, note, print_table
from reservoir_agents.cli.flag_types import (
    OptionalCount,
    OutputKindFlag,
    optional,
)
from reservoir_agents.cli.shell_words import quoted
from reservoir_agents.registry.building import AgentSpec, labelled
from reservoir_agents.study import run_study
from reservoir_agents.study.report.leaderboard import leaderboard, standings_of_users_agents
from reservoir_agents.study.spec.plan import read_plan
from reservoir_gym._support import checks


@dataclass(frozen=True)
class Study:
    """Run agents over scenarios. Running it again resumes, and computes only what is new."""

    study: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="FILE.toml")]
    """A study file, or a built-in suite: standard-v2, standard-v1 or standard-v0."""
    out: Annotated[Path | None, tyro.conf.arg(metavar="DIR")] = None
    """The folder for the results; runs/ and the file's name if left out."""
    agents: Annotated[tuple[str, ...], tyro.conf.arg(metavar="AGENT [AGENT ...]")] = ()
    """Agents to add to the study's own: AGENT as in compare, or LABEL=AGENT."""
    opponents: Annotated[tuple[str, ...] | None, optional("[AGENT ...]")] = None
    """Agents to play in place of the study's own."""
    quick: bool = False
    """Play a tenth of the runs, for a first look. The scores are marked as quick."""
    runs: OptionalCount = None
    """Episodes per agent and scenario, in place of the study's own numbers."""
    outputs: OutputKindFlag = None
    """What functions return: actions, logits, probabilities, or values to play greedily."""
    workers: OptionalCount = None
    """Local processes; one for each core if left out."""
    scheduler: Annotated[str | None, tyro.conf.arg(metavar="ADDRESS")] = None
    """A Dask scheduler to run on, such as tcp://127.0.0.1:8786."""

    def run(self) -> int:
        """Run the command, and return its exit status."""
        out = self.out or Path("runs", Path(self.study).stem)
        opponents = None if self.opponents is None else _agents_by_label(self.opponents, ())
        own = read_plan(self.study).agents if opponents is None else opponents
        added = _agents_by_label(self.agents, own)
        with ProgressBar() as bar:
            results = run_study(
                self.study,
                out,
                agents=added,
                opponents=opponents,
                quick=self.quick,
                runs=self.runs,  # type: ignore[arg-type]
                outputs=self.outputs,  # type: ignore[arg-type]
                workers=self.workers,  # type: ignore[arg-type]
                scheduler=self.scheduler,
                progress=partial(bar.show, str(out)),
                note=note,
            )
        for line in results.setbacks_in_words():
            note(line)
        if results.cells:
            note(f"For curves and tables: reservoir-gym report {quoted(out)}")
            table = leaderboard(results)
            own_results = standings_of_users_agents(results)
            print_table(replace(table, notes=[*table.notes, *own_results]))
        return exit_codes.FAILURE if results.failures else exit_codes.SUCCESS


def _agents_by_label(words: tuple[str, ...], taken: Iterable[str]) -> dict[str, AgentSpec]:
    """Read each word as LABEL=AGENT, or as an agent that gets a label outside `taken`."""
    added: dict[str, AgentSpec] = {}
    for word in words:
        label, equals, spec = word.partition("=")
        # An "=" may also belong to an option, as in alg1:delta=0.3, or to a file's name.
        has_label = bool(equals) and ":" not in label and not Path(word).exists()
        if not has_label:
            added |= labelled([word], taken=[*taken, *added])
        elif label in added:
            raise checks.refusal("--agents", label, "free of repeated labels")
        else:
            added[label] = spec
    return added
