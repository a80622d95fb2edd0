"""An agent together with the way in which it must be played, and keeping its runs apart."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import Enum
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from reservoir_agents.adapters.policy import PolicyAgent
from reservoir_agents.protocol import AnyAgent, Training, Traits
from reservoir_agents.user_objects.eval_mode import eval_mode
from reservoir_agents.user_objects.generators import RandomSource, global_sources, states_kept
from reservoir_agents.user_objects.held_state import HeldState
from reservoir_agents.wrapped.env_setup import EnvSetup
from reservoir_gym._support.user_warnings import is_our_module

if TYPE_CHECKING:
    from torch import nn

BatchStarter: TypeAlias = Callable[[int], None]
"""Called before each batch of runs, or each run that is played alone, with its first seed."""


class StateReset(Enum):
    """How much of the state that a policy holds is put back before each batch, and at the end."""

    NOTHING = "nothing"
    VARIABLES = "all but logs and caches, which have only grown"
    EVERYTHING = "everything"


class Player(NamedTuple):
    """An agent that is ready to play one env, as its rehearsal has found that it must.

    Attributes:
        agent: The agent.
        setup: The env that it plays. For a compiled agent, that is the bare one.
        one_at_a_time: Whether each run is played alone, though the agent takes batches.
        state_reset: What is put back before each batch.
        generators: The names of the shared generators that are seeded for each batch.
        played: All this in one line. It is empty for a built-in agent.
        findings: What the user should be warned of, each with its remedy.
    """

    agent: AnyAgent
    setup: EnvSetup
    one_at_a_time: bool = False
    state_reset: StateReset = StateReset.NOTHING
    generators: tuple[str, ...] = ()
    played: str = ""
    findings: tuple[str, ...] = ()

    def with_finding(self, finding: str) -> "Player":
        """Return the player with one more thing to warn of."""
        return self._replace(findings=(*self.findings, finding))


def holders_of(agent: AnyAgent) -> list[object]:
    """Return the user's functions and objects behind an agent."""
    return agent.holders if isinstance(agent, PolicyAgent) else [agent]


def modules_of(agent: AnyAgent) -> list["nn.Module"]:
    """Return the torch modules that an agent reaches."""
    if isinstance(agent, PolicyAgent):
        return agent.modules
    has_networks = "torch" in sys.modules or "flax.nnx" in sys.modules
    is_users = not is_our_module(type(agent).__module__)
    return HeldState([agent]).modules if has_networks and is_users else []


def training_of(agent: AnyAgent) -> Training | None:
    """Return what can be told of an agent's training. Any network counts as trained."""
    return Traits.of(agent).training_record or (Training() if modules_of(agent) else None)


def shared_generators(held: HeldState, setup: EnvSetup) -> list[RandomSource]:
    """Return the generators that runs might share: global ones, the agent's and the wrappers'."""
    of_wrappers = HeldState([setup.wrapped]).sources if setup.wrapped else []
    renamed = [source._replace(name=f"{source.name} of a wrapper") for source in of_wrappers]
    return [*global_sources(), *held.sources, *renamed]


@contextmanager
def runs_kept_apart(player: Player) -> Iterator[BatchStarter]:
    """Let no batch inherit from an earlier one, and leave the user's objects as they were."""
    modules = modules_of(player.agent) if player.played else []
    with eval_mode(modules):
        if player.state_reset is StateReset.NOTHING and not player.generators:
            yield lambda seed: None
            return
        held = HeldState(holders_of(player.agent))
        sources = [x for x in shared_generators(held, player.setup) if x.name in player.generators]

        def put_state_back() -> None:
            if player.state_reset is not StateReset.NOTHING:
                held.restore(logs_too=player.state_reset is StateReset.EVERYTHING)

        def start_batch(seed: int) -> None:
            put_state_back()
            for source in sources:
                source.seed_for_run(seed)

        try:
            with states_kept(sources):
                yield start_batch
        finally:
            put_state_back()  # or the next call would take what these runs left for the start
