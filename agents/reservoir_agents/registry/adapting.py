"""The options `greedy` and `outputs`, when they are given for several agents at once."""

from collections.abc import Mapping

from reservoir_agents.adapters.function import FunctionAgent
from reservoir_agents.adapters.outputs import checked_output_kind
from reservoir_agents.adapters.policy import PolicyAgent
from reservoir_agents.protocol import AnyAgent
from reservoir_gym._support import checks


def with_play_options(
    agents: Mapping[str, AnyAgent], greedy: bool = False, outputs: str | None = None
) -> dict[str, AnyAgent]:
    """Give the options to each agent that has them. A function's own `outputs` stay."""
    changed = dict(agents)
    if checks.boolean("greedy", greedy):
        for label, agent in agents.items():
            if isinstance(agent, PolicyAgent):
                changed[label] = agent.with_attributes(greedy=True)
    if (kind := checked_output_kind(outputs)) is None:
        return changed
    functions = {
        label: agent.with_attributes(outputs=kind)
        for label, agent in changed.items()
        if isinstance(agent, FunctionAgent) and agent.outputs in (None, kind)
    }
    has_q_network = kind == "values" and any(
        getattr(x, "has_q_values", False) for x in agents.values()
    )
    if not (functions or has_q_network):
        allowed = "left out unless an agent is a function or a module that has not named its own"
        raise checks.refusal("outputs", outputs, allowed)
    return changed | functions
