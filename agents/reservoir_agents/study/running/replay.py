"""Whether an agent still plays as in its stored runs: a few are played again, and compared."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, cast

import numpy as np

from reservoir_agents.benchmark.routes.selection import route_of
from reservoir_agents.benchmark.statistics import margin
from reservoir_agents.study.running.anchors import check_stored_anchors
from reservoir_agents.study.running.planner import Planner
from reservoir_agents.study.running.tasks import Outcome, Runner, Task
from reservoir_agents.study.spec.agents import StudyAgent, is_built_in, weights_digest
from reservoir_agents.study.spec.plan import Plan, Scenario
from reservoir_agents.study.store.chunks import StoredResult, read_cell
from reservoir_agents.study.store.folder import Cell, Chunk, Failure, Store
from reservoir_agents.study.store.resuming import check_same_problem
from reservoir_agents.wrapped.env_setup import FIXED_ENV, RANDOM_ENV, env_setup_of
from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import in_quotes

# A replay of one cell has as many runs as fit in this many steps, within the bounds below.
_STEPS_PER_REPLAY = 10**7
_FIRST_REPLAY_RUNS = (3, 8)
_CLOSER_REPLAY_RUNS = (8, 64)  # once a run of the first replay has differed
# The horizons that are replayed for all agents with nothing left to play: some seconds' worth.
_IDLE_STEPS = 25_000
_CHECK_STEPS = 2000  # what an agent's check costs, in the same terms

_COMPARED_ARRAYS = ("curves", "realised_regret", "arms_drawn")
_RELATIVE_TOLERANCE = 1e-9
_FLIPS_PER_STEP = 1e-6  # a generous rate at which a network's rounding changes an action
_MAX_FLIPPED_SHARE = 1 / 4  # of the replayed runs
_CLEAR_SHIFT = 2  # of a mean, in margins of its 95% interval


class _Replay(NamedTuple):
    task: Task
    stored: StoredResult  # all stored runs of the task's cell


class _Verdict(NamedTuple):
    change: str | None  # how the agent's play has changed, if it has
    repeats: bool  # whether the agent plays the same twice on one seed


def outdated_agents(
    store: Store,
    plan: Plan,
    agents: Mapping[str, StudyAgent],
    planner: Planner,
    run: Runner,
    note: Callable[[str], None],
) -> set[str]:
    """Find the agents that have changed since their stored runs were made.

    Two kinds may change: an agent that failed, which its author may have mended, and a built-in
    agent, which a later release may have corrected.

    Args:
        store: The study's folder.
        plan: What the study asks for.
        agents: The agents that are about to play, by label.
        planner: How each of them must be played.
        run: Where the replays are played.
        note: Told of each difference that does not stop the study.

    Returns:
        The labels of the agents whose runs must all be made afresh.

    Raises:
        ValueError: If any other agent has changed, or the problem of a scenario has.
    """
    failed = {failure.agent for failure in store.failures if not failure.refused}
    outdated = _agents_with_a_new_identity(store, agents, may_change=failed)
    unrepeatable: set[str] = set()

    unchanged = {label: each for label, each in agents.items() if label not in outdated}
    if not planner.check:
        unchanged = _without_users_code(store, unchanged, note)
    cells = _cells_to_replay(store, plan, unchanged, note)
    first_replays = _first_replays(store, cells, planner, note)
    replays = {replay.task.cell: replay for replay in first_replays}
    tasks = [replay.task for replay in replays.values()]
    for task, outcome in list(run(tasks, may_be_small=True)):
        scenario, label = task.cell
        stored = replays[task.cell].stored
        if label in outdated or label in unrepeatable:
            continue
        if not _differing_runs(_stored_chunk(stored, task), outcome).any():
            continue

        change, repeats = _replay_more_closely(stored, task, run)
        may_be_corrected = is_built_in(agents[label].identity) and _problem_is_verified(
            store.scenarios[scenario]
        )
        if change is None and repeats:
            note(
                f"agent {in_quotes(label)}: a replayed run differs, as a network's rounding allows"
            )
        elif change is None:
            unrepeatable.add(label)
            note(
                f"agent {in_quotes(label)} does not repeat on a seed, so a small change to it "
                "would go unseen. check_agent tells why"
            )
        elif label in failed or may_be_corrected:
            outdated.add(label)
            note(
                f"agent {in_quotes(label)} plays differently now ({change}): all its runs are "
                "made afresh"
            )
        else:
            suspects = f"agent {in_quotes(label)} or scenario {in_quotes(scenario)}"
            raise store.change_error(suspects, change, is_agent=True)
    return outdated


def _without_users_code(
    store: Store, agents: Mapping[str, StudyAgent], note: Callable[[str], None]
) -> dict[str, StudyAgent]:
    """Leave out the agents that `check=False` forbids us to call for a replay."""
    kept = {label: each for label, each in agents.items() if not each.agent.user_objects}
    for label in dict.fromkeys(cell.agent for cell in store.used_cells()):
        if label in agents and label not in kept:
            note(
                f"agent {in_quotes(label)} is not checked, so a change since its stored runs goes "
                "unseen"
            )
    return kept


def _agents_with_a_new_identity(
    store: Store, agents: Mapping[str, StudyAgent], may_change: set[str]
) -> set[str]:
    changed = set()
    for cell in store.used_cells():
        if cell.agent in agents and (change := _stated_change(store, cell, agents[cell.agent])):
            if cell.agent not in may_change:
                raise store.change_error(f"agent {in_quotes(cell.agent)}", change, is_agent=True)
            changed.add(cell.agent)
    return changed


def _stated_change(store: Store, cell: Cell, agent: StudyAgent) -> str | None:
    """Describe a change to a cell's agent that shows without playing it, if there is one."""
    before = store.agents[cell.agent]["identity"]
    if any(before.get(key, value) != value for key, value in agent.identity.items()):
        return f"it was {before}, and is now {agent.identity}"
    unasked = (store.scenarios[cell.scenario].problem or {}).get("max_arms")
    unasked = agent.agent.slots or unasked  # a model gets the slots of its training
    slots_before = store.slots(cell) or unasked
    slots_now = agent.slots.get(cell.scenario, slots_before) or unasked
    if slots_before != slots_now:
        return f"it had {slots_before} slots, and now has {slots_now}"
    return None


def _cells_to_replay(
    store: Store, plan: Plan, agents: Mapping[str, StudyAgent], note: Callable[[str], None]
) -> list[Cell]:
    """Choose among these agents' cells that have runs.

    Scenarios that the plan has dropped are replayed too, since their runs count in the scores. But
    networks that have the same weights as before, and nothing left to play, share a budget that
    goes to their shortest scenarios.
    """
    used = [cell for cell in store.used_cells() if cell.agent in agents]
    idle = [
        label
        for label, each in agents.items()
        if (stored := store.agents.get(label)) is not None
        and stored.get("weights", "") == weights_digest(each)
        and all(store.has_runs(Cell(name, label), plan.scenarios[name].runs) for name in each.slots)
    ]
    skipped: set[Cell] = set()
    for label in idle:
        horizons = {cell: _horizon(store, cell) for cell in used if cell.agent == label}
        cells = sorted(horizons, key=horizons.__getitem__)
        costs = np.cumsum([horizons[cell] + _CHECK_STEPS for cell in cells])
        skipped.update(cells[max(1, int((costs <= _IDLE_STEPS / len(idle)).sum())) :])
    if skipped:
        scenarios = ", ".join(dict.fromkeys(in_quotes(x.scenario) for x in used if x in skipped))
        note(f"networks whose weights have not changed were not all played again in {scenarios}")
    return [cell for cell in used if cell not in skipped]


def _horizon(store: Store, cell: Cell) -> int:
    """Return a cell's horizon, or 0 in a folder of version 1, which did not note it."""
    return cast(int, (store.scenarios[cell.scenario].problem or {}).get("horizon", 0))


def _problem_is_verified(scenario: Scenario) -> bool:
    """Return False for a user's id in a folder of version 1, where an edit to it goes unseen."""
    return bool(scenario.problem) or scenario.env in (FIXED_ENV, RANDOM_ENV)


def _first_replays(
    store: Store, cells: list[Cell], planner: Planner, note: Callable[[str], None]
) -> Iterator[_Replay]:
    """Yield a short replay for each of these cells."""
    for label in dict.fromkeys(cell.scenario for cell in cells):
        scenario = store.scenarios[label]
        try:
            setup = env_setup_of(scenario.env, scenario.env_kwargs)
        except checks.ArgumentError as error:
            note(
                f"the runs of scenario {in_quotes(label)} are kept, but cannot be replayed: {error}"
            )
            continue
        check_same_problem(store, label, setup)
        count = _runs_to_replay(setup.problem.horizon, _FIRST_REPLAY_RUNS)
        for cell in cells:
            if cell.scenario != label:
                continue
            # A damaged chunk is reported later, when its runs are found to be missing.
            if stored := read_cell(store, cell, damaged=lambda path: None):
                check_stored_anchors(store, label, setup, stored)
                runs = _extreme_and_spread_runs(stored, count)
                task = planner.task(cell, scenario, setup, store.slots(cell), runs)
                yield _Replay(task, stored)


def _runs_to_replay(horizon: int, bounds: tuple[int, int]) -> int:
    fewest, most = bounds
    return min(max(_STEPS_PER_REPLAY // horizon, fewest), most)


def _extreme_and_spread_runs(stored: StoredResult, count: int) -> list[int]:
    """Choose up to `count` run numbers. Extreme runs tend to try an agent's rarer branches."""
    worst_regret = stored.final_regret.argmax()
    most_draws = stored.arms_drawn.argmax()
    spread = np.linspace(len(stored.runs) - 1, 0, count - 2).astype(int)
    rows = dict.fromkeys([worst_regret, most_draws, *spread])
    return [int(stored.runs[row]) for row in rows]


def _stored_chunk(stored: StoredResult, task: Task) -> Chunk:
    """Return the stored arrays of a task's runs, in the task's order."""
    rows = np.searchsorted(stored.runs, task.runs)
    return {name: getattr(stored, name)[rows] for name in _COMPARED_ARRAYS}


def _differing_runs(expected: Chunk, outcome: Outcome) -> np.ndarray:
    """Return, for each run, whether the outcome differs from what was expected."""
    if isinstance(outcome, Failure) or expected["curves"].shape != outcome["curves"].shape:
        return np.ones(len(expected["curves"]), bool)
    before = np.column_stack([expected[name] for name in _COMPARED_ARRAYS])
    now = np.column_stack([outcome[name] for name in _COMPARED_ARRAYS])
    return ~np.isclose(before, now, rtol=_RELATIVE_TOLERANCE).all(axis=1)


def _replay_more_closely(stored: StoredResult, task: Task, run: Runner) -> _Verdict:
    """Play more runs twice, to tell a changed agent from rounding or from unseeded randomness."""
    count = _runs_to_replay(task.horizon, _CLOSER_REPLAY_RUNS)
    spread = stored.runs[np.linspace(0, len(stored.runs) - 1, count).astype(int)].tolist()
    task = task._replace(runs=sorted({*task.runs, *spread}))
    forwards = _play_one(task, run)
    # The other order shows up an agent that carries something from run to run.
    backwards = _play_one(task._replace(runs=task.runs[::-1]), run)
    if isinstance(forwards, Failure) or isinstance(backwards, Failure):
        failure = forwards if isinstance(forwards, Failure) else backwards
        return _Verdict(f"it no longer plays there: {failure}", repeats=True)

    expected = _stored_chunk(stored, task)
    differing = _differing_runs(expected, forwards).sum()
    regret_before = expected["curves"][:, -1]
    regret_now = forwards["curves"][:, -1]
    change = (
        f"{differing} of {len(task.runs)} replayed runs differ, and their mean pseudo-regret "
        f"is {regret_now.mean():.4g} where it was {regret_before.mean():.4g}"
    )

    allowed = _runs_that_rounding_may_change(task)
    second_play = {name: backwards[name][::-1] for name in _COMPARED_ARRAYS}
    if _differing_runs(second_play, forwards).sum() <= allowed:
        return _Verdict(change if differing > allowed else None, repeats=True)
    # Only the evenly spread runs are a fair sample, and only a clear shift is a change.
    shift = (regret_now - regret_before)[np.isin(task.runs, spread)]
    has_shifted = abs(shift.mean()) > _CLEAR_SHIFT * margin(shift)
    return _Verdict(change if has_shifted else None, repeats=False)


def _play_one(task: Task, run: Runner) -> Outcome:
    ((_, outcome),) = run([task], may_be_small=True)
    return outcome


def _runs_that_rounding_may_change(task: Task) -> float:
    if not route_of(task.plan).is_network:
        return 0
    return min(1 + task.steps * _FLIPS_PER_STEP, len(task.runs) * _MAX_FLIPPED_SHARE)
