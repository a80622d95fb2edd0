"""What every route does with a run: set it up for the agent, and record how it went."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from reservoir_agents._support.seeds import first_keys
from reservoir_agents.benchmark.batch_start import BatchStarter
from reservoir_agents.benchmark.recommendation import simple_regret
from reservoir_agents.benchmark.result import METRICS, Result, checkpoints
from reservoir_agents.checking.plan import PlayPlan
from reservoir_agents.protocol import Knowledge
from reservoir_agents.wrapped.copying import EnvCopier
from reservoir_gym.core.dynamics import BANDIT, TYPE, World
from reservoir_gym.core.jit import entry_point, inlined
from reservoir_gym.envs.batch import Batch
from reservoir_gym.envs.instance_records import read_instances
from reservoir_gym.problem.instance import Instance
from reservoir_gym.problem.sampling import BuiltInSampler, UserSampler

StepListener: TypeAlias = Callable[[int], None]
"""Called often with the number of steps taken since its last call. It may raise, to stop them."""


class FinalStates(NamedTuple):
    """Each run's bandit as its episode ended. The last two are kept for instances that we drew."""

    bandits: np.ndarray
    simple_regrets: np.ndarray
    types: np.ndarray
    numbers: np.ndarray


@inlined
def store_final_state(world: World, i: int, final: FinalStates, run: int) -> None:
    """Copy bandit i into the row of a run."""
    final.bandits[run] = world.bandits[i]
    final.simple_regrets[run] = simple_regret(world, i)
    for kind in range(final.types.shape[1]):
        final.types[run, kind] = world.types[i, kind]
    size = final.numbers.shape[1]
    for index in range(size):
        final.numbers[run, index] = world.numbers[i * size + index]


@entry_point
def _store_final_state(world: World, i: int, final: FinalStates, run: int) -> None:
    store_final_state(world, i, final, run)


class Recorder:
    """Collects one agent's runs on some seeds, and makes their `Result`.

    Attributes:
        plan: Who plays, and how.
        start_batch: What a route calls before each batch, or each run that it plays alone.
            It returns who plays that.
        problem: The bare env's problem.
        copy_of_env: Copies the user's wrapped env, for a run's seed. None if the env is bare.
        traits: What the agent knows and needs.
        seeds: Each run's seed.
        keys: Each run's episode key.
        steps: The checkpoints.
        column_of: The place of each checkpoint in `curves`.
        curves: The pseudo-regret by run and checkpoint, which the route fills in.
        actions: By run and step, the bare env's `last_action`, which the route fills in. Unless the
            actions are wanted, it has no columns.
        final_states: Each run's state at its end.
        batch: The bandit that `start_run` set up last.
    """

    def __init__(
        self,
        plan: PlayPlan,
        seeds: Sequence[int],
        start_batch: BatchStarter | None = None,
        actions: np.ndarray | None = None,
    ) -> None:
        setup = plan.setup
        self.plan = plan
        self.start_batch = start_batch or (lambda seed: plan.adapter)
        self.problem = setup.problem
        self.copy_of_env = EnvCopier(setup.wrapped) if setup.wrapped else None
        self.traits = plan.adapter.traits
        self.seeds = seeds
        self.keys = first_keys(seeds)
        self.steps = checkpoints(self.problem.horizon)
        self.column_of = {int(step): column for column, step in enumerate(self.steps)}
        self.curves = np.zeros((len(seeds), len(self.steps)))
        self.actions = np.zeros((len(seeds), 0), np.int32) if actions is None else actions
        self._batch_as_asked = Batch(self.problem, 1)  # with the env's own `max_arms`
        self.batch = self._batch_as_asked
        self.final_states = _empty_final_states(self.batch, len(seeds))
        self._runs_finished = 0
        self._sampled: list[Instance] = []
        self._knowledge_is_about: object = None

    def start_run(self, run: int) -> tuple[Batch, Knowledge]:
        """Return a bandit at the start of this run, with the slots that the agent needs."""
        as_asked = self._batch_as_asked
        as_asked.reset(0, self.keys[run])
        subject = as_asked.instance(0) if self.traits.needs_instance else self.problem
        if subject is not self._knowledge_is_about:  # or else the last run's knowledge holds
            self._knowledge_is_about = subject
            self._knowledge = self.traits.knowledge(as_asked)
            slots = self.traits.slots(self._knowledge, self.problem.horizon)
            if slots != self.batch.problem.max_arms:
                self.batch = Batch(self.problem.replace(max_arms=slots), 1)
        if self.batch is as_asked:
            return as_asked, self._knowledge
        self.batch.reset(0, self.keys[run])
        return self.batch, self.traits.knowledge(self.batch)

    def finish_run(self, batch: Batch, i: int = 0) -> None:
        """Record that the next run in order has ended, in bandit i."""
        _store_final_state(batch.world, i, self.final_states, self._runs_finished)
        self._runs_finished += 1
        if isinstance(self.problem.source, UserSampler):
            self._sampled.append(batch.instance(i))

    def result(self) -> Result:
        """Return all runs, once they have ended. The caller gives them their label."""
        bandits = self.final_states.bandits
        metrics: dict[str, Any] = {name: _as_64_bits(bandits[x]) for name, x in METRICS.items()}
        return Result(
            agent="",
            knows=self.traits.words,
            played=self.plan.played,
            seeds=list(self.seeds),
            steps=self.steps,
            curves=self.curves,
            instances=self._instances(),
            simple_regret=self.final_states.simple_regrets,
            max_arms=int(bandits["max_arms"].max()),
            slots_asked=self.problem.max_arms,
            **metrics,
        )

    def _instances(self) -> list[Instance]:
        source = self.problem.source
        final = self.final_states
        if isinstance(source, Instance):
            return [source] * len(self.seeds)
        if isinstance(source, BuiltInSampler):
            return read_instances(source.template, final.bandits, final.types, final.numbers)
        return self._sampled


def _empty_final_states(batch: Batch, runs: int) -> FinalStates:
    is_drawn = isinstance(batch.problem.source, BuiltInSampler)
    return FinalStates(
        bandits=np.zeros(runs, BANDIT),
        simple_regrets=np.zeros(runs),
        types=np.zeros((runs, batch.world.types.shape[1] if is_drawn else 0), TYPE),
        numbers=np.zeros((runs, len(batch.world.numbers) if is_drawn else 0)),
    )


def _as_64_bits(values: np.ndarray) -> np.ndarray:
    return values.astype(np.promote_types(values.dtype, np.int64))
