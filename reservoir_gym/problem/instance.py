"""One bandit problem: the hidden means, reservoir and reward family."""

import math
import operator
from dataclasses import dataclass, fields
from typing import Unpack

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.core.dynamics import alpha_at, alpha_index, fill_alphas
from reservoir_gym.core.rewards import FAMILIES
from reservoir_gym.populations.population import Population
from reservoir_gym.problem.arguments import (
    MAX_HORIZON,
    InstanceArguments,
    checked_arguments,
    given_arguments,
    with_explicit_signature,
)
from reservoir_gym.problem.schedule import Schedule

NO_SCHEDULE = np.empty(0)  # what kernels are given in place of a table, for the power law
_LARGEST_INDEX = 2**63 - 2  # kernels count in int64, and add 1


@dataclass(frozen=True, init=False)
class Instance:
    """One bandit problem: what the arms' means can be, and how good arms get rarer.

    An env keeps its instance hidden from the agent, and shows it as `env.unwrapped.instance`.
    Make one yourself for the functions of `reservoir_gym.theory`, or to return from a `sampler`.
    It takes the env's arguments of the same names, and never changes.

    Attributes:
        means: Each type's mean reward, best first, so type 0 is optimal. Empty with a population.
        weights: How the types in `means[1:]` share the chance of an arm that is not optimal.
        reservoir: "endogenous" if good arms get rarer with each draw; "exogenous" if with time.
        c: The chance that the first arm is optimal. With a population, its depletion factor.
        decay: The exponent in α(k) = c·k^-decay. None with a schedule.
        schedule: The user's own α(k), or None.
        rewards: The family of the reward distributions, such as "bernoulli".
        population: The distribution of means, or None if there are finitely many types.

    Raises:
        ValueError: If an argument is out of range, or excludes another.

    Example:
        >>> instance = Instance(means=(0.25, 0.75), c=0.5, decay=1)
        >>> instance.means, instance.gap
        ((0.75, 0.25), 0.5)
        >>> instance.alpha(step=10, arms_drawn=3)
        0.125
    """

    means: tuple[float, ...]
    weights: tuple[float, ...]
    reservoir: str
    c: float
    decay: float | None
    schedule: Schedule | None
    rewards: str
    population: Population | None = None

    def __init__(self, *in_order: object, **arguments: Unpack[InstanceArguments]) -> None:
        """Check the arguments, and put the types in order."""
        positional = dict(zip(_FIELD_ORDER[: len(in_order)], in_order, strict=True))
        given = given_arguments("Instance", InstanceArguments, dict(**positional, **arguments))
        values = checked_arguments(InstanceArguments, given)
        if values["population"] is None:
            values["means"], values["weights"] = _best_first(values["means"], values["weights"])
            power_law = {"c": 0.5, "decay": 0.5}
        else:
            values |= {"means": (), "weights": ()}
            power_law = {"c": 1.0, "decay": 0.0}
        schedule = values["schedule"]
        if schedule is None:
            values |= {name: value for name, value in power_law.items() if name not in given}
        else:
            if not isinstance(schedule, Schedule):
                schedule = Schedule(schedule, MAX_HORIZON)
            values |= {"schedule": schedule, "c": float(schedule.table[0])}
        vars(self).update(values)

    @property
    def family(self) -> int:
        """The number by which compiled code knows `rewards`."""
        return FAMILIES.index(self.rewards)

    @property
    def type_count(self) -> int:
        """How many types of arm there are. It is 0 with a population."""
        return len(self.means)

    @property
    def top(self) -> float:
        """The best mean that an arm can have, against which regret is measured."""
        return self.population.top if self.population else self.means[0]

    @property
    def gap(self) -> float:
        """The paper's Δ: the best mean less the second best. A population has none, and raises."""
        if self.population:
            allowed = "one with finitely many types, to have a gap"
            raise checks.refusal("the instance", self.population, allowed)
        return self.means[0] - self.means[1]

    @property
    def shortfall(self) -> float:
        """The expected cost of pulling an arm that is not optimal; in a population, a new one."""
        if self.population:
            return self.top - self.population.mean
        return self.means[0] - sum(map(operator.mul, self.weights, self.means[1:]))

    @property
    def undepleted(self) -> Population:
        """The population; or the types as a population, as likely as they are at the first draw."""
        if self.population:
            return self.population
        chances = (self.c, *((1 - self.c) * weight for weight in self.weights))
        return Population._of_types(self.means, chances)

    @property
    def exogenous(self) -> bool:
        """Whether good arms get rarer with time, and not with each draw."""
        return self.reservoir == "exogenous"

    @property
    def alpha(self) -> "Alpha":
        """The function `alpha(step, arms_drawn)`: the chance that the next new arm is optimal."""
        return Alpha(
            exogenous=self.exogenous,
            c=self.c,
            decay=self.decay or 0.0,
            schedule=self.schedule,
            of_population=self.population is not None,
        )


_FIELD_ORDER = [field.name for field in fields(Instance)]
with_explicit_signature(Instance.__init__, positional=_FIELD_ORDER)


@dataclass(frozen=True)
class Alpha:
    """The chance that a new arm is optimal; or for a population, its depletion factor d."""

    exogenous: bool
    c: float
    decay: float
    schedule: Schedule | None
    of_population: bool = False

    def __call__(self, step: int, arms_drawn: int) -> float:
        """Return α for a draw at `step`, counted from 1, that follows `arms_drawn` others."""
        k = alpha_index(
            self.exogenous, min(int(step), _LARGEST_INDEX), min(int(arms_drawn), _LARGEST_INDEX)
        )
        if not 1 <= k < _LARGEST_INDEX:
            raise checks.refusal("(step, arms_drawn)", (step, arms_drawn), "from (1, 0) to 2^63")
        return float(alpha_at(self.c, self.decay, self.table(k), k))

    def between(self, done: int, last: int) -> np.ndarray:
        """Return α(done + 1), ..., α(last)."""
        values = np.empty(last - done)
        fill_alphas(self.c, self.decay, self.table(last), done, values)
        return values

    def table(self, k: int) -> np.ndarray:
        """Return the schedule as far as α(k), in the form that the kernels take."""
        return NO_SCHEDULE if self.schedule is None else self.schedule.cover(k)


def _best_first(
    means: tuple[float, ...], given_weights: object
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Return the means in falling order, and the weights of all but the best, summing to 1."""
    if len(set(means)) < len(means):
        raise checks.refusal("means", means, "distinct")
    best = max(means)
    others = [mean for mean in means if mean != best]
    weights = (1.0,) * len(others)
    if given_weights is not None:
        weights = checks.numbers("weights", given_weights, range(len(others), len(means)), 0)
    total = sum(weights)
    if not 0 < total < math.inf:
        raise checks.refusal("weights", given_weights, "numbers with a positive, finite sum")
    ranked = sorted(zip(others, weights, strict=True), reverse=True)
    ranked_means = (best, *(mean for mean, _ in ranked))
    return ranked_means, tuple(weight / total for _, weight in ranked)
