"""Train RecurrentPPO on the random env, and compare it. Copy this and change it."""

import torch
import tyro
from sb3_contrib import RecurrentPPO

from reservoir_agents import compare
from reservoir_agents.learning import ReservoirVecEnv


def main(steps: float = 5e6, runs: int = 2000, seed: int = 0) -> None:
    """Train for this many steps, and then compare on this many runs."""
    torch.set_num_threads(1)
    # RecurrentPPO takes no masks, and with few slots it has few masked actions to learn to avoid.
    envs = ReservoirVecEnv("random", 64, stagger=True, pseudo_regret_reward=True, max_arms=4)
    model = RecurrentPPO(
        "MlpLstmPolicy",
        envs,
        n_steps=64,
        batch_size=1024,
        n_epochs=2,
        learning_rate=1e-3,
        gae_lambda=0.9,
        policy_kwargs={"lstm_hidden_size": 64},
        seed=seed,
    )
    model.learn(round(steps))
    print(compare([model, "alg2-tuned", "pool-greedy"], "random", runs=runs, seed=2026))


if __name__ == "__main__":
    tyro.cli(main)
