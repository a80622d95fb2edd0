"""The settings that define a training run. Nothing here needs torch."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from reservoir_agents.benchmark.env_kwargs_json import env_kwargs_as_json
from reservoir_agents.wrapped.env_setup import env_id, training_setup_of
from reservoir_gym._support import checks
from reservoir_gym.problem.definition import Problem
from reservoir_gym.problem.instance import Instance

MAX_ARMS = 1024  # bounds the memory of a rollout, which holds 32,768 observations
_MAX_SEED = 2**32 - 1  # SB3 seeds NumPy's legacy generator, which takes no more


class Recipe(NamedTuple):
    """A way to train.

    Attributes:
        learner: The `Learner` subclass as "module:Class", so that naming it loads no torch.
        fixed_env_steps: The default length of training, if the env has one fixed instance.
        random_env_steps: The default length, if the env draws an instance for each episode.
        max_horizon: The longest episode that it trains on. None if that is the env's own limit.
        max_types: The most types of arm that it trains on. None if that is the env's own limit.
    """

    learner: str
    fixed_env_steps: int
    random_env_steps: int
    max_horizon: int | None = None
    max_types: int | None = None

    def default_steps(self, problem: Problem) -> int:
        """Return the default length of training on this problem."""
        is_fixed = isinstance(problem.source, Instance)
        return self.fixed_env_steps if is_fixed else self.random_env_steps


RECIPES = {
    "guided": Recipe("reservoir_agents.learning.guided:Guided", 10_000_000, 100_000_000),
    "guided-wide": Recipe(
        "reservoir_agents.learning.wide.recipe:GuidedWide",
        100_000_000,
        400_000_000,
        max_horizon=10**6,  # a round holds whole episodes in memory
        max_types=64,  # the cells of its critic's beliefs
    ),
    "slot-ppo": Recipe("reservoir_agents.learning.ppo:SlotPPO", 4_000_000, 4_000_000),
    "mlp": Recipe("reservoir_agents.learning.ppo:StockMLP", 4_000_000, 4_000_000),
}


@dataclass(frozen=True)
class Settings:
    """The arguments of `train` that decide its result, in a form that JSON can store."""

    recipe: str
    env: str
    env_kwargs: dict[str, Any]
    steps: int
    seed: int

    @classmethod
    def checked(
        cls,
        recipe: str,
        env: str,
        env_kwargs: Mapping[str, object] | None,
        steps: int | None,
        seed: int,
    ) -> Self:
        """Check the arguments of `train`, and fill in the recipe's default for `steps`."""
        recipe = checks.choice("recipe", recipe, RECIPES)
        env = env_id(env)
        problem = _trainable_problem(env, env_kwargs)
        _check_limits(recipe, problem)
        if steps is None:
            steps = RECIPES[recipe].default_steps(problem)
        return cls(
            recipe=recipe,
            env=env,
            env_kwargs=_storable(env_kwargs or {}),
            steps=checks.whole_number("steps", steps, 1),
            seed=checks.whole_number("seed", seed, 0, _MAX_SEED),
        )


def _trainable_problem(env: object, env_kwargs: Mapping[str, object] | None) -> Problem:
    setup = training_setup_of(env, env_kwargs) if isinstance(env, str) else None
    if setup is None or setup.wrapped is not None:
        raise checks.refusal("env", env, "an id that is free of wrappers and rules of its own")
    checks.whole_number("max_arms in training", setup.problem.max_arms, 2, MAX_ARMS)
    return setup.problem


def _check_limits(recipe: str, problem: Problem) -> None:
    limits = RECIPES[recipe]
    if limits.max_horizon:
        checks.whole_number(f"the horizon for {recipe}", problem.horizon, 1, limits.max_horizon)
    if limits.max_types and isinstance(problem.source, Instance) and not problem.source.population:
        types = len(problem.source.means)
        checks.whole_number(f"the number of means for {recipe}", types, 1, limits.max_types)


def _storable(env_kwargs: Mapping[str, object]) -> dict[str, Any]:
    for name, value in env_kwargs.items():
        if callable(value):
            allowed = "storable as JSON to train on (name it as 'module:function')"
            raise checks.refusal(name, value, allowed)
    return env_kwargs_as_json(env_kwargs)
