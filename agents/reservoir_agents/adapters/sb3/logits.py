"""The shortcut for Stable-Baselines3's actor-critic policies: reading their logits directly.

With the logits, each run can sample from a stream of its own. `predict` samples from torch's global
generator, so a run would depend on its batch.
"""

from typing import Any

import numpy as np
import torch
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from stable_baselines3.common.policies import ActorCriticPolicy

from reservoir_agents.networks.torch_module import SlotNetwork
from reservoir_agents.wrapped.batches import Observations


def has_logits(policy: object) -> bool:
    """Tell whether the shortcut is worth trying on a policy. A trial decides if it holds."""
    return isinstance(policy, MaskableActorCriticPolicy | ActorCriticPolicy)


def has_slot_network(policy: object) -> bool:
    """Tell whether a policy is our `SlotPolicy`, whose logits exist for any number of slots."""
    return isinstance(getattr(policy, "actor", None), SlotNetwork)


@torch.no_grad()
def logits_of(
    policy: Any, observations: Observations, actions: int, state: object
) -> tuple[np.ndarray, object]:
    """Return the unmasked logits, and a recurrent policy's next state. That starts as None."""
    if has_slot_network(policy):
        return policy.actor.logits(
            policy.actor.features_of(observations), actions
        ).cpu().numpy(), None
    inputs, _ = policy.obs_to_tensor(observations)
    if not isinstance(policy, RecurrentActorCriticPolicy):
        return policy.get_distribution(inputs).distribution.logits.cpu().numpy(), None
    runs = len(next(iter(inputs.values())) if isinstance(inputs, dict) else inputs)
    if state is None:
        layers, _, width = policy.lstm_hidden_state_shape
        state = (torch.zeros(layers, runs, width, device=policy.device),) * 2
    episode_starts = torch.zeros(runs, device=policy.device)
    distribution: Any
    distribution, state = policy.get_distribution(inputs, state, episode_starts)  # type: ignore[arg-type]
    return distribution.distribution.logits.cpu().numpy(), state


def sample_as_predict_would(logits: np.ndarray, device: torch.device) -> np.ndarray:
    """Sample from torch's global generator, as Stable-Baselines3 does."""
    distribution = torch.distributions.Categorical(logits=torch.as_tensor(logits, device=device))
    return distribution.sample().cpu().numpy()
