"""One round of PPO: play, judge the decisions, and fit the critic and the actor."""

import itertools
from typing import Any

import numpy as np
import torch
from torch import nn

from generalist_training import hypotheses, rollouts, tasks
from generalist_training.rollouts import Decisions
from reservoir_agents.baselines import generalist
from reservoir_agents.baselines.generalist.features import FEATURES
from reservoir_agents.baselines.shared.compiled_agent import History
from reservoir_gym.envs.batch import Batch, instances_of
from reservoir_gym.problem.definition import wide_problem

_DECISIONS = 2**17  # in a round
_USUAL_DECISIONS = 100
_MINIBATCH = 2048
_CRITIC_SHARE = 0.4  # of the decisions: neighbours say nearly the same of the value
_FADE, _CLIP = 0.8, 0.2


def network(widths: tuple[int, ...]) -> Any:
    layers = [nn.Linear(*pair) for pair in itertools.pairwise(widths)]
    with torch.no_grad():
        layers[-1].weight *= 0.1
    return nn.Sequential(*(each for layer in layers for each in (layer, nn.ReLU(True))))[:-1]


class Trainer:
    def __init__(self, seed: int, task_count: int, clustered: int) -> None:
        torch.manual_seed(seed)
        self.rng = np.random.default_rng(seed)
        self.tasks = tasks.draw_tasks(task_count, self.rng)
        instances = instances_of(wide_problem({}), tasks.draw_keys(clustered, self.rng))
        self.hypotheses = hypotheses.cluster(instances, self.rng)
        self.actor = network(generalist.WIDTHS)
        self.critic = network((rollouts.INPUTS, 96, 64, 2 + 4 * rollouts.LUCKS))
        with torch.no_grad():  # start by mostly pulling, so that the first episodes are short
            self.actor[-1].bias[:] = torch.tensor([-0.5, 1.0, 0.0, -1.0])
        self.optimizers = [
            torch.optim.Adam(net.parameters(), fused=True) for net in (self.actor, self.critic)
        ]
        self.batches = {n: Batch(wide_problem({"max_arms": n}), 1) for n in tasks.SLOTS}
        self.buffer = Decisions.blank(2 * _DECISIONS)

    def arrays(self) -> dict[str, np.ndarray]:
        linear = (layer for layer in self.actor if isinstance(layer, nn.Linear))
        layers = (torch.vstack([each.weight.T, each.bias]).detach().numpy() for each in linear)
        return dict(zip(generalist.LAYERS, layers, strict=True)) | self.hypotheses

    def collect(self, importance: np.ndarray) -> tuple[Decisions, np.ndarray]:
        """The decisions, and whether each is its episode's last."""
        cells, at, arrays = np.zeros((3, 16)), 0, self.arrays()
        played, ends, excess = [], [], []
        seats = {
            slots: (
                batch,
                generalist.blank_memory(arrays, slots),
                History.within(batch.world.bandits, batch.world.arms[0]),
            )
            for slots, batch in self.batches.items()
        }
        cheapness = np.minimum(_USUAL_DECISIONS / (self.tasks["decisions"] + 1), 1)
        chances = importance * cheapness**0.5  # so that long episodes do not crowd out the rest
        for number in self.rng.choice(len(chances), _DECISIONS // 16, p=chances / chances.sum()):
            task, keys = self.tasks[number], self.rng.bit_generator.random_raw(2)
            batch, memory, seen = seats[task.slots]
            batch.reset(0, task.key)
            end = rollouts.play(batch.world, memory, seen, task, keys, self.buffer, at, cells)
            if batch.steps[0] == task.horizon and end > at:
                played.append(number)
                task.decisions += 0.3 * (end - at - task.decisions)
                ends.append(at := end)
                excess.append(batch.world.bandits["pseudo_regret"][0] - task.oracle)
            if at >= _DECISIONS:
                break
        self.played, self.excess = np.array(played), np.array(excess)
        last = np.zeros(at, bool)
        last[np.array(ends) - 1] = True
        return Decisions(*(field[:at] for field in self.buffer)), last

    def judge(self, seen: Any) -> tuple[torch.Tensor, torch.Tensor]:
        """The cost to go before each decision, and how much of its outcome was luck."""
        outputs = self.critic(seen.inputs)
        values = seen.settled + outputs[:, 0] + seen.stakes * (outputs[:, 1] - 1.0).sigmoid()
        slopes = outputs[:, 2:].unflatten(1, (-1, rollouts.LUCKS))
        return values, (slopes[torch.arange(len(slopes)), seen.moves] * seen.luck).sum(1)

    def improve(
        self, rate: float, entropy: float, importance: np.ndarray, with_actor: bool
    ) -> None:
        decisions, last = self.collect(importance)
        seen: Any = Decisions._make(map(torch.from_numpy, decisions))
        with torch.no_grad():
            parts = map(Decisions._make, zip(*(each.split(4096) for each in seen), strict=True))
            values, luck = map(torch.cat, zip(*map(self.judge, parts), strict=True))
        surprises = seen.costs + values.roll(-1) * torch.from_numpy(~last) - values
        costs = surprises - luck
        rollouts.accumulate(costs.numpy(), last, _FADE)
        for optimizer, share in zip(self.optimizers, (1.0, 1.5), strict=True):
            optimizer.param_groups[0]["lr"] = rate * share
        self.fit_critic(seen, values + costs, surprises)
        if with_actor:
            self.fit_actor(seen, -costs, entropy)
        tasks.update_excess(self.tasks, self.played, self.excess)

    def fit_critic(self, seen: Any, targets: torch.Tensor, surprises: torch.Tensor) -> None:
        chosen = torch.randperm(len(targets))[: int(len(targets) * _CRITIC_SHARE)]
        for rows in chosen.split(_MINIBATCH):
            some: Any = Decisions._make(each[rows] for each in seen)
            values, luck = self.judge(some)
            errors = (values - targets[rows]).square() + 4.0 * (luck - surprises[rows]).square()
            self.descend(1, (errors / (1.0 + 0.3 * some.stakes)).mean())

    def fit_actor(self, seen: Any, gains: torch.Tensor, entropy: float) -> None:
        old = seen.logits.masked_fill(~seen.allowed, -30.0).log_softmax(1)
        old = old.gather(1, seen.moves[:, None])[:, 0]
        # A move that was all but certain has almost no gradient, so few of those are kept.
        kept = (-2.0 * old).clamp(0.05, 1.0)
        chosen = (torch.rand(len(old)) < kept).nonzero()[:, 0]
        weights = (1.0 + 0.03 * seen.stakes).rsqrt()  # tames the noisiest
        for rows in chosen[torch.randperm(len(chosen))].tensor_split(max(1, len(chosen) // 4096)):
            logits = self.actor(seen.inputs[rows, :FEATURES])
            logs = logits.masked_fill(~seen.allowed[rows], -30.0).log_softmax(1)
            ratio = (logs.gather(1, seen.moves[rows, None])[:, 0] - old[rows]).exp()
            gain = torch.minimum(
                ratio * gains[rows], ratio.clamp(1 - _CLIP, 1 + _CLIP) * gains[rows]
            )
            gain = gain - entropy * (logs.exp() * logs).sum(1)
            self.descend(0, -(gain * weights[rows] / kept[rows]).mean() * 10)

    def descend(self, which: int, loss: torch.Tensor) -> None:
        optimizer = self.optimizers[which]
        optimizer.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(optimizer.param_groups[0]["params"], 2.0)
        optimizer.step()
