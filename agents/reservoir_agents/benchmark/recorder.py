"""What every route does with a run: seat the agent at its start, and note how it went."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from reservoir_agents.benchmark.env_setup import EnvSetup
from reservoir_agents.benchmark.result import FIGURES, Result, checkpoints
from reservoir_agents.benchmark.seeds import first_keys
from reservoir_agents.policies.wrapped_envs import copier
from reservoir_agents.protocol import Knowledge, Traits
from reservoir_gym.core.dynamics import BANDIT, TYPE, World
from reservoir_gym.core.jit import entry_point, inlined
from reservoir_gym.envs.batch import Batch
from reservoir_gym.envs.instance_records import drawn_instances
from reservoir_gym.problem.instance import Instance
from reservoir_gym.problem.sampling import BuiltInSampler, UserSampler

StepListener = Callable[[int], None]
"""Hears often of the steps taken since its last call. It may raise, to stop the work."""


class Endings(NamedTuple):
    """Each run's bandit as its episode ended."""

    bandits: np.ndarray
    types: np.ndarray
    numbers: np.ndarray


@inlined
def note_ending(world: World, i: int, endings: Endings, run: int) -> None:
    endings.bandits[run] = world.bandits[i]
    for kind in range(endings.types.shape[1]):
        endings.types[run, kind] = world.types[i, kind]
    size = endings.numbers.shape[1]
    for index in range(size):
        endings.numbers[run, index] = world.numbers[i * size + index]


@entry_point
def _note_ending(world: World, i: int, endings: Endings, run: int) -> None:
    note_ending(world, i, endings, run)


class Recorder:
    def __init__(self, agent: object, setup: EnvSetup, seeds: Sequence[int]) -> None:
        self.problem = problem = setup.problem
        self.copy_of_env = copier(setup.wrapped) if setup.wrapped else None
        self.traits, self.seeds = Traits.of(agent), seeds
        self.keys, self.steps = first_keys(seeds), checkpoints(problem.horizon)
        self.column_of = {int(step): column for column, step in enumerate(self.steps)}
        self.curves = np.zeros((len(seeds), len(self.steps)))
        self._usual = self.batch = Batch(problem, 1)
        world, self._closed = self._usual.world, 0
        drawn = isinstance(
            problem.source, BuiltInSampler
        )  # then each instance is read from the ending
        self.endings = Endings(
            np.zeros(len(seeds), BANDIT),
            np.zeros((len(seeds), world.types.shape[1] * drawn), TYPE),
            np.zeros((len(seeds), len(world.numbers) * drawn)),
        )
        self._sampled: list[Instance] = []
        self._told_of: object = None

    def start_run(self, run: int) -> tuple[Batch, Knowledge]:
        """A bandit at the start of this run, with the slots that the agent needs."""
        usual = self._usual
        usual.reset(0, self.keys[run])
        told_of = usual.instance(0) if self.traits.needs_instance else self.problem
        if self._told_of is not told_of:
            self._told_of, self._knowledge = told_of, self.traits.knowledge(usual)
            slots = self.traits.slots(self._knowledge, self.problem.horizon)
            if slots != self.batch.problem.max_arms:
                self.batch = Batch(self.problem.replace(max_arms=slots), 1)
        if self.batch is usual:
            return usual, self._knowledge
        self.batch.reset(0, self.keys[run])
        return self.batch, self.traits.knowledge(self.batch)

    def finish_run(self, batch: Batch, i: int = 0) -> None:
        """Note how the next run ended, in bandit i."""
        _note_ending(batch.world, i, self.endings, self._closed)
        self._closed += 1
        if isinstance(self.problem.source, UserSampler):
            self._sampled.append(batch.instance(i))

    def result(self, name: str) -> Result:
        source, instances = self.problem.source, self._sampled
        if isinstance(source, BuiltInSampler):
            instances = drawn_instances(source.template, *self.endings)
        elif isinstance(source, Instance):
            instances = [source] * len(self.seeds)
        figures = {name: _widened(self.endings.bandits[source]) for name, source in FIGURES.items()}
        return Result(
            name, self.traits.words, list(self.seeds), self.steps, self.curves, **figures,
            instances=instances, max_arms=int(self.endings.bandits["max_arms"].max()),
            slots_asked=self.problem.max_arms,
        )  # fmt: skip


def _widened(values: np.ndarray) -> np.ndarray:
    return values.astype(np.promote_types(values.dtype, np.int64))
