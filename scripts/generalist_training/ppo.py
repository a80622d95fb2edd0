"""One round of PPO: play episodes, estimate advantages, and fit the critic and the actor."""

import itertools
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from generalist_training import hypotheses, rollouts, tasks
from generalist_training.rollouts import CRITIC_INPUTS, NOISE_PARTS, Decisions, Player
from reservoir_agents.baselines.generalist import blank_memory
from reservoir_agents.baselines.generalist.features import FEATURES
from reservoir_agents.baselines.generalist.weights import LAYERS, MOVES, WIDTHS
from reservoir_gym.envs.batch import Batch, instances_of
from reservoir_gym.problem.definition import wide_problem

_DECISIONS_PER_ROUND = 2**17
_MOST_EPISODES_PER_ROUND = _DECISIONS_PER_ROUND // 16
_USUAL_DECISIONS = 100  # in an episode
_DECISIONS_RATE = 0.3  # of a task's running mean of them

_GAE_LAMBDA = 0.8
_CLIP_RANGE = 0.2
_MAX_GRADIENT_NORM = 2.0

_ACTOR_MINIBATCH = 4096
_ACTOR_LOSS_SCALE = 10
_FIRST_LOGITS = (-0.5, 1.0, 0.0, -1.0)  # by move: mostly the leader, so first episodes are quick
_MASKED_LOGIT = -30.0

# The critic's outputs: two parts of the cost to go, then a slope for each move and part of noise.
_BASE_COST, _STAKE_LOGIT, _FIRST_SLOPE = range(3)
_CRITIC_WIDTHS = (CRITIC_INPUTS, 96, 64, _FIRST_SLOPE + len(MOVES) * NOISE_PARTS)
_CRITIC_MINIBATCH = 2048
_CRITIC_CHUNK = 4096  # rows evaluated at once
_CRITIC_SHARE = 0.4  # of the decisions: neighbours say nearly the same of the value
_CRITIC_RATE_FACTOR = 1.5  # times the actor's learning rate
_NOISE_LOSS_WEIGHT = 4.0


class Rollout(NamedTuple):
    """The whole episodes of one round."""

    decisions: Decisions[np.ndarray]
    is_last: np.ndarray  # by decision: whether it ends its episode
    played: np.ndarray  # by episode: the number of its task
    excess: np.ndarray  # by episode: its regret less the oracle's


def _network(widths: tuple[int, ...]) -> nn.Sequential:
    """Return a multilayer perceptron with ReLUs, whose outputs start small."""
    *hidden, last = (nn.Linear(inputs, outputs) for inputs, outputs in itertools.pairwise(widths))
    with torch.no_grad():
        last.weight *= 0.1
    network = nn.Sequential()
    for layer in hidden:
        network.extend([layer, nn.ReLU(inplace=True)])
    return network.append(last)


def _select(decisions: Decisions[Tensor], rows: Tensor | slice) -> Decisions[Tensor]:
    return Decisions(*(field[rows] for field in decisions))


def _log_chances(logits: Tensor, allowed: Tensor) -> Tensor:
    return logits.masked_fill(~allowed, _MASKED_LOGIT).log_softmax(1)


def _of_moves(by_move: Tensor, moves: Tensor) -> Tensor:
    return by_move.gather(1, moves[:, None])[:, 0]


def _descend(optimizer: torch.optim.Optimizer, loss: Tensor) -> None:
    optimizer.zero_grad()
    loss.backward()
    nn.utils.clip_grad_norm_(optimizer.param_groups[0]["params"], _MAX_GRADIENT_NORM)
    optimizer.step()


class Trainer:
    """The actor, the critic and the tasks of one training run.

    Args:
        seed: Of the tasks, their noise and the first weights.
        task_count: How many tasks to draw.
        instance_count: How many instances to cluster into the agent's hypotheses.
    """

    def __init__(self, seed: int, task_count: int, instance_count: int) -> None:
        torch.manual_seed(seed)
        self.rng = np.random.default_rng(seed)
        self.tasks = tasks.draw_tasks(task_count, self.rng)
        instances = instances_of(wide_problem({}), tasks.draw_keys(instance_count, self.rng))
        self.hypotheses = hypotheses.cluster(instances, self.rng)
        self.actor = _network(WIDTHS)
        self.critic = _network(_CRITIC_WIDTHS)
        with torch.no_grad():
            self._actor_layers()[-1].bias[:] = torch.tensor(_FIRST_LOGITS)
        self.actor_optimizer = torch.optim.Adam(self.actor.parameters(), fused=True)
        self.critic_optimizer = torch.optim.Adam(self.critic.parameters(), fused=True)
        self.batches = {slots: Batch(wide_problem({"max_arms": slots}), 1) for slots in tasks.SLOTS}
        self.buffer = rollouts.blank_decisions(2 * _DECISIONS_PER_ROUND)

    def arrays(self) -> dict[str, np.ndarray]:
        """Return the actor and the hypotheses, as the arrays of a file of weights."""
        arrays = {}
        for name, layer in zip(LAYERS, self._actor_layers(), strict=True):
            arrays[name] = torch.vstack([layer.weight.T, layer.bias]).detach().numpy()
        return arrays | self.hypotheses

    def improve(
        self, learning_rate: float, entropy_weight: float, importance: np.ndarray, with_actor: bool
    ) -> None:
        """Play one round, and fit the networks to it.

        Args:
            learning_rate: The actor's. The critic's is in proportion.
            entropy_weight: Of the entropy bonus in the actor's objective.
            importance: By task, how much it should be played.
            with_actor: If False, only the critic is fitted.
        """
        rollout = self._collect(importance)
        decisions = Decisions(*(torch.from_numpy(field) for field in rollout.decisions))
        values, noise = self._criticise_all(decisions)
        next_values = values.roll(-1) * torch.from_numpy(~rollout.is_last)
        td_errors = decisions.costs + next_values - values
        extra_costs = td_errors - noise  # these become the advantages, but with the sign of a cost
        rollouts.accumulate_advantages(extra_costs.numpy(), rollout.is_last, _GAE_LAMBDA)

        self.actor_optimizer.param_groups[0]["lr"] = learning_rate
        self.critic_optimizer.param_groups[0]["lr"] = learning_rate * _CRITIC_RATE_FACTOR
        self._fit_critic(decisions, values + extra_costs, td_errors)
        if with_actor:
            self._fit_actor(decisions, -extra_costs, entropy_weight)
        tasks.update_excess(self.tasks, rollout.played, rollout.excess)

    def _actor_layers(self) -> list[nn.Linear]:
        return [layer for layer in self.actor if isinstance(layer, nn.Linear)]

    def _sample_tasks(self, importance: np.ndarray) -> np.ndarray:
        cheapness = np.minimum(_USUAL_DECISIONS / (self.tasks["decisions"] + 1), 1)
        weights = importance * cheapness**0.5  # so that long episodes do not crowd out the rest
        return self.rng.choice(len(weights), _MOST_EPISODES_PER_ROUND, p=weights / weights.sum())

    def _collect(self, importance: np.ndarray) -> Rollout:
        """Play sampled tasks with the current actor, until the round has enough decisions."""
        arrays = self.arrays()
        players = {
            slots: Player.of(batch.world, blank_memory(arrays, slots))
            for slots, batch in self.batches.items()
        }
        is_last = np.zeros(len(self.buffer.moves), bool)
        played = []
        excess = []
        filled = 0
        for number in self._sample_tasks(importance):
            task = self.tasks[number]
            keys = self.rng.bit_generator.random_raw(2)
            batch = self.batches[task.slots]
            batch.reset(0, task.key)
            player = players[task.slots]._replace(world=batch.world)  # a reset may replace it
            end = rollouts.play(player, task, keys, self.buffer, filled)
            if batch.steps[0] == task.horizon and end > filled:  # an episode cut short is dropped
                task.decisions += _DECISIONS_RATE * (end - filled - task.decisions)
                played.append(number)
                excess.append(batch.world.bandits["pseudo_regret"][0] - task.oracle)
                is_last[end - 1] = True
                filled = end
            if filled >= _DECISIONS_PER_ROUND:
                break
        decisions = Decisions(*(field[:filled] for field in self.buffer))
        return Rollout(decisions, is_last[:filled], np.array(played), np.array(excess))

    def _criticise(self, decisions: Decisions[Tensor]) -> tuple[Tensor, Tensor]:
        """Return the cost to go before each decision, and how much of its outcome was noise."""
        outputs = self.critic(decisions.inputs)
        values = decisions.settled + outputs[:, _BASE_COST]
        share_of_stake_lost = (outputs[:, _STAKE_LOGIT] - 1.0).sigmoid()
        values = values + decisions.stakes * share_of_stake_lost
        slopes_by_move = outputs[:, _FIRST_SLOPE:].unflatten(1, (len(MOVES), NOISE_PARTS))
        slopes = slopes_by_move[torch.arange(len(outputs)), decisions.moves]
        return values, (slopes * decisions.noise).sum(1)

    @torch.no_grad()
    def _criticise_all(self, decisions: Decisions[Tensor]) -> tuple[Tensor, Tensor]:
        chunks = [
            self._criticise(_select(decisions, slice(first, first + _CRITIC_CHUNK)))
            for first in range(0, len(decisions.moves), _CRITIC_CHUNK)
        ]
        values, noise = zip(*chunks, strict=True)
        return torch.cat(values), torch.cat(noise)

    def _fit_critic(self, decisions: Decisions[Tensor], targets: Tensor, td_errors: Tensor) -> None:
        """Fit the values to their targets, and the noise to the temporal-difference errors."""
        chosen = torch.randperm(len(targets))[: int(len(targets) * _CRITIC_SHARE)]
        for rows in chosen.split(_CRITIC_MINIBATCH):
            minibatch = _select(decisions, rows)
            values, noise = self._criticise(minibatch)
            value_losses = (values - targets[rows]).square()
            noise_losses = (noise - td_errors[rows]).square()
            losses = value_losses + _NOISE_LOSS_WEIGHT * noise_losses
            noisiness = 1.0 + 0.3 * minibatch.stakes
            _descend(self.critic_optimizer, (losses / noisiness).mean())

    def _fit_actor(
        self, decisions: Decisions[Tensor], advantages: Tensor, entropy_weight: float
    ) -> None:
        """Take one pass of PPO's clipped objective over a sample of the decisions."""
        old_logs = _of_moves(_log_chances(decisions.logits, decisions.allowed), decisions.moves)
        # A move that was all but certain has almost no gradient, so few of those are kept.
        keep_chances = (-2.0 * old_logs).clamp(0.05, 1.0)
        chosen = (torch.rand(len(old_logs)) < keep_chances).nonzero()[:, 0]
        weights = (1.0 + 0.03 * decisions.stakes).rsqrt()  # high stakes make noisy advantages
        shuffled = chosen[torch.randperm(len(chosen))]
        for rows in shuffled.tensor_split(max(1, len(chosen) // _ACTOR_MINIBATCH)):
            logits = self.actor(decisions.inputs[rows, :FEATURES])
            logs = _log_chances(logits, decisions.allowed[rows])
            ratio = (_of_moves(logs, decisions.moves[rows]) - old_logs[rows]).exp()
            unclipped = ratio * advantages[rows]
            clipped = ratio.clamp(1 - _CLIP_RANGE, 1 + _CLIP_RANGE) * advantages[rows]
            surrogate = torch.minimum(unclipped, clipped)
            entropy = -(logs.exp() * logs).sum(1)
            objective = (surrogate + entropy_weight * entropy) * weights[rows] / keep_chances[rows]
            _descend(self.actor_optimizer, -objective.mean() * _ACTOR_LOSS_SCALE)
