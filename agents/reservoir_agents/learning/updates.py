"""The parts of a PPO update that the guided recipes share."""

import numpy as np
import torch
from torch import nn

_CLIP_RANGE = 0.2


def ppo_objective(
    log_probs: torch.Tensor,
    actions: np.ndarray,
    old_log_probs: np.ndarray,
    advantages: np.ndarray,
    entropy_weight: float,
) -> torch.Tensor:
    """Return PPO's clipped objective with an entropy bonus, for each sample."""
    advantage = torch.from_numpy(advantages)
    ratio = (at_actions(log_probs, actions) - torch.from_numpy(old_log_probs)).exp()
    unclipped = ratio * advantage
    clipped = ratio.clamp(1 - _CLIP_RANGE, 1 + _CLIP_RANGE) * advantage
    surrogate = torch.minimum(unclipped, clipped)
    negative_entropy = (log_probs.exp() * log_probs).sum(1)
    return surrogate - entropy_weight * negative_entropy


def at_actions(log_probs: torch.Tensor, actions: np.ndarray) -> torch.Tensor:
    """Return each sample's log-probability of its own action."""
    return log_probs.gather(1, torch.from_numpy(actions)[:, None])[:, 0]


def minibatches(rows: np.ndarray, size: int) -> list[np.ndarray]:
    """Split rows evenly into batches of at least `size`, or into one if there are fewer."""
    return np.array_split(rows, max(1, len(rows) // size))


def gradient_step(
    optimizer: torch.optim.Optimizer, network: nn.Module, loss: torch.Tensor, max_norm: float
) -> None:
    """Take one step down a loss, with the gradient clipped to this norm."""
    optimizer.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(network.parameters(), max_norm)
    optimizer.step()
