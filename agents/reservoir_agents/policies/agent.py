"""Agents that play in batches: one run at a time by hand, and the base of networks."""

import copy
from typing import Any, Self

import numpy as np

from reservoir_agents.policies.outputs import best_logits, checked_actions, sample_actions, stacked
from reservoir_agents.policies.wrapped_envs import EnvInterface
from reservoir_agents.protocol import CannotPlay, Knowledge
from reservoir_gym._support import checks

_LUCK_AHEAD = 256


class OneAtATime:
    """A `BatchAgent` as an `Agent`."""

    def __init__(self, agent: Any) -> None:
        self._agent = agent

    def reset(self, rng: np.random.Generator, knowledge: Knowledge) -> None:
        self._agent.reset_batch([rng], [knowledge])

    def act(self, observation: Any, action_mask: np.ndarray) -> int:
        masks = np.array([action_mask], bool)
        return int(checked_actions(self._agent.act_batch(stacked([observation]), masks), masks)[0])

    def observe(self, slot: int, reward: float) -> None:
        self._agent.observe_batch(np.array([slot]), np.array([reward]))


class PolicyAgent(OneAtATime):
    """A `BatchAgent` that samples from its `logits`, by one number a step of each run's stream."""

    knows = frozenset({"horizon"})  # the observation gives it away, and a network reads all of that
    told = "its training"
    slots: int | None = None  # None if it plays any `max_arms`

    def __init__(self, greedy: bool) -> None:
        self.greedy = checks.boolean("greedy", greedy)

    @property
    def _agent(self) -> Self:
        return self

    def logits(self, observations: Any, masks: np.ndarray) -> np.ndarray:
        """[run, action], up to a constant in each row."""
        raise NotImplementedError

    def fitted(self, interface: EnvInterface) -> Self:
        """The agent as it must play behind these wrappers; or `CannotPlay`, with the remedy."""
        if interface.changes_observation or interface.changes_action:
            raise CannotPlay(
                "this policy reads the env's own observation and chooses among its own actions, "
                f"which {', '.join(interface.wrappers)} changes: play it without that wrapper"
            )
        return self

    def decide(self, observations: Any, masks: np.ndarray, luck: np.ndarray) -> np.ndarray:
        """Each run's action, given one uniform number for each."""
        return self._pick(self.logits(observations, masks), luck)

    def _pick(self, logits: np.ndarray, luck: np.ndarray) -> np.ndarray:
        if self.greedy:
            return (logits == best_logits(logits)).argmax(axis=1)
        return sample_actions(logits, luck)

    def with_attributes(self, **changes: Any) -> Self:
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    def slots_needed(self, knowledge: Knowledge) -> int:
        return self.slots or knowledge.max_arms

    def reset_batch(self, rngs: list[np.random.Generator], knowledge: list[Knowledge]) -> None:
        if self.slots_needed(knowledge[0]) != knowledge[0].max_arms:
            raise CannotPlay(f"this model needs max_arms={self.slots}, not {knowledge[0].max_arms}")
        self._rngs, self._luck = rngs, []  # type: ignore[var-annotated]

    def act_batch(self, observations: Any, masks: np.ndarray) -> np.ndarray:
        if not self._luck:
            ahead = _LUCK_AHEAD if len(self._rngs) > 1 else 1  # a lone rng may be the caller's own
            self._luck = list(np.stack([rng.random(ahead) for rng in self._rngs], axis=1))[::-1]
        return self.decide(observations, masks, self._luck.pop())

    def observe_batch(self, slots: np.ndarray, rewards: np.ndarray) -> None:
        pass
