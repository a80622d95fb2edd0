"""What a run's events add up to: its arms, its draws and its pulls."""

import bisect
import json
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from reservoir_agents.live.log import Event
from reservoir_agents.live.scale import Scale
from reservoir_gym._support import checks

_GOLDEN_RATIO = (5**0.5 - 1) / 2
# A pull is overdue after this many later tells, plus twice the delay within which most were told.
_PATIENCE = 32
_MOST = 0.99

Addition: TypeAlias = tuple[str, tuple[float, ...]]
"""One call of `LiveRun.add`: the arm's `identity`, and its scores."""


@dataclass(eq=False)
class Arm:
    """One of the user's values, with its results as rewards from 0 to 1."""

    text: str  # as JSON
    pulls: int = 0  # that have been told or added
    total_reward: float = 0.0
    total_square: float = 0.0
    total_score: float = 0.0  # in the user's units
    draws: int = 0  # from `new_arm`
    is_removed: bool = False

    def count(self, reward: float, score: float) -> None:
        """Add one result, as a reward and in the user's units."""
        self.pulls += 1
        self.total_reward += reward
        self.total_square += reward * reward
        self.total_score += score


@dataclass(eq=False)
class Draw:
    """What the agent takes for one arm. An `Arm` that comes twice has two of these.

    Attributes:
        number: Its place among the run's draws.
        arm: Its arm.
        rewards: In the order in which they were told. One for an overdue pull is imagined.
        in_flight: The ids of its pulls that are neither told nor overdue.
        overdue: For each overdue pull's id, the place of its imagined reward.
        earlier: How many of its rewards it had when the run last grew.
    """

    number: int
    arm: Arm
    rewards: list[float] = field(default_factory=list)
    in_flight: list[int] = field(default_factory=list)
    overdue: dict[int, int] = field(default_factory=dict)
    earlier: int = 0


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

    Args:
        scale: The units of the scores in the events.
        horizon: The one that the run was made with.
        imagines_means: Whether a graded reward that is not yet known is imagined as a mean.
            Otherwise it is imagined as a coin flip.

    Attributes:
        events: How many it has taken in.
        horizons: Each one that the run has had, in order.
        arms: By `identity`.
        draws: All that were made, in order. An arm that came with added results has one too.
        playable: Those whose arm has not been removed.
        first_drawn: The first arm that `new_arm` gave, if it has given any.
        pulls: For each pull's id, its draw.
        scores: For each pull that has been told, its score.
        in_flight: The ids of the pulls that were neither told nor given back, oldest first.
        additions: By an arm's `identity`, how often each list of scores was added to it.
        revision: It rises whenever the agent must start again, since its past has changed.
    """

    def __init__(self, scale: Scale, horizon: int, imagines_means: bool) -> None:
        self.events = 0
        self.horizons = [horizon]
        self.arms: dict[str, Arm] = {}
        self.draws: list[Draw] = []
        self.playable: list[Draw] = []
        self.first_drawn: Arm | None = None
        self.pulls: dict[int, Draw] = {}
        self.scores: dict[int, float] = {}
        self.in_flight: dict[int, int] = {}  # with the number of tells before each was asked for
        self.additions: defaultdict[str, Counter[tuple[float, ...]]] = defaultdict(Counter)
        self.revision = 0
        self._scale = scale
        self._imagines_means = imagines_means
        self._awaited: OrderedDict[int, None] = OrderedDict()  # in flight, and not overdue
        self._delays: list[int] = []  # rising: the tells between each pull's ask and its tell
        self._all_arms = Arm("")
        self._first_draws: dict[Arm, Draw] = {}
        self._being_added: list[float] = []
        self._has_just_grown = False

    @property
    def spent(self) -> int:
        """How much of the horizon the pulls that are told or in flight take."""
        return len(self.scores) + len(self.in_flight)

    @property
    def added(self) -> int:
        """How many earlier results have been added."""
        return self._all_arms.pulls - len(self.scores)

    @property
    def agents_horizon(self) -> int:
        """The horizon with the added results, and without the pulls of removed arms."""
        removed = sum(arm.pulls for arm in self.arms.values() if arm.is_removed)
        return self.horizons[-1] + self.added - removed

    def take_in(self, events: list[Event]) -> None:
        """Add some events."""
        for event in events:
            if event.kind not in ("horizon", "add"):
                self._note_earlier_rewards()
            self._take_in(event)
            self.events += 1
        self._note_earlier_rewards()

    def imagined(self, draw: Draw, pull: int) -> float:
        """Guess the reward of a pull in flight, each time with the same random draw."""
        everything = self._all_arms
        if self._imagines_means and everything.total_square < everything.total_reward:
            known = draw.arm if draw.arm.pulls else everything
            return known.total_reward / known.pulls
        chance = (draw.arm.total_reward + 0.5) / (draw.arm.pulls + 1)
        return float(pull * _GOLDEN_RATIO % 1 < chance)  # spread evenly over the pulls' ids

    def _take_in(self, event: Event) -> None:
        match event.kind:
            case "draw":
                arm = self._new_draw(event.arm).arm
                arm.draws += 1
                self.first_drawn = self.first_drawn or arm
            case "ask":
                draw = self.pulls[event.pull] = self.draws[event.draw]
                draw.in_flight.append(event.pull)
                self.in_flight[event.pull] = len(self.scores)
                self._awaited[event.pull] = None
            case "tell":
                self._tell(event.pull, event.reward)
            case "give back":
                self._give_back(event.pull)
            case "remove":
                self.arms[identity(event.arm)].is_removed = True
                self.playable = [draw for draw in self.playable if not draw.arm.is_removed]
                self.revision += 1
            case "horizon":
                self.horizons.append(event.horizon)
                self._has_just_grown = True
            case "add":
                self._add(event)
                self._has_just_grown = True

    def _new_draw(self, text: str) -> Draw:
        draw = Draw(len(self.draws), self.arms.setdefault(identity(text), Arm(text)))
        self.draws.append(draw)
        self.playable.append(draw)
        self._first_draws.setdefault(draw.arm, draw)
        return draw

    def _add(self, event: Event) -> None:
        arm = self.arms.get(identity(event.arm))
        draw = self._first_draws[arm] if arm else self._new_draw(event.arm)
        draw.rewards.append(self._count(draw.arm, event.reward))
        self._being_added.append(event.reward)
        if not event.results_to_follow:
            self.additions[identity(event.arm)][tuple(self._being_added)] += 1
            self._being_added = []

    def _note_earlier_rewards(self) -> None:
        if self._has_just_grown:
            for draw in self.draws:
                draw.earlier = len(draw.rewards)
            self._has_just_grown = False
            self.revision += 1

    def _tell(self, pull: int, score: float) -> None:
        bisect.insort(self._delays, len(self.scores) - self.in_flight[pull])
        draw = self.pulls[pull]
        self.revision += draw.arm.is_removed  # this changes `agents_horizon`
        reward = self._count(draw.arm, score)
        if (place := self._land(pull)) is None:
            draw.rewards.append(reward)
        else:
            draw.rewards[place] = reward
        self.scores[pull] = score
        self._imagine_overdue_pulls()

    def _give_back(self, pull: int) -> None:
        draw = self.pulls[pull]
        if (place := self._land(pull)) is not None:
            del draw.rewards[place]
            draw.earlier -= place < draw.earlier
            draw.overdue = {other: at - (at > place) for other, at in draw.overdue.items()}

    def _land(self, pull: int) -> int | None:
        """End a pull's flight. If it was overdue, return the place of its imagined reward."""
        draw = self.pulls[pull]
        del self.in_flight[pull]
        if pull in draw.overdue:
            self.revision += 1
            return draw.overdue.pop(pull)
        draw.in_flight.remove(pull)
        del self._awaited[pull]
        return None

    def _count(self, arm: Arm, score: float) -> float:
        """Add a score to an arm's totals, and return it as a reward."""
        reward = self._scale.reward_of(score)
        arm.count(reward, score)
        self._all_arms.count(reward, score)
        return reward

    def _imagine_overdue_pulls(self) -> None:
        """Let the agent go on without them. Otherwise each ask would play ahead ever further."""
        patience = _PATIENCE + 2 * self._delays[int(_MOST * len(self._delays))]
        while self._awaited:
            pull = next(iter(self._awaited))
            if len(self.scores) - self.in_flight[pull] <= patience:
                return
            draw = self.pulls[pull]
            del self._awaited[pull]
            draw.in_flight.remove(pull)
            draw.overdue[pull] = len(draw.rewards)
            draw.rewards.append(self.imagined(draw, pull))
