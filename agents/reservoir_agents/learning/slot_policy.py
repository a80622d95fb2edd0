"""A policy for MaskablePPO that treats all slots alike."""

import os
from pathlib import Path
from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from reservoir_agents.policies.sb3 import SB3Agent
from reservoir_agents.policies.slot_network.features import features_of
from reservoir_agents.policies.slot_network.torch_module import SlotNetwork
from reservoir_gym._support import checks
from reservoir_gym.core.observation import observation_size


class _ActorAndCritic(nn.Module):
    """In the place of SB3's `MlpExtractor`. The actor's output is the logits themselves."""

    def __init__(self, arm_width: int, context_width: int, actions: int) -> None:
        super().__init__()
        self.actor = SlotNetwork(arm_width, context_width)
        self.critic = SlotNetwork(arm_width, context_width)
        self.actions = actions

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        seen = features_of(observations.detach().cpu().numpy())
        return self.actor.logits(seen, self.actions), self.critic.encode(seen)[1]

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return self.actor.logits(features_of(observations.detach().cpu().numpy()), self.actions)

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self.critic.encode(features_of(observations.detach().cpu().numpy()))[1]


class SlotPolicy(MaskableActorCriticPolicy):
    """Pass this to `MaskablePPO`. Its weights do not depend on `max_arms`.

    It reads the env's own observation, so do not normalise or stack that. The `policy_kwargs`
    `arm_width` and `context_width` size the network.
    """

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        arm_width: int = 32,
        context_width: int = 64,
        **kwargs: Any,
    ) -> None:
        self._actions = int(getattr(action_space, "n", 0))
        if observation_space.shape != (observation_size(self._actions - 1),):
            raise checks.refusal("observation_space", observation_space, "the env's own flat Box")
        self.arm_width = checks.whole_number("arm_width", arm_width, 1, 4096)
        self.context_width = checks.whole_number("context_width", context_width, 1, 4096)
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

    @property
    def actor(self) -> SlotNetwork:
        networks: Any = self.mlp_extractor
        return networks.actor

    def _build(self, lr_schedule: Schedule) -> None:
        networks: Any = _ActorAndCritic(self.arm_width, self.context_width, self._actions)
        self.mlp_extractor = networks
        self.action_net = nn.Identity()
        self.value_net = nn.Linear(self.context_width, 1)
        optimizer: Any = self.optimizer_class
        self.optimizer = optimizer(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        widths = {"arm_width": self.arm_width, "context_width": self.context_width}
        return super()._get_constructor_parameters() | widths


def export_policy(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a model with a `SlotPolicy`, or its saved zip, as an .npz that plays without torch."""
    if Path(path).suffix != ".npz":
        raise checks.refusal("path", os.fspath(path), "a file name that ends in .npz")
    SB3Agent(model).exported().save(Path(path))
