"""The recipe `guided-wide`: imitate `generalist-v2`, then fade into PPO on bursts of pulls.

It plays whole episodes in a kernel, one decision for each burst. As in `guided`, the critic sees
the instance and the policy does not.
"""

from typing import ClassVar

import numpy as np
import torch
from numpy.typing import ArrayLike

from reservoir_agents.baselines.generalist_v2 import GeneralistV2
from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_agents.learning.learner import Learner, Part
from reservoir_agents.learning.settings import Settings
from reservoir_agents.learning.slot_policy import ShortlistPolicy
from reservoir_agents.learning.updates import at_actions, gradient_step, minibatches, ppo_objective
from reservoir_agents.learning.wide.beliefs import CELLS, Beliefs
from reservoir_agents.learning.wide.critic import Critic
from reservoir_agents.learning.wide.rollouts import (
    BEFORE,
    NO_MOVE,
    Decisions,
    Setup,
    blank_decisions,
    play_episode,
)
from reservoir_agents.networks.compiled import Network
from reservoir_agents.networks.shortlist.compiled import Activations
from reservoir_agents.networks.shortlist.features import CONTEXT_FEATURES, Shortlist
from reservoir_agents.networks.shortlist.torch_module import ShortlistNetwork
from reservoir_agents.protocol import Knowledge
from reservoir_gym._support import checks
from reservoir_gym.envs.batch import Batch

_STEPS_PER_ROUND = 2**18
_MAX_GRADIENT_NORM = 1.0
_GAE_LAMBDA = 0.75
# An episode that is k times as long as the shortest is played with the chance 1 / k to this power,
# so that the long ones do not take all the time.
_RARITY_POWER = 0.5
# The lasting imitation rises from 0 to its full weight between these horizons.
_LONG_HORIZONS = (1500, 10_000)

_LEARNING_RATE = 1e-3
_MINIBATCH = 1024
_ENTROPY_WEIGHT = 0.001
_IMITATION_LEARNING_RATE = 3e-3
# The actor learns from a decision with a probability of this many times its doubt, or at least 4%.
_KEEP_PER_DOUBT = 3.0
_LEAST_KEEP_CHANCE = 0.04

_CRITIC_LEARNING_RATE = 2e-3
_CRITIC_SHARE = 0.35  # of a round's decisions
_CRITIC_RATE_DECLINE = 0.95  # the share of its learning rate that is gone by the end
_CRITIC_MINIBATCH = 512
_CRITIC_LOSS_SCALE = 10.0


class GuidedWide(Learner):
    """The `guided-wide` recipe. It trains the actor of a `ShortlistPolicy`.

    Its attributes are the ingredients that `scripts/ingredients.py` takes out in turn.

    Attributes:
        imitation_span: The actor only imitates until the first of these shares of the training,
            and has faded into PPO by the second.
        lasting_imitation: The weight of the imitation that stays to the end in long episodes. There
            are too few of those for PPO alone to learn when to stop searching.
        noise_share: How much of the rewards' noise is taken out of the advantages.
        horizon_power: An advantage is divided by this power of its episode's horizon.
    """

    policy_class = ShortlistPolicy
    num_envs = 1  # the model needs an env, and the episodes are played in a batch of their own
    last_is_best = True  # the learning rate falls to 0, and the last gains are below the noise

    imitation_span: ClassVar[tuple[float, float]] = (0.02, 0.05)
    lasting_imitation: ClassVar[float] = 0.08
    noise_share: ClassVar[float] = 1.0
    horizon_power: ClassVar[float] = 0.35

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        assert isinstance(self.model.policy.actor, ShortlistNetwork)
        self.actor: ShortlistNetwork = self.model.policy.actor
        self.critic = Critic()
        self.actor_optimizer = torch.optim.Adam(self.actor.parameters(), fused=True)
        self.critic_optimizer = torch.optim.Adam(self.critic.parameters(), fused=True)
        problem = self.envs.batch.problem
        self._batch = Batch(problem.replace(render_mode=None), 1)
        self._shortest = min(problem.mixed_horizons, default=problem.horizon)
        self._buffer = blank_decisions(self.steps_per_round + problem.horizon)

    @property
    def steps_per_round(self) -> int:
        """The env steps of a round, on average. A round ends with the episode that passes them."""
        return max(_STEPS_PER_ROUND, 2 * self.envs.batch.problem.horizon)

    def parts(self) -> dict[str, Part]:
        """Return the actor and the critic, each with its optimiser."""
        return {
            "actor": Part(self.actor, self.actor_optimizer),
            "critic": Part(self.critic, self.critic_optimizer),
        }

    def improve(self, progress: float) -> dict[str, float]:
        """Play one round, fit the critic and then the actor, and return metrics to log."""
        rng = np.random.default_rng(int(torch.randint(2**62, ())))
        decisions, is_last = self._roll_out(rng, progress)
        if not len(is_last):  # episodes of one step hold no decision
            return {}
        tensors = Decisions(*map(torch.from_numpy, decisions))
        advantages, values = self.critic.advantages(tensors, is_last, _GAE_LAMBDA, self.noise_share)
        self._set_learning_rates(progress)
        value_loss = self._fit_critic(tensors, values + advantages, rng)
        scaled = advantages.numpy() / decisions.horizons**self.horizon_power
        entropy_weight = _ENTROPY_WEIGHT * (1.0 - progress)
        imitation = self._imitation_weights(progress, decisions.horizons).astype(np.float32)
        self._fit_actor(decisions, scaled / (scaled.std() + 1e-9), imitation, entropy_weight, rng)
        return {
            "imitation_weight": float(imitation.mean()),
            "entropy": float(-decisions.log_chances.mean()),
            "value_loss": value_loss,
            "decisions": len(is_last),
        }

    def _imitation_weights(self, progress: float, horizons: ArrayLike) -> np.ndarray:
        fading = np.interp(progress, self.imitation_span, [1.0, 0.0]) ** 2
        lasting = np.interp(np.log(horizons), np.log(_LONG_HORIZONS), [0, self.lasting_imitation])
        return np.maximum(fading, lasting)

    def _set_learning_rates(self, progress: float) -> None:
        actor_rate = np.interp(
            progress,
            [0, self.imitation_span[0], 1],
            [_IMITATION_LEARNING_RATE, _LEARNING_RATE, 0.0],
        )
        critic_rate = _CRITIC_LEARNING_RATE * (1.0 - _CRITIC_RATE_DECLINE * progress)
        self.actor_optimizer.param_groups[0]["lr"] = float(actor_rate)
        self.critic_optimizer.param_groups[0]["lr"] = critic_rate

    def _roll_out(
        self, rng: np.random.Generator, progress: float
    ) -> tuple[Decisions[np.ndarray], np.ndarray]:
        """Play this round's episodes. Return their decisions, and which of those end an episode."""
        batch = self._batch
        slots = batch.problem.max_arms
        network = Network.of(self.actor.weights())
        arrays = (Activations.of(network), Shortlist.of(slots), Beliefs.of(slots))
        new_arm = np.zeros(CELLS, np.float32)
        teacher = GeneralistV2()
        is_last = np.zeros(len(self._buffer.moves), bool)
        round_ends = (self.model.num_timesteps // self.steps_per_round + 1) * self.steps_per_round
        rows = 0
        while self.model.num_timesteps < round_ends:
            env_key, policy_key = rng.bit_generator.random_raw(2)
            batch.reset(0, env_key)
            horizon = batch.horizon(0)
            if rng.random() > (self._shortest / horizon) ** _RARITY_POWER:
                continue
            checks.whole_number("an instance's types", batch.world.types.shape[1], 1, CELLS)
            batch.extend_schedule(horizon + 1)
            world = batch.world
            seen = History.within(world.bandits, world.arms[0])
            setup = Setup(world, network, *arrays, new_arm, seen)
            memory = teacher.start(policy_key, Knowledge(slots, horizon=horizon))
            asks_teacher = bool(self._imitation_weights(progress, horizon))
            rows = play_episode(setup, memory, asks_teacher, policy_key, self._buffer, rows)
            is_last[rows - 1] = True
            self.model.num_timesteps += horizon
        return Decisions(*(field[:rows] for field in self._buffer)), is_last[:rows]

    def _fit_critic(
        self, decisions: Decisions[torch.Tensor], targets: torch.Tensor, rng: np.random.Generator
    ) -> float:
        """Take one pass over a share of the decisions, and return the mean loss."""
        chosen = rng.permutation(len(targets))[: 1 + int(_CRITIC_SHARE * len(targets))]
        losses = []
        for rows in map(torch.from_numpy, minibatches(chosen, _CRITIC_MINIBATCH)):
            views = decisions.views[rows, BEFORE]
            loss = self.critic.loss(views, decisions.prospects[rows, BEFORE], targets[rows])
            loss = _CRITIC_LOSS_SCALE * loss
            gradient_step(self.critic_optimizer, self.critic, loss, _MAX_GRADIENT_NORM)
            losses.append(loss.item())
        return float(np.mean(losses))

    def _fit_actor(
        self,
        decisions: Decisions[np.ndarray],
        advantages: np.ndarray,
        imitation: np.ndarray,
        entropy_weight: float,
        rng: np.random.Generator,
    ) -> None:
        """Take one pass over the decisions that have most to teach, as `guided` does."""
        doubt = imitation - _KEEP_PER_DOUBT * decisions.log_chances
        keep_chances = np.clip(doubt, _LEAST_KEEP_CHANCE, 1.0)
        is_kept = (rng.random(len(doubt)) < keep_chances) & (decisions.moves != NO_MOVE)
        if not is_kept.any():
            return
        for rows in minibatches(rng.permutation(np.flatnonzero(is_kept)), _MINIBATCH):
            arms = torch.from_numpy(decisions.arms[rows])
            context = torch.from_numpy(decisions.views[rows, BEFORE, :CONTEXT_FEATURES])
            log_probs = self.actor.move_logits(arms, context).log_softmax(1)
            moves = decisions.moves[rows]
            old = decisions.log_chances[rows]
            objective = ppo_objective(log_probs, moves, old, advantages[rows], entropy_weight)
            advice = decisions.advice[rows]
            agreement = at_actions(log_probs, advice.clip(min=0)) * torch.from_numpy(
                advice != NO_MOVE
            )
            objective = torch.lerp(objective, agreement, torch.from_numpy(imitation[rows]))
            weights = torch.from_numpy(float(is_kept.mean()) / keep_chances[rows])
            loss = -(objective * weights).mean()
            gradient_step(self.actor_optimizer, self.actor, loss, _MAX_GRADIENT_NORM)
