"""The adapter of a compiled agent, whose episodes the benchmark can play in one call."""

from typing import Self

from reservoir_agents.adapters.agent import AgentAdapter
from reservoir_agents.baselines.shared.compiled_agent import CompiledAgent
from reservoir_agents.wrapped.env_setup import EnvSetup
from reservoir_gym._support.user_warnings import is_our_module


class CompiledAdapter(AgentAdapter):
    """An agent that steps by its kernels. They read no observation, so no wrapper concerns it."""

    agent: CompiledAgent
    plays_bare_env = True
    _has_left_wrappers = False

    def __init__(self, agent: CompiledAgent) -> None:
        super().__init__(agent)
        self.built_in = is_our_module(type(agent).__module__)

    @property
    def user_objects(self) -> list[object]:
        """Nothing, since a kernel can change only the memory that it is given."""
        return []

    def on_env(self, setup: EnvSetup) -> tuple[Self, EnvSetup]:
        """Leave the wrappers out."""
        bare = setup.bare()
        has_left_wrappers = setup.wrapped is not None and bare.wrapped is None
        return self.with_attributes(_has_left_wrappers=has_left_wrappers), bare

    def describe(self) -> list[str]:
        """Say that its kernels play, and whether that leaves wrappers out."""
        wrappers = ["without the env's wrappers"] if self._has_left_wrappers else []
        return ["its own kernels", *wrappers]


def steps_by_its_kernels(agent: CompiledAgent) -> bool:
    """Tell a compiled agent from a subclass that steps in its own way."""
    return all(
        getattr(getattr(agent, name), "__func__", None) is getattr(CompiledAgent, name)
        for name in ("reset", "act", "observe")
    )
