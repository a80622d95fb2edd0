"""Whether stored runs still hold: a few of each cell are played again, and compared."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from reservoir_agents.benchmark.env_setup import FIXED_ENV, RANDOM_ENV, env_setup_of
from reservoir_agents.benchmark.routes.selection import route_of
from reservoir_agents.benchmark.statistics import margin
from reservoir_agents.study.running.tasks import Runner, Task
from reservoir_agents.study.spec.agents import Entrant, is_built_in
from reservoir_agents.study.spec.fingerprint import resolved
from reservoir_agents.study.store.chunks import Chunk, StoredResult, stored_result
from reservoir_agents.study.store.folder import Cell, Setback, Store
from reservoir_gym._support import checks

_FEW, _MANY = 8, 64  # runs replayed: at first, and once any has differed
_STEPS = 10**7  # in one cell's first replay, if that leaves three runs
_FLIPS_PER_STEP = 1e-6  # a generous rate at which a network's rounding changes an action
_COMPARED = ("curves", "realised_regret", "arms_drawn")


def outdated_agents(
    store: Store,
    entrants: Mapping[str, Entrant],
    run: Runner,
    note: Callable[[str], None],
) -> set[str]:
    """The agents that must start afresh. Raises if one has changed that may not.

    One that failed may have been mended, and a built-in one may have been corrected.
    """
    mended = {setback.agent for setback in store.setbacks if not setback.refused}
    outdated, erratic = set[str](), set[str]()
    for label in entrants.keys() & {cell.agent for cell in store.used_cells()}:
        now, before = entrants[label].identity, store.agents[label]["identity"]
        if any(before.get(key, value) != value for key, value in now.items()):
            if label not in mended:
                raise store.changed(f"agent {label!r}", f"it was {before}, and is now {now}")
            outdated.add(label)

    stored = dict(_first_replays(store, entrants, outdated, note))
    for task, chunk in list(run([task for task, _ in stored.values()], brief=True)):
        (scenario, label), runs = task.cell, stored[task.cell][1]
        if label in outdated | erratic or not _differing(runs, task, chunk).any():
            continue
        how, repeats = _second_look(runs, task, run)
        # Version 1 stored no problem, so there an edited id of the user's looks the same.
        was = store.scenarios[scenario]
        same_problem = was.problem or was.env in (FIXED_ENV, RANDOM_ENV)
        if how is None and repeats:
            note(f"agent {label!r}: a replayed run differs, as a network's rounding allows")
        elif how is None:
            erratic.add(label)
            note(
                f"agent {label!r} does not repeat on a seed, so a small change to it would go "
                "unseen. It must take all randomness from its rng, and forget each episode"
            )
        elif label in mended or (is_built_in(entrants[label].identity) and same_problem):
            outdated.add(label)
            note(f"agent {label!r} plays otherwise now ({how}): all its runs are made afresh")
        else:
            raise store.changed(f"agent {label!r} or scenario {scenario!r}", how)
    return outdated


def _first_replays(
    store: Store,
    entrants: Mapping[str, Entrant],
    outdated: set[str],
    note: Callable[[str], None],
) -> Iterator[tuple[Cell, tuple[Task, StoredResult]]]:
    """Also in scenarios that the plan has dropped, since their runs count in the scores."""
    cells = [cell for cell in store.used_cells() if cell.agent in entrants.keys() - outdated]
    for name in dict.fromkeys(cell.scenario for cell in cells):
        scenario = store.scenarios[name]
        try:
            setup = env_setup_of(scenario.env, scenario.env_kwargs)
        except checks.ArgumentError as error:
            note(f"the runs of scenario {name!r} are kept, but cannot be replayed: {error}")
            continue
        if scenario.problem not in (None, resolved(setup)):
            raise store.changed(f"scenario {name!r}", f"{scenario.env} is another problem now")
        for cell in (cell for cell in cells if cell.scenario == name):
            if runs := stored_result(store, cell, _mended_later):
                few = int(np.clip(_STEPS // setup.problem.horizon, 3, _FEW))
                task = Task(
                    cell, _telling(runs, few), entrants[cell.agent].agent, setup, store.seed
                )
                yield cell, (task, runs)


def _mended_later(damaged: Path) -> None:
    pass


def _telling(runs: StoredResult, count: int) -> list[int]:
    """The runs that ended worst and drew most, which try the rarer branches; then a spread."""
    spread = np.linspace(len(runs.runs) - 1, 0, count - 2).astype(int)
    rows = dict.fromkeys([runs.final_regret.argmax(), runs.arms_drawn.argmax(), *spread])
    return [int(runs.runs[row]) for row in rows]


def _differing(runs: StoredResult, task: Task, chunk: Chunk | Setback) -> np.ndarray:
    rows = np.searchsorted(runs.runs, task.runs)
    return _unlike({name: getattr(runs, name)[rows] for name in _COMPARED}, chunk)


def _unlike(one: Chunk, other: Chunk | Setback) -> np.ndarray:
    if isinstance(other, Setback) or one["curves"].shape != other["curves"].shape:
        return np.ones(len(one["curves"]), bool)
    first, second = (np.column_stack([each[name] for name in _COMPARED]) for each in (one, other))
    return ~np.isclose(first, second, rtol=1e-9).all(axis=1)


def _second_look(runs: StoredResult, task: Task, run: Runner) -> tuple[str | None, bool]:
    """How the agent has changed, or None if it has not; and whether it repeats."""
    horizon = task.setup.problem.horizon
    many = int(np.clip(_STEPS // horizon, _FEW, _MANY))
    spread = runs.runs[np.linspace(0, len(runs.runs) - 1, many).astype(int)].tolist()
    task = task._replace(runs=sorted({*task.runs, *spread}))
    # The second time backwards, to show up an agent that carries something from run to run.
    ((_, first),) = run([task], brief=True)
    ((_, second),) = run([task._replace(runs=task.runs[::-1])], brief=True)
    if isinstance(first, Setback) or isinstance(second, Setback):
        return f"it no longer plays there: {first if isinstance(first, Setback) else second}", True
    rounding = 0.0
    if route_of(task.agent, task.setup).is_network:
        rounding = min(1 + len(task.runs) * horizon * _FLIPS_PER_STEP, len(task.runs) / 4)
    before = runs.final_regret[np.searchsorted(runs.runs, task.runs)]
    now, differing = first["curves"][:, -1], _differing(runs, task, first).sum()
    how = f"{differing} of {len(now)} replayed runs differ, and their mean pseudo-regret "
    how += f"is {now.mean():.4g} where it was {before.mean():.4g}"
    if _unlike({name: second[name][::-1] for name in _COMPARED}, first).sum() <= rounding:
        return how if differing > rounding else None, True
    # Only the evenly spread runs are a fair sample, and only a clear shift is a change.
    shift = (now - before)[np.isin(task.runs, spread)]
    return how if abs(shift.mean()) > 2 * margin(shift) else None, False
