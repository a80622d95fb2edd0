"""The slot network in torch, for training."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import torch
from torch import nn

from reservoir_agents.networks.architectures import ARCHITECTURES, SLOT, layer_shapes
from reservoir_agents.networks.features import POOL_SCALE, Features, features_of
from reservoir_gym import NEW_ARM
from reservoir_gym._support import checks

_EMPTY_SLOT = -1e4  # a logit that is never sampled, yet finite for the entropy


class SlotNetwork(nn.ModuleDict):
    """The slot network's linear layers by name. `compiled` computes the same function.

    Args:
        arm_width: The number of units in the layers that read each arm.
        context_width: The number of units in the layers that read the bandit as a whole.
    """

    architecture = SLOT
    features_of: ClassVar[Callable[[np.ndarray], Any]] = staticmethod(features_of)

    def __init__(self, arm_width: int, context_width: int) -> None:
        architecture = ARCHITECTURES[self.architecture]
        if context_width % architecture.context_multiple:
            allowed = f"a multiple of {architecture.context_multiple}"
            raise checks.refusal("context_width", context_width, allowed)
        shapes = layer_shapes(architecture, arm_width, context_width)
        super().__init__({name: nn.Linear(*shape) for name, shape in shapes.items()})

    def encode(self, features: Features) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the hidden values of each arm, and those of each bandit's context."""
        arms = self["arm_in"](self._tensor(features.arms)).relu_()
        pooled = arms.new_zeros(len(features.context), arms.shape[1])
        pooled = pooled.index_add_(0, self._tensor(features.bandit), arms) * POOL_SCALE
        context = torch.cat([self._tensor(features.context), pooled], 1)
        context = self["context_in"](context).relu_()
        return arms, self["context_hidden"](context).relu_()

    def logits(self, features: Features, actions: int) -> torch.Tensor:
        """Return the logits by [bandit, action], for an env with `actions` actions."""
        arms, context = self.encode(features)
        bandit = self._tensor(features.bandit)
        slot = self._tensor(features.slot)
        arms = self["arm_hidden"](arms)
        arms = arms.add_(self["context_to_arm"](context).index_select(0, bandit))
        logits = context.new_full((len(context), actions), _EMPTY_SLOT)
        logits[:, NEW_ARM : NEW_ARM + 1] = self["new_score"](context)
        logits[bandit, slot] = self["arm_score"](arms.relu_())[:, 0]
        return logits

    def weights(self) -> dict[str, np.ndarray]:
        """Return a copy of the `state_dict` as NumPy arrays."""
        return {name: value.cpu().numpy().copy() for name, value in self.state_dict().items()}

    def _tensor(self, array: np.ndarray) -> torch.Tensor:
        return torch.as_tensor(array, device=next(self.parameters()).device)
