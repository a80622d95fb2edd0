"""Running a recipe: validation, checkpoints, and stopping and resuming without loss."""

import copy
import io
import math
import os
import pkgutil
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.utils import set_random_seed

from reservoir_agents._support import folders
from reservoir_agents.adapters.policy import PolicyAgent
from reservoir_agents.adapters.sb3.agent import ABOUT, SB3Agent
from reservoir_agents.benchmark.evaluation import evaluate
from reservoir_agents.benchmark.statistics import Estimate, estimate, sum_by_run
from reservoir_agents.benchmark.workers import ONE_BLAS_THREAD
from reservoir_agents.learning.learner import Learner, Snapshot
from reservoir_agents.learning.logs import Logs, Validation
from reservoir_agents.learning.process_state import (
    global_generators_restored,
    interrupt_deferred,
    one_torch_thread,
)
from reservoir_agents.learning.settings import RECIPES, Settings
from reservoir_agents.learning.slot_policy import SlotPolicy
from reservoir_agents.protocol import CannotPlay
from reservoir_agents.wrapped.env_setup import FIXED_ENV
from reservoir_gym._support import checks, file_formats
from reservoir_gym._support.paths import user_path
from reservoir_gym.problem.definition import Problem
from reservoir_gym.problem.instance import Instance

_RECORD_FILE = "training.json"
_RECORD_FORMAT = file_formats.Format("reservoir-gym training", 1)
_CHECKPOINT_FILE = "checkpoint.npz"
_CHECKPOINT_FORMAT = file_formats.Format("reservoir-gym checkpoint", 1)
_BEST_MODEL_FILE = "best.zip"
_SECONDS_PER_CHECKPOINT = 30

VALIDATION_SEED = 2**40  # the best model is chosen on these runs, so never report on them
_VALIDATIONS = 10
_MOST_VALIDATION_STEPS = 10**6  # for each validation
_FEWEST_VALIDATION_RUNS = 32
_MOST_VALIDATION_RUNS = 4096
_STEPS_SCALED_TO = 1000
_BASELINES = ("alg2", "alg2-tuned", "posterior", "informed")
_POPULATION_BASELINES = (*_BASELINES, "cbt")

Progress = Callable[[int, int, float | None], None]
"""Takes the steps done, the steps planned, and the latest validation's mean pseudo-regret."""


def train(
    out: str | os.PathLike[str],
    recipe: str = "guided",
    env: str = FIXED_ENV,
    env_kwargs: Mapping[str, object] | None = None,
    steps: int | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Path:
    """Train a policy, and keep the model that does best in up to ten validations.

    The folder gets `best.zip`, `last.zip`, a checkpoint, TensorBoard logs and a learning curve. A
    `SlotPolicy` is also exported as `best.npz`, which plays without torch.

    Args:
        out: The folder to write into. It must be new or empty.
        recipe: "guided" imitates a teacher and then runs PPO, and is the best on one narrow
            env. "guided-wide" does so with a network for many horizons. "slot-ppo" runs
            `MaskablePPO` with a `SlotPolicy` on the observed rewards. "mlp" runs it with SB3's own
            network on the negative pseudo-regret.
        env: The id of an env that has no wrappers, or a short name such as "random".
        env_kwargs: The env's arguments. JSON must be able to store them, so name a function as
            "module:function". `max_arms` may be at most 1,024.
        steps: The number of env steps, which is rounded up to whole rollouts. The default for
            "guided" is 10^7, or 10^8 if the env draws its instances. For "guided-wide" it is
            10^8 or 4·10^8, and for the others 4·10^6.
        seed: A number from 0 to 2^32 - 1. On one machine, the same seed gives the same model.
        progress: Called before each rollout and at the end, with the steps done, the steps planned,
            and the mean pseudo-regret of the latest validation, or None before the first. With
            mixed horizons, that is scaled to 1,000 steps.

    Returns:
        The path of the best model, `best.zip` in `out`.

    Raises:
        ValueError: If an argument is not valid, or the folder is not empty or is in use.
        KeyboardInterrupt: On Ctrl-C, after a checkpoint is written for `resume`.

    Example:
        >>> from reservoir_agents import evaluate
        >>> from reservoir_agents.learning import train
        >>> small = {"horizon": 20, "max_arms": 4}
        >>> best = train("my-policy", env_kwargs=small, steps=30_000)
        >>> best.as_posix()
        'my-policy/best.zip'
        >>> result = evaluate(best, env_kwargs=small, runs=10)
    """
    settings = Settings.checked(recipe, env, env_kwargs, steps, seed)
    folder = user_path(out)
    with folders.locked(folder):
        if folders.contents(folder):
            allowed = "a new or empty folder (to go on with a run in it, use --resume)"
            raise checks.refusal("out", str(folder), allowed)
        versions = folders.package_versions("torch", "stable-baselines3", "sb3-contrib")
        record = {"settings": asdict(settings), "versions": versions}
        file_formats.write_atomically(folder / _RECORD_FILE, _RECORD_FORMAT.json(record))
        return _run_to_end(folder, progress)


def resume(out: str | os.PathLike[str], progress: Progress | None = None) -> Path:
    """Finish a training run that was stopped, with the result it would have had uninterrupted.

    A run that is already finished trains no further.

    Args:
        out: The folder that was given to `train`.
        progress: As for `train`.

    Returns:
        The path of the best model, `best.zip` in `out`.

    Raises:
        ValueError: If the folder holds no training run, is damaged, or is in use.
        KeyboardInterrupt: On Ctrl-C, after a checkpoint is written.
    """
    folder = user_path(out)
    stored_settings(folder)  # refuses a wrong path before the lock creates anything there
    with folders.locked(folder):
        return _run_to_end(folder, progress)


def stored_settings(folder: Path) -> Settings:
    """Read and check the settings of the training run in a folder."""
    return Settings.checked(**_read_record(folder)["settings"])


def _read_record(folder: Path) -> dict[str, Any]:
    if not (folder / _RECORD_FILE).is_file():
        raise checks.refusal("out", str(folder), "the folder of a training run, to resume it")
    return _RECORD_FORMAT.read_json(folder / _RECORD_FILE)


def _run_to_end(folder: Path, progress: Progress | None) -> Path:
    with one_torch_thread(), ONE_BLAS_THREAD, global_generators_restored():
        _TrainingRun(folder).finish(progress or (lambda *_: None))
    return folder / _BEST_MODEL_FILE


def _some_horizons(problem: Problem) -> list[int]:
    """Return the least, the middle and the greatest of an env's mixed horizons."""
    horizons = sorted(problem.mixed_horizons)
    middle = horizons[len(horizons) // 2]
    if problem.horizon_range:
        middle = round(math.sqrt(horizons[0] * horizons[-1]))
    return sorted({horizons[0], middle, horizons[-1]})


class _TrainingRun:
    """The run in a folder, from its checkpoint if it has one and otherwise from the start."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.record = _read_record(folder)
        self.settings = stored_settings(folder)
        learner_class = pkgutil.resolve_name(RECIPES[self.settings.recipe].learner)
        self.learner: Learner = learner_class(self.settings)
        self.total_rounds = math.ceil(self.settings.steps / self.learner.steps_per_round)
        self.history: list[Validation] = []
        self.baselines: dict[str, float] = {}
        if (folder / _CHECKPOINT_FILE).exists():
            header, arrays = _CHECKPOINT_FORMAT.read_arrays(folder / _CHECKPOINT_FILE)
            self.learner.restore(Snapshot(header, arrays))
            self.history = header["history"]
            self.baselines = header["baselines"]
        # Checkpoints store this state, so a round that Ctrl-C cuts short is run again.
        self._after_last_round = copy.deepcopy(self.learner.snapshot())

    @property
    def steps_done(self) -> int:
        return self.learner.model.num_timesteps

    @property
    def rounds_done(self) -> int:
        return self.steps_done // self.learner.steps_per_round

    def finish(self, progress: Progress) -> None:
        if not self.baselines:
            self.baselines = self._score_baselines()
        with Logs(self.folder, self.baselines, self.steps_done) as logs:
            logs.plot(self.history)
            try:
                self._train_remaining_rounds(logs, progress)
            except KeyboardInterrupt:
                self._write_checkpoint()
                raise
            self._write_checkpoint()

    def _train_remaining_rounds(self, logs: Logs, progress: Progress) -> None:
        total_steps = self.total_rounds * self.learner.steps_per_round
        saved_at = time.monotonic()
        while True:
            if self._validation_is_due():
                self._validate(logs)
            latest_regret = self.history[-1]["mean"] if self.history else None
            progress(self.steps_done, total_steps, latest_regret)
            if self.steps_done >= total_steps:
                return
            self._train_one_round(logs)
            if time.monotonic() - saved_at > _SECONDS_PER_CHECKPOINT:
                self._write_checkpoint()
                saved_at = time.monotonic()

    def _train_one_round(self, logs: Logs) -> None:
        # Each round has its own seed, so a checkpoint need not hold the generators that SB3 uses.
        (seed,) = np.random.SeedSequence([self.settings.seed, self.rounds_done]).generate_state(1)
        set_random_seed(int(seed))
        metrics = self.learner.improve(self.rounds_done / self.total_rounds)
        logs.log_round(metrics, self.steps_done)
        self._after_last_round = copy.deepcopy(self.learner.snapshot())

    def _validation_is_due(self) -> bool:
        if self.history and self.history[-1]["steps"] == self.steps_done:
            return False
        due = [math.ceil(k * self.total_rounds / _VALIDATIONS) for k in range(1, _VALIDATIONS + 1)]
        return self.rounds_done in due

    def _score(self, agent: PolicyAgent | str) -> Estimate:
        """Estimate an agent's mean pseudo-regret on the validation seeds.

        With mixed horizons, it is the mean over a few of them of the pseudo-regret in 1,000 steps.
        """
        problem = self.learner.envs.batch.problem
        if not problem.mixed_horizons:
            return estimate(self._regrets(agent, problem.horizon))
        horizons = _some_horizons(problem)
        scaled = [self._regrets(agent, each) * _STEPS_SCALED_TO / each for each in horizons]
        return estimate(sum_by_run(scaled) / len(horizons))

    def _regrets(self, agent: PolicyAgent | str, horizon: int) -> np.ndarray:
        steps = min(_MOST_VALIDATION_STEPS, self.settings.steps // _VALIDATIONS)
        runs = int(np.clip(steps // horizon, _FEWEST_VALIDATION_RUNS, _MOST_VALIDATION_RUNS))
        one_horizon = {"horizon": horizon, "horizons": None, "horizon_range": None}
        env_kwargs = self.settings.env_kwargs | one_horizon
        return evaluate(agent, self.settings.env, env_kwargs, runs, VALIDATION_SEED).final_regret

    def _score_baselines(self) -> dict[str, float]:
        source = self.learner.envs.core.batch.problem.source
        has_fixed_population = isinstance(source, Instance) and source.population is not None
        names = _POPULATION_BASELINES if has_fixed_population else _BASELINES
        scores = {}
        for name in names:
            with suppress(CannotPlay):
                scores[name] = self._score(name).mean
        return scores

    @property
    def _can_export(self) -> bool:
        return isinstance(self.learner.model.policy, SlotPolicy)

    def _validate(self, logs: Logs) -> None:
        agent = SB3Agent(self.learner.model)
        mean, low, high = self._score(agent.exported() if self._can_export else agent)
        validation = Validation(steps=self.steps_done, mean=mean, low=low, high=high)
        with interrupt_deferred():
            self._save_models(validation)
            self.history.append(validation)
            self._write_checkpoint()
        logs.log_validation(validation)
        logs.plot(self.history)

    def _save_models(self, validation: Validation) -> None:
        """Save the model as the last one, and as the best if no earlier one did better."""
        model = self.learner.model
        setattr(model, ABOUT, {**self.record, "validation": validation})
        archive = io.BytesIO()
        model.save(archive)
        file_formats.write_atomically(self.folder / "last.zip", archive.getvalue())
        is_best = all(validation["mean"] <= earlier["mean"] for earlier in self.history)
        if is_best or self.learner.last_is_best:
            file_formats.write_atomically(self.folder / _BEST_MODEL_FILE, archive.getvalue())
            if self._can_export:
                SB3Agent(model).exported().save(self.folder / "best.npz")

    def _write_checkpoint(self) -> None:
        with interrupt_deferred():
            header, arrays = self._after_last_round
            header = header | {"history": self.history, "baselines": self.baselines}
            _CHECKPOINT_FORMAT.write_arrays(self.folder / _CHECKPOINT_FILE, header, arrays)
