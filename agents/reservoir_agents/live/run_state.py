"""What a run's events add up to: its arms, its draws and its pulls."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from reservoir_agents.live.log import Event
from reservoir_gym._support import checks


@dataclass(eq=False)
class Arm:
    """One of the user's values, with its results."""

    text: str  # as JSON
    pulls: int = 0  # that have been told
    total_reward: float = 0.0
    in_flight: int = 0
    draws: int = 0
    is_removed: bool = False


@dataclass(eq=False)
class Draw:
    """What the agent takes for one arm. An `Arm` that comes twice has two of these."""

    number: int
    arm: Arm
    rewards: list[float] = field(default_factory=list)  # in the order in which they were told
    in_flight: list[int] = field(default_factory=list)  # the pulls' ids


def as_json(arm: object) -> str:
    """Write an arm as JSON, or refuse one that would not come back as it is."""
    try:
        return json.dumps(_plain(arm), allow_nan=False)
    except (TypeError, ValueError, RecursionError) as error:
        allowed = "a JSON value: text, a number, or a list or a dict of such"
        raise checks.refusal("an arm", arm, allowed, f": {error}") from None


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        if not all(isinstance(key, str) for key in value):
            raise TypeError("a dict's keys must be text")
        return {key: _plain(each) for key, each in value.items()}
    return [_plain(each) for each in value] if isinstance(value, list | tuple) else value


def identity(text: str) -> str:
    """Return what two arms share if they are one. The order of a dict's keys does not matter."""
    return json.dumps(json.loads(text), sort_keys=True)


class RunState:
    """The state of a run, after some of its events.

    Attributes:
        events: How many it has taken in.
        arms: By `identity`.
        draws: All that were made, in order.
        playable: Those whose arm has not been removed.
        pulls: For each pull's id, its draw.
        rewards: For each pull that has been told, its reward.
        in_flight: The ids of the pulls that were neither told nor given back, oldest first.
    """

    def __init__(self) -> None:
        self.events = 0
        self.arms: dict[str, Arm] = {}
        self.draws: list[Draw] = []
        self.playable: list[Draw] = []
        self.pulls: dict[int, Draw] = {}
        self.rewards: dict[int, float] = {}
        self.in_flight: dict[int, None] = {}

    @property
    def spent(self) -> int:
        """How much of the horizon is used or promised."""
        return len(self.rewards) + len(self.in_flight)

    def take_in(self, event: Event) -> None:
        """Add one event."""
        if event.kind == "draw":
            arm = self.arms.setdefault(identity(event.arm), Arm(event.arm))
            arm.draws += 1
            self.draws.append(Draw(len(self.draws), arm))
            self.playable.append(self.draws[-1])
        elif event.kind == "remove":
            self.arms[identity(event.arm)].is_removed = True
            self.playable = [draw for draw in self.playable if not draw.arm.is_removed]
        elif event.kind == "ask":
            draw = self.pulls[event.pull] = self.draws[event.draw]
            draw.in_flight.append(event.pull)
            draw.arm.in_flight += 1
            self.in_flight[event.pull] = None
        else:
            self._land(event)
        self.events += 1

    def _land(self, event: Event) -> None:
        draw = self.pulls[event.pull]
        draw.in_flight.remove(event.pull)
        draw.arm.in_flight -= 1
        del self.in_flight[event.pull]
        if event.kind == "tell":
            self.rewards[event.pull] = event.reward
            draw.rewards.append(event.reward)
            draw.arm.pulls += 1
            draw.arm.total_reward += event.reward
