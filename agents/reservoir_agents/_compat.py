"""What keeps programs and pickles from earlier releases working.

The releases are the commits 1cec572 (the first) and 6fb33e5 (the second). Every layer may import
this module, so it imports all but `_support` only inside its functions.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from reservoir_gym._support.moved_modules import MovedModules

if TYPE_CHECKING:
    from reservoir_agents.protocol import Knowledge
    from reservoir_agents.study.store.chunks import StoredResult

OLD_MODULES = MovedModules(
    "reservoir_agents",
    modules={
        # Those of the first release that the second had already lost.
        "baselines.compiled": "baselines.shared.compiled_agent",
        "baselines.floors": "baselines.always_new",
        "baselines.pools": "baselines.shared.pool",
        "benchmark.comparison": "comparison.comparison",
        "learning.sb3_agent": "adapters.sb3.agent",
        "plots": "comparison.plots",
        "study.results": "study.scoring.results",
        "tables": "comparison.tables",
        # Those of the second.
        "baselines.base": "baselines.shared.compiled_agent",
        "baselines.dice": "baselines.shared.random_stream",
        "baselines.gammas": "baselines.shared.gamma_variates",
        "baselines.hypotheses": "baselines.posterior.hypotheses",
        "baselines.index": "baselines.shared.index",
        "baselines.pool": "baselines.shared.pool",
        "baselines.ucb": "baselines.shared.ucb",
        "benchmark.arena": "wrapped.env_setup",
        "benchmark.batched": "benchmark.routes.batched",
        "benchmark.compiled": "benchmark.routes.compiled",
        "benchmark.exported": "benchmark.routes.exported",
        "benchmark.packing": "benchmark.pickling",
        "benchmark.scorecard": "benchmark.recorder",
        "benchmark.storable": "benchmark.env_kwargs_json",
        "built_in": "registry.built_in",
        "cli.words": "cli.shell_words",
        "extras": "_support.extras",
        "files": "_support.folders",
        "policies.exported": "adapters.exported",
        "policies.features": "networks.features",
        "policies.normalizer": "wrapped.normalizer",
        "policies.sb3": "adapters.sb3.agent",
        "policies.sb3_past": "adapters.sb3.training_env",
        "policies.stepping": "networks.compiled",
        "reporting": "comparison",
        "reporting.comparison": "comparison.comparison",
        "reporting.latex": "comparison.latex",
        "reporting.plots": "comparison.plots",
        "reporting.rule": "rule.switching",
        "reporting.summary": "comparison.summary",
        "reporting.tables": "comparison.tables",
        "study.cluster": "study.running.cluster",
        "study.entrant": "study.spec.agents",
        "study.leaderboard": "study.report.leaderboard",
        "study.overview": "study.report.overview",
        "study.plan": "study.spec.plan",
        "study.replay": "study.running.replay",
        "study.resampling": "study.scoring.bootstrap",
        "study.resolved": "study.spec.fingerprint",
        "study.scores": "study.scoring.results",
        "study.shipping": "study.running.user_modules",
        "study.stored": "study.store.chunks",
        "study.tasks": "study.running.tasks",
        "wrapping": "wrapped.layers",
        # Those of the third.
        "benchmark.env_setup": "wrapped.env_setup",
        "benchmark.failures": "adapters.failures",
        "benchmark.rehearsal": "checking",
        "benchmark.rehearsal.check": "checking.check_agent",
        "benchmark.seeds": "_support.seeds",
        "policies": "adapters",
        "policies.agent": "adapters.policy",
        "policies.batches": "wrapped.batches",
        "policies.calling": "adapters.calling",
        "policies.function": "adapters.function",
        "policies.models": "adapters.sb3",
        "policies.models.agent": "adapters.sb3.agent",
        "policies.models.normalizer": "wrapped.normalizer",
        "policies.models.training_env": "adapters.sb3.training_env",
        "policies.models.vec_wrappers": "wrapped.vec_wrappers",
        "policies.outputs": "adapters.outputs",
        "policies.slot_network": "networks",
        "policies.slot_network.compiled": "networks.compiled",
        "policies.slot_network.exported": "adapters.exported",
        "policies.slot_network.features": "networks.features",
        "policies.slot_network.torch_module": "networks.torch_module",
        "policies.wrapped": "wrapped",
        "policies.wrapped.interface": "wrapped.interface",
    },
    names={
        "baselines.floors:RandomAgent": "baselines.random:RandomAgent",
        "baselines.pools:PoolGreedy": "baselines.pool_greedy:PoolGreedy",
        "baselines.pools:PoolThompson": "baselines.pool_thompson:PoolThompson",
        "baselines.pools:PoolUCB": "baselines.pool_ucb:PoolUCB",
        "benchmark.comparison:Summary": "comparison.summary:Summary",
        "policies.sb3_past:Past": "adapters.sb3.training_env:TrainingEnv",
        "policies.slot_network:SlotNetwork": "networks.torch_module:SlotNetwork",
        "registry:AGENTS": "registry.built_in:AGENTS",
        "registry:make_agent": "registry.building:make_agent",
        "study.report:write_report": "study.report.page:write_report",
        "study.results:CellRuns": "_compat:ReleasedCellRuns",
        "study.running:run_study": "study.running.run:run_study",
        "study.store:Cell": "study.store.folder:Cell",
        "study.store:Setback": "study.store.folder:Setback",
        "study.store:Store": "study.store.folder:Store",
        "wrapping:Effect": "wrapped.interface:EnvInterface",
    },
)


class RememberHook:
    """The first release's name for a compiled agent's `start`.

    Episodes begin through `remember`, so a subclass may override either.
    """

    start: Callable[..., Any]

    def remember(self, key: np.uint64, knowledge: Knowledge) -> Any:
        """Make the agent's memory for a new episode, by calling `start`.

        Args:
            key: Seeds the agent's own random numbers.
            knowledge: What the agent is told of the episode.

        Returns:
            What `start` returns.
        """
        return self.start(key, knowledge)


class UnenforcedLimit(int):
    """A `max_types` that programs can read, and for which no instance is refused."""


class MaxTypesOfPosterior:
    """`Posterior.max_types`. The agent assumes two types, and plays any instance all the same."""

    max_types: int = UnenforcedLimit(2)


class ReleasedCellRuns:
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
        yardsticks: np.ndarray,
    ) -> StoredResult:
        """Return the runs, with NaN for each figure that the first release did not keep."""
        from reservoir_agents.study.store.chunks import StoredResult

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
            yardsticks=yardsticks,
            stakes=unknown,
            population_tops=unknown,
        )


def current_vec_env_state(state: dict[str, Any]) -> dict[str, Any]:
    """Return a pickled `ReservoirVecEnv`'s attributes as this release has them."""
    from reservoir_gym.envs.info import INFO_KEYS

    return {"batch": state["core"].batch, "_info_keys": list(INFO_KEYS)} | state
