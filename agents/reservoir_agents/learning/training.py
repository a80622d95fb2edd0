"""Running a recipe: validation, checkpoints, and stopping and resuming without loss."""

import copy
import io
import os
import pkgutil
import random
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.utils import set_random_seed

from reservoir_agents._support import folders
from reservoir_agents.benchmark.env_setup import FIXED_ENV
from reservoir_agents.benchmark.evaluation import evaluate
from reservoir_agents.benchmark.statistics import Estimate, estimate
from reservoir_agents.benchmark.workers import ONE_BLAS_THREAD
from reservoir_agents.learning.learner import Learner
from reservoir_agents.learning.logs import Logs
from reservoir_agents.learning.settings import RECIPES, Settings
from reservoir_agents.learning.slot_policy import SlotPolicy
from reservoir_agents.policies.sb3 import ABOUT, SB3Agent
from reservoir_agents.protocol import CannotPlay
from reservoir_gym._support import checks, file_formats

SETTINGS = file_formats.Format("reservoir-gym training", 1)
CHECKPOINT = file_formats.Format("reservoir-gym checkpoint", 1)
VALIDATION_SEED = 2**40  # the best model is chosen on these runs, so never report on them
_VALIDATIONS = 10
_VALIDATION_STEPS = 10**6  # for each; fewer in a brief training
_BASELINES = ("alg2", "alg2-tuned", "posterior", "informed", "cbt")
_SECONDS_PER_CHECKPOINT = 30

Progress = Callable[[int, int, float | None], None]
"""Hears the steps taken, the steps planned, and the latest validation's mean pseudo-regret."""


def train(
    out: str | os.PathLike[str],
    recipe: str = "guided",
    env: str = FIXED_ENV,
    env_kwargs: Mapping[str, Any] | None = None,
    steps: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Path:
    """Train into the folder `out`, and return the path of the best model.

    Ctrl-C writes a checkpoint before it raises, and `resume` goes on from there.
    """
    settings, folder = Settings.checked(recipe, env, env_kwargs, steps, seed), Path(out)
    with folders.locked(folder):
        if folders.contents(folder):
            allowed = "a new or empty folder (to go on with a run in it, use --resume)"
            raise checks.refusal("out", str(folder), allowed)
        versions = folders.package_versions("torch", "stable-baselines3", "sb3-contrib")
        about = {"settings": asdict(settings), "versions": versions}
        file_formats.write_atomically(folder / "training.json", SETTINGS.json(about))
        return _run(folder, progress)


def resume(out: str | os.PathLike[str], progress: Progress | None = None) -> Path:
    """Finish the run in `out`, with the very result that it would have had uninterrupted."""
    stored_settings(Path(out))
    with folders.locked(Path(out)):
        return _run(Path(out), progress)


def stored_settings(folder: Path) -> Settings:
    return Settings.checked(**_about(folder)["settings"])


def _about(folder: Path) -> dict[str, Any]:
    if not (folder / "training.json").is_file():
        raise checks.refusal("out", str(folder), "the folder of a training run, to resume it")
    return SETTINGS.read_json(folder / "training.json")


def _run(folder: Path, progress: Progress | None) -> Path:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # no slower at this size, and the result is then the same on any cores
    try:
        with ONE_BLAS_THREAD, _global_generators_kept():
            _Run(folder).finish(progress or (lambda *_: None))
    finally:
        torch.set_num_threads(threads)
    return folder / "best.zip"


class _Run:
    def __init__(self, folder: Path) -> None:
        self.folder, self.about, self.settings = folder, _about(folder), stored_settings(folder)
        make_learner = pkgutil.resolve_name(RECIPES[self.settings.recipe].learner)
        self.learner: Learner = make_learner(self.settings)
        self.rounds = -(-self.settings.steps // self.learner.steps_per_round)
        self.history: list[dict[str, Any]] = []
        self.baselines: dict[str, float] = {}
        if (folder / "checkpoint.npz").exists():
            header, arrays = CHECKPOINT.read_arrays(folder / "checkpoint.npz")
            self.learner.restore(header, arrays)
            self.history, self.baselines = header["history"], header["baselines"]
        # The state between two rounds. Ctrl-C stores this, and the round that it cut is run again.
        self._settled = copy.deepcopy(self.learner.snapshot())

    @property
    def steps(self) -> int:
        return self.learner.model.num_timesteps

    def finish(self, progress: Progress) -> None:
        per_round = self.learner.steps_per_round
        due = {-(-k * self.rounds // _VALIDATIONS) * per_round for k in range(1, _VALIDATIONS + 1)}
        self.baselines = self.baselines or self._baseline_levels()
        saved_at = time.monotonic()
        with Logs(self.folder, self.baselines, self.history, self.steps) as logs:
            try:
                while True:
                    latest = self.history[-1] if self.history else {}
                    if self.steps in due and latest.get("steps") != self.steps:
                        self._validate(logs)
                        continue
                    progress(self.steps, self.rounds * per_round, latest.get("mean"))
                    if self.steps >= self.rounds * per_round:
                        break
                    self._improve(logs)
                    self._settled = copy.deepcopy(self.learner.snapshot())
                    if time.monotonic() - saved_at > _SECONDS_PER_CHECKPOINT:
                        self._checkpoint()
                        saved_at = time.monotonic()
            except KeyboardInterrupt:
                self._checkpoint()
                raise
            self._checkpoint()

    def _improve(self, logs: Logs) -> None:
        done = self.steps // self.learner.steps_per_round
        # Each round has its own seed, so a checkpoint need not hold the generators that SB3 uses.
        (seed,) = np.random.SeedSequence([self.settings.seed, done]).generate_state(1)
        set_random_seed(int(seed))
        logs.round(self.learner.improve(done / self.rounds), self.steps)

    def _score(self, agent: Any) -> Estimate:
        steps = min(_VALIDATION_STEPS, self.settings.steps // _VALIDATIONS)
        runs = int(np.clip(steps // self.learner.envs.core.horizon, 32, 4096))
        result = evaluate(agent, self.settings.env, self.settings.env_kwargs, runs, VALIDATION_SEED)
        return estimate(result.final_regret)

    def _baseline_levels(self) -> dict[str, float]:
        levels = {}
        source = self.learner.envs.core.batch.problem.source
        for name in _BASELINES if getattr(source, "population", None) else _BASELINES[:-1]:
            with suppress(CannotPlay):
                levels[name] = self._score(name).mean
        return levels

    def _validate(self, logs: Logs) -> None:
        model = self.learner.model
        agent = SB3Agent(model)
        exportable = isinstance(model.policy, SlotPolicy)
        score = self._score(agent.exported() if exportable else agent)
        entry = {"steps": self.steps, **score._asdict()}
        with _interrupt_deferred():
            setattr(model, ABOUT, {**self.about, "validation": entry})
            archive = io.BytesIO()
            model.save(archive)
            file_formats.write_atomically(self.folder / "last.zip", archive.getvalue())
            if all(score.mean <= earlier["mean"] for earlier in self.history):
                file_formats.write_atomically(self.folder / "best.zip", archive.getvalue())
                if exportable:
                    SB3Agent(model).exported().save(self.folder / "best.npz")
            self.history.append(entry)
            self._checkpoint()
        logs.validated()

    def _checkpoint(self) -> None:
        with _interrupt_deferred():
            header, arrays = self._settled
            header = header | {"history": self.history, "baselines": self.baselines}
            CHECKPOINT.write_arrays(self.folder / "checkpoint.npz", header, arrays)


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends, so that it never splits a save."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return
    caught: list[Any] = []
    signal.signal(signal.SIGINT, lambda *arguments: caught.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if caught:
        previous(*caught[0])


@contextmanager
def _global_generators_kept() -> Iterator[None]:
    """SB3 seeds and draws from all three, which belong to the program that called us."""
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng(devices=[]):
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
