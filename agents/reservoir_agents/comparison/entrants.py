"""The rows of a comparison before they are played: each label's agents, built, with their terms."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from reservoir_agents.adapters.base import Adapter
from reservoir_agents.adapters.outputs import OutputKind
from reservoir_agents.benchmark.evaluation import Runs, play_on_workers
from reservoir_agents.benchmark.recorder import StepListener
from reservoir_agents.benchmark.result import Result, as_one_row
from reservoir_agents.checking.plan import PlayPlan
from reservoir_agents.checking.planning import announce, make_plan
from reservoir_agents.protocol import Training
from reservoir_agents.registry.adapting import adapter_of, with_play_options
from reservoir_agents.registry.methods import (
    MethodSpec,
    Roster,
    check_distinct_labels,
    roster_of,
    training_of_method,
    warn_of_unequal_steps,
)
from reservoir_agents.wrapped.env_setup import EnvSetup
from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import in_quotes


class Entrant(NamedTuple):
    """One agent, or the agents of one method.

    Attributes:
        label: The label of its row.
        agents: Each agent, by a label of its own.
        slots: The slots that it asks for, or None for the env's own.
        training: What is stated or recorded of its training.
    """

    label: str
    agents: dict[str, Adapter]
    slots: int | None
    training: Training | None

    def plans(self, setup: EnvSetup, runs: Runs, check: bool) -> dict[str, PlayPlan]:
        """Decide how each agent is played, and warn of what is amiss."""
        plans = {}
        for label, adapter in self.agents.items():
            plans[label] = make_plan(
                adapter,
                setup,
                runs.seeds,
                slots=self.slots,
                check=check,
                is_shared_out=runs.workers > 1,
            )
            announce(label, plans[label])
        return plans

    def play(self, plans: Mapping[str, PlayPlan], runs: Runs, on_steps: StepListener) -> Result:
        """Play by what `plans` has returned, and join the results into one."""
        members = [
            replace(play_on_workers(plan, runs, on_steps), agent=label)
            for label, plan in plans.items()
        ]
        return as_one_row(self.label, members, self.training)


def built_entrants(
    specs: Mapping[str, MethodSpec], greedy: bool, outputs: OutputKind | None
) -> dict[str, Entrant]:
    """Build the agents that each label stands for, with the options of `compare`."""
    rosters = {label: _roster_for_compare(label, spec) for label, spec in specs.items()}
    check_distinct_labels(rosters.items())
    members = [member for roster in rosters.values() for member in roster.members]
    built = with_play_options({x.label: adapter_of(x.spec) for x in members}, greedy, outputs)
    entrants = {}
    for label, roster in rosters.items():
        agents = {member.label: built[member.label] for member in roster.members}
        records = [agent.training for agent in agents.values()]
        warn_of_unequal_steps(label, records)
        training = training_of_method(label, roster.training, records)
        entrants[label] = Entrant(label, agents, roster.slots, training)
    return entrants


def _roster_for_compare(label: str, spec: MethodSpec) -> Roster:
    roster = roster_of(label, spec)
    assert roster is not None  # only a dict by track has none, and that needs a study
    if roster.members[0].steps is not None:
        allowed = "free of checkpoints, since only a study draws a learning curve"
        raise checks.refusal(f"method {in_quotes(label)}", spec, allowed)
    return roster
