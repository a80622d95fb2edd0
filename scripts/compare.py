"""Compare an agent of your own with ours. Copy this file and change it."""

import numpy as np
import tyro

from reservoir_agents import Knowledge, compare
from reservoir_gym import NEW_ARM


class ThreeStrikes:
    """Stay with an arm until its failures outnumber its successes by three."""

    def reset(self, rng: np.random.Generator, knowledge: Knowledge) -> None:
        """Start an episode by drawing an arm."""
        self.action = NEW_ARM
        self.lead = 0.0

    def act(self, observation: np.ndarray, action_mask: np.ndarray) -> int:
        """Play the action that `observe` has decided on."""
        return self.action

    def observe(self, slot: int, reward: float) -> None:
        """Stay with this arm, unless that was its third strike."""
        self.action = slot
        self.lead = self.lead + 2 * reward - 1
        if self.lead <= -3:
            self.action = NEW_ARM
            self.lead = 0.0


def main(env: str = "ReservoirBandit-v0", runs: int = 200) -> None:
    """Print the comparison on this env, and the paired difference from alg2-tuned."""
    comparison = compare([ThreeStrikes(), "alg1", "alg2-tuned", "posterior"], env, runs=runs)
    print(comparison)
    print(comparison["ThreeStrikes"].difference(comparison["alg2-tuned"]))


if __name__ == "__main__":
    tyro.cli(main)
