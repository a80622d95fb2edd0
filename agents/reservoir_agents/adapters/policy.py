"""Agents that play in batches: playing one a run at a time, and the base of all policies."""

import copy
from functools import cached_property
from typing import TYPE_CHECKING, Self

import gymnasium
import numpy as np

from reservoir_agents.adapters.outputs import checked_actions, greedy_actions, sample_actions
from reservoir_agents.protocol import BatchAgent, CannotPlay, Knowledge
from reservoir_agents.user_objects.eval_mode import eval_mode
from reservoir_agents.user_objects.held_state import HeldState
from reservoir_agents.wrapped.batches import Observations, stacked
from reservoir_agents.wrapped.interface import EnvInterface
from reservoir_gym._support import checks

if TYPE_CHECKING:
    from torch import nn

_LUCK_AHEAD = 256  # steps whose random numbers are drawn at once


class ShortcutDisagrees(Exception):
    """A quicker way to a policy's choice has not given what its plain way gives."""


class OneAtATime:
    """A `BatchAgent` as an `Agent`, which plays batches of one run."""

    def __init__(self, agent: BatchAgent) -> None:
        self._agent = agent

    def reset(self, rng: np.random.Generator, knowledge: Knowledge) -> None:
        """Start a batch of one run."""
        self._agent.reset_batch([rng], [knowledge])

    def act(self, observation: Observations, action_mask: np.ndarray) -> int:
        """Choose the run's next action."""
        masks = np.array([action_mask], bool)
        return int(checked_actions(self._agent.act_batch(stacked([observation]), masks), masks)[0])

    def observe(self, slot: int, reward: float) -> None:
        """Pass on the outcome of the last action."""
        self._agent.observe_batch(np.array([slot]), np.array([reward]))


class PolicyAgent(OneAtATime):
    """A network or function as a `BatchAgent` and an `Agent`. It hears of no reward.

    It samples by one number a step from each run's own stream, so batching changes no run.

    Attributes:
        greedy: Whether it takes the best action, in place of sampling one.
        slots: The `max_arms` that it needs. None if it plays any.
        findings: What the user should be told of it, once it is `fitted`.
        last_output: The actions or scores behind its last choice, for the rehearsal to compare.
    """

    knows = frozenset({"horizon"})  # the observation gives it away, and a network reads all of that
    told = "its training"
    slots: int | None = None
    findings: tuple[str, ...] = ()
    last_output: np.ndarray | None = None

    def __init__(self, greedy: bool) -> None:
        self.greedy = checks.boolean("greedy", greedy)

    @property
    def _agent(self) -> Self:  # type: ignore[override]
        return self

    @property
    def holders(self) -> list[object]:
        """The user's functions and objects that it plays."""
        return []

    @cached_property
    def modules(self) -> list["nn.Module"]:
        """The torch modules that the holders reach."""
        return HeldState(self.holders).modules

    def __getstate__(self) -> dict[str, object]:
        # Another process may import a holder afresh, with modules of its own.
        return {name: value for name, value in vars(self).items() if name != "modules"}

    def with_attributes(self, **changes: object) -> Self:
        """Return a copy with other values for some attributes."""
        other = copy.copy(self)
        vars(other).update(changes)
        return other

    def in_mid_play(self) -> Self:
        """Return a copy that goes on from this step by itself, and shares the networks."""
        own = {
            name: copy.deepcopy(vars(self)[name])
            for name in ("_rngs", "_luck")
            if name in vars(self)
        }
        return self.with_attributes(modules=self.modules, **own)

    def fitted(self, interface: EnvInterface) -> Self:
        """Return the agent as it must play behind these wrappers, or refuse them with a remedy."""
        if interface.changes_observation or interface.changes_action:
            raise CannotPlay(
                "this policy reads the env's own observation and chooses among its own actions, "
                f"which {', '.join(interface.wrappers)} changes: play it without that wrapper"
            )
        return self

    def replace_normalizers_in(self, layers: list[gymnasium.Env]) -> None:
        """Give the policy's own statistics to these layers of a copy of the env, if it has any."""

    def checking_shortcut(self) -> Self | None:
        """Return a copy that raises `ShortcutDisagrees` where it should. None if it takes none."""
        return None

    def without_shortcut(self) -> Self:
        """Return a copy that chooses in the plain way."""
        return self

    def how_played(self) -> list[str]:
        """Say how its actions are chosen."""
        return [self._choice_in_words("logits", is_masked=True)]

    def _choice_in_words(self, source: str, is_masked: bool) -> str:
        masking = "masked" if is_masked else "unmasked"
        return f"{source}, {masking}, {'greedy' if self.greedy else 'sampled'}"

    def decide(self, observations: Observations, masks: np.ndarray, luck: np.ndarray) -> np.ndarray:
        """Choose each run's action, given a uniform random number for each."""
        raise NotImplementedError

    def _pick(self, logits: np.ndarray, luck: np.ndarray) -> np.ndarray:
        return greedy_actions(logits) if self.greedy else sample_actions(logits, luck)

    def slots_needed(self, knowledge: Knowledge) -> int:
        """Tell `evaluate` how many slots to give it."""
        return self.slots or knowledge.max_arms

    def reset_batch(self, rngs: list[np.random.Generator], knowledge: list[Knowledge]) -> None:
        """Start a batch of runs."""
        needed = self.slots_needed(knowledge[0])
        if needed != knowledge[0].max_arms:
            raise CannotPlay(f"this model needs max_arms={needed}, not {knowledge[0].max_arms}")
        self._rngs = rngs
        self._luck: list[np.ndarray] = []

    def act_batch(self, observations: Observations, masks: np.ndarray) -> np.ndarray:
        """Choose each run's next action."""
        if not self._luck:
            ahead = _LUCK_AHEAD if len(self._rngs) > 1 else 1  # a lone rng may be the caller's own
            self._luck = list(np.stack([rng.random(ahead) for rng in self._rngs], axis=1))[::-1]
        with eval_mode(self.modules):
            return self.decide(observations, masks, self._luck.pop())

    def observe_batch(self, slots: np.ndarray, rewards: np.ndarray) -> None:
        """Ignore the outcomes. The next observation shows them."""
