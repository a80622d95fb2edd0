"""The critic of `guided-wide`, and the advantages that follow from it."""

import numpy as np
import torch
from torch import Tensor, nn

from reservoir_agents.learning.wide.rollouts import BEFORE, BETTER, CRITIC_INPUTS, WORSE, Decisions
from reservoir_gym.core.jit import kernel

_WIDTH = 96
_ROWS_AT_ONCE = 1024  # so that the values stay in the processor's cache


class Critic(nn.Sequential):
    """Estimates the reward to come, by saying how much of each of the `Prospects` will be had."""

    def __init__(self) -> None:
        last = nn.Linear(_WIDTH, 3)
        with torch.no_grad():
            last.weight *= 0.1
        hidden = [nn.Linear(CRITIC_INPUTS, _WIDTH), nn.SiLU(), nn.Linear(_WIDTH, _WIDTH), nn.SiLU()]
        super().__init__(*hidden, last)

    def values(self, views: Tensor, prospects: Tensor) -> Tensor:
        """Return the reward to come, for the critic's inputs and their `Prospects`."""
        settled, stake, lack, scale = prospects.unbind(-1)
        gained, lost, spent = self(views).unbind(-1)
        return settled + gained * stake - lost * lack + spent * scale

    def loss(self, views: Tensor, prospects: Tensor, targets: Tensor) -> Tensor:
        """Return the mean squared error, with each error in units of its own usual size."""
        _, stake, _, scale = prospects.unbind(-1)
        errors = (self.values(views, prospects) - targets) / (1.0 + scale + 0.1 * stake)
        return errors.square().mean()

    @torch.no_grad()
    def advantages(
        self,
        decisions: Decisions[Tensor],
        is_last: np.ndarray,
        gae_lambda: float,
        noise_share: float,
    ) -> tuple[Tensor, Tensor]:
        """Return each decision's generalised advantage, and the value before it.

        Args:
            decisions: Whole episodes, one after another.
            is_last: By decision, whether it ends its episode.
            gae_lambda: How much of the next decision's advantage each one takes on.
            noise_share: How much of each burst's noise is taken out. It is most of the noise. With
                Bernoulli rewards it has the mean 0 whatever the move, so this adds no bias.
        """
        parts = zip(
            decisions.views.split(_ROWS_AT_ONCE),
            decisions.prospects.split(_ROWS_AT_ONCE),
            strict=True,
        )
        values = torch.cat([self.values(views, prospects) for views, prospects in parts])
        before = values[:, BEFORE]
        errors = decisions.rewards + before.roll(-1) * torch.from_numpy(~is_last) - before
        worth_of_a_reward = 1.0 + (values[:, BETTER] - values[:, WORSE]) / decisions.spans
        errors -= noise_share * worth_of_a_reward * decisions.noise
        _accumulate_backwards(errors.numpy(), is_last, gae_lambda)
        return errors, before


@kernel
def _accumulate_backwards(errors: np.ndarray, is_last: np.ndarray, factor: float) -> None:
    for row in range(len(errors) - 2, -1, -1):
        if not is_last[row]:
            errors[row] += factor * errors[row + 1]
