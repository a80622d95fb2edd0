"""The `reservoir-gym report` command."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import tyro

from reservoir_agents.cli import exit_codes
from reservoir_agents.cli.flag_types import (
    OptionalName,
)
from reservoir_agents.study import write_report


@dataclass(frozen=True)
class Report:
    """Write a study's report: one HTML page, and the tables as Markdown, LaTeX and CSV."""

    folder: Annotated[tyro.conf.Positional[Path], tyro.conf.arg(metavar="DIR")]
    """The study's folder."""
    against: OptionalName = None
    """The agent that differences are paired with."""

    def run(self) -> int:
        """Run the command, and return its exit status."""
        page = write_report(self.folder, self.against)
        print(f"Open {page}. The tables are beside it.")
        return exit_codes.SUCCESS
