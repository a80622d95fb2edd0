"""The `reservoir-gym entry` command."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import tyro

from reservoir_agents.cli import exit_codes
from reservoir_agents.cli.flag_types import optional
from reservoir_agents.cli.outputs import check_outputs, write_output
from reservoir_agents.study import load_study
from reservoir_agents.study.report.entry_file import entry_json


@dataclass(frozen=True)
class Entry:
    """Write one row of a study of learning-v1 as a file for the leaderboard."""

    folder: Annotated[tyro.conf.Positional[Path], tyro.conf.arg(metavar="DIR")]
    """The study's folder."""
    label: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="LABEL")]
    """The label of your agent or method. It becomes the entry's name."""
    source: Annotated[str, tyro.conf.arg(metavar="TEXT")] = ""
    """Where its code and its agents can be found, such as a web address."""
    tracks: Annotated[tuple[str, ...], optional("TRACK [TRACK ...]")] = ()
    """The tracks to enter; all that it has played if left out."""
    out: Annotated[Path, tyro.conf.arg(metavar="FILE")] = Path("entry.json")
    """The file to write; - for standard output."""

    def run(self) -> int:
        """Run the command, and return its exit status."""
        check_outputs(self.folder / "study.json", out=self.out)
        text = entry_json(load_study(self.folder), self.label, self.source, self.tracks)
        write_output(self.out, text)
        return exit_codes.SUCCESS
