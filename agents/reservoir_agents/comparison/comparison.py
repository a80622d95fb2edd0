"""Several agents on the same seeds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from reservoir_agents.benchmark.env_setup import FIXED_ENV, env_setup_of
from reservoir_agents.benchmark.evaluation import RunPlan, evaluate_in
from reservoir_agents.benchmark.failures import AgentError
from reservoir_agents.benchmark.result import Result
from reservoir_agents.benchmark.routes.selection import check_playable
from reservoir_agents.benchmark.statistics import number
from reservoir_agents.comparison import plots
from reservoir_agents.comparison.summary import comparison_table, describe_env, summarise
from reservoir_agents.comparison.tables import Table
from reservoir_agents.protocol import CannotPlay
from reservoir_agents.registry.building import labelled, make_agent, name_of
from reservoir_agents.registry.built_in import opponents_for
from reservoir_gym._support import checks
from reservoir_gym.problem.instance import Instance
from reservoir_gym.theory import oracle_regret, regret_floor

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FLOOR_POINTS, _MOST_SOLVED = 8, 200


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Mapping[str, Result]):
    """Each agent's `Result` by its label. It prints as a table, best first."""

    results: dict[str, Result]
    against: str
    title: str
    notes: list[str]
    _fixed: Instance | None  # if the floor holds for it

    @property
    def floor(self) -> float | None:
        """`theory.regret_floor`, on a fixed instance with Bernoulli rewards."""
        horizon = int(next(iter(self.values())).steps[-1])
        return regret_floor(self._fixed, horizon) if self._fixed else None

    def __getitem__(self, label: str) -> Result:
        return self.results[checks.matching_option(label, self.results)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def table(self) -> list[dict[str, Any]]:
        """One row for each agent: `pandas.DataFrame(comparison.table())`."""
        return [row.record() for row in summarise(self.results, self.against)]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw mean pseudo-regret over time, on these axes or in a new pyplot figure."""
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.figure(figsize=(8, 4.5), layout="constrained").subplots()
        curves = {label: plots.Curve.of(r.steps, r.curves) for label, r in self.items()}
        plots.draw_regret(ax, curves, self.title, _floors(next(iter(self.values())), self._fixed))
        return ax

    def shown(self) -> Table:
        caption = f"{self.title}. Lower is better; ± is a 95% interval."
        table = comparison_table(summarise(self.results, self.against), caption)
        notes = [*table.notes, *self.notes]
        if (floor := self.floor) is not None:
            notes.insert(
                0, f"No agent that learns from rewards can expect less than {number(floor)}."
            )
        return replace(table, notes=notes)

    def __repr__(self) -> str:
        return self.shown().text()

    def _repr_html_(self) -> str:
        return self.shown().html()


def compare(
    agents: Any = (),
    env: Any = FIXED_ENV,
    env_kwargs: Mapping[str, Any] | None = None,
    runs: int = 1000,
    seed: int = 0,
    workers: int = 1,
    against: Any = "alg2",
    *,
    baselines: bool = False,
    greedy: bool = False,
    progress: Callable[[str, int, int], None] | None = None,
    failed: Callable[[str, Exception], None] | None = None,
) -> Comparison:
    """Evaluate agents on the same seeds. The arguments that `evaluate` has mean the same here.

    Args:
        agents: a list of anything that `make_agent` takes, or a dict of them by label.
        against: the label or agent that differences are paired with. It is added if need be.
        baselines: add the built-in agents that suit the env, as when no agent is given.
        progress: hears the label of the agent in play, the steps done and the steps to do.
        failed: hears of an agent that fails in play, and the rest go on. Without it, that raises.
    """
    setup, plan = env_setup_of(env, env_kwargs), RunPlan.checked(runs, seed, workers, greedy=greedy)
    asked, notes = labelled(agents), []
    others = (
        opponents_for(setup.problem) if checks.boolean("baselines", baselines) or not asked else []
    )
    against = _with_reference(asked, against)
    players = {}
    for label, spec in (asked | {name: name for name in others if name not in asked}).items():
        player = make_agent(spec)
        try:
            check_playable(player, setup, plan.seeds[0])
            players[label] = player
        except CannotPlay as error:
            if label in asked:
                raise CannotPlay(f"{label}: {error}") from None
            notes.append(f"{label} is left out: {error}")

    results, done, total = {}, 0, len(players) * len(plan.seeds) * setup.problem.horizon
    for label, player in players.items():

        def on_steps(steps: int, label: str = label) -> None:
            nonlocal done
            done += steps
            if progress is not None:
                progress(label, done, total)

        try:
            results[label] = replace(evaluate_in(setup, player, plan, on_steps), agent=label)
        except (AgentError, CannotPlay) as error:
            if isinstance(error, CannotPlay) and label not in asked:
                notes.append(f"{label} is left out: {error}")
                continue
            error.add_note(f"The agent was {label!r}.")
            if failed is None:
                raise
            failed(label, error)
    if "alg2" in results and "alg2-tuned" not in results:
        notes.append("alg2 is barely better than always-new: add the baselines for stronger agents")
    title = f"{describe_env(env, env_kwargs, setup)}; {len(plan.seeds):,} runs, seed {plan.seed}"
    source, own_rules = setup.problem.source, setup.bare().wrapped
    fixed = source if isinstance(source, Instance) and source.rewards == "bernoulli" else None
    return Comparison(results, against, title, notes, None if own_rules else fixed)


def _with_reference(asked: dict[str, Any], against: Any) -> str:
    """The label of `against`, which joins the agents if it is none of them."""
    for label, spec in asked.items():
        if against is spec or (isinstance(against, str) and label in (against, name_of(against))):
            return label
    if isinstance(against, str) and (label := checks.matching_option(against, asked)) in asked:
        return label
    asked |= labelled([against], taken=asked)
    return list(asked)[-1]


def _floors(result: Result, fixed: Instance | None) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    counts, steps, floors = Counter(result.instances), result.steps, {}
    few = np.unique(np.geomspace(1, steps[-1], _FLOOR_POINTS).round().astype(np.int64))
    if any(instance.type_count != 2 for instance in counts):  # then each step is solved apart
        steps = few
    if steps is not few or len(counts) <= _MOST_SOLVED:
        total: Any = sum(count * oracle_regret(each, steps) for each, count in counts.items())
        floors["oracle's floor (exact)"] = steps, total / len(result.instances)
    if fixed:
        floors["floor for all that learn"] = few, np.array([regret_floor(fixed, n) for n in few])
    return floors
