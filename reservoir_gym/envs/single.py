"""The Gymnasium env."""

import operator
from typing import Any, Self, Unpack

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from reservoir_gym.core.random_numbers import key_from
from reservoir_gym.core.stepping import step_one
from reservoir_gym.envs.batch import Batch, info_of
from reservoir_gym.envs.read_only_arguments import warn_of_options, with_read_only_arguments
from reservoir_gym.problem.arguments import (
    RENDER_MODES,
    FixedArguments,
    RandomArguments,
    WideArguments,
    declared_arguments,
    with_explicit_signature,
)
from reservoir_gym.problem.definition import Problem, fixed_problem, random_problem, wide_problem
from reservoir_gym.problem.instance import Instance
from reservoir_gym.rendering import Renderer


@with_read_only_arguments
class ReservoirBanditEnv(gymnasium.Env):
    """At each step, pull a held arm or draw a new one from a depleting reservoir."""

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 30}  # noqa: RUF012
    horizon: int
    max_arms: int

    @with_explicit_signature
    def __init__(self, **arguments: Unpack[FixedArguments]) -> None:
        self._set_up(fixed_problem(arguments))

    @classmethod
    def _of(cls, problem: Problem) -> Self:
        env = cls.__new__(cls)
        env._set_up(problem)
        return env

    def _set_up(self, problem: Problem) -> None:
        self.batch = Batch(problem, 1)
        self.observation_space = self.batch.observation_space()
        self.action_space = self.batch.action_space()
        self.metadata = dict(self.metadata)  # Gymnasium 1.1's SyncVectorEnv writes into it
        self._shows = problem.render_mode == "human"
        self._renderer = Renderer(problem.render_mode)
        self._max_arms, self._strict, self._steps_left = problem.max_arms, problem.strict, 0

    @property
    def instance(self) -> Instance:
        """This episode's hidden instance. For analysis and training, not for play."""
        return self.batch.instance(0)

    @property
    def arm_types(self) -> np.ndarray:
        """The hidden type in slot k at index k - 1: an index into `instance.means`, or -1."""
        return self.batch.of_arms("type")[0].copy()

    @property
    def arm_means(self) -> np.ndarray:
        """The hidden mean in slot k at index k - 1, or NaN."""
        return self.batch.arm_means()[0]

    def action_masks(self) -> np.ndarray:
        return self.batch.view.masks[0].astype(bool)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        return super().set_wrapper_attr(name, value, force=force or name in declared_arguments())

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        warn_of_options(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self.batch.reset(0, key_from(self.np_random))
        self._steps_left = self.horizon
        if self._shows:
            self.render()
        info = info_of(self.batch.first_mask.copy(), *self.batch.reported.item())
        return self.batch.first_observation.copy(), info

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        batch = self.batch
        if not self._steps_left:
            raise ResetNeeded("no episode is under way: call reset() before step()")
        try:
            action = operator.index(action)
        except TypeError:
            raise batch.action_error(0, action) from None
        if not 0 <= action <= self._max_arms or (self._strict and not batch.first_mask[action]):
            raise batch.action_error(0, action)
        if batch.schedule_grows:
            batch.extend_schedule(1)
        reward = step_one(batch.world, batch.view, action)
        self._steps_left -= 1
        if self._shows:
            self.render()
        info = info_of(batch.first_mask.copy(), *batch.reported.item())
        return batch.first_observation.copy(), reward, not self._steps_left, False, info

    def render(self) -> Any:
        return self._renderer.render(self.batch, 0)

    def close(self) -> None:
        self._renderer.close()


class RandomReservoirBanditEnv(ReservoirBanditEnv):
    """The same env with a new hidden instance at each reset."""

    @with_explicit_signature
    def __init__(self, **arguments: Unpack[RandomArguments]) -> None:
        self._set_up(random_problem(arguments))


class WideReservoirBanditEnv(ReservoirBanditEnv):
    """A training distribution: each reset draws types or a population, and a reservoir model."""

    @with_explicit_signature
    def __init__(self, **arguments: Unpack[WideArguments]) -> None:
        self._set_up(wide_problem(arguments))
