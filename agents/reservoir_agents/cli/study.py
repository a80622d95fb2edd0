"""The `reservoir-gym study` command."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Annotated

import tyro

from reservoir_agents.cli import exit_codes
from reservoir_agents.cli.agent_words import TermFlags, agents_by_label
from reservoir_agents.cli.console import ProgressBar, note, print_table
from reservoir_agents.cli.flag_types import (
    OptionalCount,
    OutputKindFlag,
    optional,
)
from reservoir_agents.cli.shell_words import quoted
from reservoir_agents.study import StudyResults, run_study
from reservoir_agents.study.report.curves import checkpoints_table
from reservoir_agents.study.report.leaderboard import leaderboard, standings_of_users_agents
from reservoir_agents.study.report.tracks import track_table
from reservoir_agents.study.spec.plan import read_plan


@dataclass(frozen=True)
class Study:
    """Run agents over scenarios. Running it again resumes, and computes only what is new."""

    study: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="FILE.toml")]
    """A study file, or a built-in suite: learning-v1, learning-v1-validation, standard-v2."""
    out: Annotated[Path | None, tyro.conf.arg(metavar="DIR")] = None
    """The folder for the results; runs/ and the file's name if left out."""
    agents: Annotated[tuple[str, ...], tyro.conf.arg(metavar="AGENT [AGENT ...]")] = ()
    """Agents to add to the study's own: AGENT or LABEL=AGENT, as in compare."""
    tracks: Annotated[tuple[str, ...] | None, optional("TRACK [TRACK ...]")] = None
    """The tracks to play, such as wide-100; all if left out."""
    opponents: Annotated[tuple[str, ...] | None, optional("[AGENT ...]")] = None
    """Agents to play in place of the study's own."""
    quick: bool = False
    """Play a tenth of the runs, for a first look. The scores are marked as quick."""
    runs: OptionalCount = None
    """Episodes per agent and scenario, in place of the study's own numbers."""
    outputs: OutputKindFlag = None
    """What functions return: actions, logits, probabilities, or values to play greedily."""
    check: bool = True
    """Try copies of your own agent first. With --no-check, it is called only for scored steps."""
    workers: OptionalCount = None
    """Local processes; one for each core if left out."""
    scheduler: Annotated[str | None, tyro.conf.arg(metavar="ADDRESS")] = None
    """A Dask scheduler to run on, such as tcp://127.0.0.1:8786."""
    terms: tyro.conf.OmitArgPrefixes[TermFlags] = field(default_factory=TermFlags)

    def run(self) -> int:
        """Run the command, and return its exit status."""
        out = self.out or Path("runs", Path(self.study).stem)
        plan = read_plan(self.study)
        tracks = None if self.tracks is None else _track_names(self.tracks, plan.scenarios)
        opponents = None if self.opponents is None else agents_by_label(self.opponents)
        own = plan.agents if opponents is None else opponents
        added = self.terms.applied_to(agents_by_label(self.agents, own))
        with ProgressBar() as bar:
            results = run_study(
                self.study,
                out,
                agents=added,
                tracks=tracks,
                opponents=opponents,
                quick=self.quick,
                runs=self.runs,  # type: ignore[arg-type]
                outputs=self.outputs,  # type: ignore[arg-type]
                check=self.check,
                workers=self.workers,  # type: ignore[arg-type]
                scheduler=self.scheduler,
                progress=partial(bar.show, str(out)),
                time_left=bar.set_time_left,
                note=note,
            )
        for line in results.failures_in_words():
            note(line)
        if results.cells:
            note(f"For curves and tables: reservoir-gym report {quoted(out)}")
            if plan.by_track:
                _print_tracks(results, (plan.with_tracks(tracks) if tracks else plan).scenarios)
            else:
                table = leaderboard(results)
                own_results = standings_of_users_agents(results)
                print_table(replace(table, notes=[*table.notes, *own_results]))
        return exit_codes.FAILURE if results.failures else exit_codes.SUCCESS


def _track_names(words: Iterable[str], known: Collection[str]) -> list[str]:
    """Split each word at its commas, unless it is a track's whole name."""
    return [name for word in words for name in ([word] if word in known else word.split(","))]


def _print_tracks(results: StudyResults, tracks: Iterable[str]) -> None:
    for track in tracks:
        for table in filter(None, [track_table(results, track), checkpoints_table(results, track)]):
            print_table(table)
            print()
