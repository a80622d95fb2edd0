"""From a study's labels to the agents that play each scenario, and the rows that they make."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from reservoir_agents.protocol import Training
from reservoir_agents.registry.adapting import with_play_options
from reservoir_agents.registry.methods import (
    MethodSpec,
    Roster,
    check_distinct_labels,
    roster_of,
    training_of_method,
    warn_of_unequal_steps,
)
from reservoir_agents.study.spec.agents import StudyAgent, build_study_agent
from reservoir_agents.study.spec.plan import MAX_TOTAL_RUNS, Plan
from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import in_quotes
from reservoir_gym._support.user_warnings import warn


class Lineup(NamedTuple):
    """The agents behind one row of a study's tables, in one scenario.

    Attributes:
        agents: The label of each training seed's agent. With checkpoints, these are the last.
        training: What is stated or recorded of their training. None if they are not known to have
            had any.
        checkpoints: For each checkpoint, its training steps and its agents' labels.
        is_stated: Whether the user stated any of the training.
    """

    agents: tuple[str, ...]
    training: Training | None = None
    checkpoints: tuple[tuple[int, tuple[str, ...]], ...] = ()
    is_stated: bool = False

    @property
    def all_agents(self) -> list[str]:
        """The labels of its agents, with those of earlier checkpoints."""
        return [label for _, labels in self.checkpoints for label in labels] or list(self.agents)

    def after(self, earlier: "Lineup | None") -> "Lineup":
        """Keep what was stated earlier of these same agents, if nothing is stated now."""
        if earlier and earlier.is_stated and not self.is_stated and earlier.agents == self.agents:
            return self._replace(training=earlier.training, is_stated=True)
        return self

    def as_json(self) -> dict[str, object]:
        """Return what `study.json` holds of it."""
        return {
            "agents": self.agents,
            "training": self.training and self.training._asdict(),
            "checkpoints": dict(self.checkpoints),
            "is_stated": self.is_stated,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Lineup":
        """Read what `as_json` returned."""
        checkpoints = stored["checkpoints"].items()
        return cls(
            tuple(stored["agents"]),
            stored["training"] and Training(**stored["training"]),
            tuple((int(steps), tuple(labels)) for steps, labels in checkpoints),
            stored["is_stated"],
        )


class Field(NamedTuple):
    """All who play in a study.

    Attributes:
        agents: Each agent, built, by its label.
        lineups: For each row's label and each scenario that it enters, its lineup.
    """

    agents: dict[str, StudyAgent]
    lineups: dict[str, dict[str, Lineup]]

    def relabelled(self, labels: Mapping[str, str]) -> "Field":
        """Return the field with each scenario under the label that a folder has stored for it."""
        agents = {
            label: each._replace(slots={labels[name]: n for name, n in each.slots.items()})
            for label, each in self.agents.items()
        }
        lineups = {
            label: {labels[name]: lineup for name, lineup in by_scenario.items()}
            for label, by_scenario in self.lineups.items()
        }
        return Field(agents, lineups)


def build_field(plan: Plan, added: Mapping[str, MethodSpec], outputs: str | None) -> Field:
    """Build the plan's own agents and the added ones, after checking that they fit the plan."""
    for label in added:
        if label in plan.agents:
            raise checks.refusal("an added agent's label", label, "none of the study's own labels")
    specs = {**plan.agents, **added}
    if not specs:
        raise checks.refusal("agents", [], "at least one agent")
    if plan.against is not None:
        checks.choice("against", plan.against, specs)
    folders = {label: Path() if label in added else plan.folder for label in specs}
    rosters = {label: _rosters(label, specs[label], plan, folders[label]) for label in specs}
    for label, spec in added.items():
        if not rosters[label]:
            allowed = f"one with agents for one of {', '.join(plan.scenarios)}"
            raise checks.refusal(f"method {in_quotes(label)}", spec, allowed)
    check_distinct_labels((label, x) for label in rosters for x in rosters[label].values())
    _check_total_runs(plan, rosters)

    agents: dict[str, StudyAgent] = {}
    for label, by_scenario in rosters.items():
        for scenario, roster in by_scenario.items():
            for member in roster.members:
                if member.label not in agents:
                    agents[member.label] = build_study_agent(member.spec, folders[label])
                agents[member.label].slots[scenario] = roster.slots
    told = with_play_options({label: x.agent for label, x in agents.items()}, outputs=outputs)
    agents = {label: each._replace(agent=told[label]) for label, each in agents.items()}
    records = {label: each.agent.training for label, each in agents.items()}
    lineups = {
        label: {name: _lineup(label, roster, records) for name, roster in by_scenario.items()}
        for label, by_scenario in rosters.items()
        if by_scenario
    }
    return Field(agents, lineups)


def scenarios_entered(label: str, spec: MethodSpec, plan: Plan) -> list[str]:
    """Return the labels of the plan's scenarios that one of its own methods has agents for."""
    return list(_rosters(label, spec, plan, plan.folder))


def _rosters(label: str, spec: MethodSpec, plan: Plan, folder: Path) -> dict[str, Roster]:
    labels = [*plan.scenarios, *plan.left_out]
    found = {name: roster_of(label, spec, name, labels, folder) for name in plan.scenarios}
    return {name: roster for name, roster in found.items() if roster}


def _check_total_runs(plan: Plan, rosters: Mapping[str, Mapping[str, Roster]]) -> None:
    total = sum(
        len(roster.members) * plan.scenarios[scenario].runs
        for by_scenario in rosters.values()
        for scenario, roster in by_scenario.items()
    )
    if total > MAX_TOTAL_RUNS:
        raise checks.refusal("agents × scenarios × runs", total, f"at most {MAX_TOTAL_RUNS:,}")


def _lineup(label: str, roster: Roster, records: Mapping[str, Training | None]) -> Lineup:
    last_steps = roster.members[-1].steps
    agents = tuple(member.label for member in roster.members if member.steps == last_steps)
    found = [records[each] for each in agents]
    warn_of_unequal_steps(label, found)
    training = training_of_method(label, roster.training, found)
    is_stated = roster.training is not None
    if last_steps is None:
        return Lineup(agents, training, is_stated=is_stated)
    if (recorded := found[0] and found[0].steps) and recorded > 2 * last_steps:
        warn(
            f"method {in_quotes(label)}: its last checkpoint is said to be at {last_steps:,} "
            f"steps, but records {recorded:,}. For training seeds, give a list and not a dict"
        )
    checkpoints: dict[int, tuple[str, ...]] = {}
    for member in roster.members:
        steps = member.steps or 0
        checkpoints[steps] = (*checkpoints.get(steps, ()), member.label)
    training = training or Training()
    if training.steps is None:
        training = training._replace(steps=last_steps)
    return Lineup(agents, training, tuple(checkpoints.items()), is_stated)
