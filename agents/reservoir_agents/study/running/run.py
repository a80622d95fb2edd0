"""Running a study: find what is missing, compute it, and store each chunk as it arrives."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import numpy as np

from reservoir_agents._support import folders
from reservoir_agents.benchmark.env_setup import env_setup_of
from reservoir_agents.benchmark.routes.selection import route_of
from reservoir_agents.benchmark.workers import MAX_WORKERS, usable_cores
from reservoir_agents.policies.outputs import OutputKind
from reservoir_agents.registry.building import AgentSpec, labelled
from reservoir_agents.registry.play_options import with_play_options
from reservoir_agents.study.running.cluster import cluster_runner
from reservoir_agents.study.running.rehearsals import Rehearsals
from reservoir_agents.study.running.replay import outdated_agents
from reservoir_agents.study.running.tasks import Runner, Task, local_runner
from reservoir_agents.study.scoring.results import StudyResults, load_study
from reservoir_agents.study.spec.agents import StudyAgent, build_study_agent, importing_from
from reservoir_agents.study.spec.plan import Plan, check_total_runs, read_plan
from reservoir_agents.study.store.folder import Cell, Setback, Store
from reservoir_agents.study.store.resuming import record_problems, resumed_plan
from reservoir_gym._support import checks

_MAX_RUNS_PER_CHUNK = 1000


def run_study(
    study: str | os.PathLike[str] | Mapping[str, object],
    out: str | os.PathLike[str],
    *,
    agents: object = (),
    runs: int | None = None,
    opponents: object | None = None,
    quick: bool = False,
    outputs: OutputKind | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    note: Callable[[str], None] = warnings.warn,
) -> StudyResults:
    """Play each agent of a study in each of its scenarios, and store the runs in a folder.

    Only the runs that the folder lacks are computed, so the same call resumes or extends a study.
    A few stored runs are replayed first, to check that the agents have not changed. An agent that
    fails does not raise here: see `StudyResults.failures`. Your own agents are rehearsed first, and
    if one can play no scenario, nothing is played.

    Args:
        study: A TOML file, the name of a built-in suite, or a dict with a study file's keys.
        out: The study's folder. It is made if need be.
        agents: Agents to add to the study's own: one, a list, or a dict by label. Each is anything
            that `make_agent` takes.
        runs: The number of runs in every scenario, in place of the study's own numbers.
        opponents: Agents to play in place of the study's own.
        quick: Play a tenth of each scenario's runs, for a first look. Its scores are marked so.
        outputs: What each function among the agents returns, as for `evaluate`, in place of the
            study's own key of that name.
        workers: The number of local processes. By default, one for each core.
        scheduler: The address of a Dask scheduler, to run on its workers in place of local ones.
        progress: Called after each chunk of runs, with the steps done and the steps in all.
        note: Called with a line of text for each event that does not stop the study, such as a
            damaged chunk or a lost worker.

    Returns:
        All that the folder holds, including agents and scenarios from earlier calls.

    Raises:
        ValueError: If the study or an argument is not allowed; if `out` is in use or holds other
            files; or if the seed, a scenario or an agent has changed since its runs were stored.
        RuntimeError: If a local worker dies, the scheduler is lost, or a cluster's worker has
            another version of reservoir-gym or of Python. Finished chunks are kept.
        OSError: If the folder cannot be written. Finished chunks are kept.

    Example:
        >>> study = {"agents": ["alg2", "oracle"], "horizon": 50, "grid": {"decay": [0, 0.5]}}
        >>> results = run_study(study, "runs/decay", runs=10, workers=1)
        >>> list(results.store.scenarios)
        ['decay=0', 'decay=0.5']
        >>> len(results.table())
        40
    """
    plan = read_plan(study, runs, checks.boolean("quick", quick))
    if opponents is not None:
        plan = plan.with_agents(labelled(opponents), [*labelled(agents)])
    folder = Path(out)
    runner = _choose_runner(workers, scheduler, note)
    if not isinstance(agents, Mapping):
        agents = labelled(agents, taken=plan.agents)
    with importing_from(plan.folder):
        players = _build_agents(plan, labelled(agents), outputs or plan.outputs)
        with folders.locked(folder), _advice_on_disk_errors(), runner as run:
            store = Store.for_plan(folder, plan)
            plan = resumed_plan(store, plan)
            rehearsals = Rehearsals(players, plan.seed, note)
            hopeless = rehearsals.hopeless(plan)
            outdated = outdated_agents(store, players, rehearsals, run, note)
            store.add_plan(plan, players, outdated)
            record_problems(store, plan.scenarios)
            _note_earlier_runs(store, plan, note)
            if hopeless:
                _stop_for(hopeless, store, note)
            else:
                tasks = list(_missing_tasks(store, plan, players, rehearsals, note))
                _play_and_store(store, tasks, run, progress)
    return load_study(folder)


def _note_earlier_runs(store: Store, plan: Plan, note: Callable[[str], None]) -> None:
    """Say what the scores will rest on, besides this plan and these packages."""
    if len(store.versions) > 1:
        note(f"{store.folder} holds runs from several package versions: see its study.json")
    if dropped := [repr(label) for label in store.scenarios if label not in plan.scenarios]:
        note(
            f"the scores also count scenarios of {store.folder} that the study no longer has: "
            f"{', '.join(dropped)}. To leave them out, use another folder"
        )


def _stop_for(failures: list[Setback], store: Store, note: Callable[[str], None]) -> None:
    store.setbacks += failures
    store.save()
    for label in dict.fromkeys(failure.agent for failure in failures):
        note(
            f"agent {label!r} can play no scenario, so nothing was played. Mend it or leave it out"
        )


def _choose_runner(
    workers: int | None, scheduler: str | None, note: Callable[[str], None]
) -> AbstractContextManager[Runner]:
    if scheduler is not None:
        if workers is not None:
            raise checks.refusal("workers", workers, "left out when a scheduler is given")
        return cluster_runner(scheduler, note)
    if workers is None:
        workers = usable_cores()
    return local_runner(checks.whole_number("workers", workers, 1, MAX_WORKERS))


@contextmanager
def _advice_on_disk_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        advice = f"{error.strerror}. Finished chunks are kept: mend this and run again"
        raise OSError(error.errno, advice, error.filename) from error


def _build_agents(
    plan: Plan, added: Mapping[str, AgentSpec], outputs: str | None
) -> dict[str, StudyAgent]:
    for label in added:
        if label in plan.agents:
            raise checks.refusal("an added agent's label", label, "none of the study's own labels")
    labels = [*plan.agents, *added]
    if not labels:
        raise checks.refusal("agents", [], "at least one agent")
    if plan.against is not None:
        checks.choice("against", plan.against, labels)
    check_total_runs(plan.scenarios, len(labels))
    own = {label: build_study_agent(spec, plan.folder) for label, spec in plan.agents.items()}
    built = own | {label: build_study_agent(spec, Path()) for label, spec in added.items()}
    told = with_play_options({label: each.agent for label, each in built.items()}, outputs=outputs)
    return {label: each._replace(agent=told[label]) for label, each in built.items()}


def _missing_tasks(
    store: Store,
    plan: Plan,
    agents: Iterable[str],
    rehearsals: Rehearsals,
    note: Callable[[str], None],
) -> Iterator[Task]:
    def set_aside(path: Path) -> None:
        note(f"{path} is cut off or damaged: it is set aside, and its runs are computed again")
        path.replace(path.with_suffix(".damaged"))

    for scenario_label, scenario in plan.scenarios.items():
        setup = env_setup_of(scenario.env, scenario.env_kwargs)
        for agent_label in agents:
            cell = Cell(scenario_label, agent_label)
            is_missing = np.ones(scenario.runs, bool)
            for runs, _ in store.chunks(cell, set_aside):
                is_missing[runs.start : runs.stop] = False
            if missing := np.flatnonzero(is_missing).tolist():
                task = rehearsals.task(cell, scenario, setup, missing)
                for runs in _split_into_chunks(missing, _runs_per_chunk(task)):
                    yield task._replace(runs=runs)


def _runs_per_chunk(task: Task) -> int:
    """Return some seconds' worth of runs, whatever the workers, so a resumed study cuts alike."""
    steps = route_of(task.player).steps_per_chunk
    return max(1, min(steps // task.horizon, _MAX_RUNS_PER_CHUNK))


def _split_into_chunks(runs: Iterable[int], size: int) -> list[range]:
    """Group rising run numbers into consecutive stretches, cut at each multiple of `size`."""
    chunks: list[range] = []
    for run in runs:
        if chunks and run == chunks[-1].stop and run % size != 0:
            chunks[-1] = range(chunks[-1].start, run + 1)
        else:
            chunks.append(range(run, run + 1))
    return chunks


def _play_and_store(
    store: Store, tasks: list[Task], run: Runner, progress: Callable[[int, int], None] | None
) -> None:
    """Play the tasks, and give up the rest of a cell at its first setback."""
    steps_done = 0
    total_steps = sum(task.steps for task in tasks)
    given_up: set[Cell] = set()
    still_wanted = (task for task in tasks if task.cell not in given_up)
    for task, outcome in run(still_wanted, may_be_small=len(tasks) <= 1):
        if not isinstance(outcome, Setback):
            store.write(task.cell, task.runs[0], outcome)
            steps_done += task.steps
        elif task.cell not in given_up:
            given_up.add(task.cell)
            store.setbacks.append(outcome)
            store.save()
            total_steps = sum(each.steps for each in tasks if each.cell not in given_up)
        if progress is not None:
            progress(min(steps_done, total_steps), total_steps)
