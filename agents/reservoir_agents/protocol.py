"""What an agent is, and what it may be told."""

import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, Protocol

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.envs.batch import Batch
from reservoir_gym.populations.population import Population
from reservoir_gym.problem.arguments import MAX_ARMS
from reservoir_gym.problem.instance import Alpha, Instance

_OF_TYPES = ("gap", "c", "means", "alpha", "types")  # a population has none of these
OF_THE_INSTANCE = (*_OF_TYPES, "population", "arm_means")
FACTS = ("horizon", *OF_THE_INSTANCE)
_LIVE = {"types": "type", "arm_means": "true_mean"}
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
    population: Population  # as at the first draw; for types, those with their chances then
    depletion: Alpha  # comes with `population`: d(step, arms_drawn), or α for types
    arm_means: np.ndarray  # live: the mean in slot k at index k - 1, while that slot is full

    def __init__(self, max_arms: int, **facts: Any) -> None:
        checks.known_keys("Knowledge", facts, (*FACTS, "depletion"))
        vars(self).update(facts, max_arms=max_arms)

    def __getattr__(self, name: str) -> Any:
        hint = f": add {name!r} to the agent's `knows`" if name in FACTS else ""
        raise AttributeError(f"the agent is not told {name!r}{hint}")

    def __repr__(self) -> str:
        return f"Knowledge({', '.join(f'{k}={v!r}' for k, v in vars(self).items())})"


class Agent(Protocol):
    """It may also have the attributes of `Traits`: above all `knows`, a set of names in `FACTS`."""

    def reset(self, rng: np.random.Generator, knowledge: Knowledge) -> None: ...
    def act(self, observation: np.ndarray, action_mask: np.ndarray) -> int: ...
    def observe(self, slot: int, reward: float) -> None: ...


class BatchAgent(Protocol):
    """Plays many runs at once, and may keep state for each. Row i belongs to run i throughout.

    It may have the same optional attributes as an `Agent`.
    """

    def reset_batch(self, rngs: list[np.random.Generator], knowledge: list[Knowledge]) -> None: ...
    def act_batch(self, observations: Any, masks: np.ndarray) -> Any: ...
    def observe_batch(self, slots: np.ndarray, rewards: np.ndarray) -> None: ...


def follows(protocol: type, agent: object) -> bool:
    methods = (name for name in vars(protocol) if not name.startswith("_"))
    return all(callable(getattr(agent, name, None)) for name in methods)


def agent_rng(seed: int | None) -> np.random.Generator:
    """The agent's own randomness for a seed. `default_rng(seed)` would be the env's."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=AGENT_STREAM))


class Traits(NamedTuple):
    """An agent's optional attributes, with what holds where one is left out."""

    knows: Collection[str] = ()  # names among FACTS
    told: str = ""  # words for anything else that it was given
    max_types: float = math.inf
    bernoulli_only: bool = False  # for a rule that counts failures
    slots_needed: Callable[[Knowledge], int] | None = None  # if not the env's own `max_arms`
    slots_by: Callable[[int], int] | None = None  # the same by step, for one not told the horizon

    @classmethod
    def of(cls, agent: object) -> "Traits":
        traits = cls._make(getattr(agent, *each) for each in cls._field_defaults.items())
        if isinstance(traits.knows, str) or not isinstance(traits.knows, Collection):
            raise checks.refusal("knows", traits.knows, f"a set of names among {', '.join(FACTS)}")
        known = {checks.choice("each name in knows", name, FACTS) for name in traits.knows}
        return traits._replace(knows=[name for name in FACTS if name in known])

    @property
    def words(self) -> str:
        """What the agent knows, as tables show it."""
        return ", ".join(filter(None, [*self.knows, self.told])) or "nothing"

    def knowledge(self, batch: Batch, i: int = 0) -> Knowledge:
        """What the agent may know of the episode that has just begun in bandit i."""
        facts: dict[str, Any] = (
            {"horizon": batch.problem.horizon} if "horizon" in self.knows else {}
        )
        if self.needs_instance:
            instance = batch.instance(i)
            self._check(instance)
            for name in (name for name in self.knows if name != "horizon"):
                if name in _LIVE:
                    facts[name] = batch.of_arms(_LIVE[name])[i]
                elif name == "population":
                    facts |= {name: instance.undepleted, "depletion": instance.alpha}
                else:
                    facts[name] = getattr(instance, name)
        return Knowledge(batch.problem.max_arms, **facts)

    def slots(self, knowledge: Knowledge, horizon: int) -> int:
        """How many slots `evaluate` gives it."""
        slots = self.slots_needed(knowledge) if self.slots_needed else knowledge.max_arms
        if (slots := max(slots, self.slots_by(horizon) if self.slots_by else 0)) > MAX_ARMS:
            raise CannotPlay(f"it would hold {slots:,} arms, past the limit of {MAX_ARMS:,}")
        return slots

    @property
    def needs_instance(self) -> bool:
        """If not, all episodes of an env are alike to it."""
        told = any(name != "horizon" for name in self.knows)
        return told or self.bernoulli_only or self.max_types < math.inf

    def _check(self, instance: Instance) -> None:
        of_types = [name for name in self.knows if name in _OF_TYPES]
        if instance.population and (of_types or self.max_types < math.inf):
            told = f" to be told {', '.join(of_types)}" * bool(of_types)
            raise CannotPlay(f"it needs finitely many types{told}, and the env has a population")
        if instance.type_count > self.max_types:
            raise CannotPlay(
                f"it assumes at most {self.max_types} types, "
                f"but means={instance.means} has {instance.type_count}"
            )
        if self.bernoulli_only and instance.rewards != "bernoulli":
            raise CannotPlay(
                f"it counts failures, so it needs Bernoulli rewards, not {instance.rewards}"
            )
