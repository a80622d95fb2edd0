"""Running a study: find what is missing, compute it, and store each chunk as it arrives."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager

from reservoir_agents._support import folders
from reservoir_agents.adapters.outputs import OutputKind
from reservoir_agents.benchmark.workers import MAX_WORKERS, usable_cores
from reservoir_agents.registry.building import labelled
from reservoir_agents.registry.methods import MethodSpec, MethodSpecs
from reservoir_agents.study.running.backlog import Backlog, ProgressListener
from reservoir_agents.study.running.cluster import cluster_runner
from reservoir_agents.study.running.planner import Planner
from reservoir_agents.study.running.replay import outdated_agents
from reservoir_agents.study.running.tasks import Runner, local_runner
from reservoir_agents.study.scoring.results import StudyResults, load_study
from reservoir_agents.study.spec.agents import importing_from
from reservoir_agents.study.spec.lineups import Field, build_field
from reservoir_agents.study.spec.plan import Plan, read_plan
from reservoir_agents.study.store.folder import Failure, Store
from reservoir_agents.study.store.resuming import record_problems, resumed_plan
from reservoir_gym._support import checks
from reservoir_gym._support.paths import user_path
from reservoir_gym._support.progress import time_left_logger
from reservoir_gym._support.safe_text import in_quotes


def run_study(
    study: str | os.PathLike[str] | Mapping[str, object],
    out: str | os.PathLike[str],
    *,
    agents: MethodSpecs = (),
    runs: int | None = None,
    tracks: str | Sequence[str] | None = None,
    opponents: MethodSpecs | None = None,
    quick: bool = False,
    outputs: OutputKind | None = None,
    check: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    time_left: Callable[[float], None] | None = None,
    note: Callable[[str], None] = warnings.warn,
) -> StudyResults:
    """Play each agent of a study in each of its scenarios, and store the runs in a folder.

    Only the runs that the folder lacks are computed, so the same call resumes or extends a study.
    A few stored runs are replayed first, to check that the agents have not changed. An agent that
    fails does not raise here: see `StudyResults.failures`. Your own agents are checked first, and
    if one can play no scenario, nothing is played.

    Args:
        study: A TOML file, the name of a built-in suite, or a dict with a study file's keys.
        out: The study's folder. It is made if need be.
        agents: Agents to add to the study's own: one, a list, or a dict by label. Each is anything
            that `make_agent` takes. A label may also stand for a `Method`, or for what that takes,
            such as a list with one agent for each training seed.
        runs: The number of runs in every scenario, in place of the study's own numbers.
        tracks: The names of the tracks to play, in a study that has tracks. By default, all.
        opponents: Agents to play in place of the study's own. ALG2 stays in each track.
        quick: Play a tenth of each scenario's runs, for a first look. Its scores are marked so.
        outputs: What each function among the agents returns, as for `evaluate`, in place of the
            study's own key of that name.
        check: Whether to try copies of your agents first, as for `evaluate`, in each scenario. If
            False, their stored runs are not replayed either.
        workers: The number of local processes. By default, one for each core.
        scheduler: The address of a Dask scheduler, to run on its workers in place of local ones.
        progress: Called after each chunk of runs, with the steps done and the steps in all.
        time_left: Called after each chunk of runs, with an estimate of the seconds left. Without
            it, the time left is logged at the level INFO, about twice a minute.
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
    if tracks is not None:
        plan = plan.with_tracks(tracks)
    if opponents is not None:
        plan = plan.with_agents(labelled(opponents), [*labelled(agents)])
        if plan.by_track:
            note("with other opponents, a lead may be over a weaker agent than a track's best")
    check = checks.boolean("check", check)
    folder = user_path(out)
    runner = _choose_runner(workers, scheduler, note)
    added: dict[str, MethodSpec] = labelled(agents, taken=plan.agents)
    with importing_from(plan.folder):
        playing = build_field(plan, added, outputs or plan.outputs)
        with folders.locked(folder), _advice_on_disk_errors(), runner as run:
            store = Store.for_plan(folder, plan)
            resumed = resumed_plan(store, plan)
            playing = playing.relabelled(dict(zip(plan.scenarios, resumed.scenarios, strict=True)))
            planner = Planner(playing.agents, resumed.seed, check, note)
            hopeless = planner.hopeless(resumed)
            outdated = outdated_agents(store, resumed, playing.agents, planner, run, note)
            _note_replaced_agents(store, playing, note)
            store.add_plan(resumed, playing, outdated)
            record_problems(store, resumed.scenarios)
            _note_earlier_runs(store, resumed, note)
            if hopeless:
                _stop_for(hopeless, store, note)
            else:
                backlog = Backlog(store, resumed, playing.agents, planner, note)
                backlog.play_and_store(run, _listener(progress, time_left or time_left_logger()))
    return load_study(folder)


def _listener(
    progress: Callable[[int, int], None] | None, time_left: Callable[[float], None]
) -> ProgressListener:
    def listen(done: int, total: int, seconds_left: float | None) -> None:
        if seconds_left is not None:
            time_left(seconds_left)
        if progress is not None:
            progress(done, total)

    return listen


def _note_replaced_agents(store: Store, playing: Field, note: Callable[[str], None]) -> None:
    """Name the agents with stored runs that a label has stood for, and now does not."""
    used = set(store.used_cells())
    for label, lineups in playing.lineups.items():
        replaced = [
            in_quotes(agent)
            for scenario, before in store.lineups.get(label, {}).items()
            for agent in before.all_agents
            if agent not in lineups.get(scenario, before).all_agents and (scenario, agent) in used
        ]
        if replaced:
            names = ", ".join(dict.fromkeys(replaced))
            note(
                f"the row {in_quotes(label)} no longer counts {names}. Those runs stay in the "
                "folder"
            )


def _note_earlier_runs(store: Store, plan: Plan, note: Callable[[str], None]) -> None:
    """Say what the scores will rest on, besides this plan and these packages."""
    if len(store.versions) > 1:
        note(f"{store.folder} holds runs from several package versions: see its study.json")
    known = {*plan.scenarios, *plan.left_out}
    if dropped := [in_quotes(label) for label in store.scenarios if label not in known]:
        note(
            f"the scores also count scenarios of {store.folder} that the study no longer has: "
            f"{', '.join(dropped)}. To leave them out, use another folder"
        )


def _stop_for(failures: list[Failure], store: Store, note: Callable[[str], None]) -> None:
    store.failures += failures
    store.save()
    for label in dict.fromkeys(failure.agent for failure in failures):
        note(
            f"agent {in_quotes(label)} can play no scenario, so nothing was played. Mend it or "
            "leave it out"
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
