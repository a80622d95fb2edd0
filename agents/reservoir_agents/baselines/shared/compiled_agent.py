"""The base of all baselines: two kernels over the agent's own memory and the public history."""

from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from reservoir_agents.protocol import CannotPlay, Knowledge
from reservoir_gym import NEW_ARM
from reservoir_gym.core.dynamics import ARM, BANDIT, CLOCK, COUNTS, count_draw, count_pull
from reservoir_gym.core.jit import inlined, kernel
from reservoir_gym.core.random_numbers import key_from
from reservoir_gym.core.records import OwnsArrays, Record, field_view


class History(NamedTuple):
    """All that the play has shown, counted for the agent. In `learn`, the last pull is in it.

    An arm with one pull is new. Its counts have replaced those of any arm retired from its slot.
    """

    clock: np.ndarray  # one record: steps, drawn, held, total_reward, and the slot pulled last
    arms: np.ndarray  # by slot: pulls, total_reward, total_square, step_drawn, draw_number

    @classmethod
    def within(cls, bandits: np.ndarray, arms: np.ndarray) -> "History":
        return cls(field_view(bandits, CLOCK), field_view(arms, COUNTS))


@inlined
def mean_and_variance(arm: Record) -> tuple[float, float]:
    """Of its rewards, with the variance divided by the pulls."""
    mean = arm.total_reward / arm.pulls
    return mean, max(arm.total_square / arm.pulls - mean * mean, 0.0)


@inlined
def _learn_nothing(memory: Any, seen: History, slot: int, reward: float) -> None:
    pass


class CompiledAgent(OwnsArrays):
    """A subclass gives `start`, and the kernels `choose(memory, seen)` and
    `learn(memory, seen, slot, reward)` as static methods, where `seen` is a `History`.
    """

    knows: frozenset[str] = frozenset()
    bernoulli_only = False
    choose: ClassVar[Any]
    learn: ClassVar[Any] = staticmethod(_learn_nothing)
    # Optional: the kernel `restart(memory, key)`, so that short runs need no return to Python.
    restart: ClassVar[Any] = None
    memory: Any = None
    work_per_step = 1  # in arms or hypotheses scanned; keeps compiled calls short, for Ctrl-C

    def start(self, key: np.uint64, knowledge: Knowledge) -> Any:
        """The memory at the start of an episode. `key` is for the agent's own dice."""
        return 0

    def arms_needed(self, knowledge: Knowledge) -> int:
        """How many arms it must be able to hold at once."""
        return 1

    def prepare(self, seen: History, steps: int) -> None:
        """Make the memory ready for this many more steps."""

    def slots_needed(self, knowledge: Knowledge) -> int:
        return max(knowledge.max_arms, self.arms_needed(knowledge))

    def reset(self, rng: np.random.Generator, knowledge: Knowledge) -> None:
        if (slots := CompiledAgent.slots_needed(self, knowledge)) > knowledge.max_arms:
            name = type(self).__name__
            raise CannotPlay(f"{name} needs max_arms >= {slots}, not {knowledge.max_arms}")
        self._seen = History.within(np.zeros(1, BANDIT), np.zeros(knowledge.max_arms + 1, ARM))
        self._drew = False
        self.memory = self.start(key_from(rng), knowledge)

    def act(self, observation: np.ndarray, action_mask: np.ndarray) -> int:
        self._check_started()
        self.prepare(self._seen, 1)
        action = int(self.choose(self.memory, self._seen))
        self._drew = action == NEW_ARM
        return action

    def observe(self, slot: int, reward: float) -> None:
        self._check_started()
        if not 1 <= slot < len(self._seen.arms):  # kernels do not check their indices
            raise ValueError(f"slot must be from 1 to {len(self._seen.arms) - 1}, not {slot!r}")
        if self.bernoulli_only and reward not in (0, 1):
            raise CannotPlay(f"it counts failures, so each reward must be 0 or 1, not {reward}")
        _count(self._seen, self._drew, int(slot), float(reward))
        self._drew = False
        self.learn(self.memory, self._seen, int(slot), float(reward))

    def _check_started(self) -> None:
        if self.memory is None:
            raise RuntimeError("call the agent's reset() before act() or observe()")

    def twin(self) -> Self:
        """An agent with the same options and no memory, for another thread."""
        other = object.__new__(type(self))
        vars(other).update(vars(self), memory=None)
        return other


@kernel
def _count(seen: History, drew: bool, slot: int, reward: float) -> None:
    """Step by step the agent holds no env, so it keeps the history by the env's own rules."""
    if drew or slot > seen.clock[0].held:
        count_draw(seen.clock[0], seen.arms[slot], slot)
    count_pull(seen.clock[0], seen.arms[slot], slot, reward)
