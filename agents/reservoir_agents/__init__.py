"""Who plays the reservoir bandit: baselines, learned policies, and the means to compare them."""

from typing import TYPE_CHECKING

from reservoir_gym._support.lazy_imports import lazy_names

if TYPE_CHECKING:
    from reservoir_agents.baselines.alg1 import ALG1
    from reservoir_agents.baselines.alg2 import ALG2
    from reservoir_agents.baselines.posterior import Posterior, Prior
    from reservoir_agents.benchmark.episode import Episode, run_episode
    from reservoir_agents.benchmark.evaluation import evaluate
    from reservoir_agents.benchmark.failures import AgentError
    from reservoir_agents.benchmark.result import Result
    from reservoir_agents.benchmark.statistics import Estimate
    from reservoir_agents.comparison.comparison import Comparison, compare
    from reservoir_agents.protocol import Agent, BatchAgent, CannotPlay, Knowledge, agent_rng
    from reservoir_agents.registry.building import make_agent
    from reservoir_agents.rule.switching import Rule, switching_rule


__all__ = [
    "ALG1", "ALG2", "Agent", "AgentError", "BatchAgent", "CannotPlay", "Comparison", "Episode",
    "Estimate", "Knowledge", "Posterior", "Prior", "Result", "Rule", "agent_rng", "compare",
    "evaluate", "make_agent", "run_episode", "switching_rule",
]  # fmt: skip

_HOMES = {
    "baselines.alg1": "ALG1",
    "baselines.alg2": "ALG2",
    "baselines.posterior": "Posterior Prior",
    "benchmark.episode": "Episode run_episode",
    "benchmark.failures": "AgentError",
    "benchmark.evaluation": "evaluate",
    "benchmark.result": "Result",
    "benchmark.statistics": "Estimate",
    "protocol": "Agent BatchAgent CannotPlay Knowledge agent_rng",
    "registry.building": "make_agent",
    "comparison.comparison": "Comparison compare",
    "rule.switching": "Rule switching_rule",
}
__getattr__ = lazy_names(__name__, _HOMES)
