"""Recorded runs, and their .npz file."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from reservoir_agents._support.extras import require_extra
from reservoir_agents.datasets.labels import instance_from, label_of
from reservoir_gym._support import checks, file_formats
from reservoir_gym._support.paths import user_path
from reservoir_gym._support.safe_text import encodable
from reservoir_gym.problem.instance import Instance
from reservoir_gym.problem.schedule import Schedule

FORMAT = file_formats.Format("reservoir-gym dataset", 1)
_ARRAYS = ("actions", "slots", "rewards", "masks", "observations")


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Runs of one agent on one env, step by step, as `record` returns them.

    Each array is indexed by [run, step]. A mask and an observation are those that the agent had
    before that step's action, so they have one more step: the last is that of the run's end.

    Attributes:
        agent: The agent's name.
        knows: What the agent was told, in words.
        env: The id of an env on which the runs can be played again, or None if no id and arguments
            that JSON can hold describe it.
        env_kwargs: That env's arguments, with the `horizon` and `max_arms` of these runs.
        seeds: Each run's seed, for the env's `reset`.
        actions: 0 for a draw, or the slot that was chosen. A masked action stands as the draw that
            it counted as.
        slots: The slot that was pulled. After a draw, it is where the new arm was put.
        rewards: Each pull's reward.
        masks: By [run, step, action], whether the action was allowed.
        observations: By [run, step, value], the env's observations, if they were asked for.
        instances: Each run's hidden instance, as a label. An agent must not read it as it plays.
    """

    agent: str
    knows: str
    env: str | None
    env_kwargs: dict[str, Any]
    seeds: list[int]
    actions: np.ndarray
    slots: np.ndarray
    rewards: np.ndarray
    masks: np.ndarray
    observations: np.ndarray | None
    instances: list[Instance]

    def __repr__(self) -> str:
        runs, steps = self.actions.shape
        observations = "no observations" if self.observations is None else "observations"
        return encodable(
            f"Dataset({self.agent!r}: {runs:,} runs of {steps:,} steps, "
            f"max_arms={self.env_kwargs['max_arms']}, {observations})"
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the dataset as an .npz file with no pickle. It is written whole or not at all.

        Args:
            path: The file to write or replace. Its name must end in .npz.

        Raises:
            ValueError: If the name has another ending.
            OSError: If the file cannot be written.
        """
        check_file_name("path", user_path(path))
        places = {instance: place for place, instance in enumerate(dict.fromkeys(self.instances))}
        labels = json.dumps([label_of(instance) for instance in places]).encode()
        arrays = {name: getattr(self, name) for name in _ARRAYS if getattr(self, name) is not None}
        arrays |= {
            "seeds": np.array(self.seeds, np.int64),
            "labels": np.frombuffer(labels, np.uint8),
            "label_of_run": np.array([places[instance] for instance in self.instances]),
        }
        if schedule := self.instances[0].schedule:
            arrays["schedule"] = schedule.cover(self.actions.shape[1])
        header = {name: getattr(self, name) for name in ("agent", "knows", "env", "env_kwargs")}
        FORMAT.write_arrays(user_path(path), header, arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a dataset from a file.

        Args:
            path: A file that `save` or `reservoir-gym record` wrote.

        Returns:
            The dataset.

        Raises:
            ValueError: If the file is damaged, or comes from a later release.
            OSError: If the file cannot be read.
        """
        header, arrays = FORMAT.read_arrays(user_path(path))
        try:
            schedule = Schedule(arrays["schedule"], 1) if "schedule" in arrays else None
            labels = json.loads(arrays["labels"].tobytes())
            distinct = [instance_from(label, schedule) for label in labels]
            arrays.setdefault("observations", None)  # type: ignore[arg-type]
            return cls(
                **{name: header[name] for name in ("agent", "knows", "env", "env_kwargs")},
                **{name: arrays[name] for name in _ARRAYS},  # type: ignore[arg-type]
                seeds=arrays["seeds"].tolist(),
                instances=[distinct[place] for place in arrays["label_of_run"]],
            )
        except (KeyError, IndexError, TypeError, ValueError) as error:
            raise file_formats.DamagedFile(f"{path} is damaged: {error!r}") from None

    def save_minari(self, dataset_id: str) -> None:
        """Add the runs to Minari's local datasets, for `minari.load_dataset`.

        Each episode's infos hold `action_mask` and `slot`, and its metadata holds its
        `seed` and its `instance` as JSON. It needs the `minari` extra.

        Args:
            dataset_id: A name in Minari's form, such as "reservoir/wide-100-v0".

        Raises:
            ValueError: If the dataset has no observations or a horizon above 32,767, or the name
                is taken or not valid.
            OSError: If the dataset cannot be written. Nothing of it is left.
        """
        require_extra("minari", "Writing a Minari dataset")
        from reservoir_agents.datasets.minari_export import write_minari

        write_minari(self, dataset_id)


def check_file_name(name: str, path: Path) -> None:
    """Refuse the argument `name` unless its path is one for a dataset."""
    if path.suffix != ".npz":
        raise checks.refusal(name, path, "a file name that ends in .npz")
