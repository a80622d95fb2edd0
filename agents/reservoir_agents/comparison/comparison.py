"""Evaluating several agents on the same seeds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from reservoir_agents.adapters.failures import AgentError
from reservoir_agents.adapters.outputs import OutputKind
from reservoir_agents.benchmark.evaluation import Runs
from reservoir_agents.benchmark.recommendation import Goal, checked_goal
from reservoir_agents.benchmark.result import Result, mean_regret
from reservoir_agents.benchmark.statistics import number
from reservoir_agents.comparison import plots
from reservoir_agents.comparison.entrants import built_entrants
from reservoir_agents.comparison.summary import comparison_table, describe_env, summarise
from reservoir_agents.comparison.tables import Cell, Table
from reservoir_agents.comparison.terms import members_note
from reservoir_agents.protocol import CannotPlay
from reservoir_agents.registry.building import AgentSpec, labelled, name_of
from reservoir_agents.registry.built_in import AGENTS, opponents_for
from reservoir_agents.registry.methods import MethodSpec, MethodSpecs
from reservoir_agents.wrapped.env_setup import (
    FIXED_ENV,
    EnvLike,
    EnvSetup,
    env_setup_of,
    env_setup_with_slots,
)
from reservoir_gym._support import checks
from reservoir_gym._support.axes import given_or_new_axes
from reservoir_gym._support.safe_text import in_quotes
from reservoir_gym.problem.instance import Instance
from reservoir_gym.theory import oracle_regret, regret_floor

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WEAK_ALG2_NOTE = "alg2 is a weak opponent: baselines=True adds stronger ones"
_FOR_THE_BEST = ("halving", "best-arm")
_WEAK_AGENTS = {"alg2", "always-new", "random"}
# A floor that has to be solved anew for each step is plotted at few steps, and for few instances.
_FLOOR_POINTS = 8
_MOST_INSTANCES_SOLVED = 200


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Mapping[str, Result]):
    """The results of several agents on the same seeds, as `compare` returns them.

    A comparison is a read-only mapping from each agent's label to its `Result`. Looking up a label
    ignores letter case, `-` and `_`. Print it to see a table, with the best agent first.

    Attributes:
        results: Each agent's `Result`, by label.
        against: The label of the agent that differences are paired with.
        title: The env, the number of runs and the seed, in words.
        notes: Remarks to print under the table, such as which baselines were left out.
        goal: "earn" if agents are ranked and paired by pseudo-regret, or "best" by simple regret.
    """

    results: dict[str, Result]
    against: str
    title: str
    notes: list[str]
    # The instance of all runs, if `regret_floor` holds for it. Pickles store this field's name.
    _fixed: Instance | None
    goal: Goal = "earn"
    _asked_for: tuple[str, ...] = ()
    _is_variant: bool = False  # then no floor is known

    @property
    def floor(self) -> float | None:
        """A lower bound on the expected pseudo-regret of any agent that learns from rewards.

        It is `theory.regret_floor` of the env's instance. It is None unless the env has one fixed
        instance, Bernoulli rewards and the standard rules.
        """
        if self._fixed is None:
            return None
        return regret_floor(self._fixed, int(self._first_result.steps[-1]))

    @property
    def _first_result(self) -> Result:
        """For what all results share: their steps and their instances."""
        return next(iter(self.values()))

    def __getitem__(self, label: str) -> Result:
        return self.results[checks.matching_option(label, self.results)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def table(self) -> list[dict[str, Cell]]:
        """Summarise each agent as plain data, fit for `pandas.DataFrame`.

        Returns:
            One dict for each agent, best first. Its keys include `agent`, `pseudo_regret_mean`
            and `difference_mean`, and the ends of their 95% intervals, such as `difference_low`.
            A value that is unknown is None.
        """
        return [summary.record() for summary in summarise(self.results, self.against, self.goal)]

    def plot(self, ax: Axes | None = None, highlight: Iterable[str] | None = None) -> Axes:
        """Draw each agent's mean pseudo-regret over time, with 95% bands and the known floors.

        For the goal "best", draw each agent's mean simple regret with its 95% interval.

        Args:
            ax: The matplotlib axes to draw on. The default is those of a new pyplot figure.
            highlight: The labels of the agents to bring out, while the others recede in grey. Among
                many agents, the default is those that were asked for, and a few references.

        Returns:
            The axes that were drawn on.
        """
        ax = given_or_new_axes(ax)
        curves = {label: plots.Curve.of_result(result) for label, result in self.items()}
        if highlight is None:
            shown = plots.usual_highlights(curves) | set(self._asked_for)
        else:
            shown = {checks.choice("each of highlight", label, self.results) for label in highlight}
        if self.goal == "best":
            regrets = {label: mean_regret(result, "best") for label, result in self.items()}
            plots.draw_simple_regret(
                ax, regrets, self.title, curves if highlight is None else shown
            )
            return ax
        floors = {} if self._is_variant else _floor_curves(self._first_result, self._fixed)
        plots.draw_regret(ax, curves, self.title, floors, shown)
        return ax

    def shown(self) -> Table:
        """Build the table that printing the comparison shows.

        Returns:
            The table with its caption and notes. It has the methods `text`, `markdown`, `latex`
            and `html`.
        """
        caption = f"{self.title}. Lower is better; ± is a 95% interval."
        table = comparison_table(summarise(self.results, self.against, self.goal), caption)
        members = []
        for label, result in self.items():
            members += members_note(label, [member.agent for member in result.members])
        notes = [*table.notes, *members, *self.notes]
        if self.goal == "earn" and (floor := self.floor) is not None:
            bound = f"No agent that learns from rewards can expect less than {number(floor)}."
            notes.insert(0, bound)
        return replace(table, notes=notes, asides=[*table.asides, *members])

    def __repr__(self) -> str:
        return self.shown().text()

    def _repr_html_(self) -> str:
        return self.shown().html()


def compare(
    agents: MethodSpecs = (),
    env: EnvLike = FIXED_ENV,
    env_kwargs: Mapping[str, object] | None = None,
    runs: int = 1000,
    seed: int = 0,
    workers: int = 1,
    against: AgentSpec = "alg2",
    *,
    baselines: bool = False,
    greedy: bool = False,
    outputs: OutputKind | None = None,
    goal: Goal = "earn",
    check: bool = True,
    progress: Callable[[str, int, int], None] | None = None,
    failed: Callable[[str, Exception], None] | None = None,
) -> Comparison:
    """Evaluate several agents on the same seeds, so that their differences are paired.

    Args:
        agents: One agent, a list of agents, or a dict of agents by label. An agent is anything that
            `make_agent` takes. A label may also stand for several agents, one for each training
            seed: a list, a glob or a `Method`. The default is the built-in agents that suit the
            env.
        env: An env id, an env, or a function that makes one, as for `evaluate`.
        env_kwargs: The env's arguments.
        runs: The number of episodes for each agent, at most 10^6.
        seed: Each run's seed is hashed from this and the run's number.
        workers: The number of threads or processes to use. The results do not depend on it.
        against: The label or agent that differences are paired with. If it is not among `agents`,
            it is added.
        baselines: Whether to add the built-in agents that suit the env. One that turns out to be
            unable to play is left out, with a note.
        greedy: Whether models take their most likely action, in place of sampling one.
        outputs: What each function among the agents returns, as for `evaluate`. To give one its
            own, pass `make_agent(function, outputs=...)`.
        goal: "earn" ranks and pairs the agents by pseudo-regret. "best" does so by simple regret,
            which measures the arm that each would recommend, and adds `best-arm` and `halving` to
            the baselines.
        check: Whether to try copies of your agent first, with at most 1,500 calls. If False, your
            own object is called just once for each scored step, one run at a time.
        progress: Called often with the label of the agent in play, the steps done and the total
            steps. Both counts are over all agents.
        failed: Called with the label and the error when an agent fails during play. That agent is
            then left out, and the rest go on. Without `failed`, the error is raised.

    Returns:
        Each agent's `Result`, by label. Print it to see a table.

    Raises:
        ValueError: If an argument is not valid.
        CannotPlay: If one of `agents`, or `against`, cannot play this env.
        AgentError: If an agent fails during play, and `failed` is not given.

    Example:
        >>> from reservoir_agents import compare
        >>> comparison = compare(["alg1", "oracle"], env_kwargs={"horizon": 100}, runs=20)
        >>> list(comparison)
        ['alg1', 'oracle', 'alg2']
        >>> comparison.table()[0]["agent"]
        'oracle'
        >>> comparison["oracle"].mean < comparison.floor < comparison["alg1"].mean
        True
    """
    setup = env_setup_of(env, env_kwargs)
    wanted = Runs.checked(runs, seed, workers)
    goal = checked_goal(goal)
    requested: dict[str, MethodSpec] = labelled(agents)
    add_baselines = checks.boolean("baselines", baselines) or not requested
    reference = _add_reference(requested, against)
    specs = dict(requested)
    if add_baselines:
        opponents = [*opponents_for(setup.problem), *(_FOR_THE_BEST if goal == "best" else ())]
        specs |= {name: name for name in opponents if name not in requested}

    def report_failure(label: str, error: Exception) -> None:
        error.add_note(f"The agent was {in_quotes(label)}.")
        if failed is None:
            raise error
        failed(label, error)

    def handle(label: str, error: AgentError | CannotPlay) -> None:
        if isinstance(error, CannotPlay) and label not in requested:
            notes.append(f"{label} is left out: {error}")
        else:
            report_failure(label, error)

    # Every agent is built and checked before any is scored, so that a mistake wastes no time.
    notes: list[str] = []
    contestants = {}
    for label, entrant in built_entrants(specs, greedy, outputs).items():
        own_setup = env_setup_with_slots(env, env_kwargs, setup, entrant.slots)
        try:
            contestants[label] = (entrant, entrant.plans(own_setup, wanted, check))
        except (AgentError, CannotPlay) as error:
            if isinstance(error, CannotPlay) and label in requested:
                raise CannotPlay(f"{label}: {error}") from None
            handle(label, error)

    results = {}
    agent_count = sum(len(plans) for _, plans in contestants.values())
    counter = _StepCounter(agent_count * len(wanted.seeds) * setup.problem.horizon, progress)
    for label, (entrant, plans) in contestants.items():
        try:
            result = entrant.play(plans, wanted, partial(counter.add, label))
            results[label] = replace(result, slots_asked=setup.problem.max_arms)
        except (AgentError, CannotPlay) as error:
            handle(label, error)

    if goal == "earn" and "alg2" in results and results.keys() & AGENTS.keys() <= _WEAK_AGENTS:
        notes.append(_WEAK_ALG2_NOTE)
    title = (
        f"{describe_env(env, env_kwargs, setup)}; {len(wanted.seeds):,} runs, seed {wanted.seed}"
    )
    if setup.variant:
        notes.append(f"Each regret is as {type(setup.variant).__name__} reports it.")
    return Comparison(
        results,
        reference,
        title,
        notes,
        _fixed=_instance_with_floor(setup),
        goal=goal,
        _asked_for=tuple(requested),
        _is_variant=setup.variant is not None,
    )


class _StepCounter:
    """Adds up the steps of all agents, and reports them to the `progress` of `compare`."""

    def __init__(self, total: int, progress: Callable[[str, int, int], None] | None) -> None:
        self._done = 0
        self._total = total
        self._progress = progress

    def add(self, label: str, steps: int) -> None:
        self._done += steps
        if self._progress is not None:
            self._progress(label, self._done, self._total)


def _add_reference(requested: dict[str, MethodSpec], against: AgentSpec) -> str:
    """Return the label of `against`, after adding it to `requested` if it is not there."""
    for label, spec in requested.items():
        if against is spec or (isinstance(against, str) and label in (against, name_of(against))):
            return label
    if isinstance(against, str):
        label = checks.matching_option(against, requested)
        if label in requested:
            return label
    added = labelled([against], taken=requested)
    requested.update(added)
    return next(iter(added))


def _instance_with_floor(setup: EnvSetup) -> Instance | None:
    """Return the env's one fixed instance, if `regret_floor` holds for it."""
    source = setup.problem.source
    if isinstance(source, Instance) and source.rewards == "bernoulli" and not setup.variant:
        return source
    return None


def _floor_curves(result: Result, fixed: Instance | None) -> dict[str, plots.Floor]:
    """Return, by label, the lower bounds that are quick enough to compute for a plot."""
    few_steps = np.unique(np.geomspace(1, result.steps[-1], _FLOOR_POINTS).round().astype(np.int64))
    run_counts = Counter(result.instances)
    has_closed_form = all(instance.type_count == 2 for instance in run_counts)
    floors = {}
    if has_closed_form or len(run_counts) <= _MOST_INSTANCES_SOLVED:
        steps = result.steps if has_closed_form else few_steps
        total = np.zeros(len(steps))
        for instance, runs in run_counts.items():
            total += runs * oracle_regret(instance, steps)
        floors["oracle's floor (exact)"] = plots.Floor(steps, total / len(result.instances))
    if fixed is not None:
        regrets = np.array([regret_floor(fixed, step) for step in few_steps])
        floors["floor for all that learn"] = plots.Floor(few_steps, regrets)
    return floors
