"""From an agent of any kind to its adapter, with the options `greedy` and `outputs`."""

from collections.abc import Mapping

from reservoir_agents.adapters.agent import AgentAdapter
from reservoir_agents.adapters.base import Adapter
from reservoir_agents.adapters.batch_agent import BatchAgentAdapter
from reservoir_agents.adapters.outputs import checked_output_kind
from reservoir_agents.baselines.shared.adapter import CompiledAdapter, steps_by_its_kernels
from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent
from reservoir_agents.protocol import AnyAgent, is_agent, is_batch_agent
from reservoir_agents.registry.building import AgentSpec, make_agent, name_of
from reservoir_gym._support import checks
from reservoir_gym._support.user_warnings import warn


def adapter_of(spec: AgentSpec, greedy: bool = False, outputs: str | None = None) -> Adapter:
    """Build anything that `make_agent` takes, and put it behind the one interface."""
    name = name_of(spec)
    return with_play_options({name: adapted(make_agent(spec))}, greedy, outputs)[name]


def adapted(agent: AnyAgent, for_one_run: bool = False) -> Adapter:
    """Return an agent's adapter. An agent of both kinds plays batches, unless `for_one_run`."""
    if isinstance(agent, Adapter):
        return agent
    if isinstance(agent, CompiledAgent) and steps_by_its_kernels(agent):
        return CompiledAdapter(agent)
    if is_batch_agent(agent) and not (for_one_run and is_agent(agent)):
        return BatchAgentAdapter(agent)
    assert is_agent(agent)
    return AgentAdapter(agent)


def with_play_options(
    adapters: Mapping[str, Adapter], greedy: bool = False, outputs: str | None = None
) -> dict[str, Adapter]:
    """Give the options to each agent that has them. An agent's own `outputs` stay."""
    changed = dict(adapters)
    if checks.boolean("greedy", greedy):
        greedy_ones = {label: x for label in changed if (x := changed[label].made_greedy())}
        # Beside a policy that is greedy, the built-in rules are plainly not meant.
        ignoring = [
            repr(label)
            for label, each in changed.items()
            if label not in greedy_ones and not (greedy_ones and each.built_in)
        ]
        if ignoring:
            names = ", ".join(ignoring)
            warn(f"greedy=True has no effect on {names}: it is for agents that return scores")
        changed |= greedy_ones
    if kind := checked_output_kind(outputs):
        told = {label: x for label in changed if (x := changed[label].with_outputs(kind))}
        if not told:
            allowed = "left out unless an agent returns an array whose kind it has not named"
            raise checks.refusal("outputs", outputs, allowed)
        changed |= told
    return changed
