"""The `reservoir-gym export` command."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import tyro

from reservoir_agents.cli import exit_codes
from reservoir_agents.cli.console import note
from reservoir_agents.registry.specs import model_file
from reservoir_gym._support import checks


@dataclass(frozen=True)
class Export:
    """Write a SlotPolicy model as an .npz file, which has no pickle and plays without torch."""

    model: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="MODEL")]
    """A saved SB3 model."""
    out: Annotated[tyro.conf.Positional[Path], tyro.conf.arg(metavar="FILE.npz")]
    """The file to write."""

    def run(self) -> int:
        """Run the command, and return its exit status."""
        from reservoir_agents.learning import export_policy  # it loads torch

        path, options = model_file(self.model) or (None, "")
        if path is None or not path.is_file():
            raise checks.refusal("MODEL", self.model, "the path of a saved SB3 model")
        if options:
            allowed = "a path with no options, since an export stores none"
            raise checks.refusal("MODEL", self.model, allowed)
        export_policy(path, self.out)
        note(f"saved {self.out}")
        return exit_codes.SUCCESS
