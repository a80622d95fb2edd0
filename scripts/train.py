"""Train the slot-symmetric policy with your own MaskablePPO. Copy this file and change it."""

import tyro
from sb3_contrib import MaskablePPO

from reservoir_agents.learning import ReservoirVecEnv, SlotPolicy, export_policy


def main(env: str = "ReservoirBandit-v0", steps: int = 2_000_000, out: str = "my_policy") -> None:
    """Train for this many steps, and save the model as OUT.zip and OUT.npz."""
    envs = ReservoirVecEnv(env, num_envs=256, stagger=True, pseudo_regret_reward=True)
    model = MaskablePPO(
        SlotPolicy,
        envs,
        n_steps=64,
        batch_size=1024,
        n_epochs=2,
        learning_rate=1e-3,
        gae_lambda=0.9,
        seed=0,
        verbose=1,
    )
    model.learn(steps)
    model.save(f"{out}.zip")
    export_policy(model, f"{out}.npz")


if __name__ == "__main__":
    tyro.cli(main)
