"""What defines a training run. Nothing here needs torch."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from reservoir_agents.benchmark.env_kwargs_json import env_kwargs_as_json
from reservoir_agents.benchmark.env_setup import env_id, env_setup_of
from reservoir_gym._support import checks
from reservoir_gym.problem.instance import Instance

MAX_ARMS = 1024  # a rollout holds 32,768 observations


class Recipe(NamedTuple):
    learner: str  # module:Class
    fixed_env_steps: int
    random_env_steps: int


RECIPES = {
    "guided": Recipe("reservoir_agents.learning.guided:Guided", 10_000_000, 100_000_000),
    "slot-ppo": Recipe("reservoir_agents.learning.ppo:SlotPPO", 4_000_000, 4_000_000),
    "mlp": Recipe("reservoir_agents.learning.ppo:StockMLP", 4_000_000, 4_000_000),
}


@dataclass(frozen=True)
class Settings:
    recipe: str
    env: str
    env_kwargs: dict[str, Any]
    steps: int
    seed: int

    @classmethod
    def checked(cls, recipe: str, env: str, env_kwargs: Any, steps: int | None, seed: int) -> Self:
        recipe, env = checks.choice("recipe", recipe, RECIPES), env_id(env)
        chosen = RECIPES[recipe]
        if not isinstance(env, str) or (setup := env_setup_of(env, env_kwargs)).wrapped is not None:
            raise checks.refusal("env", env, "an id that is free of wrappers and rules of its own")
        problem = setup.problem
        checks.whole_number("max_arms in training", problem.max_arms, 2, MAX_ARMS)
        if steps is None:
            fixed = isinstance(problem.source, Instance)
            steps = chosen.fixed_env_steps if fixed else chosen.random_env_steps
        for name, value in (env_kwargs or {}).items():
            if callable(value):
                allowed = "storable as JSON to train on (name it as 'module:function')"
                raise checks.refusal(name, value, allowed)
        stored = env_kwargs_as_json(env_kwargs or {})
        steps, seed = (
            checks.whole_number("steps", steps, 1),
            checks.whole_number("seed", seed, 0, 2**32 - 1),
        )
        return cls(recipe, env, stored, steps, seed)
