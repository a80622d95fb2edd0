"""The shortlist network in torch, for training."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch

from reservoir_agents.networks.architectures import SHORTLIST
from reservoir_agents.networks.shortlist.compiled import POOL_SCALE, UNLISTED
from reservoir_agents.networks.shortlist.features import (
    ARM_FEATURES,
    CONTEXT_FEATURES,
    NO_ARM,
    PLACES,
    UNDECIDED,
    ArmFeatures,
    Shortlist,
    read_observation,
)
from reservoir_agents.networks.torch_module import SlotNetwork
from reservoir_gym import NEW_ARM
from reservoir_gym.core.observation import PER_SLOT

_IS_LISTED = ArmFeatures._fields.index("is_listed")


class Shortlists(NamedTuple):
    """The inputs for a batch of bandits.

    Attributes:
        arms: By [bandit, place, feature], the features of the listed arms.
        context: By [bandit, feature], the features of the bandit as a whole.
        slots: By [bandit, place], the listed arms' slots.
        forced: By bandit, the action that needs no decision, or `UNDECIDED`.
    """

    arms: np.ndarray
    context: np.ndarray
    slots: np.ndarray
    forced: np.ndarray


def shortlists_of(observations: np.ndarray) -> Shortlists:
    """Compute the inputs of a batch of the env's own observations."""
    observations = np.ascontiguousarray(observations, dtype=np.float32)
    count = len(observations)
    batch = Shortlists(
        arms=np.zeros((count, PLACES, ARM_FEATURES), np.float32),
        context=np.zeros((count, CONTEXT_FEATURES), np.float32),
        slots=np.zeros((count, PLACES), np.int64),
        forced=np.zeros(count, np.int64),
    )
    scratch = Shortlist.of(observations.shape[1] // PER_SLOT)
    for i, observation in enumerate(observations):
        own = scratch._replace(rows=batch.arms[i], context=batch.context[i], slots=batch.slots[i])
        batch.forced[i] = read_observation(observation, own)
    return batch


class ShortlistNetwork(SlotNetwork):
    """The shortlist network's layers by name. `compiled` computes the same function."""

    architecture = SHORTLIST
    features_of: ClassVar[Callable[[np.ndarray], Any]] = staticmethod(shortlists_of)

    def encode(self, features: Shortlists) -> tuple[torch.Tensor, torch.Tensor]:  # type: ignore[override]
        """Return the hidden values of each listed arm, and those of each bandit's context."""
        return self._hidden(self._tensor(features.arms), self._tensor(features.context))

    def move_logits(self, arms: torch.Tensor, context: torch.Tensor) -> torch.Tensor:
        """Return the logits by [bandit, move], given the two kinds of features."""
        is_listed = arms[..., _IS_LISTED]
        arms, context = self._hidden(arms, context)
        arms = self["arm_hidden"](arms) + self["context_to_arm"](context)[:, None]
        scores = self["arm_score"](arms.relu_())[..., 0] + (1 - is_listed) * UNLISTED
        return torch.cat([self["new_score"](context), scores], 1)

    def logits(self, features: Shortlists, actions: int) -> torch.Tensor:  # type: ignore[override]
        """Return the logits by [bandit, action], for an env with `actions` actions."""
        by_move = self.move_logits(self._tensor(features.arms), self._tensor(features.context))
        logits = by_move.new_full((len(by_move), actions), UNLISTED)
        is_free = features.forced == UNDECIDED
        bandit, place = np.nonzero((features.slots != NO_ARM) & is_free[:, None])
        logits[bandit, features.slots[bandit, place]] = by_move[bandit, 1 + place]
        logits[np.flatnonzero(is_free), NEW_ARM] = by_move[np.flatnonzero(is_free), 0]
        logits[np.flatnonzero(~is_free), features.forced[~is_free]] = 0.0
        return logits

    def _hidden(
        self, arms: torch.Tensor, context: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        hidden = self["arm_in"](arms).relu()
        pooled = (hidden * arms[..., _IS_LISTED, None]).sum(1) * POOL_SCALE
        context = self["context_in"](torch.cat([context, pooled], 1)).relu_()
        return hidden, self["context_hidden"](context).relu_()
