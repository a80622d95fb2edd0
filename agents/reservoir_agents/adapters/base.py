"""The one interface through which every kind of agent is checked and played."""

import copy
from functools import cached_property
from typing import TYPE_CHECKING, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from reservoir_agents.adapters.outputs import OutputKind
from reservoir_agents.adapters.trace import Trace
from reservoir_agents.protocol import Knowledge, Training, Traits
from reservoir_agents.user_objects.eval_mode import modules_in
from reservoir_agents.wrapped.batches import Observations, stacked
from reservoir_agents.wrapped.env_setup import EnvSetup

if TYPE_CHECKING:
    from torch import nn

AnyAdapter = TypeVar("AnyAdapter", bound="Adapter")
PlayedAdapter = TypeVar("PlayedAdapter", bound="Adapter", covariant=True)

SHORT_TRIAL = 24  # steps


class Trial(NamedTuple, Generic[PlayedAdapter]):
    """One trial play.

    Attributes:
        adapter: The copy that played, as the play has left it.
        traces: Its answers in each run.
        generators: The names of the shared generators that were drawn from.
    """

    adapter: PlayedAdapter
    traces: list[Trace]
    generators: tuple[str, ...]


class TrialRunner(Protocol):
    """Plays the first steps of a few runs. Each play is made by a fresh copy of the adapter.

    Attributes:
        slots: The env's own `max_arms`.
    """

    slots: int

    def together(self, adapter: AnyAdapter) -> Trial[AnyAdapter]:
        """Play a few runs as one batch."""

    def alone(
        self, adapter: AnyAdapter, runs: int = ..., long: bool = False, bare: bool = False
    ) -> Trial[AnyAdapter]:
        """Play some runs one by one: the first for longer if `long`, and unwrapped if `bare`."""


class Adapter:
    """An agent of any kind. It is an `Agent`, and if it takes batches a `BatchAgent` too.

    A subclass writes the three methods of a `BatchAgent`, or else those of an `Agent`, and
    `describe`. A method that settles something returns another adapter. Only play changes one.

    Attributes:
        takes_batches: Whether it can play many runs at once.
        resets_itself: Whether the user's code is told of each run's start and of each reward. Such
            an agent is played as it is written, and a check can only warn of it.
        could_return_scores: Whether the user's code could leave its sampling to us.
        plays_bare_env: Whether it ignores the env's wrappers.
        built_in: Whether it holds nothing of the user's: neither code nor weights.
        slots: The `max_arms` that it needs. None if it plays any.
        warnings: What the user should be told of it.
        last_output: The actions or scores behind its last choice, for a check to compare.
    """

    takes_batches = True
    resets_itself = False
    could_return_scores = False
    plays_bare_env = False
    built_in = False
    slots: int | None = None
    warnings: tuple[str, ...] = ()
    last_output: np.ndarray | None = None

    @property
    def user_objects(self) -> list[object]:
        """The user's functions and objects that it calls. With none, there is nothing to check."""
        return []

    @cached_property
    def modules(self) -> list["nn.Module"]:
        """The networks that those reach."""
        return modules_in(self.user_objects)

    @property
    def traits(self) -> Traits:
        """What the agent knows and needs."""
        return Traits.of(self)

    @property
    def training(self) -> Training | None:
        """What can be told of its training. Any network counts as trained."""
        return self.traits.training_record or (Training() if self.modules else None)

    def __getstate__(self) -> dict[str, object]:
        # A copy, or another process, has networks of its own.
        return {name: value for name, value in vars(self).items() if name != "modules"}

    def with_attributes(self, **changes: object) -> Self:
        """Return an adapter of the same user's objects, with other values for some attributes."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), **changes)
        return other

    def with_warning(self, warning: str) -> Self:
        """Return the adapter with one more thing to warn of."""
        return self.with_attributes(warnings=(*self.warnings, warning))

    def made_greedy(self) -> Self | None:
        """Return the adapter that takes its best action. None if it has no such choice."""
        return None

    def with_outputs(self, kind: OutputKind) -> Self | None:
        """Return the adapter that reads its outputs as this kind. None if it cannot."""
        return None

    def on_env(self, setup: EnvSetup) -> tuple[Self, EnvSetup]:
        """Return the adapter as it must play this env, and the layers that it plays behind.

        Raises:
            CannotPlay: If its score there would mean nothing.
        """
        return self.with_attributes(), setup.bare() if self.plays_bare_env else setup

    def settled(self, trials: TrialRunner) -> Self:
        """Return the adapter with all that it finds out by trial, such as how it is called."""
        return self

    def unchecked(self) -> Self:
        """Return the adapter that plays without any trial, and so takes no shortcut."""
        return self

    def calls_for(self, rows: int) -> int:
        """Return how often one step of a batch calls the user's code."""
        return 1

    def describe(self) -> list[str]:
        """Say how its actions are chosen."""
        raise NotImplementedError

    def in_mid_play(self) -> Self:
        """Return an adapter that goes on from this step by itself, and shares the networks."""
        other = copy.deepcopy(self, {id(module): module for module in self.modules})
        return other.with_attributes(modules=self.modules)

    def reset_batch(self, rngs: list[np.random.Generator], knowledge: list[Knowledge]) -> None:
        """Start a batch of runs."""
        raise NotImplementedError

    def act_batch(self, observations: Observations, masks: np.ndarray) -> np.ndarray:
        """Choose each run's next action, as int64 within the action space."""
        raise NotImplementedError

    def observe_batch(self, slots: np.ndarray, rewards: np.ndarray) -> None:
        """Hear the outcomes of the last actions. A policy sees them in its next observation."""

    def reset(self, rng: np.random.Generator, knowledge: Knowledge) -> None:
        """Start a batch of one run."""
        self.reset_batch([rng], [knowledge])

    def act(self, observation: Observations, action_mask: np.ndarray) -> int:
        """Choose that run's next action."""
        return int(self.act_batch(stacked([observation]), np.array([action_mask], bool))[0])

    def observe(self, slot: int, reward: float) -> None:
        """Hear the outcome of that run's last action."""
        self.observe_batch(np.array([slot]), np.array([reward]))
