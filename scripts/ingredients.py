"""Train `guided-wide` briefly without each of its ingredients, and print what each one gave.

The package is imported inside the functions, since one variant needs a compile cache of its own.
"""

import multiprocessing
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import tyro

if TYPE_CHECKING:
    from reservoir_agents.registry.building import AgentSpec

VALIDATION_SEED = 166054740823411  # that of learning-v1-validation
RUNS = {100: 12_000, 1000: 4000, 10_000: 1000}  # by horizon
MIXED = {"horizon_range": (50, 20_000)}


@dataclass(frozen=True)
class Variant:
    """The recipe with one change.

    Attributes:
        attributes: Other values for attributes of `GuidedWide`.
        horizons: The env's argument for the horizons of the training.
        slots: The env's `max_arms`, in training and in play.
        bursts: Whether a choice is held for a burst of pulls.
        seed: The training seed.
    """

    attributes: dict[str, object] = field(default_factory=dict)
    horizons: dict[str, object] = field(default_factory=lambda: dict(MIXED))
    slots: int = 128
    bursts: bool = True
    seed: int = 10


VARIANTS = {
    "the whole recipe": Variant(),
    "the same, with another seed": Variant(seed=11),
    "no bursts": Variant(bursts=False),
    "horizon 1,000 alone": Variant(horizons={"horizon": 1000}),
    "32 slots": Variant(slots=32),
    "no teacher": Variant({"imitation_span": (1e-9, 2e-9), "lasting_imitation": 0.0}),
    "no lasting imitation": Variant({"lasting_imitation": 0.0}),
    "cost not scaled by the horizon": Variant({"horizon_power": 0.0}),
    "noise left in": Variant({"noise_share": 0.0}),
}


def regrets_of(agent: "AgentSpec", slots: int = 32) -> dict[int, np.ndarray]:
    """Return each run's pseudo-regret, by horizon."""
    from reservoir_agents import evaluate

    return {
        horizon: evaluate(
            agent, "wide", {"horizon": horizon, "max_arms": slots}, runs, VALIDATION_SEED
        ).final_regret
        for horizon, runs in RUNS.items()
    }


def train_and_play(variant: Variant, steps: int) -> tuple[dict[int, np.ndarray], float]:
    """Return a variant's regrets, and the seconds of its training. It needs a new process."""
    with tempfile.TemporaryDirectory() as cache:
        if not variant.bursts:  # the kernels hold the ends as constants, so keep them apart
            os.environ["NUMBA_CACHE_DIR"] = cache
        import torch

        from reservoir_agents.adapters.sb3.agent import SB3Agent
        from reservoir_agents.learning.settings import Settings
        from reservoir_agents.learning.wide.recipe import GuidedWide
        from reservoir_agents.networks.shortlist import bursts

        if not variant.bursts:
            bursts._ENDS = np.arange(1, 2**15)
        torch.set_num_threads(1)
        env_kwargs = variant.horizons | {"max_arms": variant.slots}
        settings = Settings.checked("guided-wide", "wide", env_kwargs, steps, variant.seed)
        learner = type("Changed", (GuidedWide,), variant.attributes)(settings)
        learner.improve(1e-6)  # compiles, and is past the imitation of the variant with no teacher
        started = time.process_time()
        while learner.model.num_timesteps < steps:
            learner.improve(learner.model.num_timesteps / steps)
        seconds = time.process_time() - started
        return regrets_of(SB3Agent(learner.model).exported(), variant.slots), seconds


def main(steps: float = 1e7, workers: int = 1) -> None:
    """Print each variant's lead over `generalist-v2` in normalised return, with a 95% interval.

    Args:
        steps: The env steps of each training.
        workers: How many trainings run at once.
    """
    from reservoir_agents.benchmark.statistics import estimate

    rival, worst, best = map(regrets_of, ("generalist-v2", "always-new", "oracle"))
    print("| training | seconds |", *(f"horizon {horizon:,} |" for horizon in RUNS))
    print("|---|---:|" + "---:|" * len(RUNS))
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context, max_tasks_per_child=1) as pool:
        jobs = {name: pool.submit(train_and_play, v, int(steps)) for name, v in VARIANTS.items()}
        for name, job in jobs.items():
            regrets, seconds = job.result()
            cells = []
            for horizon in RUNS:
                scale = (worst[horizon] - best[horizon]).mean()
                lead = estimate((rival[horizon] - regrets[horizon]) / scale)
                cells.append(f"{lead.mean:+.3f} ± {lead.high - lead.mean:.3f} |")
            print(f"| {name} | {seconds:.0f} |", *cells, flush=True)


if __name__ == "__main__":
    tyro.cli(main)
