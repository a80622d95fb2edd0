"""A policy for MaskablePPO that treats all slots alike.

Saved models and pickles name this module and its classes, so they cannot move.
"""

import os
from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from reservoir_agents.adapters.sb3.agent import SB3Agent
from reservoir_agents.networks.features import Features
from reservoir_agents.networks.shortlist.torch_module import ShortlistNetwork
from reservoir_agents.networks.torch_module import SlotNetwork
from reservoir_gym._support import checks
from reservoir_gym._support.paths import user_path
from reservoir_gym.core.observation import observation_size

_MAX_WIDTH = 4096


class _ActorAndCritic(nn.Module):
    """Stands in for SB3's `MlpExtractor`. The actor's output is already the logits."""

    def __init__(self, actor: SlotNetwork, critic: SlotNetwork, actions: int) -> None:
        super().__init__()
        self.actor = actor
        self.critic = critic
        self.actions = actions

    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        features = self._features(observations)
        return self.actor.logits(features, self.actions), self._critic_context(features)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return self.actor.logits(self._features(observations), self.actions)

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self._critic_context(self._features(observations))

    def _critic_context(self, features: Features) -> torch.Tensor:
        _, context = self.critic.encode(features)
        return context

    def _features(self, observations: torch.Tensor) -> Features:
        return type(self.actor).features_of(observations.detach().cpu().numpy())


class SlotPolicy(MaskableActorCriticPolicy):
    """A policy for sb3-contrib's `MaskablePPO` that treats all slots alike.

    One small network reads each held arm, so the weights do not depend on `max_arms`. The policy
    reads the env's own observation: do not normalise or stack it. `MaskablePPO` passes the first
    three arguments itself. Give the others in its `policy_kwargs`.

    Args:
        observation_space: The env's own flat `Box`.
        action_space: The env's `Discrete` actions.
        lr_schedule: The learning rate, as a function of the share of training that is left.
        arm_width: The number of units in the layers that read each arm, from 1 to 4,096.
        context_width: The number of units in the layers that read the bandit as a whole, from 1 to
            4,096.
        **kwargs: More arguments for `MaskableActorCriticPolicy`, such as `optimizer_class`.

    Raises:
        ValueError: If the observation does not have the env's own shape, or a width is not valid.

    Example:
        >>> from sb3_contrib import MaskablePPO
        >>> from reservoir_agents.learning import ReservoirVecEnv, SlotPolicy
        >>> envs = ReservoirVecEnv(num_envs=4)
        >>> model = MaskablePPO(SlotPolicy, envs, n_steps=16, policy_kwargs={"arm_width": 8})
        >>> model.learn(64).num_timesteps
        64
    """

    _network: type[SlotNetwork] = SlotNetwork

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
        self.arm_width = checks.whole_number("arm_width", arm_width, 1, _MAX_WIDTH)
        self.context_width = checks.whole_number("context_width", context_width, 1, _MAX_WIDTH)
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

    @property
    def actor(self) -> SlotNetwork:
        """The network that computes the logits."""
        assert isinstance(self.mlp_extractor, _ActorAndCritic)
        return self.mlp_extractor.actor

    def _build(self, lr_schedule: Schedule) -> None:
        actor, critic = (self._network(self.arm_width, self.context_width) for _ in range(2))
        networks = _ActorAndCritic(actor, critic, self._actions)
        self.mlp_extractor = networks  # type: ignore[assignment]
        self.action_net = nn.Identity()
        self.value_net = nn.Linear(self.context_width, 1)
        options = dict(lr=lr_schedule(1), **self.optimizer_kwargs)
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, object]:
        widths = {"arm_width": self.arm_width, "context_width": self.context_width}
        return super()._get_constructor_parameters() | widths


class ShortlistPolicy(SlotPolicy):
    """The policy of the recipe `guided-wide`."""

    _network = ShortlistNetwork


def export_policy(
    model: BaseAlgorithm | SlotPolicy | str | os.PathLike[str], path: str | os.PathLike[str]
) -> None:
    """Write a trained `SlotPolicy` as an .npz file, which has no pickle and plays without torch.

    Args:
        model: A Stable-Baselines3 model with a `SlotPolicy`, the path of its saved zip, or the
            policy itself.
        path: The file to write. Its name must end in .npz.

    Raises:
        ValueError: If `path` has another ending, the zip does not load, or the policy is of
            another class.
        CannotPlay: If the model was trained on a normalised or otherwise changed observation.

    Example:
        >>> from sb3_contrib import MaskablePPO
        >>> from reservoir_agents import evaluate
        >>> from reservoir_agents.learning import ReservoirVecEnv, SlotPolicy, export_policy
        >>> model = MaskablePPO(SlotPolicy, ReservoirVecEnv(num_envs=4))
        >>> export_policy(model, "untrained.npz")
        >>> result = evaluate("untrained.npz", runs=2)
    """
    if user_path(path).suffix != ".npz":
        raise checks.refusal("path", os.fspath(path), "a file name that ends in .npz")
    SB3Agent(model).exported().save(user_path(path))
