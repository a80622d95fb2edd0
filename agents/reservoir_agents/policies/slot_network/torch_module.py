"""The slot network in torch."""

from typing import Any

import numpy as np
import torch
from torch import nn

from reservoir_agents.policies.slot_network.exported import layer_shapes
from reservoir_agents.policies.slot_network.features import POOL_SCALE, Features

_EMPTY_SLOT = -1e4  # a logit that is never sampled, yet finite for the entropy


class SlotNetwork(nn.ModuleDict):
    """One small network reads each held arm; their sum and the totals give a shared context.

    `policies.exported` holds the same network in NumPy.
    """

    def __init__(self, arm_width: int, context_width: int) -> None:
        shapes = layer_shapes(arm_width, context_width)
        super().__init__({name: nn.Linear(*shape) for name, shape in shapes.items()})

    def encode(self, seen: Features) -> tuple[torch.Tensor, torch.Tensor]:
        arms = self["arm_in"](self._tensor(seen.arms)).relu_()
        pooled = arms.new_zeros(len(seen.context), arms.shape[1])
        pooled = pooled.index_add_(0, self._tensor(seen.bandit), arms) * POOL_SCALE
        context = self["context_in"](torch.cat([self._tensor(seen.context), pooled], 1)).relu_()
        return arms, self["context_hidden"](context).relu_()

    def logits(self, seen: Features, actions: int) -> torch.Tensor:
        arms, context = self.encode(seen)
        bandit = self._tensor(seen.bandit)
        arms = self["arm_hidden"](arms).add_(
            self["context_to_arm"](context).index_select(0, bandit)
        )
        logits = context.new_full((len(context), actions), _EMPTY_SLOT)
        logits[:, :1] = self["new_score"](context)
        logits[bandit, self._tensor(seen.slot)] = self["arm_score"](arms.relu_())[:, 0]
        return logits

    def weights(self) -> dict[str, np.ndarray]:
        return {name: value.cpu().numpy().copy() for name, value in self.state_dict().items()}

    def _tensor(self, array: Any) -> torch.Tensor:
        return torch.as_tensor(array, device=next(self.parameters()).device)
