"""What a frame shows of one bandit, hidden types included."""

from typing import NamedTuple

import numpy as np

from reservoir_gym.envs.batch import Batch
from reservoir_gym.problem.instance import Instance

MOST_ARMS = 32


class Scene(NamedTuple):
    instance: Instance
    horizon: int
    caption: str
    slots: np.ndarray  # those shown, in order
    arms: np.ndarray  # their records
    last_slot: int
    steps: np.ndarray  # where the two curves are sampled
    alpha: np.ndarray
    pseudo_regret: np.ndarray

    @property
    def symbol(self) -> str:
        return "d" if self.instance.population else "α"

    @property
    def good(self) -> np.ndarray:
        """Which arms are optimal; or in a population, among its best tenth."""
        population = self.instance.population
        return self.arms["true_mean"] >= (population.ppf(0.9) if population else self.instance.top)

    @property
    def good_name(self) -> str:
        return "top tenth" if self.instance.population else "optimal"


def scene_of(batch: Batch, i: int) -> Scene:
    instance, horizon = batch.instance(i), batch.problem.horizon
    bandit = batch.world.bandits[i]
    pulls = batch.world.arms["pulls"][i, 1 : bandit.held + 1]
    slots = 1 + np.sort(np.argsort(-pulls, kind="stable")[:MOST_ARMS])

    trace = batch.view.trace[i]
    samples = np.arange(len(trace) + 1, dtype=np.int64)
    ends = -(-samples * horizon // len(trace))  # each sample's last step
    filled = np.count_nonzero(ends < bandit.steps)
    steps = np.minimum(ends[: filled + 1], bandit.steps)
    regret, drawn = np.vstack([(0.0, 0.0), trace[:filled]]).T
    chance = instance.alpha
    alpha = np.array([chance(t + 1, j) for t, j in zip(steps, drawn, strict=True)])
    caption = (
        f"step {bandit.steps:,} of {horizon:,}   arms drawn {bandit.drawn:,}   "
        f"{'d' if instance.population else 'α'} {alpha[-1]:.3g}   "
        f"pseudo-regret {bandit.pseudo_regret:,.1f}"
    )
    if bandit.held > MOST_ARMS:
        caption += f"   ({MOST_ARMS} most pulled of {bandit.held:,} held)"
    arms = batch.world.arms[i, slots]
    return Scene(instance, horizon, caption, slots, arms, bandit.slot, steps, alpha, regret)
