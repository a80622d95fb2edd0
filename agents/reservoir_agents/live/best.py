"""The recommended arm of a live run, and the picture of all its arms."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from reservoir_agents.benchmark.recommendation import STANDARD_ERRORS, merit, wilson_bound
from reservoir_agents.benchmark.statistics import Estimate
from reservoir_agents.live.run_state import Arm
from reservoir_gym.fitting.models import Counts, fit_beta

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BestArm(NamedTuple):
    """The arm that `LiveRun.best` recommends.

    Attributes:
        arm: The value that `new_arm` gave.
        pulls: How many of its pulls have been told.
        estimate: Its mean reward, shrunk towards the other arms'. The 95% interval's lower end
            allows for its having been picked from all the arms that were tried.
    """

    arm: Any
    pulls: int
    estimate: Estimate


def best_first(arms: list[Arm]) -> list[Arm]:
    """Return the arms that have results and have not been removed, the recommended one first."""
    candidates = [arm for arm in arms if arm.pulls and not arm.is_removed]
    return sorted(candidates, key=lambda arm: -merit(arm.total_reward, float(arm.pulls)))


def best_of(arms: list[Arm]) -> BestArm:
    """Recommend an arm."""
    if not (ranked := best_first(arms)):
        raise RuntimeError("no arm that is still there has a result yet: call ask and tell first")
    best = ranked[0]
    rewards, pulls = np.array([(arm.total_reward, arm.pulls) for arm in arms if arm.pulls]).T
    # An imagined arm with one success in two keeps a few like results from passing for certainty.
    _, (a,), (b,) = fit_beta(Counts.of(np.append(rewards, 1), np.append(pulls, 2)))
    mean = float((best.total_reward + a) / (best.pulls + a + b))
    errors = special.ndtri(0.025 / len(pulls))  # Bonferroni's correction
    low, high = (
        wilson_bound(best.total_reward, float(best.pulls), z) for z in (errors, STANDARD_ERRORS)
    )
    estimate = Estimate(mean, max(min(low, mean), 0.0), min(max(high, mean), 1.0))
    return BestArm(json.loads(best.text), best.pulls, estimate)


def draw_arms(axes: Axes, arms: list[Arm]) -> None:
    """Plot each arm's mean reward against its pulls, and the recommended one's interval."""
    tried = [arm for arm in arms if arm.pulls]
    means = [arm.total_reward / arm.pulls for arm in tried]
    axes.scatter([arm.pulls for arm in tried], means, color="#888888", alpha=0.5, label="arms")
    if best_first(arms):
        _, pulls, (mean, low, high) = best_of(arms)
        label = "the best: its estimate and 95% interval"
        axes.errorbar(
            pulls, mean, [[mean - low], [high - mean]], fmt="o", color="#D55E00", label=label
        )
        axes.set_xscale("log")
    axes.set(xlabel="pulls", ylabel="mean reward")
    axes.legend(frameon=False)
