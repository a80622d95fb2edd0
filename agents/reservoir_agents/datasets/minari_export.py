"""Writing recorded runs as a Minari dataset."""

from __future__ import annotations

import json
import shutil
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import gymnasium
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer
from minari.dataset.minari_dataset import parse_dataset_id
from minari.storage import get_dataset_path

from reservoir_agents.datasets.labels import label_of
from reservoir_agents.wrapped.env_setup import FIXED_ENV
from reservoir_gym._support import checks
from reservoir_gym.problem.instance import Instance

if TYPE_CHECKING:
    from reservoir_agents.datasets.dataset import Dataset

# Minari's Arrow files are read back in blocks of 32,768 rows, and it takes each for an episode.
MAX_HORIZON = 2**15 - 1


def checked_new_folder(dataset_id: str, horizon: int) -> Path:
    """Return where Minari would keep a dataset, or refuse its name or its horizon."""
    checks.whole_number("the horizon of a Minari dataset", horizon, 1, MAX_HORIZON)
    try:
        parse_dataset_id(dataset_id)
    except (ValueError, TypeError):
        allowed = "a name such as reservoir/wide-100-v0, with a namespace of two letters or more"
        raise checks.refusal("a Minari dataset's id", dataset_id, allowed) from None
    folder = Path(get_dataset_path(dataset_id))
    if folder.exists():
        raise checks.refusal("a Minari dataset's id", dataset_id, "new", f": {folder} exists")
    return folder


def write_minari(dataset: Dataset, dataset_id: str) -> None:
    """Write a dataset whole, or leave nothing of it."""
    if dataset.observations is None:
        raise checks.ArgumentError("Minari needs observations: record with observations=True")
    folder = checked_new_folder(dataset_id, dataset.actions.shape[1])
    spaces_of = gymnasium.make(FIXED_ENV, max_arms=dataset.env_kwargs["max_arms"])
    env = gymnasium.make(dataset.env, **dataset.env_kwargs) if dataset.env else None
    episodes = [_episode(dataset, dataset.observations, run) for run in range(len(dataset.seeds))]
    try:
        with warnings.catch_warnings():
            # Minari asks for an author, an address and so on, which only the user can give.
            warnings.filterwarnings("ignore", r"`\w+` is set to None|env_spec is None")
            written = minari.create_dataset_from_buffers(
                dataset_id,
                [],
                env=env,
                algorithm_name=dataset.agent,
                action_space=spaces_of.action_space,
                observation_space=spaces_of.observation_space,
                description=f"Runs of {dataset.agent}, which knows {dataset.knows}.",
                requirements=["reservoir-gym"],
                data_format="arrow",  # HDF5 crashes the process when the disk is full
            )
        storage = written.storage
        # Minari measures the whole folder after each episode, which takes quadratic time.
        vars(storage)["get_size"] = lambda: 0.0
        storage.update_episodes(episodes)
        del vars(storage)["get_size"]
        storage.update_episode_metadata(map(_metadata, dataset.instances))
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, OSError):
            raise OSError(f"{folder} could not be written, and is removed: {error}") from error
        raise


def _metadata(instance: Instance) -> dict[str, str]:
    return {"instance": json.dumps(label_of(instance))}


def _episode(dataset: Dataset, observations: np.ndarray, run: int) -> EpisodeBuffer:
    steps = dataset.actions.shape[1]
    columns = {
        "observations": observations[run],
        "actions": dataset.actions[run].astype(np.int64),
        "rewards": dataset.rewards[run],
        "terminations": np.arange(1, steps + 1) == steps,
        "truncations": np.zeros(steps, bool),
    }
    infos = {
        "action_mask": dataset.masks[run].astype(np.int8),
        "slot": [0, *dataset.slots[run].tolist()],  # a list, since Minari cannot read a flat array
    }
    return EpisodeBuffer(id=run, seed=dataset.seeds[run], infos=infos, **columns)
