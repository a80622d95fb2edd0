"""Playing the first steps of a few runs with a copy of an agent, within a limit on its calls."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from reservoir_agents._support.seeds import first_keys
from reservoir_agents.adapters.base import SHORT_TRIAL, Adapter, AnyAdapter, Trial
from reservoir_agents.adapters.failures import AgentError, blamed_on_agent, describe_failure
from reservoir_agents.adapters.outputs import BadOutput
from reservoir_agents.adapters.trace import Trace
from reservoir_agents.checking.plan import batch_size, shared_generators
from reservoir_agents.protocol import CannotPlay, Traits, agent_rng
from reservoir_agents.user_objects.copying import copy_of
from reservoir_agents.user_objects.generators import RandomSource, states_kept
from reservoir_agents.user_objects.state import StateReading
from reservoir_agents.wrapped.batches import stacked
from reservoir_agents.wrapped.copying import EnvCopier
from reservoir_agents.wrapped.env_setup import EnvSetup
from reservoir_agents.wrapped.episode import EpisodeInPlay
from reservoir_gym._support import checks
from reservoir_gym.envs.batch import Batch
from reservoir_gym.envs.single import ReservoirBanditEnv
from reservoir_gym.problem.definition import Problem

MOST_CALLS = 1500  # of the user's code, in all trials of one agent on one env
FEW_RUNS = 3
_LONG_TRIAL = 256  # steps, and calls
_SCORED_STEPS_FOR_EACH_TRIED = 20  # so that a costly agent with few runs is tried little
_CALLS_TO_FIND_A_FORM = 60  # kept in hand for the ways of calling a function that fail


class Trials:
    """The trial runner for one agent on one env.

    Args:
        user_objects: The originals, which are watched, and never called.
        setup: The env.
        seeds: Those of all the runs that will be scored.
        seeds_globals: Whether the global generators may be seeded for a trial.

    Attributes:
        seeds: Those of the runs in a trial's batch. They are the first to be scored, and if those
            are too few to show how a function takes a batch, some more.
        long: The steps of a long trial.
        slots: The env's own `max_arms`.
        calls_left: What is left of `MOST_CALLS`.
        has_played: Whether the agent has managed any step at all.
    """

    def __init__(
        self,
        user_objects: list[object],
        setup: EnvSetup,
        seeds: Sequence[int],
        seeds_globals: bool = True,
    ) -> None:
        self._originals = user_objects
        self._as_handed_over = StateReading.of(user_objects)
        self._setup = setup
        self._seeds_globals = seeds_globals
        self._copy_of_env = EnvCopier(setup.wrapped) if setup.wrapped else None
        self.slots = setup.problem.max_arms
        # With as many rows as actions, one run's scores would look like a batch's actions.
        rows = FEW_RUNS + 1 if self.slots + 1 == FEW_RUNS else FEW_RUNS
        more = range(seeds[0] + 1, seeds[0] + rows)
        self.seeds = [*seeds[:rows], *more][: min(rows, batch_size(setup.problem))]
        affordable = len(seeds) * setup.problem.horizon // _SCORED_STEPS_FOR_EACH_TRIED
        self.long = min(max(affordable, SHORT_TRIAL), _LONG_TRIAL)
        self.calls_left = MOST_CALLS - _CALLS_TO_FIND_A_FORM
        self.has_played = False

    def together(
        self, adapter: AnyAdapter, seeds: Sequence[int] = (), steps: int = SHORT_TRIAL
    ) -> Trial[AnyAdapter]:
        """Let a fresh copy play some runs as one batch: by default, those of `seeds`."""
        return self.play(copy_of(adapter), seeds or self.seeds, steps)

    def alone(
        self, adapter: AnyAdapter, runs: int = FEW_RUNS, long: bool = False, bare: bool = False
    ) -> Trial[AnyAdapter]:
        """Play some runs one by one, each with a fresh copy: the first for longer if `long`."""
        plays = []
        for run, seed in enumerate(self.seeds[:runs]):
            steps = self.long_for(adapter, 1) if long and run == 0 else SHORT_TRIAL
            plays.append(self.play(copy_of(adapter), [seed], steps, bare=bare))
        return plays[0]._replace(traces=[play.traces[0] for play in plays])

    def long_for(self, adapter: Adapter, rows: int) -> int:
        """Return the steps of a long trial, which are fewer if each step takes several calls."""
        return max(SHORT_TRIAL, min(self.long, _LONG_TRIAL // adapter.calls_for(rows)))

    def play(
        self,
        copy: AnyAdapter,
        seeds: Sequence[int],
        steps: int,
        other_noise: bool = False,
        bare: bool = False,
        ends_at_error: bool = False,
    ) -> Trial[AnyAdapter]:
        """Let a copy play some runs, from the state that it has now.

        Args:
            copy: A copy of the user's agent.
            seeds: The runs' seeds.
            steps: How far to play. It stops sooner if the calls run out.
            other_noise: Whether to seed the shared generators unlike in other trials.
            bare: Whether to leave the env's wrappers out.
            ends_at_error: Whether an error after the first step only ends the trial.

        Raises:
            ReachedOriginal: If the play has changed the user's own objects.
        """
        shared = shared_generators(copy.user_objects, self._setup)
        sources = [source for source in shared if self._seeds_globals or not source.is_global]
        with _seeded(sources, seeds[0] + other_noise) as drawn_from:
            if copy.takes_batches:
                traces = self._play_batch(copy, seeds, steps, bare, ends_at_error)
            else:
                traces = [self._play_run(copy, seed, steps) for seed in seeds]
        now = StateReading.of(self._originals)
        reached = [*now.changed_since(self._as_handed_over), *now.grown_since(self._as_handed_over)]
        if reached:
            raise ReachedOriginal(reached)
        return Trial(copy, traces, tuple(drawn_from))

    def generators_of_wrappers(self) -> tuple[str, ...]:
        """Name the shared generators that the env draws from. No agent is called for this."""
        if self._copy_of_env is None:
            return ()
        env = self._copy_of_env(self.seeds[0])
        with _seeded(shared_generators([], self._setup), self.seeds[0]) as drawn_from:
            try:
                episode = EpisodeInPlay(env, self.seeds[0])
            except Exception as error:
                raise CannotPlay(
                    f"the reset of a copy of the env fails: {describe_failure(error)}. Each run "
                    "plays a copy, but run_episode plays the env itself"
                ) from error
            with suppress(Exception):  # it may want other actions than these
                for _ in range(self.long):
                    if not episode.ended:
                        episode.step(int(np.flatnonzero(episode.mask)[-1]))
        return tuple(drawn_from)

    def _play_batch(
        self, copy: Adapter, seeds: Sequence[int], steps: int, bare: bool, ends_at_error: bool
    ) -> list[Trace]:
        by_step: list[Trace] = []  # here, a row is a run
        try:
            with blamed_on_agent(seeds):
                by_step.extend(itertools.islice(self._steps_of_batch(copy, seeds, bare), steps))
        except AgentError:
            if not (ends_at_error and by_step):
                raise
        if not by_step:
            raise OutOfCalls
        by_run = [np.stack(column, axis=1) for column in zip(*by_step, strict=True)]
        return [Trace(*arrays) for arrays in zip(*by_run, strict=True)]

    def _steps_of_batch(self, copy: Adapter, seeds: Sequence[int], bare: bool) -> Iterator[Trace]:
        traits = copy.traits
        problem = problem_for(traits, self._setup.problem, seeds[0])
        runs = [self._begin(problem, seed, bare) for seed in seeds]
        knowledge = [traits.knowledge(run.batch) for run in runs]
        copy.reset_batch([agent_rng(seed) for seed in seeds], knowledge)
        while not any(run.ended for run in runs) and self._spend(cost := copy.calls_for(len(runs))):
            masks = np.array([run.mask for run in runs], bool)
            actions = copy.act_batch(stacked([run.observation for run in runs]), masks)
            self.calls_left -= copy.calls_for(len(runs)) - cost  # if it has only now found out
            output = actions if copy.last_output is None else copy.last_output
            step = Trace(actions.copy(), output.copy(), masks)
            outcomes = [_step(run, int(actions[row]), row) for row, run in enumerate(runs)]
            slots, rewards = zip(*outcomes, strict=True)
            copy.observe_batch(np.array(slots), np.array(rewards))
            self.has_played = True
            yield step

    def _play_run(self, copy: Adapter, seed: int, steps: int) -> Trace:
        traits = copy.traits
        actions: list[object] = []
        with blamed_on_agent([seed]):
            run = self._begin(problem_for(traits, self._setup.problem, seed), seed, bare=False)
            copy.reset(agent_rng(seed), traits.knowledge(run.batch))
            while len(actions) < steps and not run.ended and self._spend(1):
                action = copy.act(run.observation, run.mask)
                actions.append(_comparable(action))
                copy.observe(*run.step(action))
                self.has_played = True
        taken = np.array(actions, object)
        return Trace(taken, taken, np.ones((len(taken), 1), bool))

    def _begin(self, problem: Problem, seed: int, bare: bool) -> EpisodeInPlay:
        if self._copy_of_env and not bare:
            return EpisodeInPlay(self._copy_of_env(seed), seed)
        return EpisodeInPlay(ReservoirBanditEnv._from_problem(problem), seed)

    def _spend(self, calls: int) -> bool:
        """Take some calls from those that are left, or tell that there are too few."""
        if calls > self.calls_left:
            return False
        self.calls_left -= calls
        return True


class ReachedOriginal(Exception):
    """A trial has changed these variables of the user's, through code that its copy shares."""

    def __init__(self, variables: list[str]) -> None:
        super().__init__(variables)
        self.variables = variables


class OutOfCalls(Exception):
    """A trial cannot take even one step within `MOST_CALLS`."""


def problem_for(traits: Traits, problem: Problem, seed: int) -> Problem:
    """Return the problem with the slots that an agent is given in the run with this seed.

    Raises:
        CannotPlay: If it refuses that run's instance, or needs too many slots.
    """
    batch = Batch(problem, 1)
    batch.reset(0, first_keys([seed]))
    slots = traits.slots(traits.knowledge(batch), problem.horizon)
    return problem if slots == problem.max_arms else problem.replace(max_arms=slots)


@contextmanager
def _seeded(sources: list[RandomSource], seed: int) -> Iterator[list[str]]:
    """Seed some generators for a while. The list then names those that were drawn from."""
    drawn_from: list[str] = []
    with states_kept(sources):
        for source in sources:
            source.seed_for_run(seed)
        positions = [source.position() for source in sources]
        yield drawn_from
        drawn_from += [
            x.name for x, at in zip(sources, positions, strict=True) if x.position() != at
        ]


def _step(run: EpisodeInPlay, action: int, row: int) -> tuple[int, float]:
    try:
        return run.step(action)
    except checks.ArgumentError as error:
        raise BadOutput(str(error), row) from None


def _comparable(action: int) -> object:
    """Return an action as a number. Behind a wrapper it may be anything, and then as text."""
    try:
        return int(action)
    except (TypeError, ValueError):
        return repr(action)
