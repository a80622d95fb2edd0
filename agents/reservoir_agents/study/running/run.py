"""Running a study: find what is missing, compute it, and store each chunk as it arrives."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from reservoir_agents._support import folders
from reservoir_agents.benchmark.env_setup import EnvSetup, env_setup_of
from reservoir_agents.benchmark.routes.selection import route_of
from reservoir_agents.benchmark.workers import MAX_WORKERS, usable_cores
from reservoir_agents.protocol import Agent
from reservoir_agents.registry.building import labelled
from reservoir_agents.study.running.cluster import cluster_runner
from reservoir_agents.study.running.replay import outdated_agents
from reservoir_agents.study.running.tasks import Runner, Task, local_runner
from reservoir_agents.study.scoring.results import StudyResults, load_study
from reservoir_agents.study.spec.agents import Entrant, enter, importing_from
from reservoir_agents.study.spec.plan import Plan, check_size, read_plan
from reservoir_agents.study.store.folder import Cell, Setback, Store
from reservoir_gym._support import checks

_MOST_RUNS_PER_CHUNK = 1000


def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    agents: Any = (),
    runs: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    note: Callable[[str], None] = warnings.warn,
) -> StudyResults:
    """Compute whatever the folder `out` still lacks, and return all that it holds.

    An agent that fails does not raise here: see `failures` on the results.

    Args:
        study: a TOML file, the name of a built-in suite, or a dict with a study file's keys.
        out: the study's folder.
        agents: more agents, as a list or as a dict by label.
        runs: in place of the study's own numbers of runs.
        workers: local processes; by default, one for each core.
        scheduler: the address of a Dask scheduler to use in their place.
        progress: hears the steps done and the steps to do.
        note: hears of damaged chunks and other things worth knowing.
    """
    plan, folder = read_plan(study, runs), Path(out)
    if scheduler is not None and workers is not None:
        raise checks.refusal("workers", workers, "left out when a scheduler is given")
    workers = usable_cores() if workers is None else workers
    workers = checks.whole_number("workers", workers, 1, MAX_WORKERS)
    if not isinstance(agents, Mapping):
        agents = labelled(agents, taken=plan.agents)
    place = local_runner(workers) if scheduler is None else cluster_runner(scheduler, note)
    with importing_from(plan.folder):
        entrants = _entrants(plan, labelled(agents))
        with folders.locked(folder), _finished_chunks_kept(), place as run:
            store = Store.for_plan(folder, plan)
            store.check(plan)
            store.adopt(plan, entrants, afresh=outdated_agents(store, entrants, run, note))
            if len(store.versions) > 1:
                note(f"{folder} holds runs from several package versions: see its study.json")
            _compute(store, list(_missing(store, plan, entrants, note)), run, progress)
    return load_study(folder)


@contextmanager
def _finished_chunks_kept() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        advice = f"{error.strerror}. Finished chunks are kept: mend this and run again"
        raise OSError(error.errno, advice, error.filename) from error


def _entrants(plan: Plan, more: dict[str, Any]) -> dict[str, Entrant]:
    for label in plan.agents.keys() & more.keys():
        raise checks.refusal("an added agent's label", label, "none of the study's own labels")
    labels = list(plan.agents | more)
    if not labels:
        raise checks.refusal("agents", [], "at least one agent")
    if plan.against is not None:
        checks.choice("against", plan.against, labels)
    check_size(plan.scenarios, len(labels))
    homes = {label: Path() if label in more else plan.folder for label in labels}
    return {label: enter(spec, homes[label]) for label, spec in (plan.agents | more).items()}


def _missing(
    store: Store, plan: Plan, entrants: dict[str, Entrant], note: Callable[[str], None]
) -> Iterator[Task]:
    def set_aside(path: Path) -> None:
        note(f"{path} is cut off or damaged: it is set aside, and its runs are computed again")
        path.replace(path.with_suffix(".damaged"))

    for name, scenario in plan.scenarios.items():
        setup = env_setup_of(scenario.env, scenario.env_kwargs)
        for label, (agent, _) in entrants.items():
            cell, lacking = Cell(name, label), np.ones(scenario.runs, bool)
            for runs, _ in store.chunks(cell, set_aside):
                lacking[runs.start : runs.stop] = False
            for runs in _chunks(np.flatnonzero(lacking).tolist(), _chunk_size(agent, setup)):
                yield Task(cell, runs, agent, setup, plan.seed)


def _chunk_size(agent: Agent, setup: EnvSetup) -> int:
    """Some seconds of work. It never depends on the workers, so a resumed study cuts the same."""
    steps = route_of(agent, setup).steps_per_chunk
    return max(1, min(steps // setup.problem.horizon, _MOST_RUNS_PER_CHUNK))


def _chunks(runs: list[int], size: int) -> Iterator[range]:
    """Stretches of consecutive runs, cut at each multiple of `size`."""
    for _, group in groupby(enumerate(runs), lambda item: (item[1] - item[0], item[1] // size)):
        members = [run for _, run in group]
        yield range(members[0], members[-1] + 1)


def _compute(
    store: Store, tasks: list[Task], run: Runner, progress: Callable[[int, int], None] | None
) -> None:
    done, total = 0, sum(task.steps for task in tasks)
    stopped: set[Cell] = set()
    still_wanted = (task for task in tasks if task.cell not in stopped)
    for task, outcome in run(still_wanted) if len(tasks) > 1 else run(tasks, brief=True):
        if not isinstance(outcome, Setback):
            store.write(task.cell, task.runs[0], outcome)
            done += task.steps
        elif task.cell not in stopped:
            stopped.add(task.cell)
            store.setbacks.append(outcome)
            store.save()
            total = sum(task.steps for task in tasks if task.cell not in stopped)
        if progress is not None:
            progress(min(done, total), total)
