"""What an evaluation returns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, TypeVar, get_args, get_origin

import numpy as np

from reservoir_agents.benchmark.recommendation import Goal, checked_goal
from reservoir_agents.benchmark.statistics import (
    Estimate,
    estimate,
    rests_on_few,
    with_margin,
    with_training_variance,
)
from reservoir_agents.protocol import Training, with_training
from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import encodable
from reservoir_gym.problem.instance import Instance


def checkpoints(horizon: int) -> np.ndarray:
    """Return the steps at which curves are kept: enough for a linear and a logarithmic axis."""
    even = np.arange(1, 51, dtype=np.int64) * horizon // 50
    ten_per_decade = np.rint(10 ** (np.arange(81) / 10)).astype(np.int64)
    steps = np.union1d(even, ten_per_decade)
    return steps[(steps >= 1) & (steps <= horizon)]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One agent's runs on one env, as `evaluate` returns them.

    Pseudo-regret is the sum, over the pulls, of the best mean less the pulled arm's mean. Each
    array but `steps` has one row for each run. In the result of a `Method`, a run's values are
    means over the method's agents.

    Attributes:
        agent: The agent's name or label.
        knows: What the agent was told, in words.
        seeds: Each run's seed. `run_episode` with one of them repeats that run.
        steps: The steps at which `curves` is sampled. The last is the horizon.
        curves: The pseudo-regret after each of `steps`.
        realised_regret: The sum of the best mean less the reward. Noise can make it negative.
        arms_drawn: How many new arms were drawn.
        invalid_actions: How many actions named an empty slot, and so counted as draws.
        instances: Each run's hidden instance.
        max_arms: The most slots that any run was given.
        slots_asked: The env's own `max_arms`. Some built-in agents are given more.
        slots: The slots that each run was given.
        played: How a user's agent was played, such as "logits, masked, sampled". It is empty for
            a built-in agent.
        simple_regret: The best possible mean, less the true mean of the arm with the greatest lower
            confidence bound among those held at the end. Runs stored before it was kept lack it.
        members: For a method of several training seeds, each seed's own result. Otherwise empty.
        training: What is known of the agent's training, as its `on`, `steps` and
            `hidden_information`. None if it is not known to have had any.

    Example:
        >>> from reservoir_agents import evaluate
        >>> tuned, printed = (evaluate(name, runs=50) for name in ("alg2-tuned", "alg2"))
        >>> tuned.final_regret.shape
        (50,)
        >>> tuned.difference(printed).high < 0
        True
    """

    agent: str
    knows: str
    seeds: list[int]
    steps: np.ndarray
    curves: np.ndarray
    # An annotation names the field of the bandit's record that is kept when each episode ends.
    realised_regret: Annotated[np.ndarray, "regret"]
    arms_drawn: Annotated[np.ndarray, "drawn"]
    invalid_actions: Annotated[np.ndarray, "invalid_actions"]
    instances: list[Instance]
    max_arms: int
    slots_asked: int | None = None
    slots: Annotated[np.ndarray | None, "max_arms"] = None
    played: str = ""
    simple_regret: np.ndarray | None = None
    members: tuple["Result", ...] = ()
    training: Training | None = None

    def __repr__(self) -> str:
        regret = with_margin(Estimate(self.mean, *self.interval))
        if self.fragile:
            regret += " (fragile)"
        runs = f"{len(self.seeds):,} runs of {self.steps[-1]:,} steps"
        if self.members:
            runs = f"{len(self.members)} training seeds, {runs}"
        played = f", played: {self.played}" if self.played else ""
        return encodable(
            f"Result({self.agent!r}: pseudo-regret {regret}, {runs}, knows {self.knows}{played})"
        )

    @property
    def final_regret(self) -> np.ndarray:
        """Each run's pseudo-regret at the horizon."""
        return self.curves[:, -1]

    @property
    def mean(self) -> float:
        """The mean of `final_regret`. Lower is better."""
        return float(self.final_regret.mean())

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval of `mean`, by Student's t: over runs, and any `members`."""
        _, low, high = mean_regret(self)
        return low, high

    @property
    def stake(self) -> float:
        """The pseudo-regret of a run that never finds a good arm."""
        return float(self.steps[-1] * np.mean([each.shortfall for each in self.instances]))

    @property
    def tops(self) -> np.ndarray:
        """The best possible mean in each run that had a population; NaN in each that had types."""
        return np.array([each.top if each.population else np.nan for each in self.instances])

    @property
    def fragile(self) -> bool:
        """Whether `mean` rests on a few runs, so that `interval` may well miss the truth."""
        return rests_on_few(self.final_regret, self.stake)

    def difference(self, other: "Result", goal: Goal = "earn") -> Estimate:
        """Compare two agents run by run, which gives a tighter interval than their means do.

        Args:
            other: A result on the same env, with the same `seed` and `runs`.
            goal: "earn" pairs the final pseudo-regrets, and "best" the simple regrets.

        Returns:
            This agent's regret less the other's. Below 0, this agent is the better. The interval
            allows for the training seeds of each side that has several.

        Raises:
            ValueError: If the other result has other seeds, or is on another problem.
        """
        if not np.array_equal(self.seeds, other.seeds) or self.steps[-1] != other.steps[-1]:
            raise checks.refusal("other", other, "a result with the same seeds and horizon")
        # Each pair of instances is compared once, since comparing schedules can take long.
        pairs = zip(self.instances, other.instances, strict=False)  # a study stores none
        distinct = {(id(ours), id(theirs)): (ours, theirs) for ours, theirs in pairs}
        facts: list[tuple[object, object]] = list(distinct.values())
        if self.slots_asked and other.slots_asked:
            facts.append((f"max_arms={self.slots_asked}", f"max_arms={other.slots_asked}"))
        for ours, theirs in facts:
            if ours != theirs:
                why = f": this has {ours}, and that has {theirs}"
                raise checks.refusal("other", other, "a result on the same problem", why)
        return paired_difference(self, other, checked_goal(goal))


AnyResult = TypeVar("AnyResult", bound=Result)

# Each metric of a `Result`, with its field in the bandit's record. Routes and studies follow this.
METRICS = {
    field.name: get_args(field.type)[1]
    for field in fields(Result)
    if get_origin(field.type) is Annotated
}
PER_RUN = ("seeds", "curves", *METRICS, "simple_regret")


def regret_for(result: Result, goal: Goal) -> np.ndarray:
    """Return each run's regret by which a goal is judged, with NaN where that was not kept."""
    if goal == "earn":
        return result.final_regret
    unknown = np.full(len(result.seeds), np.nan)
    return unknown if result.simple_regret is None else result.simple_regret


def by_seed(result: Result, goal: Goal = "earn") -> np.ndarray:
    """Return each training seed's mean regret. A lone agent is one seed."""
    return np.array([regret_for(each, goal).mean() for each in result.members or [result]])


def mean_regret(result: Result, goal: Goal = "earn") -> Estimate:
    """Return the mean regret, with an interval over the runs and any training seeds."""
    return with_training_variance(estimate(regret_for(result, goal)), by_seed(result, goal))


def paired_difference(result: Result, other: Result, goal: Goal) -> Estimate:
    """Return one mean regret less another on the same runs, with an interval like `mean_regret`."""
    over_runs = estimate(regret_for(result, goal) - regret_for(other, goal))
    return with_training_variance(over_runs, by_seed(result, goal), by_seed(other, goal))


def as_one_row(label: str, members: Sequence[AnyResult], training: Training | None) -> AnyResult:
    """Make a method's result from those of its agents on the same runs, or label a lone agent's."""
    knows = dict.fromkeys(with_training(member.knows, training) for member in members)
    row = replace(members[0], agent=label, knows=" or ".join(knows), training=training)
    if len(members) == 1:
        return row
    means: dict[str, Any] = {
        name: np.mean([getattr(member, name) for member in members], axis=0)
        for name in PER_RUN
        if name != "seeds"
    }
    return replace(
        row,
        **means,
        members=tuple(members),
        max_arms=max(member.max_arms for member in members),
        played=" | ".join(dict.fromkeys(member.played for member in members if member.played)),
    )


def joined(parts: Sequence[Result]) -> Result:
    """Join one agent's results on one problem, in order."""
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in PER_RUN
    }
    columns["seeds"] = columns["seeds"].tolist()
    return replace(
        parts[0],
        **columns,
        instances=[instance for part in parts for instance in part.instances],
        max_arms=max(part.max_arms for part in parts),
    )
