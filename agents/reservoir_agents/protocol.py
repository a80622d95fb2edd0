"""What an agent is, and what it may be told."""

from collections.abc import Collection
from typing import Any, Protocol

import numpy as np

from reservoir_gym import checks
from reservoir_gym.batch import Batch
from reservoir_gym.instance import Alpha

FACTS = ("horizon", "gap", "c", "means", "alpha", "types")
AGENT_STREAM = (0xA6E27,)  # far from the children that `rng.spawn` would give the env


class CannotPlay(checks.ArgumentError):
    """An agent refuses an instance, and says why."""


class Knowledge:
    """`max_arms`, and just the facts that the agent declared in `knows`."""

    max_arms: int
    horizon: int
    gap: float
    c: float
    means: tuple[float, ...]  # best first
    alpha: Alpha  # alpha(step, arms_drawn)
    types: np.ndarray  # live: the type in slot k at index k - 1; 0 is optimal, -1 empty

    def __init__(self, max_arms: int, **facts: Any) -> None:
        checks.known_keys("Knowledge", facts, FACTS)
        vars(self).update(facts, max_arms=max_arms)

    def __getattr__(self, name: str) -> Any:
        hint = f": add {name!r} to the agent's `knows`" if name in FACTS else ""
        raise AttributeError(f"the agent is not told {name!r}{hint}")

    def __repr__(self) -> str:
        return f"Knowledge({', '.join(f'{k}={v!r}' for k, v in vars(self).items())})"


class Agent(Protocol):
    """Optional attributes: `knows`, a set of the names in `FACTS`, empty if left out; `told`,
    words for anything else that the agent was given; and `max_types`, the most it can play.
    """

    def reset(self, rng: np.random.Generator, knowledge: Knowledge) -> None: ...
    def act(self, observation: np.ndarray, action_mask: np.ndarray) -> int: ...
    def observe(self, slot: int, reward: float) -> None: ...


def agent_rng(seed: int | None) -> np.random.Generator:
    """The agent's own randomness for a seed. `default_rng(seed)` would be the env's."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=AGENT_STREAM))


def declared_facts(agent: Agent) -> list[str]:
    knows = getattr(agent, "knows", ())
    if isinstance(knows, str) or not isinstance(knows, Collection):
        raise checks.refusal("knows", knows, f"a set of names among {', '.join(FACTS)}")
    for name in knows:
        checks.choice("each name in knows", name, FACTS)
    return [name for name in FACTS if name in knows]


def declaration(agent: Agent) -> str:
    """What the agent knows, in the words that tables show."""
    return (
        ", ".join(filter(None, [*declared_facts(agent), getattr(agent, "told", "")])) or "nothing"
    )


def knowledge_for(agent: Agent, batch: Batch, i: int = 0) -> Knowledge:
    """What the agent may know of the episode that has just begun in bandit i."""
    instance = batch.instance(i)
    most = getattr(agent, "max_types", len(instance.means))
    if len(instance.means) > most:
        raise CannotPlay(
            f"{type(agent).__name__} assumes at most {most} types, "
            f"but means={instance.means} has {len(instance.means)}"
        )
    facts = {}
    for name in declared_facts(agent):
        if name == "types":
            facts[name] = batch.arm_types()[i]
        else:
            facts[name] = getattr(batch.problem if name == "horizon" else instance, name)
    return Knowledge(batch.problem.max_arms, **facts)
