"""Playing the first steps of some runs by the real routes, and undoing all that they leave."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from reservoir_agents.adapters.failures import describe_failure
from reservoir_agents.benchmark.player import Player, holders_of, modules_of, shared_generators
from reservoir_agents.benchmark.recorder import Recorder
from reservoir_agents.benchmark.rehearsal.trace import EnoughSteps, Trace, Tracer
from reservoir_agents.benchmark.routes.batched import batch_size, play_batched
from reservoir_agents.benchmark.routes.stepwise import EpisodeInPlay, play_step_by_step
from reservoir_agents.protocol import CannotPlay, is_agent, is_batch_agent
from reservoir_agents.user_objects.eval_mode import eval_mode
from reservoir_agents.user_objects.generators import states_kept
from reservoir_agents.user_objects.held_state import HeldState
from reservoir_agents.wrapped.copying import EnvCopier

SHORT = 24  # the steps of a short run
FEW = 4  # at most this many runs are played alone


class Stage:
    """Where one agent is rehearsed on one env.

    Attributes:
        seeds: Those of the runs to rehearse.
        long: The steps of a long run.
        held: The state that the agent held before it played.
    """

    def __init__(self, player: Player, seeds: Sequence[int], long: int) -> None:
        self.seeds = list(seeds)[: batch_size(player.setup.problem)]
        self.long = long
        self.held = HeldState(holders_of(player.agent))
        self._sources = shared_generators(self.held, player.setup)
        self._seeded_positions: list[bytes] = []

    @classmethod
    @contextmanager
    def set_for(cls, player: Player, seeds: Sequence[int], long: int) -> Iterator["Stage"]:
        """Provide a stage. Afterwards the agent and all generators are as they were before."""
        with eval_mode(modules_of(player.agent)):
            stage = cls(player, seeds, long)
            try:
                with states_kept(stage._sources):
                    yield stage
            finally:
                stage.held.restore()

    def together(
        self,
        player: Player,
        steps: int = SHORT,
        seeds: Sequence[int] = (),
        keeps_state: bool = False,
        other_noise: bool = False,
    ) -> list[Trace]:
        """Play runs as one batch.

        Args:
            player: Who plays.
            steps: How far.
            seeds: The runs' seeds, if not the stage's own.
            keeps_state: Go on from the state that the last play has left.
            other_noise: Seed the shared generators otherwise than in other plays.
        """
        seeds = seeds or self.seeds
        self._begin(seeds[0] + other_noise, keeps_state)
        if is_batch_agent(player.agent):
            return _traces(play_batched, player, seeds, steps)
        return [_traces(play_step_by_step, player, [seed], steps)[0] for seed in seeds]

    def alone(self, player: Player) -> list[Trace]:
        """Play each run by itself, from the agent's first state: the plain way."""
        route = play_step_by_step if is_agent(player.agent) else play_batched
        traces: list[Trace] = []
        for seed in self.seeds[:FEW]:
            self._begin(seed, keeps_state=False)
            traces += _traces(route, player, [seed], SHORT if traces else self.long)
        return traces

    def generators_used(self) -> tuple[str, ...]:
        """Name the shared generators that the last play has drawn from."""
        pairs = zip(self._sources, self._seeded_positions, strict=True)
        return tuple(source.name for source, seeded in pairs if source.position() != seeded)

    def generators_of_wrappers(self, player: Player) -> tuple[str, ...]:
        """Name the shared generators that the env draws from. Refuse one whose copy is broken."""
        if not player.setup.wrapped:
            return ()
        copier = EnvCopier(player.setup.wrapped)
        env = copier(self.seeds[0])
        self._begin(self.seeds[0], keeps_state=False)
        try:
            episode = EpisodeInPlay(env, self.seeds[0])
        except Exception as error:
            raise CannotPlay(
                f"the reset of a copy of the env fails: {describe_failure(error)}. Each run plays "
                "a copy, but run_episode plays the env itself"
            ) from error
        with suppress(Exception):  # it may want other actions than these
            for _ in range(self.long):
                if not episode.ended:
                    episode.step(int(np.flatnonzero(episode.mask)[-1]))
        return self.generators_used()

    def _begin(self, seed: int, keeps_state: bool) -> None:
        if not keeps_state:
            self.held.restore()
        for source in self._sources:
            source.seed_for_run(seed)
        self._seeded_positions = [source.position() for source in self._sources]


def _traces(route: Any, player: Player, seeds: Sequence[int], steps: int) -> list[Trace]:
    tracer = Tracer(player.agent, steps)
    with suppress(EnoughSteps):
        route(tracer, Recorder(player._replace(one_at_a_time=False), seeds), lambda steps: None)
    return tracer.traces()
