"""Agents for the reservoir bandit, and the benchmark that compares yours with them.

Start with `compare`, which plays several agents on the same seeds, or `evaluate` for one. An agent
is a built-in name, a function of observations and masks, an `Agent`, a `BatchAgent`, or a trained
model: see `make_agent`. `reservoir_agents.learning` trains policies, and `reservoir_agents.study`
runs suites and sweeps. `record` makes datasets, and `LiveRun` lets an agent run real arms.

Example:
    >>> from reservoir_agents import compare
    >>> comparison = compare(["alg1", "alg2-tuned"], runs=50)
    >>> comparison["alg2-tuned"].mean < comparison["alg2"].mean
    True
"""

from typing import TYPE_CHECKING

from reservoir_agents import _compat
from reservoir_gym._support.lazy_imports import LazyNames

if TYPE_CHECKING:
    from reservoir_agents.adapters.failures import AgentError
    from reservoir_agents.baselines.alg1 import ALG1
    from reservoir_agents.baselines.alg2 import ALG2
    from reservoir_agents.baselines.posterior import Posterior, Prior
    from reservoir_agents.benchmark.episode import Episode, run_episode
    from reservoir_agents.benchmark.evaluation import evaluate
    from reservoir_agents.benchmark.result import Result
    from reservoir_agents.benchmark.statistics import Estimate
    from reservoir_agents.checking.check_agent import AgentCheck, check_agent
    from reservoir_agents.comparison.comparison import Comparison, compare
    from reservoir_agents.datasets.dataset import Dataset
    from reservoir_agents.datasets.recording import record
    from reservoir_agents.live.best import BestArm
    from reservoir_agents.live.run import LiveRun, Pull
    from reservoir_agents.protocol import Agent, BatchAgent, CannotPlay, Knowledge, agent_rng
    from reservoir_agents.registry.building import make_agent
    from reservoir_agents.registry.methods import Method
    from reservoir_agents.rule.switching import Rule, switching_rule

__all__ = [
    "ALG1",
    "ALG2",
    "Agent",
    "AgentCheck",
    "AgentError",
    "BatchAgent",
    "BestArm",
    "CannotPlay",
    "Comparison",
    "Dataset",
    "Episode",
    "Estimate",
    "Knowledge",
    "LiveRun",
    "Method",
    "Posterior",
    "Prior",
    "Pull",
    "Result",
    "Rule",
    "agent_rng",
    "check_agent",
    "compare",
    "evaluate",
    "make_agent",
    "record",
    "run_episode",
    "switching_rule",
]

_lazy = LazyNames(
    __name__,
    {
        "ALG1": "baselines.alg1",
        "ALG2": "baselines.alg2",
        "Agent": "protocol",
        "AgentCheck": "checking.check_agent",
        "AgentError": "adapters.failures",
        "BatchAgent": "protocol",
        "BestArm": "live.best",
        "CannotPlay": "protocol",
        "Comparison": "comparison.comparison",
        "Dataset": "datasets.dataset",
        "Episode": "benchmark.episode",
        "Estimate": "benchmark.statistics",
        "Knowledge": "protocol",
        "LiveRun": "live.run",
        "Method": "registry.methods",
        "Posterior": "baselines.posterior",
        "Prior": "baselines.posterior",
        "Pull": "live.run",
        "Result": "benchmark.result",
        "Rule": "rule.switching",
        "agent_rng": "protocol",
        "check_agent": "checking.check_agent",
        "compare": "comparison.comparison",
        "evaluate": "benchmark.evaluation",
        "make_agent": "registry.building",
        "record": "datasets.recording",
        "run_episode": "benchmark.episode",
        "switching_rule": "rule.switching",
    },
)
__getattr__ = _lazy.load
__dir__ = _lazy.names
_compat.OLD_MODULES.install()
