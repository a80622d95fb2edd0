"""The `reservoir-gym record` command."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Annotated

import tyro

from reservoir_agents._support.extras import require_extra
from reservoir_agents.cli import exit_codes
from reservoir_agents.cli.console import ProgressBar, note
from reservoir_agents.cli.env_flags import EnvFlags
from reservoir_agents.cli.flag_types import Count, OutputKindFlag, optional
from reservoir_agents.cli.outputs import check_outputs
from reservoir_agents.datasets.dataset import check_file_name
from reservoir_agents.datasets.recording import record
from reservoir_agents.wrapped.env_setup import env_setup_of
from reservoir_gym._support.paths import user_path

_DEFAULT_FILE = Path("dataset.npz")


@dataclass(frozen=True)
class Record:
    """Record an agent's runs step by step, as a dataset to learn from."""

    agent: Annotated[tyro.conf.Positional[str], tyro.conf.arg(metavar="AGENT")]
    """A built-in name, a module:name, or a saved model."""
    out: Annotated[Path | None, optional("FILE.npz")] = None
    """The file to write; dataset.npz if both this and --minari are left out."""
    minari: Annotated[str | None, optional("ID")] = None
    """Write a Minari dataset with this id, such as reservoir/wide-100-v0. It has observations."""
    runs: Count = "1000"
    """Episodes to record."""
    observations: bool = False
    """Keep the observations too, which are large."""
    seed: Count = "0"
    """Each run's seed is hashed from this."""
    first_run: Count = "0"
    """The number of the first run, to record a large dataset in parts."""
    greedy: bool = False
    """A model takes its most likely action, in place of sampling one."""
    outputs: OutputKindFlag = None
    """What a function returns: actions, logits, probabilities, or values to play greedily."""
    check: bool = True
    """Try copies of your own agent first. With --no-check, it is called only for scored steps."""
    env: tyro.conf.OmitArgPrefixes[EnvFlags] = field(default_factory=EnvFlags)

    def run(self) -> int:
        """Run the command, and return its exit status."""
        out = self.out or (_DEFAULT_FILE if self.minari is None else None)
        if out:
            check_file_name("--out", out)
            check_outputs(user_path(self.agent), out=out)
        if self.minari is not None:
            require_extra("minari", "Writing a Minari dataset")
            from reservoir_agents.datasets.minari_export import checked_new_folder

            horizon = env_setup_of(self.env.id, self.env.kwargs()).problem.horizon
            checked_new_folder(self.minari, horizon)
        with ProgressBar() as bar:
            dataset = record(
                self.agent,
                self.env.id,
                self.runs,  # type: ignore[arg-type]
                env_kwargs=self.env.kwargs(),
                observations=self.observations or self.minari is not None,
                seed=self.seed,  # type: ignore[arg-type]
                first_run=self.first_run,  # type: ignore[arg-type]
                greedy=self.greedy,
                outputs=self.outputs,  # type: ignore[arg-type]
                check=self.check,
                progress=partial(bar.show, self.agent),
            )
        print(dataset)
        if out:
            dataset.save(out)
            note(f"saved {out}")
        if self.minari is not None:
            dataset.save_minari(self.minari)
            note(f"saved the Minari dataset {self.minari}")
        return exit_codes.SUCCESS
