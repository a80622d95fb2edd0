"""`check_agent`: the check by itself."""

from collections.abc import Mapping
from dataclasses import dataclass

from reservoir_agents._support.seeds import run_seed
from reservoir_agents.adapters.outputs import OutputKind
from reservoir_agents.checking.planning import announce, make_plan
from reservoir_agents.registry.adapting import adapter_of
from reservoir_agents.registry.building import AgentSpec, name_of
from reservoir_agents.wrapped.env_setup import FIXED_ENV, EnvLike, env_setup_of
from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import encodable

_RUNS = 1000  # the check is that of an evaluation of this many


@dataclass(frozen=True, repr=False)
class AgentCheck:
    """What `check_agent` has found. Print it to read that.

    Attributes:
        agent: The agent's name.
        played: How `evaluate` would play it, in one line. It is empty for a built-in agent.
        findings: The same as `warnings`.
    """

    agent: str
    played: str
    findings: tuple[str, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each thing that `evaluate` would warn of, with its remedy."""
        return self.findings

    def __repr__(self) -> str:
        lines = [f"{self.agent} plays: {self.played or 'built in'}"]
        lines += [f"- {warning}" for warning in self.warnings] or ["Nothing is amiss."]
        return encodable("\n".join(lines))


def check_agent(
    agent: AgentSpec,
    env: EnvLike = FIXED_ENV,
    env_kwargs: Mapping[str, object] | None = None,
    *,
    seed: int = 0,
    greedy: bool = False,
    outputs: OutputKind | None = None,
) -> AgentCheck:
    """Try an agent on a few short runs, and tell how it would be played and what is amiss.

    This is the check that `evaluate`, `compare` and studies make before they score an agent.
    Like Gymnasium's `check_env`, it gives each warning, and raises if the agent cannot play. It
    calls only copies of the agent, at most 1,500 times.

    Args:
        agent: An agent, or anything that `make_agent` takes.
        env: An env id, an env, or a function that makes one, as for `evaluate`.
        env_kwargs: The env's arguments, if `env` is an id or a function.
        seed: The runs that are tried are the first of an evaluation with this seed.
        greedy: Whether a model takes its most likely action, in place of sampling one.
        outputs: What a function returns: "actions", "logits", "probabilities" or "values".

    Returns:
        The line that a comparison would show for the agent, and the warnings.

    Raises:
        ValueError: If an argument is wrong.
        CannotPlay: If the agent refuses the env, or cannot be played rightly in any way.
        AgentError: If the agent raises, or chooses an action that the env refuses.

    Example:
        >>> def at_random(observations, masks):
        ...     return 0.0 * masks
        >>> check_agent(at_random)
        at_random plays: logits, masked, sampled
        Nothing is amiss.
    """
    seed = checks.whole_number("seed", seed, 0)
    setup = env_setup_of(env, env_kwargs)
    name = name_of(agent)
    seeds = [run_seed(seed, run) for run in range(_RUNS)]
    plan = make_plan(adapter_of(agent, greedy, outputs), setup, seeds)
    announce(name, plan)
    return AgentCheck(name, plan.played, plan.warnings)
