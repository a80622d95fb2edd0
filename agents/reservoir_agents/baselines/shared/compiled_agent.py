"""The base of all baselines: two kernels over the agent's own memory and the public history."""

from collections.abc import Callable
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
        """Make a live view of one bandit's records, through which no hidden field can be read."""
        return cls(field_view(bandits, CLOCK), field_view(arms, COUNTS))


@inlined
def mean_and_variance(arm: Record) -> tuple[float, float]:
    """Return the mean and variance of an arm's rewards. The variance divides by n, not n - 1."""
    mean = arm.total_reward / arm.pulls
    return mean, max(arm.total_square / arm.pulls - mean * mean, 0.0)


@inlined
def _learn_nothing(memory: object, seen: History, slot: int, reward: float) -> None:
    """Leave the memory as it is."""


class CompiledAgent(OwnsArrays):
    """An `Agent` whose rule is compiled, so that the benchmark can play whole episodes in one call.

    A subclass gives `start`, and its kernels as static methods. In them, `seen` is a `History`.

    Attributes:
        choose: The kernel `choose(memory, seen)`, which returns the next action.
        learn: The kernel `learn(memory, seen, slot, reward)`, which updates the memory.
        restart: The kernel `restart(memory, key)`, or None. It does the work of `start` in place,
            so that many short runs need no return to Python.
        memory: What `start` returned for the episode under way.
        knows: The facts that the agent is told.
        bernoulli_only: Whether it refuses other rewards than 0 and 1.
        work_per_step: About how many arms or hypotheses a step scans. The benchmark plays fewer
            steps in each compiled call when this is high, so that Ctrl-C gets through.
    """

    choose: ClassVar[Callable[..., int]]
    learn: ClassVar[Callable[..., None]] = staticmethod(_learn_nothing)
    restart: ClassVar[Callable[..., None] | None] = None
    memory: Any = None
    knows: frozenset[str] = frozenset()
    bernoulli_only = False
    work_per_step = 1

    def start(self, key: np.uint64, knowledge: Knowledge) -> object:
        """Make the agent's memory for a new episode.

        Args:
            key: Seeds the agent's own random numbers.
            knowledge: What the agent is told of the episode.

        Returns:
            What the kernels are given as `memory`.
        """
        return 0

    def remember(self, key: np.uint64, knowledge: Knowledge) -> Any:
        """Call `start`. This is its earlier name, and a subclass may override either.

        Args:
            key: Seeds the agent's own random numbers.
            knowledge: What the agent is told of the episode.

        Returns:
            What `start` returns.
        """
        return self.start(key, knowledge)

    def arms_needed(self, knowledge: Knowledge) -> int:
        """Tell how many arms the agent must be able to hold at once.

        Args:
            knowledge: What the agent is told of the episode.

        Returns:
            The least `max_arms` with which it plays.
        """
        return 1

    def slots_needed(self, knowledge: Knowledge) -> int:
        """Tell `evaluate` how many slots to give the agent.

        Args:
            knowledge: What the agent is told of the episode.

        Returns:
            The env's own `max_arms`, or more if the agent needs them.
        """
        return max(knowledge.max_arms, self.arms_needed(knowledge))

    def prepare(self, seen: History, steps: int) -> None:
        """Get the memory ready for more steps, since kernels cannot allocate.

        Args:
            seen: The public history so far.
            steps: How many steps are about to be taken.
        """

    def reset(self, rng: np.random.Generator, knowledge: Knowledge) -> None:
        """Forget the last episode, and get ready for a new one.

        Args:
            rng: The source of all the agent's randomness.
            knowledge: `max_arms`, and the facts in the agent's `knows`.

        Raises:
            CannotPlay: If the env has fewer slots than the agent needs.
        """
        if (needed := self.arms_needed(knowledge)) > knowledge.max_arms:
            name = type(self).__name__
            raise CannotPlay(f"{name} needs max_arms >= {needed}, not {knowledge.max_arms}")
        self._seen = History.within(np.zeros(1, BANDIT), np.zeros(knowledge.max_arms + 1, ARM))
        self._drew = False
        self.memory = self.remember(key_from(rng), knowledge)

    def act(self, observation: np.ndarray, action_mask: np.ndarray) -> int:
        """Choose the next action, from what `observe` has been told.

        Args:
            observation: Not read.
            action_mask: Not read. The agent never chooses an empty slot.

        Returns:
            0 to draw a new arm and pull it, or k to pull the arm in slot k.

        Raises:
            RuntimeError: If `reset` has not been called.
        """
        self._check_started()
        self.prepare(self._seen, 1)
        action = int(self.choose(self.memory, self._seen))
        self._drew = action == NEW_ARM
        return action

    def observe(self, slot: int, reward: float) -> None:
        """Learn the outcome of the last action.

        Args:
            slot: The slot that was pulled, which the env reports as `info["slot"]`.
            reward: The pull's reward.

        Raises:
            RuntimeError: If `reset` has not been called.
            ValueError: If there is no such slot, or the agent cannot use such a reward.
        """
        self._check_started()
        if not 1 <= slot < len(self._seen.arms):  # kernels do not check their indices
            raise ValueError(f"slot must be from 1 to {len(self._seen.arms) - 1}, not {slot!r}")
        if self.bernoulli_only and reward not in (0, 1):
            raise CannotPlay(f"it counts failures, so each reward must be 0 or 1, not {reward}")
        _add_to_history(self._seen, self._drew, int(slot), float(reward))
        self._drew = False
        self.learn(self.memory, self._seen, int(slot), float(reward))

    def twin(self) -> Self:
        """Copy the agent for another thread.

        Returns:
            An agent with the same options and no memory.
        """
        other = object.__new__(type(self))
        vars(other).update(vars(self), memory=None)
        return other

    def _check_started(self) -> None:
        if self.memory is None or not hasattr(self, "_seen"):  # old pickles kept no history
            raise RuntimeError("call the agent's reset() before act() or observe()")


@kernel
def _add_to_history(seen: History, drew: bool, slot: int, reward: float) -> None:
    """Count a step by the env's own rules, for an agent that is stepped by hand and has no env."""
    if drew or slot > seen.clock[0].held:
        count_draw(seen.clock[0], seen.arms[slot], slot)
    count_pull(seen.clock[0], seen.arms[slot], slot, reward)
