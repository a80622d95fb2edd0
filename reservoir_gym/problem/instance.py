"""One bandit problem: the hidden means, reservoir and reward family."""

import math
import operator
from dataclasses import dataclass, fields
from typing import Any, Unpack

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.core.dynamics import alpha_at, alpha_index, fill_alphas
from reservoir_gym.core.rewards import FAMILIES
from reservoir_gym.populations.population import Population
from reservoir_gym.problem.arguments import (
    MAX_HORIZON,
    InstanceArguments,
    checked,
    given,
    with_explicit_signature,
)
from reservoir_gym.problem.schedule import Schedule

NO_SCHEDULE = np.empty(0)


@dataclass(frozen=True, init=False)
class Instance:
    """Takes the env's arguments of the same names, and stores the types best first.

    Type 0 is optimal. `weights` belong to `means[1:]` and sum to 1. With a schedule, `c` is its
    first value and `decay` is None. With a population there are no `means` or `weights`, and `c`
    is the first arm's depletion factor.
    """

    means: tuple[float, ...]
    weights: tuple[float, ...]
    reservoir: str
    c: float
    decay: float | None
    schedule: Schedule | None
    rewards: str
    population: Population | None = None

    def __init__(self, *in_order: Any, **arguments: Unpack[InstanceArguments]) -> None:
        named = dict(**dict(zip(_ORDER[: len(in_order)], in_order, strict=True)), **arguments)
        values = checked(InstanceArguments, given("Instance", InstanceArguments, named))
        usual = {"c": 0.5, "decay": 0.5}
        if values["population"] is None:
            values["means"], values["weights"] = _best_first(values["means"], values["weights"])
        else:
            values["means"], values["weights"], usual = (), (), {"c": 1.0, "decay": 0.0}
        if (schedule := values["schedule"]) is None:
            values |= {name: value for name, value in usual.items() if values[name] is None}
        else:
            if not isinstance(schedule, Schedule):
                schedule = Schedule(schedule, MAX_HORIZON)
            values |= {"schedule": schedule, "c": float(schedule.table[0])}
        vars(self).update(values)

    @property
    def family(self) -> int:
        return FAMILIES.index(self.rewards)

    @property
    def type_count(self) -> int:
        return len(self.means)

    @property
    def top(self) -> float:
        """The best mean that an arm can have, against which regret is measured."""
        return self.population.top if self.population else self.means[0]

    @property
    def gap(self) -> float:
        """The paper's Δ: the best mean less the second best."""
        if self.population:
            raise checks.refusal("the instance", self.population, "one of types, to have a gap")
        return self.means[0] - self.means[1]

    @property
    def shortfall(self) -> float:
        """The best mean less an ordinary arm's: the average arm, or one that is not optimal."""
        if self.population:
            return self.top - self.population.mean
        return self.means[0] - sum(map(operator.mul, self.weights, self.means[1:]))

    @property
    def undepleted(self) -> Population:
        """The population; or the types, as likely as they are at the first draw."""
        chances = (self.c, *((1 - self.c) * weight for weight in self.weights))
        return self.population or Population({"means": self.means, "weights": chances})

    @property
    def exogenous(self) -> bool:
        return self.reservoir == "exogenous"

    @property
    def alpha(self) -> "Alpha":
        return Alpha(
            self.exogenous, self.c, self.decay or 0.0, self.schedule, bool(self.population)
        )


_ORDER = [field.name for field in fields(Instance)]
with_explicit_signature(Instance.__init__, positional=_ORDER)


@dataclass(frozen=True)
class Alpha:
    """The chance that a new arm is optimal; or for a population, its depletion factor d."""

    exogenous: bool
    c: float
    decay: float
    schedule: Schedule | None
    of_population: bool = False

    def __call__(self, step: int, arms_drawn: int) -> float:
        """α for a draw at `step` (counted from 1) that follows `arms_drawn` others."""
        k = alpha_index(self.exogenous, *(min(int(n), 2**63 - 2) for n in (step, arms_drawn)))
        if not 1 <= k < 2**63 - 2:
            raise checks.refusal("(step, arms_drawn)", (step, arms_drawn), "from (1, 0) to 2^63")
        return float(alpha_at(self.c, self.decay, self.table(k), k))

    def between(self, done: int, last: int) -> np.ndarray:
        """α(done + 1), ..., α(last)."""
        values = np.empty(last - done)
        fill_alphas(self.c, self.decay, self.table(last), done, values)
        return values

    def table(self, k: int) -> np.ndarray:
        """The schedule as far as α(k), in the form that the kernels take."""
        return NO_SCHEDULE if self.schedule is None else self.schedule.cover(k)


def _best_first(means: tuple[float, ...], given_weights: Any) -> tuple[tuple[float, ...], ...]:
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
    return (best, *(mean for mean, _ in ranked)), tuple(weight / total for _, weight in ranked)
