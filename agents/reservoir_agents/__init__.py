"""Who plays the reservoir bandit: baselines, learned policies, and the means to compare them."""

from typing import TYPE_CHECKING

from reservoir_gym.lazy import lazy_names

if TYPE_CHECKING:
    from reservoir_agents.baselines.alg1 import ALG1
    from reservoir_agents.baselines.alg2 import ALG2
    from reservoir_agents.baselines.posterior import Posterior, Prior
    from reservoir_agents.benchmark.episode import AgentError, Episode, run_episode
    from reservoir_agents.benchmark.evaluation import evaluate
    from reservoir_agents.benchmark.result import Estimate, Result
    from reservoir_agents.protocol import Agent, CannotPlay, Knowledge, agent_rng
    from reservoir_agents.registry import make_agent

__all__ = [
    "ALG1",
    "ALG2",
    "Agent",
    "AgentError",
    "CannotPlay",
    "Episode",
    "Estimate",
    "Knowledge",
    "Posterior",
    "Prior",
    "Result",
    "agent_rng",
    "evaluate",
    "make_agent",
    "run_episode",
]

__getattr__ = lazy_names(
    __name__,
    {
        "ALG1": "baselines.alg1",
        "ALG2": "baselines.alg2",
        "Agent": "protocol",
        "AgentError": "benchmark.episode",
        "CannotPlay": "protocol",
        "Episode": "benchmark.episode",
        "Estimate": "benchmark.result",
        "Knowledge": "protocol",
        "Posterior": "baselines.posterior",
        "Prior": "baselines.posterior",
        "Result": "benchmark.result",
        "agent_rng": "protocol",
        "evaluate": "benchmark.evaluation",
        "make_agent": "registry",
        "run_episode": "benchmark.episode",
    },
)
