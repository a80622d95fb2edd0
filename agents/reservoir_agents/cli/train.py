"""The `reservoir-gym train` command."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Annotated

import tyro

from reservoir_agents._support.extras import require_extra
from reservoir_agents.cli import exit_codes
from reservoir_agents.cli.console import ProgressBar, note
from reservoir_agents.cli.env_flags import EnvFlags
from reservoir_agents.cli.flag_types import (
    OptionalCount,
    OptionalName,
)
from reservoir_agents.cli.shell_words import quoted
from reservoir_agents.learning.settings import Settings
from reservoir_gym._support import checks


@dataclass(frozen=True)
class Train:
    """Train a policy that `compare` can load."""

    out: Annotated[Path, tyro.conf.arg(metavar="DIR")] = Path("runs/policy")
    """The folder for the models, logs and checkpoint."""
    recipe: OptionalName = None
    """guided (the default), guided-wide (for many horizons), slot-ppo (from rewards alone) or mlp
    (SB3's own)."""
    steps: OptionalCount = None
    """Env steps to train for, rounded up to a whole round. Each recipe has a default."""
    seed: OptionalCount = None
    """0 if left out. The same seed gives the same model."""
    resume: bool = False
    """Go on with the run in --out, with its own settings."""
    env: tyro.conf.OmitArgPrefixes[EnvFlags] = field(default_factory=EnvFlags)

    def run(self) -> int:
        """Run the command, and return its exit status."""
        require_extra("train", "Training")
        from reservoir_agents.learning import training  # it loads torch

        given = self._given_settings()
        if self.resume:
            _check_unchanged(training.stored_settings(self.out), given)
        try:
            with ProgressBar() as bar:
                progress = partial(_show_progress, bar)
                if self.resume:
                    best = training.resume(self.out, progress)
                else:
                    best = training.train(self.out, progress=progress, **given)  # type: ignore[arg-type]
        except KeyboardInterrupt:
            note(f"To go on: reservoir-gym train --out {quoted(self.out)} --resume")
            raise
        print(f"The best model is {best}. Its learning curve and logs are beside it.")
        return exit_codes.SUCCESS

    def _given_settings(self) -> dict[str, object]:
        """Return the arguments of `train` that the command line sets."""
        given = {
            "recipe": self.recipe,
            "env": self.env.env and self.env.id,
            "env_kwargs": self.env.kwargs() or None,
            "steps": self.steps,
            "seed": self.seed,
        }
        return {name: value for name, value in given.items() if value is not None}


def _show_progress(bar: ProgressBar, steps: int, total: int, regret: float | None) -> None:
    label = "training" if regret is None else f"validation {regret:,.1f}"
    bar.show(label, steps, total)


def _check_unchanged(stored: Settings, given: dict[str, object]) -> None:
    """Refuse a setting that differs from that of the run being resumed."""
    asked = Settings.checked(**(vars(stored) | given))  # type: ignore[arg-type]
    for name in given:
        if getattr(asked, name) != getattr(stored, name):
            allowed = f"{getattr(stored, name)!r}, as in the run being resumed, or left out"
            raise checks.refusal(name, getattr(asked, name), allowed)
