"""The recommended arm of a live run, and the picture of all its arms."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import special

from reservoir_agents.benchmark.recommendation import STANDARD_ERRORS, merit
from reservoir_agents.benchmark.statistics import Estimate
from reservoir_agents.live.run_state import Arm
from reservoir_agents.live.scale import Scale
from reservoir_agents.numerics.confidence import dispersion, wilson_bound
from reservoir_gym.fitting.models import Counts, fit_beta

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_REPEATS_POOLED = 5  # of one arm, so that a long and steady one does not speak for all


class BestArm(NamedTuple):
    """The arm that `LiveRun.best` recommends.

    Attributes:
        arm: The value that `new_arm` gave.
        pulls: How many of its pulls have been told or added.
        estimate: Its mean reward in your own units, shrunk towards the other arms'. The 95%
            interval allows for its having been picked from all the arms that were tried, and for
            failures too rare to have been seen.
    """

    arm: Any
    pulls: int
    estimate: Estimate


class _Flips(NamedTuple):
    """An arm's results, as the coin flips that would tell as much of its mean."""

    successes: float
    trials: float


class _Squares(NamedTuple):
    """The squared deviations of an arm's rewards from their mean, and those of coin flips."""

    seen: float
    of_coins: float


def _as_flips(arms: list[Arm]) -> dict[Arm, _Flips]:
    """Weigh each arm's pulls by the spread of all arms' rewards, or by its own if that is more."""
    squares = {}
    for arm in arms:
        if arm.pulls:
            of_the_mean = arm.total_reward**2 / arm.pulls
            squares[arm] = _Squares(arm.total_square - of_the_mean, arm.total_reward - of_the_mean)
    repeats = {arm: arm.pulls - 1 for arm in squares if arm.pulls > 1}
    weights = {arm: min(_MOST_REPEATS_POOLED / count, 1.0) for arm, count in repeats.items()}
    seen = math.fsum(weight * squares[arm].seen for arm, weight in weights.items())
    of_coins = math.fsum(weight * squares[arm].of_coins for arm, weight in weights.items())
    pooled = dispersion(seen, of_coins, float(sum(repeats.values())))
    flips = {}
    for arm, (seen, of_coins) in squares.items():
        own = min(seen / of_coins, 1.0) if of_coins > 1e-12 else 0.0
        flips[arm] = _Flips(arm.total_reward / max(pooled, own), arm.pulls / max(pooled, own))
    return flips


def best_first(arms: list[Arm]) -> list[Arm]:
    """Return the arms that have results and have not been removed, the recommended one first."""
    flips = _as_flips(arms)
    return sorted((arm for arm in flips if not arm.is_removed), key=lambda x: -merit(*flips[x]))


def best_of(arms: list[Arm], scale: Scale) -> BestArm:
    """Recommend an arm."""
    if not (ranked := best_first(arms)):
        raise RuntimeError("no arm that is still there has a result yet: call ask and tell first")
    best = ranked[0]
    flips = _as_flips(arms)
    # An imagined arm with one success in two keeps a few like results from passing for certainty.
    _, (a,), (b,) = fit_beta(Counts.of(*np.array([*flips.values(), (1, 2)]).T))
    mean = float((flips[best].successes + a) / (flips[best].trials + a + b))
    errors = float(special.ndtri(0.025 / len(flips)))  # Bonferroni's correction
    # The shortfalls from 1 are rewards too, and their lower bound gives an upper one.
    shortfall = best.pulls - best.total_reward
    squared_shortfalls = shortfall - best.total_reward + best.total_square
    low = min(
        mean,
        wilson_bound(*flips[best], errors),
        _bound_with_unseen_zeros(best.total_reward, best.total_square, best.pulls),
    )
    high = max(
        mean,
        wilson_bound(*flips[best], STANDARD_ERRORS),
        1 - _bound_with_unseen_zeros(shortfall, squared_shortfalls, best.pulls),
    )
    ends = sorted(scale.score_of(end) for end in (max(low, 0.0), min(high, 1.0)))
    return BestArm(json.loads(best.text), best.pulls, Estimate(scale.score_of(mean), *ends))


def _bound_with_unseen_zeros(total: float, total_square: float, pulls: int) -> float:
    """Return the least mean that fits some rewards, if the arm also pays 0 now and then.

    It is Wilson's bound for a coin that pays 0 or one fixed amount, and has their mean and spread.
    """
    if min(total, total_square) <= 0:
        return 0.0
    amount = total_square / total
    return amount * wilson_bound(min(total / amount, pulls), float(pulls), -STANDARD_ERRORS)


def draw_arms(axes: Axes, arms: list[Arm], scale: Scale) -> None:
    """Plot each arm's mean reward against its pulls, and the recommended one's interval."""
    tried = [arm for arm in arms if arm.pulls]
    means = [arm.total_score / arm.pulls for arm in tried]
    axes.scatter([arm.pulls for arm in tried], means, color="#888888", alpha=0.5, label="arms")
    if best_first(arms):
        bottom, top = axes.get_ylim()
        _, pulls, (mean, low, high) = best_of(arms, scale)
        label = "the best: its estimate and 95% interval"
        axes.errorbar(
            pulls, mean, [[mean - low], [high - mean]], fmt="o", color="#D55E00", label=label
        )
        # The interval allows for rare scores at the range's ends, which would squash the arms.
        reach = (top - bottom) / 2
        axes.set_ylim(min(bottom, max(low, mean - reach)), max(top, min(high, mean + reach)))
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.xaxis.set_minor_formatter(_minor_label)
    axes.set(
        xlabel="pulls", ylabel="mean score (lower is better)" if scale.minimize else "mean reward"
    )
    axes.legend(frameon=False)


def _minor_label(pulls: float, _: float) -> str:
    return f"{pulls:,.0f}" if pulls >= 1 and f"{pulls:.0f}"[0] in "25" else ""
