"""The base of all baselines: two kernels over a memory, and the loop that runs them at speed."""

import copy
from collections.abc import Callable
from functools import cache
from types import FunctionType
from typing import Any, ClassVar, Self

import numpy as np

from reservoir_agents.protocol import Knowledge
from reservoir_gym.core.chance import key_from
from reservoir_gym.core.dynamics import World, pull
from reservoir_gym.core.jit import kernel, source_digest


class CompiledAgent:
    """A subclass gives `remember`, and the kernels `choose(memory)` and
    `learn(memory, slot, reward)`, as static methods.
    """

    knows: frozenset[str] = frozenset()
    choose: ClassVar[Any]
    learn: ClassVar[Any]
    memory: Any = None
    work_per_step = 1  # in arms or hypotheses scanned; keeps compiled calls short, for Ctrl-C

    def remember(self, key: np.uint64, knowledge: Knowledge) -> Any:
        """The memory at the start of an episode. `key` is for the agent's own dice."""
        raise NotImplementedError

    def prepare(self, steps: int) -> None:
        """Make the memory ready for this many more steps."""

    def reset(self, rng: np.random.Generator, knowledge: Knowledge) -> None:
        self._max_arms = knowledge.max_arms
        self.memory = self.remember(key_from(rng), knowledge)

    def act(self, observation: np.ndarray, action_mask: np.ndarray) -> int:
        self._check_started()
        self.prepare(1)
        return int(self.choose(self.memory))

    def observe(self, slot: int, reward: float) -> None:
        self._check_started()
        if not 1 <= slot <= self._max_arms:  # kernels do not check their indices
            raise ValueError(f"slot must be from 1 to {self._max_arms}, not {slot!r}")
        self.learn(self.memory, int(slot), float(reward))

    def _check_started(self) -> None:
        if self.memory is None:
            raise RuntimeError("call the agent's reset() before act() or observe()")

    def twin(self) -> Self:
        """An agent with the same options and no memory, for another thread."""
        other = copy.copy(self)
        other.memory = None
        return other


def single(dtype: np.dtype, **values: Any) -> np.ndarray:
    """One record, in an array so that kernels can change it. Other fields are zero."""
    array = np.zeros(1, dtype)
    for name, value in values.items():
        array[name] = value
    return array


def runs_compiled(agent: object) -> bool:
    """False for a subclass that steps in its own way."""
    return isinstance(agent, CompiledAgent) and all(
        getattr(getattr(agent, name), "__func__", None) is getattr(CompiledAgent, name)
        for name in ("reset", "act", "observe")
    )


def _choose(memory: Any) -> int:
    raise NotImplementedError


def _learn(memory: Any, slot: int, reward: float) -> None:
    raise NotImplementedError


def _play(
    world: World, memory: Any, until: int, checkpoints: np.ndarray, curve: np.ndarray
) -> None:
    bandit = world.bandits[0]
    for index in range(len(checkpoints)):
        if bandit.steps < checkpoints[index]:
            for _ in range(min(checkpoints[index], until) - bandit.steps):
                reward = pull(world, 0, _choose(memory))
                _learn(memory, bandit.slot, reward)
            curve[index] = bandit.pseudo_regret


@cache
def compiled_loop(choose: Any, learn: Any) -> Callable[..., None]:
    """`_play` with `_choose` and `_learn` bound to one agent's kernels.

    They are bound as globals because numba cannot cache a closure or an argument that is a kernel.
    """
    loop = FunctionType(_play.__code__, {**globals(), "_choose": choose, "_learn": learn})
    parts = [f"{k.__name__}_{source_digest(k.__module__)}" for k in (choose, learn)]
    loop.__qualname__ = "_".join(["play", *parts])
    return kernel(loop)
