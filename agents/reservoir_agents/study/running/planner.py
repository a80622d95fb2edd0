"""Planning each agent's play once in each scenario, and making tasks that follow the plan."""

from collections.abc import Callable, Mapping, Sequence

from reservoir_agents._support.seeds import run_seed
from reservoir_agents.checking.plan import PlayPlan
from reservoir_agents.checking.planning import make_plan
from reservoir_agents.study.running.tasks import Task, failure_of
from reservoir_agents.study.spec.agents import StudyAgent
from reservoir_agents.study.spec.plan import Plan, Scenario
from reservoir_agents.study.store.folder import Cell, Failure
from reservoir_agents.wrapped.env_setup import EnvSetup, env_setup_of, env_setup_with_slots
from reservoir_gym._support.safe_text import in_quotes

_RUNS_CONSIDERED = 1000  # with more, a check would be no longer


class Planner:
    """The plans of one study. Each is made when it is first needed.

    Attributes:
        check: Whether users' agents may be called for anything but their scored steps.
    """

    def __init__(
        self, agents: Mapping[str, StudyAgent], seed: int, check: bool, note: Callable[[str], None]
    ) -> None:
        self._agents = agents
        self._seed = seed
        self.check = check
        self._note = note
        self._tasks: dict[tuple[Cell, int | None], Task] = {}
        self._noted: set[str] = set()

    def task(
        self,
        cell: Cell,
        scenario: Scenario,
        setup: EnvSetup,
        slots: int | None,
        runs: Sequence[int],
    ) -> Task:
        """Make the task for some runs of a cell, with the slots that its agent asks for."""
        if (cell, slots) not in self._tasks:
            own_setup = env_setup_with_slots(scenario.env, scenario.env_kwargs, setup, slots)
            self._tasks[cell, slots] = self._planned(cell, scenario, own_setup, slots)
        return self._tasks[cell, slots]._replace(runs=runs)

    def hopeless(self, plan: Plan) -> list[Failure]:
        """Return the failures of each of the user's agents that can play none of its scenarios."""
        failures = []
        for label, each in self._agents.items():
            if not each.agent.built_in:
                failures += self._failures_if_all_fail(label, plan)
        return failures

    def _failures_if_all_fail(self, label: str, plan: Plan) -> list[Failure]:
        failures = []
        for name, slots in self._agents[label].slots.items():
            scenario = plan.scenarios[name]
            setup = env_setup_of(scenario.env, scenario.env_kwargs)
            failure = self.task(Cell(name, label), scenario, setup, slots, ()).failure
            if failure is None:
                return []
            failures.append(failure._replace(refused=False))
        return failures

    def _planned(self, cell: Cell, scenario: Scenario, setup: EnvSetup, slots: int | None) -> Task:
        agent = self._agents[cell.agent].agent
        runs = range(min(scenario.runs, _RUNS_CONSIDERED))
        try:
            seeds = [run_seed(self._seed, run) for run in runs]
            plan = make_plan(agent, setup, seeds, slots=slots, check=self.check, is_shared_out=True)
        except Exception as error:
            failure = failure_of(error, cell, runs)
            return Task(cell, runs, PlayPlan(agent, setup), self._seed, failure)
        for warning in plan.warnings:
            line = f"agent {in_quotes(cell.agent)}: {warning}"
            if line not in self._noted:
                self._noted.add(line)
                self._note(line)
        return Task(cell, runs, plan, self._seed)
