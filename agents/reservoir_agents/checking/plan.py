"""The plan by which one agent plays one env."""

from enum import Enum, auto
from typing import NamedTuple, Self

from reservoir_agents.adapters.base import Adapter
from reservoir_agents.checking.messages import listed
from reservoir_agents.user_objects.generators import RandomSource, global_sources, sources_in
from reservoir_agents.wrapped.env_setup import EnvSetup
from reservoir_agents.wrapped.layers import active_wrappers
from reservoir_agents.wrapped.scratch import texts_taken_for_paths
from reservoir_gym.problem.definition import Problem

_MOST_RUNS = 512  # in one batch
_MOST_SLOTS = 2**14


def batch_size(problem: Problem) -> int:
    """Return how many runs are usually played at once."""
    return max(1, min(_MOST_RUNS, _MOST_SLOTS // problem.max_arms))


class Grouping(Enum):
    """How many runs an agent that takes batches is given at once."""

    BATCHES = auto()
    ONE_AT_A_TIME = auto()
    ALL_AT_ONCE = auto()


class State(Enum):
    """What becomes of the variables that a policy changes as it plays."""

    NONE_SEEN = auto()
    CARRIED_ON = auto()  # the user's own object plays, and is never rewound
    FRESH_COPIES = auto()  # each batch is played by a copy of the object as it was handed over


class PlayPlan(NamedTuple):
    """All that is decided before an agent's first scored step.

    Attributes:
        adapter: The agent.
        setup: The env that it plays. For a compiled agent, that is the bare one.
        grouping: How its runs are grouped.
        state: What becomes of its state.
        generators: The names of the shared generators that are seeded for each batch.
        switches_mode: Whether any of its networks is in train mode, and so is switched.
        is_checked: False if it has code of the user's that no trial has played.
        warnings_of_checks: What the trials have found, each with its remedy.
    """

    adapter: Adapter
    setup: EnvSetup
    grouping: Grouping = Grouping.BATCHES
    state: State = State.NONE_SEEN
    generators: tuple[str, ...] = ()
    switches_mode: bool = False
    is_checked: bool = True
    warnings_of_checks: tuple[str, ...] = ()

    @property
    def in_batches(self) -> bool:
        """Whether several runs may be played at once."""
        return self.adapter.takes_batches and self.grouping is not Grouping.ONE_AT_A_TIME

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that the user should be told."""
        return (*self.adapter.warnings, *self.warnings_of_checks)

    @property
    def played(self) -> str:
        """The plan in one line, for display. It is empty for a built-in agent."""
        if self.adapter.built_in:
            return ""
        unit = "batch" if self.in_batches else "run"
        parts = self.adapter.describe()
        if self.switches_mode:
            parts.append("eval mode")
        if env := self.setup.wrapped:
            parts.append(f"behind {', '.join(type(x).__name__ for x in active_wrappers(env))}")
            parts += [f"a scratch path for {name}" for name in texts_taken_for_paths(env)]
        if self.adapter.takes_batches and not self.in_batches:
            parts.append("one run at a time")
        if self.state is State.FRESH_COPIES:
            parts.append(f"its state put back for each {unit}")
        if self.state is State.CARRIED_ON:
            parts.append("its state carried on")
        if self.generators:
            parts.append(f"{listed(self.generators)} seeded for each {unit}")
        if not self.is_checked:
            parts.append("not checked")
        return "; ".join(parts)

    def with_warning(self, warning: str) -> Self:
        """Return the plan with one more thing to warn of."""
        return self._replace(warnings_of_checks=(*self.warnings_of_checks, warning))

    def one_at_a_time(self) -> Self:
        """Return the plan that plays each run alone."""
        return self._replace(grouping=Grouping.ONE_AT_A_TIME)


def shared_generators(user_objects: list[object], setup: EnvSetup) -> list[RandomSource]:
    """Return the generators that runs might share: global ones, the agent's and the wrappers'."""
    of_wrappers = sources_in([setup.wrapped]) if setup.wrapped else []
    renamed = [source._replace(name=f"{source.name} of a wrapper") for source in of_wrappers]
    return [*global_sources(), *sources_in(user_objects), *renamed]
