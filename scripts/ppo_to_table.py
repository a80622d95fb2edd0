"""From your own PPO to a table for your paper. Copy this file and change it."""

from pathlib import Path

import tyro
from sb3_contrib import MaskablePPO

from reservoir_agents import Method
from reservoir_agents.learning import ReservoirVecEnv
from reservoir_agents.study import load_study, run_study, write_report

ENV = "WideReservoirBandit-v0"
TRACK = "wide-100"
SLOTS = 16
ENVS = 256
CHECKPOINTS = 4


def train(seed: int, steps: int, folder: Path) -> int:
    """Train one seed, saving checkpoints as STEPS.zip, and return the steps that it took."""
    envs = ReservoirVecEnv(ENV, ENVS, horizon=100, max_arms=SLOTS, stagger=True, info_keys=())
    model = MaskablePPO(
        "MlpPolicy", envs, n_steps=32, batch_size=1024, n_epochs=2, learning_rate=1e-3, seed=seed
    )
    envs.seed(seed * ENVS)  # env i gets this seed + i, so no two trainings share an episode
    folder.mkdir(parents=True, exist_ok=True)
    for _ in range(CHECKPOINTS):
        model.learn(steps // CHECKPOINTS, reset_num_timesteps=False)
        model.save(folder / f"{model.num_timesteps}.zip")
    return model.num_timesteps


def main(
    out: Path = Path("runs/ppo"),
    seeds: int = 3,
    steps: int = 1_000_000,
    runs: int | None = None,
    workers: int | None = None,
) -> None:
    """Train some seeds, choose a checkpoint on the validation suite, and score that on the test.

    Args:
        out: The folder for the models and the two studies.
        seeds: How many training seeds.
        steps: The env steps for each.
        runs: Fewer runs than the suite's own, for a trial.
        workers: The processes that a study plays in. By default, one for each core.
    """
    budget = max(train(seed, steps, out / f"seed-{seed}") for seed in range(seeds))

    def score(suite: str, models: str) -> Path:
        ppo = Method(
            f"{out}/seed-*/{models}",
            slots=SLOTS,
            trained_on=ENV,
            training_steps=budget,
            hidden_information=False,
        )
        run_study(suite, out / suite, agents={"ppo": ppo}, tracks=TRACK, runs=runs, workers=workers)
        return out / suite

    validation = score("learning-v1-validation", "{steps}.zip")
    curve = load_study(validation).learning_curve("ppo", TRACK)
    best = max(curve, key=lambda checkpoint: curve[checkpoint].mean)
    print(f"The best checkpoint is that at {best:,} steps: see {write_report(validation)}")

    test = score("learning-v1", f"{best}.zip")
    print(f"The paper's table is {write_report(test).with_name('paper.tex')}")


if __name__ == "__main__":
    tyro.cli(main)
