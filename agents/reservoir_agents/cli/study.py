"""`reservoir-gym study` and `reservoir-gym report`."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import tyro

from reservoir_agents.cli.console import Bar, note, show
from reservoir_agents.cli.env_flags import Name, OptionalCount
from reservoir_agents.cli.shell_words import quoted
from reservoir_agents.registry.building import labelled
from reservoir_agents.study import run_study, write_report
from reservoir_agents.study.report.leaderboard import leaderboard
from reservoir_agents.study.spec.plan import read_plan
from reservoir_gym._support import checks


@dataclass(frozen=True)
class Study:
    """Run agents over scenarios. Running it again resumes, and computes only what is new."""

    study: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="FILE.toml")]
    """A study file, or a built-in suite: standard-v1 or standard-v0."""
    out: Annotated[Path | None, tyro.conf.arg(metavar="DIR")] = None
    """The folder for the results; runs/ and the file's name if left out."""
    agents: Annotated[tuple[str, ...], tyro.conf.arg(metavar="AGENT [AGENT ...]")] = ()
    """Agents to add to the study's own: AGENT as in compare, or LABEL=AGENT."""
    runs: OptionalCount = None
    """In place of the study's own numbers of runs."""
    workers: OptionalCount = None
    """Local processes; one for each core if left out."""
    scheduler: Annotated[str | None, tyro.conf.arg(metavar="ADDRESS")] = None
    """A Dask scheduler to run on, such as tcp://127.0.0.1:8786."""

    def run(self) -> int:
        out = self.out or Path("runs", Path(self.study).stem)
        with Bar() as bar:
            results = run_study(
                self.study,
                out,
                agents=_added(self.agents, read_plan(self.study).agents),
                runs=self.runs,  # type: ignore[arg-type]
                workers=self.workers,  # type: ignore[arg-type]
                scheduler=self.scheduler,
                progress=partial(bar.show, str(out)),
                note=note,
            )
        show(leaderboard(results))
        for line in results.setbacks_in_words():
            note(line)
        note(f"For curves and tables: reservoir-gym report {quoted(out)}")
        return 1 if results.failures else 0


def _added(words: tuple[str, ...], taken: Iterable[str]) -> dict[str, str]:
    added: dict[str, str] = {}
    for word in words:
        label, equals, spec = word.partition("=")
        if not equals or ":" in label or Path(word).exists():  # as in alg1:delta=0.3
            added |= labelled([word], taken=[*taken, *added])
        elif label in added:
            raise checks.refusal("--agents", label, "free of repeated labels")
        else:
            added[label] = spec
    return added


@dataclass(frozen=True)
class Report:
    """Write a study's report: one HTML page, and the tables as Markdown, LaTeX and CSV."""

    folder: Annotated[tyro.conf.Positional[Path], tyro.conf.arg(metavar="DIR")]
    """The study's folder."""
    against: Name = None
    """The agent that differences are paired with."""

    def run(self) -> int:
        page = write_report(self.folder, self.against)
        print(f"Open {page}. The tables are beside it.")
        return 0
