"""The best recipe: imitate a teacher, then fade into PPO with a critic that sees the instance.

The recipe minimises costs. The cost of a step is its expected pseudo-regret given the instance and
the public history. That has the mean of the true pseudo-regret, without the noise of the arms'
hidden types.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from reservoir_agents.adapters.outputs import sample_actions
from reservoir_agents.learning.learner import Learner, Part
from reservoir_agents.learning.settings import Settings
from reservoir_agents.learning.slot_policy import SlotPolicy
from reservoir_agents.learning.teacher import HIDDEN_FEATURES, Advice, advise
from reservoir_agents.learning.updates import at_actions, gradient_step, minibatches, ppo_objective
from reservoir_agents.networks.features import CONTEXT_FEATURES, Features, features_of
from reservoir_agents.networks.torch_module import SlotNetwork
from reservoir_gym.problem.instance import Instance

_DISCOUNT = 0.999
_GAE_LAMBDA = 0.92
_ENTROPY_WEIGHT = 0.001
_MAX_GRADIENT_NORM = 5.0

# The actor only imitates until the first of these shares of the training, and then fades into PPO.
_IMITATION_ENDS = 0.08
_FADE_ENDS = 0.2
# On one fixed instance of types the policy can match its teacher, so imitation never fades out.
_LEAST_IMITATION_ON_FIXED_TYPES = 0.5

_IMITATION_LEARNING_RATE = 3e-3
_PPO_LEARNING_RATE = 7e-4
_ACTOR_MINIBATCH = 1024
# The actor learns from a step with a probability of this many times its doubt, or at least 5%.
_KEEP_PER_DOUBT = 3.0
_LEAST_KEEP_CHANCE = 0.05

_CRITIC_LEARNING_RATE = 2e-3
_CRITIC_RATE_DECLINE = 0.9  # the share of that rate that is gone by the end
_CRITIC_MINIBATCH = 512
_CRITIC_WIDTH = 96
_CRITIC_SHARE = 0.25  # of the steps to learn from: neighbours have nearly the same value


class Rollout(NamedTuple):
    """Steps of play. Each field is indexed by [step, bandit], or by sample once flattened.

    Attributes:
        observations: What the policy saw.
        actions: The action that it took.
        log_probs: Its log-probability of that action.
        advised_actions: The teacher's action.
        advised_log_probs: The policy's log-probability of the teacher's action.
        critic_inputs: What the critic saw.
        worst_costs: The discounted cost to go of pulling only bad arms from here on.
        values: The critic's estimate of the discounted cost to go.
        costs: The cost of the step.
        terminated: Whether the step reached the horizon.
        truncated: Whether the episode was cut short after the step.
    """

    observations: np.ndarray
    actions: np.ndarray
    log_probs: np.ndarray
    advised_actions: np.ndarray
    advised_log_probs: np.ndarray
    critic_inputs: np.ndarray
    worst_costs: np.ndarray
    values: np.ndarray
    costs: np.ndarray
    terminated: np.ndarray
    truncated: np.ndarray


class _Assessment(NamedTuple):
    """The envs' present state as the networks and the teacher see it. See `Rollout`."""

    features: Features
    advice: Advice
    critic_inputs: np.ndarray
    worst_costs: np.ndarray
    values: np.ndarray


class Guided(Learner):
    """The `guided` recipe. It trains the actor of a `SlotPolicy`, with a critic of its own."""

    policy_class = SlotPolicy
    num_envs = 1024
    rollout_steps = 32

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
            nn.Sigmoid(),  # the cost to go, as a share of the worst
            nn.Flatten(0),
        )
        self.actor_optimizer = torch.optim.Adam(self.actor.parameters(), fused=True)
        self.critic_optimizer = torch.optim.Adam(self.critic.parameters(), fused=True)
        self._action_count = self.envs.core.max_arms + 1
        source = self.envs.core.batch.problem.source
        has_fixed_types = isinstance(source, Instance) and not source.population
        self._least_imitation = _LEAST_IMITATION_ON_FIXED_TYPES if has_fixed_types else 0.0

    def parts(self) -> dict[str, Part]:
        """Return the actor and the critic, each with its optimiser."""
        return {
            "actor": Part(self.actor, self.actor_optimizer),
            "critic": Part(self.critic, self.critic_optimizer),
        }

    def improve(self, progress: float) -> dict[str, float]:
        """Play one rollout, fit the critic and then the actor, and return metrics to log."""
        rng = np.random.default_rng(int(torch.randint(2**62, ())))
        rollout, last_values = self._roll_out(rng)
        excess_costs = _excess_costs(rollout, last_values).ravel()
        samples = Rollout(*(field.reshape(-1, *field.shape[2:]) for field in rollout))
        self.model.num_timesteps += len(excess_costs)

        self._set_learning_rates(progress)
        imitation = self._imitation_weight(progress)
        value_loss = self._fit_critic(samples, samples.values + excess_costs, rng)
        share_learnt_from = self._fit_actor(samples, excess_costs, imitation, rng)
        return {
            "cost_per_step": float(samples.costs.mean()),
            "imitation_weight": imitation,
            "imitation_loss": float(-samples.advised_log_probs.mean()),
            "entropy": float(-samples.log_probs.mean()),
            "value_loss": value_loss,
            "share_learnt_from": share_learnt_from,
        }

    def _imitation_weight(self, progress: float) -> float:
        fading = float(np.interp(progress, [_IMITATION_ENDS, _FADE_ENDS], [1.0, 0.0]))
        return max(fading**2, self._least_imitation)

    def _set_learning_rates(self, progress: float) -> None:
        actor_rate = np.interp(
            progress, [0, _IMITATION_ENDS, 1], [_IMITATION_LEARNING_RATE, _PPO_LEARNING_RATE, 0.0]
        )
        critic_rate = _CRITIC_LEARNING_RATE * (1.0 - _CRITIC_RATE_DECLINE * progress)
        self.actor_optimizer.param_groups[0]["lr"] = float(actor_rate)
        self.critic_optimizer.param_groups[0]["lr"] = critic_rate

    @torch.no_grad()
    def _roll_out(self, rng: np.random.Generator) -> tuple[Rollout, np.ndarray]:
        """Return the next steps of every env, and the values of the states that follow them."""
        every_env = np.arange(self.num_envs)
        observations = self.envs.core.batch.view.observations.copy()
        steps = []
        for _ in range(self.rollout_steps):
            state = self._assess(observations)
            log_probs = self._log_probs(state.features).numpy()
            actions = sample_actions(log_probs, rng.random(self.num_envs))
            transition = self.envs.advance(actions)
            steps.append(
                Rollout(
                    observations=observations,
                    actions=actions,
                    log_probs=log_probs[every_env, actions],
                    advised_actions=state.advice.actions,
                    advised_log_probs=log_probs[every_env, state.advice.actions],
                    critic_inputs=state.critic_inputs,
                    worst_costs=state.worst_costs,
                    values=state.values,
                    costs=state.advice.costs[every_env, actions],
                    terminated=transition.terminated,
                    truncated=transition.truncated,
                )
            )
            observations = transition.observations
        rollout = Rollout(*(np.stack(field) for field in zip(*steps, strict=True)))
        return rollout, self._assess(observations).values

    def _assess(self, observations: np.ndarray) -> _Assessment:
        batch = self.envs.core.batch
        features = features_of(observations)
        advice = advise(batch)
        critic_inputs = np.hstack([features.context, advice.hidden])
        steps_left = batch.horizons - batch.steps
        worst_costs = advice.bad_pull_costs * (1 - _DISCOUNT**steps_left) / (1 - _DISCOUNT)
        worst_costs = worst_costs.astype(np.float32)
        values = worst_costs * self.critic(torch.from_numpy(critic_inputs)).numpy()
        return _Assessment(features, advice, critic_inputs, worst_costs, values)

    def _log_probs(self, features: Features) -> torch.Tensor:
        return self.actor.logits(features, self._action_count).log_softmax(1)

    def _fit_critic(self, samples: Rollout, targets: np.ndarray, rng: np.random.Generator) -> float:
        """Take one pass over a share of the samples, and return the mean loss."""
        chosen = rng.permutation(len(targets))[: int(_CRITIC_SHARE * len(targets))]
        losses = []
        for rows in minibatches(chosen, _CRITIC_MINIBATCH):
            worst_costs = torch.from_numpy(samples.worst_costs[rows])
            values = worst_costs * self.critic(torch.from_numpy(samples.critic_inputs[rows]))
            errors = values - torch.from_numpy(targets[rows])
            loss = (errors.square() / (worst_costs + 1.0)).mean()
            gradient_step(self.critic_optimizer, self.critic, loss, _MAX_GRADIENT_NORM)
            losses.append(loss.item())
        return float(np.mean(losses))

    def _fit_actor(
        self, samples: Rollout, excess_costs: np.ndarray, imitation: float, rng: np.random.Generator
    ) -> float:
        """Take one pass over the samples that have most to teach, and return their share."""
        # A step on which the policy was sure, and agreed with its teacher, has almost no gradient.
        # Keeping few of those, with weights to match, saves most of the work and adds no bias.
        doubt = np.maximum(-samples.log_probs, -samples.advised_log_probs * imitation)
        keep_chances = np.clip(_KEEP_PER_DOUBT * doubt, _LEAST_KEEP_CHANCE, 1.0)
        chosen = rng.permutation(np.flatnonzero(rng.random(len(keep_chances)) < keep_chances))
        advantages = (excess_costs.mean() - excess_costs) / (excess_costs.std() + 1e-6)
        for rows in minibatches(chosen, _ACTOR_MINIBATCH):
            log_probs = self._log_probs(features_of(samples.observations[rows]))
            ppo = ppo_objective(
                log_probs,
                samples.actions[rows],
                samples.log_probs[rows],
                advantages[rows],
                _ENTROPY_WEIGHT,
            )
            agreement = at_actions(log_probs, samples.advised_actions[rows])
            objective = imitation * agreement + (1 - imitation) * ppo
            loss = -(objective / torch.from_numpy(keep_chances[rows])).mean()
            gradient_step(self.actor_optimizer, self.actor, loss, _MAX_GRADIENT_NORM)
        return len(chosen) / len(keep_chances)


def _excess_costs(rollout: Rollout, last_values: np.ndarray) -> np.ndarray:
    """Return how much more each step led to than the critic expected.

    This is generalised advantage estimation, with costs in place of rewards.
    """
    excess = np.zeros_like(rollout.values)
    next_excess = np.zeros_like(last_values)
    next_values = last_values
    for t in reversed(range(len(excess))):
        future = np.where(rollout.terminated[t], 0.0, next_values + _GAE_LAMBDA * next_excess)
        surprise = rollout.costs[t] + _DISCOUNT * future - rollout.values[t]
        next_excess = np.where(rollout.truncated[t], 0.0, surprise)
        next_values = rollout.values[t]
        excess[t] = next_excess
    return excess
