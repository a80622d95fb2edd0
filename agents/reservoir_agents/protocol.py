"""What an agent is, and what it may be told."""

import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from reservoir_gym._support import checks
from reservoir_gym.envs.batch import Batch
from reservoir_gym.populations.population import Population
from reservoir_gym.problem.arguments import MAX_ARMS
from reservoir_gym.problem.instance import Alpha, Instance

# The names that an agent may list in its `knows`.
_OF_TYPES = ("gap", "c", "means", "alpha", "types")  # a population has none of these
OF_THE_INSTANCE = (*_OF_TYPES, "population", "arm_means")
FACTS = ("horizon", *OF_THE_INSTANCE)
_ARM_FIELDS = {"types": "type", "arm_means": "true_mean"}  # the facts that change during play
_ITS_TRAINING = "its training"
_TRAINED_ON = "trained on "
AGENT_STREAM = (0xA6E27,)  # a spawn key far from those that `rng.spawn` would give the env


class CannotPlay(checks.ArgumentError):
    """An agent refuses an env, and the message says why.

    An agent of your own may raise this in `reset`. A study then records a refusal, not a failure.
    """


class Knowledge:
    """What an agent is told at the start of an episode: `max_arms`, and the facts in its `knows`.

    Reading a fact that the agent has not declared raises an AttributeError.

    Args:
        max_arms: How many arms the agent can hold at once.
        **facts: Any of the other attributes.

    Attributes:
        horizon: The number of pulls in the episode.
        gap: The best mean less the second best.
        c: The chance that the first arm is optimal.
        means: Each type's mean, best first.
        alpha: `alpha(step, arms_drawn)` is the chance that a draw at that step is optimal.
        types: A live array with the type in slot k at index k - 1. 0 is optimal, and -1 is empty.
        population: The distribution of the first arm's mean. Types count as a population too.
        depletion: Comes with `population`: its depletion factor d(step, arms_drawn), or α.
        arm_means: A live array with the true mean in slot k at index k - 1, while that is full.

    Raises:
        ValueError: If a fact is none of those.

    Example:
        >>> Knowledge(max_arms=32, horizon=1000).horizon
        1000
    """

    max_arms: int
    horizon: int
    gap: float
    c: float
    means: tuple[float, ...]
    alpha: Alpha
    types: np.ndarray
    population: Population
    depletion: Alpha
    arm_means: np.ndarray

    def __init__(self, max_arms: int, **facts: object) -> None:
        checks.known_keys("Knowledge", facts, (*FACTS, "depletion"))
        vars(self).update(facts, max_arms=max_arms)

    def __getattr__(self, name: str) -> object:
        hint = f": add {name!r} to the agent's `knows`" if name in FACTS else ""
        raise AttributeError(f"the agent is not told {name!r}{hint}")

    def __repr__(self) -> str:
        facts = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"Knowledge({facts})"


class Agent(Protocol):
    """A player of one episode at a time. Any object with these three methods is one.

    It may also have the attribute `knows`: a set of names of the facts that its `Knowledge` should
    hold, such as {"horizon"}. Every table shows them beside its results.

    Example:
        >>> from reservoir_agents import evaluate
        >>> class StayWhileWinning:
        ...     def reset(self, rng, knowledge):
        ...         self.action = 0
        ...
        ...     def act(self, observation, action_mask):
        ...         return self.action
        ...
        ...     def observe(self, slot, reward):
        ...         self.action = slot if reward > 0.5 else 0
        >>> evaluate(StayWhileWinning(), runs=2).knows
        'nothing'
    """

    def reset(self, rng: np.random.Generator, knowledge: Knowledge) -> None:
        """Forget the last episode, and get ready for a new one.

        Args:
            rng: The source of all the agent's randomness, so that a seed repeats.
            knowledge: `max_arms`, and the facts that the agent has declared in `knows`.

        Raises:
            CannotPlay: If the agent refuses this env.
        """

    def act(self, observation: np.ndarray, action_mask: np.ndarray) -> int:
        """Choose the next action.

        Args:
            observation: The env's observation. `decode_observation` names its values.
            action_mask: 1 for each action that is allowed, and 0 for each empty slot.

        Returns:
            0 to draw a new arm and pull it, or k to pull the arm in slot k.
        """

    def observe(self, slot: int, reward: float) -> None:
        """Learn the outcome of the last action.

        Args:
            slot: The slot that was pulled. After a draw, it is where the new arm was put.
            reward: The pull's reward.
        """


class BatchAgent(Protocol):
    """A player of many runs at once, which may keep state for each, as a recurrent network must.

    Any object with these three methods is one. Row i belongs to run i throughout. It may have
    `knows`, as an `Agent` may.

    Example:
        >>> from reservoir_agents import evaluate
        >>> class StayWhileWinning:
        ...     def reset_batch(self, rngs, knowledge):
        ...         self.actions = np.zeros(len(rngs), int)
        ...
        ...     def act_batch(self, observations, masks):
        ...         return self.actions
        ...
        ...     def observe_batch(self, slots, rewards):
        ...         self.actions = np.where(rewards > 0.5, slots, 0)
        >>> evaluate(StayWhileWinning(), runs=20).final_regret.shape
        (20,)
    """

    def reset_batch(self, rngs: list[np.random.Generator], knowledge: list[Knowledge]) -> None:
        """Forget the last batch of runs, and get ready for a new one.

        Args:
            rngs: Each run's source of randomness. Their number is the size of the batch.
            knowledge: What the agent is told of each run.

        Raises:
            CannotPlay: If the agent refuses this env.
        """

    def act_batch(self, observations: Any, masks: np.ndarray) -> ArrayLike:
        """Choose each run's next action.

        Args:
            observations: An array with a row for each run. Behind a wrapper with a Dict
                observation, a dict of such arrays.
            masks: Bools with a row for each run, True for each action that is allowed.

        Returns:
            One integer for each run, or a row of logits, as a NumPy, torch or JAX array. `outputs`
            and `greedy` apply to it as to a function.
        """

    def observe_batch(self, slots: np.ndarray, rewards: np.ndarray) -> None:
        """Learn the outcomes of the last actions.

        Args:
            slots: The slot that each run pulled.
            rewards: Each run's reward.
        """


AnyAgent: TypeAlias = Agent | BatchAgent


def is_agent(thing: object) -> TypeGuard[Agent]:
    """Tell whether an object has the methods of an `Agent`."""
    return _has_methods_of(Agent, thing)


def is_batch_agent(thing: object) -> TypeGuard[BatchAgent]:
    """Tell whether an object has the methods of a `BatchAgent`."""
    return _has_methods_of(BatchAgent, thing)


def _has_methods_of(protocol: type, thing: object) -> bool:
    methods = (name for name in vars(protocol) if not name.startswith("_"))
    return all(callable(getattr(thing, name, None)) for name in methods)


def agent_rng(seed: int | None) -> np.random.Generator:
    """Make the generator that the benchmark gives an agent in the episode with this seed.

    Use it to repeat a run in a loop of your own. `np.random.default_rng(seed)` would be the env's
    own stream.

    Args:
        seed: The seed that the env is reset with. None gives a random generator.

    Returns:
        A generator that is independent of the env's.

    Example:
        >>> agent_rng(7).random() == agent_rng(7).random() != np.random.default_rng(7).random()
        True
    """
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=AGENT_STREAM))


class Training(NamedTuple):
    """How an agent was trained, as far as that is stated or recorded. The rest is None.

    Attributes:
        on: What it was trained on, such as the id of an env.
        steps: The env steps that its training took. 0 says that it had none.
        hidden_information: Whether training saw more than observations and rewards.
    """

    on: str | None = None
    steps: int | None = None
    hidden_information: bool | None = None


def is_trained(training: Training | None) -> bool:
    """Tell whether an agent is known to have been trained."""
    return training is not None and training.steps != 0


def training_words(training: Training) -> str:
    """Return what a training adds to the things that an agent knows, as tables show it."""
    return f"{_TRAINED_ON}{training.on}" if training.on else _ITS_TRAINING


def training_in(knows: str) -> Training | None:
    """Read back what `training_words` has added to the things that an agent knows, if anything."""
    if without_training(knows) == knows:
        return None
    return Training(on=knows.partition(_TRAINED_ON)[2] or None)


def without_training(knows: str) -> str:
    """Take `training_words` out of the things that an agent knows. They come after all facts."""
    return knows.partition(f", {_TRAINED_ON}")[0].replace(f", {_ITS_TRAINING}", "")


def with_training(knows: str, training: Training | None) -> str:
    """Add a training to the things that an agent knows, with the horizon, which a network reads."""
    if training is None or not is_trained(training):
        return knows
    facts = without_training(knows).split(", ")
    others = [fact for fact in facts if fact not in ("nothing", "horizon")]
    return ", ".join(["horizon", *others, training_words(training)])


class UnenforcedLimit(int):
    """A `max_types` that programs can read, and for which no instance is refused."""


class Traits(NamedTuple):
    """An agent's optional attributes, with the default for each that it lacks.

    Attributes:
        knows: The names among `FACTS` that it is told.
        told: Words for anything else that it was given, such as its training.
        max_types: It refuses an instance with more types, or with a population.
        bernoulli_only: It refuses other rewards, as a rule that counts failures must.
        slots_needed: From its knowledge, the slots that it wants in place of the env's `max_arms`.
        slots_by: The slots that it needs by a given step, for an agent not told the horizon.
        training_record: What it records of its own training, if it had one.
        end_warm_start: If it can `observe` results that it has not asked for, this follows them.
    """

    knows: Collection[str] = ()
    told: str = ""
    max_types: float = math.inf
    bernoulli_only: bool = False
    slots_needed: Callable[[Knowledge], int] | None = None
    slots_by: Callable[[int], int] | None = None
    training_record: Training | None = None
    end_warm_start: Callable[[], None] | None = None

    @classmethod
    def of(cls, agent: object) -> "Traits":
        """Read and check an agent's attributes."""
        traits = cls._make(
            getattr(agent, name, default) for name, default in cls._field_defaults.items()
        )
        if isinstance(traits.knows, str) or not isinstance(traits.knows, Collection):
            raise checks.refusal("knows", traits.knows, f"a set of names among {', '.join(FACTS)}")
        if isinstance(traits.max_types, UnenforcedLimit):
            traits = traits._replace(max_types=math.inf)
        known = {checks.choice("each name in knows", name, FACTS) for name in traits.knows}
        return traits._replace(knows=[name for name in FACTS if name in known])

    @property
    def words(self) -> str:
        """What the agent knows, as tables show it."""
        return ", ".join(filter(None, [*self.knows, self.told])) or "nothing"

    @property
    def needs_instance(self) -> bool:
        """Whether an episode's instance decides what the agent is told, or whether it plays."""
        is_told = any(name in OF_THE_INSTANCE for name in self.knows)
        return is_told or self.bernoulli_only or self.max_types < math.inf

    def knowledge(self, batch: Batch, i: int = 0) -> Knowledge:
        """Return what the agent may know of the episode that has just begun in bandit i."""
        facts: dict[str, object] = {}
        if "horizon" in self.knows:
            facts["horizon"] = batch.horizon(i)
        if self.needs_instance:
            instance = batch.instance(i)
            self._check_playable(instance)
            for name in self.knows:
                if name in _ARM_FIELDS:
                    facts[name] = batch.of_arms(_ARM_FIELDS[name])[i]
                elif name == "population":
                    facts["population"] = instance.undepleted
                    facts["depletion"] = instance.alpha
                elif name != "horizon":
                    facts[name] = getattr(instance, name)
        return Knowledge(batch.problem.max_arms, **facts)

    def slots(self, knowledge: Knowledge, horizon: int) -> int:
        """Return how many slots `evaluate` gives the agent."""
        slots = self.slots_needed(knowledge) if self.slots_needed else knowledge.max_arms
        if self.slots_by:
            slots = max(slots, self.slots_by(horizon))
        if slots > MAX_ARMS:
            raise CannotPlay(f"it would hold {slots:,} arms, past the limit of {MAX_ARMS:,}")
        return slots

    def _check_playable(self, instance: Instance) -> None:
        facts_of_types = [name for name in self.knows if name in _OF_TYPES]
        if instance.population and (facts_of_types or self.max_types < math.inf):
            purpose = f" to be told {', '.join(facts_of_types)}" if facts_of_types else ""
            raise CannotPlay(f"it needs finitely many types{purpose}, and the env has a population")
        if instance.type_count > self.max_types:
            raise CannotPlay(
                f"it assumes at most {self.max_types} types, "
                f"but means={instance.means} has {instance.type_count}"
            )
        if self.bernoulli_only and instance.rewards != "bernoulli":
            raise CannotPlay(
                f"it counts failures, so it needs Bernoulli rewards, not {instance.rewards}"
            )
