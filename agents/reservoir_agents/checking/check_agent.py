"""`check_agent`: the rehearsal by itself."""

from collections.abc import Mapping
from dataclasses import dataclass

from reservoir_agents._support.seeds import run_seed
from reservoir_agents.adapters.outputs import OutputKind
from reservoir_agents.benchmark.rehearsal.casting import rehearse, warn_of_findings
from reservoir_agents.registry.building import AgentSpec, make_agent, name_of
from reservoir_agents.registry.play_options import with_play_options
from reservoir_agents.wrapped.env_setup import FIXED_ENV, EnvLike, env_setup_of
from reservoir_gym._support import checks
from reservoir_gym._support.safe_text import encodable

_RUNS = 1000  # the rehearsal is that of an evaluation of this many


@dataclass(frozen=True, repr=False)
class AgentCheck:
    """What `check_agent` has found. Print it to read that.

    Attributes:
        agent: The agent's name.
        played: How `evaluate` would play it, in one line. It is empty for a built-in agent.
        findings: Each thing that `evaluate` would warn of, with its remedy.
    """

    agent: str
    played: str
    findings: tuple[str, ...]

    def __repr__(self) -> str:
        lines = [f"{self.agent} plays: {self.played or 'built in'}"]
        lines += [f"- {finding}" for finding in self.findings] or ["Nothing is amiss."]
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

    This is the rehearsal that `evaluate`, `compare` and studies make before they score an agent.
    Like Gymnasium's `check_env`, it warns of each doubt and raises if the agent cannot play.

    Args:
        agent: An agent, or anything that `make_agent` takes.
        env: An env id, an env, or a function that makes one, as for `evaluate`.
        env_kwargs: The env's arguments, if `env` is an id or a function.
        seed: The rehearsed runs are the first of an evaluation with this seed.
        greedy: Whether a model takes its most likely action, in place of sampling one.
        outputs: What a function returns: "actions", "logits", "probabilities" or "values".

    Returns:
        The line that a comparison would show for the agent, and the findings.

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
    built = with_play_options({name: make_agent(agent)}, greedy, outputs)[name]
    player = rehearse(built, setup, [run_seed(seed, run) for run in range(_RUNS)])
    warn_of_findings(name, player)
    return AgentCheck(name, player.played, player.findings)
