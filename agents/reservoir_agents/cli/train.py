"""`reservoir-gym train` and `reservoir-gym export`."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import tyro

from reservoir_agents._support.extras import require_extra
from reservoir_agents.cli.console import Bar, note
from reservoir_agents.cli.env_flags import EnvFlags, Name, OptionalCount
from reservoir_agents.cli.shell_words import quoted
from reservoir_agents.learning.settings import Settings
from reservoir_agents.registry.specs import model_file
from reservoir_gym._support import checks


@dataclass(frozen=True)
class Train:
    """Train a policy that `compare` can load."""

    out: Annotated[Path, tyro.conf.arg(metavar="DIR")] = Path("runs/policy")
    """The folder for the models, logs and checkpoint."""
    recipe: Name = None
    """guided, our best and the default; slot-ppo, on observed rewards alone; or the stock mlp."""
    steps: OptionalCount = None
    """Env steps to train for. Each recipe has a default."""
    seed: OptionalCount = None
    """0 if left out. The same seed gives the same model."""
    resume: bool = False
    """Go on with the run in --out, with its own settings."""
    env: tyro.conf.OmitArgPrefixes[EnvFlags] = field(default_factory=EnvFlags)

    def run(self) -> int:
        require_extra("train", "Training")
        from reservoir_agents.learning import training

        given = self._given()
        if self.resume:
            self._check_unchanged(training.stored_settings(self.out), given)
        folder = quoted(self.out)
        try:
            with Bar() as bar:

                def progress(steps: int, total: int, regret: float | None) -> None:
                    label = "training" if regret is None else f"pseudo-regret {regret:,.1f}"
                    bar.show(label, steps, total)

                if self.resume:
                    best = training.resume(self.out, progress)
                else:
                    best = training.train(self.out, progress=progress, **given)
        except KeyboardInterrupt:
            note(f"To go on: reservoir-gym train --out {folder} --resume")
            raise
        print(f"The best model is {best}. Its learning curve and logs are beside it.")
        return 0

    def _given(self) -> dict[str, Any]:
        given = {
            "recipe": self.recipe,
            "env": self.env.env and self.env.id,
            "env_kwargs": self.env.kwargs() or None,
            "steps": self.steps,
            "seed": self.seed,
        }
        return {name: value for name, value in given.items() if value is not None}

    @staticmethod
    def _check_unchanged(stored: Settings, given: dict[str, Any]) -> None:
        asked = Settings.checked(**vars(stored) | given)
        for name in given:
            if getattr(asked, name) != getattr(stored, name):
                allowed = f"{getattr(stored, name)!r}, as in the run being resumed, or left out"
                raise checks.refusal(name, getattr(asked, name), allowed)


@dataclass(frozen=True)
class Export:
    """Write a SlotPolicy model as an .npz file, which has no pickle and plays without torch."""

    model: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="MODEL")]
    """A saved SB3 model."""
    out: Annotated[tyro.conf.Positional[Path], tyro.conf.arg(metavar="FILE.npz")]
    """The file to write."""

    def run(self) -> int:
        from reservoir_agents.learning import export_policy

        found = model_file(self.model)
        if found is None or not found[0].is_file():
            raise checks.refusal("MODEL", self.model, "the path of a saved SB3 model")
        if found[1]:
            raise checks.refusal(
                "MODEL", self.model, "a path with no options, since none is stored"
            )
        export_policy(found[0], self.out)
        note(f"saved {self.out}")
        return 0
