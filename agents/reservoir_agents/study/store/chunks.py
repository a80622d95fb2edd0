"""One agent's runs in one scenario, as they go into a study's folder and come out of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from reservoir_agents._support.seeds import first_keys
from reservoir_agents.benchmark.result import PER_RUN, Result
from reservoir_agents.study.spec.plan import Scenario
from reservoir_agents.study.store.folder import Cell, Chunk, Store
from reservoir_agents.wrapped.env_setup import env_setup_of
from reservoir_gym._support.safe_text import in_quotes
from reservoir_gym._support.user_warnings import warn
from reservoir_gym.envs.batch import instances_of
from reservoir_gym.problem.instance import Instance
from reservoir_gym.theory import always_new_regret, oracle_regret

# An oracle that beats always-new by less than this share leaves no scale to score agents on.
NEGLIGIBLE_SPAN = 1e-12
REFERENCE_REGRETS = "yardsticks"  # the name under which a chunk stores them
ANCHOR_ARRAYS = (REFERENCE_REGRETS, "stakes", "population_tops")
_ALWAYS_NEW = 0  # its column in `reference_regrets`


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StoredResult(Result):
    """A `Result` that was read from a study's folder. Its `instances` are empty.

    Attributes:
        runs: The runs' numbers, in rising order.
        reference_regrets: For each run, the exact expected pseudo-regret of always-new and of the
            oracle.
        stakes: For each run, the regret of never finding a good arm.
        population_tops: For each run, the best mean of its population, or NaN if it had types.
    """

    runs: np.ndarray
    reference_regrets: np.ndarray
    stakes: np.ndarray
    population_tops: np.ndarray

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"reference_regrets": state.pop(REFERENCE_REGRETS, None), **state})

    @property
    def yardsticks(self) -> np.ndarray:
        """The released name of `reference_regrets`."""
        return self.reference_regrets

    @property
    def tops(self) -> np.ndarray:
        """For each run, the best mean of its population, or NaN if it had types."""
        return self.population_tops

    @property
    def stake(self) -> float:
        """The mean regret of a run that never finds a good arm."""
        # Chunks of version 1 have NaN for stakes, and always-new's regret stands in.
        return float(np.fmax(self.stakes, self.reference_regrets[:, _ALWAYS_NEW]).mean())

    def scores(self) -> np.ndarray:
        """Return a value for each run, whose mean is the linear score.

        The score is 0 for always-new and 1 for the oracle. It is a ratio of two means over the
        same runs, and these values are its linear expansion (the delta method), so their spread
        takes in the noise of the denominator too.

        Returns:
            One value for each run. All are NaN if the oracle is no better than always-new.
        """
        always_new, oracle = self.reference_regrets.T
        gain = always_new - self.final_regret
        span = always_new - oracle
        if span.mean() <= NEGLIGIBLE_SPAN * always_new.mean():
            return np.full(len(span), math.nan)
        score = gain.mean() / span.mean()
        return score + (gain - score * span) / span.mean()


def chunk_of(result: Result) -> Chunk:
    """Return the arrays that a study stores of a result, beside those of `anchors_of`."""
    names = ("knows", "played", "steps", *PER_RUN)
    return {name: np.asarray(getattr(result, name)) for name in names}


def anchors_of(instances: list[Instance], horizon: int) -> Chunk:
    """Return the `ANCHOR_ARRAYS` of some runs, which are the same for all agents."""
    # One instance is finished before the next, while its population's tables are still cached.
    metrics = {
        instance: (
            always_new_regret(instance, horizon),
            oracle_regret(instance, horizon),
            horizon * instance.shortfall,
            instance.top if instance.population else math.nan,
        )
        for instance in set(instances)
    }
    by_run = np.array([metrics[instance] for instance in instances])
    return {
        REFERENCE_REGRETS: by_run[:, :2],
        "stakes": by_run[:, 2],
        "population_tops": by_run[:, 3],
    }


def read_cell(
    store: Store, cell: Cell, damaged: Callable[[Path], None], run_limit: float = math.inf
) -> StoredResult | None:
    """Join a cell's chunks into one result.

    Args:
        store: The study's folder.
        cell: The scenario and the agent.
        damaged: Called with the path of each chunk that is damaged, and so left out.
        run_limit: Only the runs with lower numbers are read.

    Returns:
        The runs in order of their numbers, or None if there are none.
    """
    chunks = list(store.chunks(cell, damaged))
    numbers, rows = np.unique([run for runs, _ in chunks for run in runs], return_index=True)
    wanted = numbers < run_limit
    if not wanted.any():
        return None
    rows = rows[wanted]
    arrays: dict[str, Any] = {
        name: _joined(chunks, name)[rows] for name in (*PER_RUN, *ANCHOR_ARRAYS)
    }
    scenario = store.scenarios[cell.scenario]
    if (_joined(chunks, "version")[rows] == 1).any():
        _correct_reference_regrets(cell.scenario, scenario, arrays)
    arrays["reference_regrets"] = arrays.pop(REFERENCE_REGRETS)

    _, last_chunk = chunks[-1]
    slots_asked = (scenario.problem or {}).get("max_arms")
    return StoredResult(
        agent=cell.agent,
        knows=str(last_chunk.get("knows", store.agents[cell.agent]["knows"])),
        played=" | ".join(
            dict.fromkeys(str(chunk["played"]) for _, chunk in chunks if "played" in chunk)
        ),
        steps=last_chunk["steps"],
        instances=[],
        max_arms=int(np.nan_to_num(arrays["slots"]).max()),
        slots_asked=slots_asked if isinstance(slots_asked, int) else None,
        runs=numbers[wanted],
        **arrays,
    )


def _joined(chunks: list[tuple[range, Chunk]], name: str) -> np.ndarray:
    """Concatenate one array of all chunks, with NaN for chunks that are older than that array."""
    return np.concatenate([chunk.get(name, np.full(len(runs), math.nan)) for runs, chunk in chunks])


def _correct_reference_regrets(label: str, scenario: Scenario, arrays: Chunk) -> None:
    """Replace the reference regrets of version 1, whose oracle was not optimal beyond two types."""
    env = scenario.env.rpartition(":")[2]  # opening a folder must import nothing that it names
    if env in gymnasium.registry:
        problem = env_setup_of(env, scenario.env_kwargs).problem
        instances = instances_of(problem, first_keys(arrays["seeds"].tolist()))
        if all(instance.type_count == 2 for instance in instances):
            return
        corrected = anchors_of(instances, problem.horizon)[REFERENCE_REGRETS]
        stored = arrays[REFERENCE_REGRETS]
        # Always-new's regret was right, so it tells whether the id still poses the same problem.
        if np.allclose(corrected[:, _ALWAYS_NEW], stored[:, _ALWAYS_NEW]):
            arrays[REFERENCE_REGRETS] = corrected
            return
    warn(
        f"if scenario {in_quotes(label)} has more than two types, its scores are too high: "
        f"register {env} as it was when the runs were made, and open the study again"
    )


class FirstReleaseRuns:
    """Unpickles the first release's runs of one agent in one scenario, as a `StoredResult`."""

    def __new__(  # type: ignore[misc]
        cls,
        knows: str,
        steps: np.ndarray,
        runs: np.ndarray,
        seeds: list[int],
        curves: np.ndarray,
        realised_regret: np.ndarray,
        arms_drawn: np.ndarray,
        invalid_actions: np.ndarray,
        reference_regrets: np.ndarray,
    ) -> StoredResult:
        """Return the runs, with NaN for each metric that the first release did not keep."""
        unknown = np.full(len(runs), np.nan)
        return StoredResult(
            agent="",
            knows=knows,
            seeds=seeds,
            steps=steps,
            curves=curves,
            realised_regret=realised_regret,
            arms_drawn=arms_drawn,
            invalid_actions=invalid_actions,
            instances=[],
            max_arms=0,
            slots=unknown,
            runs=runs,
            reference_regrets=reference_regrets,
            stakes=unknown,
            population_tops=unknown,
        )
