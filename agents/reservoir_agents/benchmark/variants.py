"""Scoring a variant, which is a subclass of the env with rules of its own, by what it reports."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, SupportsIndex

import numpy as np

from reservoir_agents.protocol import CannotPlay
from reservoir_gym.envs.single import ReservoirBanditEnv

_ROUNDING = 1e-6  # a variant may hand on its numbers as float32


class VariantReports:
    """How far a variant's reports in one episode lie from the counts of the rules beneath it.

    Args:
        env: The variant, with no wrapper around it.
        after_step: Called after each of the variant's own steps.

    Attributes:
        extra_pseudo_regret: Its latest `info["pseudo_regret"]`, less that of the rules beneath.
        extra_regret: The same for the realised regret.
    """

    def __init__(
        self, env: ReservoirBanditEnv, after_step: Callable[[], None] = lambda: None
    ) -> None:
        self.extra_pseudo_regret = 0.0
        self.extra_regret = 0.0
        self._env = env
        self._own_step = env.step
        self._after_step = after_step
        self._extra_reward = 0.0
        self._changes_reward = False
        self._changes_pseudo_regret = False

    def step(self, action: SupportsIndex) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Take the variant's own step, and note what it reports."""
        earned_before = float(self._env.batch.world.bandits[0].total_reward)
        outcome = self._own_step(action)
        _, reward, _, _, info = outcome
        counts = self._env.batch.world.bandits[0]
        extra_reward = _excess(reward, counts.total_reward - earned_before)
        self._extra_reward += extra_reward
        self.extra_pseudo_regret = _excess(info.get("pseudo_regret"), counts.pseudo_regret)
        self.extra_regret = _excess(info.get("regret"), counts.regret) or -self._extra_reward
        self._changes_reward |= extra_reward != 0
        self._changes_pseudo_regret |= self.extra_pseudo_regret != 0
        self._after_step()
        return outcome

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Send the env's steps through `step` for a while."""
        attributes = vars(self._env)
        was_patched = "step" in attributes
        attributes["step"] = self.step
        try:
            yield
        finally:
            del attributes["step"]
            if was_patched:
                attributes["step"] = self._own_step

    def check(self) -> None:
        """Refuse an episode whose pseudo-regret does not measure the variant."""
        name = type(self._env).__name__
        if not math.isfinite(self.extra_pseudo_regret):
            raise CannotPlay(f"{name} reports a pseudo-regret that is not finite")
        if self._changes_reward and not self._changes_pseudo_regret:
            raise CannotPlay(
                f"{name} changes the reward but not info['pseudo_regret'], so its regret is "
                "unknown. Report the episode's pseudo-regret so far under that key. If the change "
                "only shapes the reward for training, make it a wrapper"
            )


def _excess(reported: float | None, counted: float) -> float:
    """Return how much more is reported than counted: 0 if nothing is, or if it is only rounding."""
    if reported is None or math.isclose(reported, counted, rel_tol=_ROUNDING, abs_tol=_ROUNDING):
        return 0.0
    return float(reported) - float(counted)
