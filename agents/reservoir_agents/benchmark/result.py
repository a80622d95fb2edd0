"""What an evaluation returns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, get_args, get_origin

import numpy as np

from reservoir_agents.benchmark.statistics import Estimate, estimate, rests_on_few, with_margin
from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import encodable
from reservoir_gym.problem.instance import Instance


def checkpoints(horizon: int) -> np.ndarray:
    """The steps at which curves are kept: enough for a linear axis and for a logarithmic one."""
    even = np.arange(1, 51, dtype=np.int64) * horizon // 50
    decades = np.rint(10 ** (np.arange(81) / 10)).astype(np.int64)
    steps = np.union1d(even, decades)
    return steps[(steps >= 1) & (steps <= horizon)]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One agent's runs. Each array but `steps` has one row per run.

    An annotated array is a figure: the field that it names in the bandit's record, as each episode
    ends. Routes, workers, a study's store and its table all follow `FIGURES`.
    """

    agent: str
    knows: str
    seeds: list[int]
    steps: np.ndarray
    curves: np.ndarray  # pseudo-regret after each of `steps`
    realised_regret: Annotated[np.ndarray, "regret"]
    arms_drawn: Annotated[np.ndarray, "drawn"]
    invalid_actions: Annotated[np.ndarray, "invalid_actions"]
    instances: list[Instance]
    max_arms: int  # the most slots that any run was given
    slots_asked: int | None = None  # the env's own `max_arms`
    slots: Annotated[Any, "max_arms"] = None  # those that each run was given

    def __repr__(self) -> str:
        regret = with_margin(estimate(self.final_regret)) + " (fragile)" * self.fragile
        runs = f"{len(self.seeds):,} runs of {self.steps[-1]:,} steps"
        return encodable(
            f"Result({self.agent!r}: pseudo-regret {regret}, {runs}, knows {self.knows})"
        )

    @property
    def final_regret(self) -> np.ndarray:
        """Pseudo-regret at the horizon."""
        return self.curves[:, -1]

    @property
    def mean(self) -> float:
        return float(self.final_regret.mean())

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of `mean`."""
        return estimate(self.final_regret)[1:]

    @property
    def stake(self) -> float:
        """The regret of a run that never finds a good arm."""
        return float(self.steps[-1] * np.mean([each.shortfall for each in self.instances]))

    @property
    def tops(self) -> np.ndarray:
        """What each run's regret is measured against if it had a population, or else NaN."""
        return np.array([each.top if each.population else np.nan for each in self.instances])

    @property
    def fragile(self) -> bool:
        """Whether `mean` rests on a few runs, so that `interval` may well miss the truth."""
        return rests_on_few(self.final_regret, self.stake)

    def difference(self, other: "Result") -> Estimate:
        """This agent's final pseudo-regret less the other's, paired by seed."""
        if not np.array_equal(self.seeds, other.seeds) or self.steps[-1] != other.steps[-1]:
            raise checks.refusal("other", other, "a result with the same seeds and horizon")
        # A fixed env's runs share one instance, and comparing schedules can take long.
        pairs = {(id(a), id(b)): (a, b) for a, b in zip(self.instances, other.instances)}  # noqa: B905
        facts: list[tuple[Any, Any]] = list(pairs.values())
        if self.slots_asked and other.slots_asked:
            facts.append((f"max_arms={self.slots_asked}", f"max_arms={other.slots_asked}"))
        for ours, theirs in facts:
            if ours != theirs:
                why = f": this has {ours}, and that has {theirs}"
                raise checks.refusal("other", other, "a result on the same problem", why)
        return estimate(self.final_regret - other.final_regret)


FIGURES = {f.name: get_args(f.type)[1] for f in fields(Result) if get_origin(f.type) is Annotated}
PER_RUN = ("seeds", "curves", *FIGURES)


def joined(parts: Sequence[Result]) -> Result:
    """One agent's runs, from results on one problem."""
    whole: Any = {name: np.concatenate([getattr(p, name) for p in parts]) for name in PER_RUN}
    whole["seeds"] = whole["seeds"].tolist()
    instances = [instance for part in parts for instance in part.instances]
    return replace(parts[0], **whole, instances=instances, max_arms=max(p.max_arms for p in parts))
