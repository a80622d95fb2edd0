"""The best recipe: imitate `informed`, then fade into PPO with a critic that sees the instance.

The cost of a step is its expected pseudo-regret given the instance and the public history. That
has the mean of the true pseudo-regret, without the noise of the arms' hidden types.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from reservoir_agents.learning.learner import Learner
from reservoir_agents.learning.settings import Settings
from reservoir_agents.learning.slot_policy import SlotPolicy
from reservoir_agents.learning.teacher import HIDDEN_FEATURES, advise
from reservoir_agents.policies.outputs import sample_actions
from reservoir_agents.policies.slot_network.exported import ExportedPolicy
from reservoir_agents.policies.slot_network.features import CONTEXT_FEATURES, features_of
from reservoir_agents.policies.slot_network.torch_module import SlotNetwork
from reservoir_gym.problem.instance import Instance

_DISCOUNT = 0.999
_LAMBDA = 0.92
_CLIP = 0.2
_MINIBATCH = 1024
_IMITATION_ENDS, _FADE_ENDS = 0.08, 0.2  # shares of the training
_IMITATION_RATE, _PPO_RATE, _CRITIC_RATE = 3e-3, 7e-4, 2e-3
_ENTROPY = 0.001
_CRITIC_WIDTH = 96
_CRITIC_SHARE = 0.25  # neighbouring steps say nearly the same of the value


class Rollout(NamedTuple):
    """Each field is [step, bandit, ...], or [sample, ...] once flattened."""

    observations: np.ndarray
    actions: np.ndarray
    log_chances: np.ndarray  # of the action taken
    advised: np.ndarray
    log_advised: np.ndarray  # the policy's log-chance of the advised action
    critic_inputs: np.ndarray
    stakes: np.ndarray  # the discounted cost of never pulling an optimal arm again
    values: np.ndarray  # the critic's cost to go
    costs: np.ndarray
    terminated: np.ndarray
    truncated: np.ndarray


class Guided(Learner):
    policy_class = SlotPolicy
    num_envs, rollout_steps = 1024, 32

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        assert isinstance(self.model.policy, SlotPolicy)
        self.actor: SlotNetwork = self.model.policy.actor
        self.critic = nn.Sequential(
            nn.Linear(CONTEXT_FEATURES + HIDDEN_FEATURES, _CRITIC_WIDTH),
            nn.SiLU(),
            nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH),
            nn.SiLU(),
            nn.Linear(_CRITIC_WIDTH, 1),
            nn.Sigmoid(),  # the share of the stake that will be lost
            nn.Flatten(0),
        )
        self.actor_optimizer = torch.optim.Adam(self.actor.parameters(), fused=True)
        self.critic_optimizer = torch.optim.Adam(self.critic.parameters(), fused=True)
        self._actions = self.envs.core.max_arms + 1
        # On one fixed instance of types the policy can match its teacher, so it keeps listening.
        source = self.envs.core.batch.problem.source
        fixed = isinstance(source, Instance) and not source.population
        self._least_imitation = 0.5 if fixed else 0.0

    def parts(self) -> dict[str, tuple[nn.Module, torch.optim.Optimizer]]:
        return {
            "actor": (self.actor, self.actor_optimizer),
            "critic": (self.critic, self.critic_optimizer),
        }

    def improve(self, progress: float) -> dict[str, float]:
        rng = np.random.default_rng(int(torch.randint(2**62, ())))
        rollout, last_values = self._roll_out(rng)
        excess = _excess_costs(rollout, last_values).ravel()
        samples = Rollout(*(field.reshape(-1, *field.shape[2:]) for field in rollout))
        self.model.num_timesteps += len(excess)

        imitation = float(np.interp(progress, [_IMITATION_ENDS, _FADE_ENDS], [1.0, 0.0])) ** 2
        imitation = max(imitation, self._least_imitation)
        rate = np.interp(progress, [0, _IMITATION_ENDS, 1], [_IMITATION_RATE, _PPO_RATE, 0.0])
        self.actor_optimizer.param_groups[0]["lr"] = float(rate)
        self.critic_optimizer.param_groups[0]["lr"] = _CRITIC_RATE * (1.0 - 0.9 * progress)
        return {
            "cost_per_step": float(samples.costs.mean()),
            "imitation_weight": imitation,
            "imitation_loss": float(-samples.log_advised.mean()),
            "entropy": float(-samples.log_chances.mean()),
            "value_loss": self._fit_critic(samples, samples.values + excess, rng),
            "share_learnt_from": self._fit_actor(samples, excess, imitation, rng),
        }

    @torch.no_grad()
    def _roll_out(self, rng: np.random.Generator) -> tuple[Rollout, np.ndarray]:
        batch, everyone = self.envs.core.batch, np.arange(self.num_envs)
        observations = batch.view.observations.copy()
        rows: list[Rollout] = []
        player = ExportedPolicy(self.actor.weights(), {})  # quicker than torch at this size
        while True:
            seen, advice = features_of(observations), advise(batch)
            inputs = np.hstack([seen.context, advice.hidden])
            left = batch.problem.horizon - batch.world.bandits["steps"]
            stakes = (advice.spreads * (1 - _DISCOUNT**left) / (1 - _DISCOUNT)).astype(np.float32)
            values = stakes * self.critic(torch.from_numpy(inputs)).numpy()
            if len(rows) == self.rollout_steps:
                return Rollout(*map(np.stack, zip(*rows, strict=True))), values
            logs = torch.from_numpy(player.logits_of(seen, self._actions)).log_softmax(1).numpy()
            actions = sample_actions(logs, rng.random(self.num_envs))
            step = self.envs.advance(actions)
            rows.append(
                Rollout(
                    observations=observations,
                    actions=actions,
                    log_chances=logs[everyone, actions],
                    advised=advice.actions,
                    log_advised=logs[everyone, advice.actions],
                    critic_inputs=inputs,
                    stakes=stakes,
                    values=values,
                    costs=advice.costs[everyone, actions],
                    terminated=step.terminated,
                    truncated=step.truncated,
                )
            )
            observations = step.observations

    def _fit_critic(self, samples: Rollout, targets: np.ndarray, rng: np.random.Generator) -> float:
        chosen = rng.permutation(len(targets))[: int(_CRITIC_SHARE * len(targets))]
        losses = []
        for rows in np.array_split(chosen, max(1, 2 * len(chosen) // _MINIBATCH)):
            inputs, stakes, wanted = _tensors(rows, samples.critic_inputs, samples.stakes, targets)
            loss = ((stakes * self.critic(inputs) - wanted).square() / (stakes + 1.0)).mean()
            _descend(self.critic_optimizer, self.critic, loss)
            losses.append(loss.item())
        return float(np.mean(losses))

    def _fit_actor(
        self, samples: Rollout, excess: np.ndarray, imitation: float, rng: np.random.Generator
    ) -> float:
        # A step on which the policy was sure, and agreed with its teacher, has almost no gradient.
        # Keeping few of those, with weights to match, saves most of the work and adds no bias.
        doubt = np.maximum(-samples.log_chances, -samples.log_advised * imitation)
        kept = np.clip(3.0 * doubt, 0.05, 1.0)
        chosen = rng.permutation(np.flatnonzero(rng.random(len(kept)) < kept))
        advantages = (excess.mean() - excess) / (excess.std() + 1e-6)
        for rows in np.array_split(chosen, max(1, len(chosen) // _MINIBATCH)):
            actions, advised, old, advantage, chance_kept = _tensors(
                rows, samples.actions, samples.advised, samples.log_chances, advantages, kept
            )
            seen = features_of(samples.observations[rows])
            logs = self.actor.logits(seen, self._actions).log_softmax(1)
            ratio = (logs.gather(1, actions[:, None])[:, 0] - old).exp()
            gain = torch.minimum(ratio * advantage, ratio.clamp(1 - _CLIP, 1 + _CLIP) * advantage)
            gain -= _ENTROPY * (logs.exp() * logs).sum(1)
            gain = imitation * logs.gather(1, advised[:, None])[:, 0] + (1 - imitation) * gain
            _descend(self.actor_optimizer, self.actor, -(gain / chance_kept).mean())
        return len(chosen) / len(kept)


def _excess_costs(rollout: Rollout, last_values: np.ndarray) -> np.ndarray:
    """Generalised advantage estimation, for costs."""
    excess = np.zeros_like(rollout.values)
    later, next_values = np.zeros_like(last_values), last_values
    for t in reversed(range(len(excess))):
        future = np.where(rollout.terminated[t], 0.0, next_values + _LAMBDA * later)
        surprise = rollout.costs[t] + _DISCOUNT * future - rollout.values[t]
        later = excess[t] = np.where(rollout.truncated[t], 0.0, surprise)
        next_values = rollout.values[t]
    return excess


def _tensors(rows: np.ndarray, *arrays: np.ndarray) -> list[torch.Tensor]:
    return [torch.from_numpy(array[rows]) for array in arrays]


def _descend(optimizer: torch.optim.Optimizer, network: nn.Module, loss: torch.Tensor) -> None:
    optimizer.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(network.parameters(), 5.0)
    optimizer.step()
