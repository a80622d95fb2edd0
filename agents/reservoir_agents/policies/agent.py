"""The base of agents that map an observation and a mask to the chances of each action."""

import copy
from typing import Self

import numpy as np

from reservoir_agents.protocol import CannotPlay, Knowledge
from reservoir_gym import checks
from reservoir_gym.core.jit import kernel


class PolicyAgent:
    knows: frozenset[str] = frozenset()
    told = "its training"
    slots: int | None = None  # None if it plays any `max_arms`

    def __init__(self, greedy: bool) -> None:
        self.greedy = checks.flag("greedy", greedy)

    def logits(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """[bandit, action], up to a constant in each row."""
        raise NotImplementedError

    def decide(self, observations: np.ndarray, masks: np.ndarray, luck: np.ndarray) -> np.ndarray:
        """Each bandit's action, given one uniform number for each."""
        logits = self.logits(observations, masks)
        if np.isnan(logits).any():
            raise CannotPlay("the policy's output holds NaN: its weights are broken")
        return logits.argmax(axis=1) if self.greedy else sample_actions(logits, luck)

    def made_greedy(self) -> Self:
        other = copy.copy(self)
        other.greedy = True
        return other

    def slots_needed(self, knowledge: Knowledge) -> int:
        return self.slots or knowledge.max_arms

    def reset(self, rng: np.random.Generator, knowledge: Knowledge) -> None:
        if self.slots_needed(knowledge) != knowledge.max_arms:
            raise CannotPlay(f"this model needs max_arms={self.slots}, not {knowledge.max_arms}")
        self._rng = rng

    def act(self, observation: np.ndarray, action_mask: np.ndarray) -> int:
        return int(self.decide(observation[None], action_mask[None], self._rng.random(1))[0])

    def observe(self, slot: int, reward: float) -> None:
        pass


def sample_actions(logits: np.ndarray, luck: np.ndarray) -> np.ndarray:
    actions = np.zeros(len(logits), np.int64)
    _sample(np.exp(logits - logits.max(axis=1, keepdims=True), dtype=np.float32), luck, actions)
    return actions


@kernel
def _sample(weights: np.ndarray, luck: np.ndarray, actions: np.ndarray) -> None:
    """By the inverse CDF, so that an action of weight 0 is never taken."""
    for i in range(len(weights)):
        total = reached = 0.0
        for weight in weights[i]:
            total += float(weight)
        for action in range(weights.shape[1]):
            reached += float(weights[i, action])
            if reached > luck[i] * total:
                actions[i] = action
                break
