"""Train a small sequence model on recorded runs, and score it on wide-100. Copy this and change it.

The model reads which slot each step pulled and what it paid, and learns the teacher's next action.
"""

from pathlib import Path

import numpy as np
import torch
import tyro
from torch import nn

from reservoir_agents import Knowledge, Method, record
from reservoir_agents.study import run_study, write_report

TEACHER = "generalist-v2"
HORIZON = 100
ACTIONS = 33  # a draw, and 32 slots
WIDTH = 96
BATCH = 64


class Model(nn.Module):
    """A GRU from the pulls so far to the logits of the next action."""

    def __init__(self) -> None:
        super().__init__()
        self.tokens = nn.Embedding(2 * ACTIONS, WIDTH)
        self.memory = nn.GRU(WIDTH, WIDTH, batch_first=True)
        self.head = nn.Linear(WIDTH, ACTIONS)

    def forward(
        self, slots: torch.Tensor, rewards: torch.Tensor, state: torch.Tensor | None = None
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Take slots and rewards of 0 or 1 by [run, step], and return logits and the next state."""
        outputs, state = self.memory(self.tokens(2 * slots.long() + rewards.long()), state)
        return self.head(outputs), state


class SequenceAgent:
    """Plays a `Model` greedily, as a `BatchAgent`."""

    def __init__(self, model: Model) -> None:
        self.model = model

    def reset_batch(self, rngs: list[np.random.Generator], knowledge: list[Knowledge]) -> None:
        """Forget the last runs. With no arm held, only the draw is allowed."""
        self.state = None
        self.logits = np.zeros((len(rngs), ACTIONS))

    def act_batch(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """Take the likeliest allowed action."""
        return np.where(masks, self.logits, -np.inf).argmax(axis=1)

    @torch.no_grad()
    def observe_batch(self, slots: np.ndarray, rewards: np.ndarray) -> None:
        """Give the model the last pull."""
        step = (torch.as_tensor(values)[:, None] for values in (slots, rewards))
        logits, self.state = self.model(*step, self.state)
        self.logits = logits[:, 0].numpy()


def train(seed: int, recorded_runs: int) -> Model:
    """Record the teacher, and take one pass over its runs."""
    data = record(TEACHER, "wide", recorded_runs, env_kwargs={"horizon": HORIZON}, seed=seed)
    torch.manual_seed(seed)
    model = Model()
    optimizer = torch.optim.Adam(model.parameters())
    batches = torch.arange(recorded_runs).split(BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 1e-2, total_steps=len(batches) + 1)
    for runs in batches:
        slots, rewards, actions, masks = (
            torch.as_tensor(array[runs.numpy()])
            for array in (data.slots, data.rewards, data.actions, data.masks)
        )
        logits, _ = model(slots[:, :-1], rewards[:, :-1])
        logits = logits.masked_fill(~masks[:, 1:-1], -1e4)
        loss = nn.functional.cross_entropy(logits.transpose(1, 2), actions[:, 1:].long())
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
    return model


def main(
    suite: str = "learning-v1-validation",
    seeds: int = 3,
    recorded_runs: int = 40_000,
    runs: int | None = None,
) -> None:
    """Train some seeds, and score them as one method in runs/SUITE.

    Args:
        suite: The suite. Play learning-v1 only when you have finished changing things.
        seeds: How many training seeds.
        recorded_runs: How many of the teacher's runs each one learns from.
        runs: Fewer runs than the suite's own, for a trial.
    """
    method = Method(
        [SequenceAgent(train(seed, recorded_runs)) for seed in range(seeds)],
        trained_on=f"runs of {TEACHER}",
        training_steps=recorded_runs * HORIZON,
        hidden_information=False,
    )
    out = Path("runs", suite)
    agents = {"sequence-model": method}
    results = run_study(suite, out, agents=agents, tracks="wide-100", runs=runs, workers=1)
    print(results.scenario_score("wide-100", "sequence-model"), write_report(out))


if __name__ == "__main__":
    tyro.cli(main)
