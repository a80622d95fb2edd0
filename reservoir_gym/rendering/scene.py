"""What a frame shows of one bandit, hidden types included."""

from typing import NamedTuple

import numpy as np

from reservoir_gym.core.dynamics import World
from reservoir_gym.core.observation import View
from reservoir_gym.core.records import Record
from reservoir_gym.problem.instance import Instance

MOST_ARMS = 32  # a frame shows those pulled most


class Scene(NamedTuple):
    """The content of one frame, whether it becomes text or an image."""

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
        """The name of the `alpha` curve."""
        return _symbol(self.instance)

    @property
    def good(self) -> np.ndarray:
        """Which arms are optimal; or in a population, among its best tenth."""
        population = self.instance.population
        return self.arms["true_mean"] >= (population.ppf(0.9) if population else self.instance.top)

    @property
    def good_name(self) -> str:
        """What the `good` arms are called."""
        return "top tenth" if self.instance.population else "optimal"


def scene_of(instance: Instance, world: World, view: View, i: int) -> Scene:
    """Gather the scene of bandit i."""
    bandit = world.bandits[i]
    pulls = world.arms["pulls"][i, 1 : bandit.held + 1]
    slots = 1 + np.sort(np.argsort(-pulls, kind="stable")[:MOST_ARMS])

    trace = view.trace[i]
    samples = np.arange(len(trace) + 1, dtype=np.int64)
    ends = -(-samples * bandit.horizon // len(trace))  # each sample's last step, rounded up
    filled = np.count_nonzero(ends < bandit.steps)
    steps = np.minimum(ends[: filled + 1], bandit.steps)
    regrets, draws = np.vstack([(0.0, 0.0), trace[:filled]]).T
    alpha = instance.alpha
    alphas = np.array([alpha(step + 1, drawn) for step, drawn in zip(steps, draws, strict=True)])
    return Scene(
        instance=instance,
        horizon=int(bandit.horizon),
        caption=_caption(instance, bandit, alphas[-1]),
        slots=slots,
        arms=world.arms[i, slots],
        last_slot=bandit.slot,
        steps=steps,
        alpha=alphas,
        pseudo_regret=regrets,
    )


def _symbol(instance: Instance) -> str:
    return "d" if instance.population else "α"


def _caption(instance: Instance, bandit: Record, alpha: float) -> str:
    parts = [
        f"step {bandit.steps:,} of {bandit.horizon:,}",
        f"arms drawn {bandit.drawn:,}",
        f"{_symbol(instance)} {alpha:.3g}",
        f"pseudo-regret {bandit.pseudo_regret:,.1f}",
    ]
    if bandit.held > MOST_ARMS:
        parts.append(f"({MOST_ARMS} most pulled of {bandit.held:,} held)")
    return "   ".join(parts)
