"""The regrets of always-new and the oracle, between which a run is scored.

They take longer to work out than most agents take to play, so a study does it once for all agents.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reservoir_agents._support.seeds import first_keys, run_seed
from reservoir_agents.baselines.always_new import AlwaysNew
from reservoir_agents.baselines.oracle import Oracle
from reservoir_agents.baselines.shared.adapter import CompiledAdapter
from reservoir_agents.benchmark.routes.selection import play_runs
from reservoir_agents.checking.plan import PlayPlan
from reservoir_agents.study.running.tasks import Outcome, failure_in, failure_of, timed
from reservoir_agents.study.store.chunks import REFERENCE_REGRETS, StoredResult, anchors_of
from reservoir_agents.study.store.folder import Cell, Failure, Store
from reservoir_agents.wrapped.env_setup import EnvSetup
from reservoir_gym._support.safe_text import in_quotes
from reservoir_gym.envs.batch import instances_of
from reservoir_gym.problem.instance import Instance

ANCHORS = "always-new and the oracle"  # stands in the place of an agent's label
_INSTANCES_PER_CHUNK = 3000  # some seconds of work
_VARIANT_STEPS_PER_CHUNK = 10**5
_RELEASES_WITH_BARE_ANCHORS = ("0.1.0", "0.3.0")
_RUNS_CHECKED = 20


class AnchorTask(NamedTuple):
    """The anchors of some runs of one scenario.

    Attributes:
        scenario: The scenario's label.
        runs: The runs' numbers.
        setup: The scenario's env, without any wrappers.
        seed: The study's seed.
    """

    scenario: str
    runs: Sequence[int]
    setup: EnvSetup
    seed: int

    @property
    def cell(self) -> Cell:
        """The scenario, with `ANCHORS` for its agent."""
        return Cell(self.scenario, ANCHORS)

    @property
    def size_in_chunks(self) -> float:
        """The amount of work, where a full chunk takes some seconds."""
        problem = self.setup.problem
        if self.setup.variant:
            return len(self.runs) * problem.horizon / _VARIANT_STEPS_PER_CHUNK
        instances = 1 if isinstance(problem.source, Instance) else len(self.runs)
        return instances / _INSTANCES_PER_CHUNK

    @property
    def in_threads(self) -> bool:
        """Whether it calls no code of the user's, so that it may run beside others in a process."""
        return self.setup.wrapped is None

    def play(self) -> Outcome:
        """Work out the anchors. An error is returned, and not raised."""
        started = time.perf_counter()
        problem = self.setup.problem
        seeds = [run_seed(self.seed, run) for run in self.runs]
        try:
            if isinstance(problem.source, Instance):
                instances = [problem.source] * len(seeds)
            else:
                instances = instances_of(problem, first_keys(seeds))
            anchors = anchors_of(instances, problem.horizon)
            if self.setup.variant:
                anchors[REFERENCE_REGRETS] += _change_by_variant(self.setup, seeds)
        except Exception as error:
            return failure_of(error, self.cell, self.runs)
        return timed(anchors, started)

    def failed(self, reason: str) -> Failure:
        """Return the failure for a failure that no single run is known to have caused."""
        return failure_in(self.cell, self.runs, reason)


def check_stored_anchors(
    store: Store, scenario: str, setup: EnvSetup, stored: StoredResult
) -> None:
    """Refuse to add to a variant's runs that an old release scored by the bare env's anchors."""
    releases = {versions.get("reservoir-gym") for versions in store.versions}
    if not setup.variant or releases.isdisjoint(_RELEASES_WITH_BARE_ANCHORS):
        return
    runs = stored.runs[:_RUNS_CHECKED].tolist()
    anchors = AnchorTask(scenario, runs, setup.bare(), store.seed).play()
    if isinstance(anchors, Failure) or not np.allclose(
        anchors[REFERENCE_REGRETS], stored.reference_regrets[: len(runs)]
    ):
        name = type(setup.variant).__name__
        how = f"those were scored as if {name} had the bare env's rules"
        raise store.change_error(f"the scale of scenario {in_quotes(scenario)}", how)


def _change_by_variant(setup: EnvSetup, seeds: list[int]) -> np.ndarray:
    """Play both anchors with a variant's rules and without, and return the difference by run.

    Added to the exact regrets, this has the mean of the anchors' regrets on the variant, with less
    noise. A variant that does not change their play keeps the exact ones.
    """
    plain = EnvSetup(setup.problem)
    differences = [
        play_runs(PlayPlan(CompiledAdapter(anchor), setup), seeds).final_regret
        - play_runs(PlayPlan(CompiledAdapter(anchor), plain), seeds).final_regret
        for anchor in (AlwaysNew(), Oracle())
    ]
    return np.column_stack(differences)
