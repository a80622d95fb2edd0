"""The Gymnasium env."""

import operator
from collections.abc import Callable
from typing import Any, Self, SupportsIndex, Unpack

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from reservoir_gym.core.random_numbers import key_from
from reservoir_gym.core.stepping import step_one
from reservoir_gym.envs.batch import Batch
from reservoir_gym.envs.info import make_info
from reservoir_gym.envs.problem_hook import MakeProblemHook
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
from reservoir_gym.rendering import Frame, Renderer


@with_read_only_arguments
class ReservoirBanditEnv(MakeProblemHook, gymnasium.Env):
    """A bandit in which each step pulls a held arm, or draws a new one from a depleting reservoir.

    This is `ReservoirBandit-v0`, whose hidden instance is the same in every episode. The agent
    holds its arms in slots that are numbered from 1. Action 0 draws an arm and pulls it, and action
    k pulls the arm in slot k. The observation holds each slot's pulls and mean reward so far:
    `decode_observation` names its values.

    Raises:
        ValueError: If an argument is unknown or out of range, or excludes another.

    Example:
        >>> env = ReservoirBanditEnv(means=(0.9, 0.1), horizon=2)
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = env.step(0)
        >>> observation, reward, terminated, truncated, info = env.step(info["slot"])
        >>> terminated, info["arms_drawn"]
        (True, 1)
    """

    metadata = {"render_modes": list(RENDER_MODES), "render_fps": 30}  # noqa: RUF012
    horizon: int
    max_arms: int
    _check_arguments = staticmethod(fixed_problem)
    # The benchmark listens here for each pull, since one step of a wrapper may hold several.
    _after_pull: Callable[[], None] | None = None

    @with_explicit_signature
    def __init__(self, **arguments: Unpack[FixedArguments]) -> None:
        """Make the env. An argument that is None counts as left out."""
        self._set_up(self.make_problem(arguments))

    @classmethod
    def _from_problem(cls, problem: Problem) -> Self:
        env = cls.__new__(cls)
        env._set_up(problem)
        return env

    def _set_up(self, problem: Problem) -> None:
        self.batch = Batch(problem, 1)
        self.observation_space = self.batch.observation_space()
        self.action_space = self.batch.action_space()
        self.metadata = dict(self.metadata)  # Gymnasium 1.1's SyncVectorEnv writes into it
        self._renderer = Renderer(problem.render_mode)
        self._steps_left = 0

    @property
    def instance(self) -> Instance:
        """This episode's hidden instance. It is for analysis and training, not for play."""
        return self.batch.instance(0)

    @property
    def arm_types(self) -> np.ndarray:
        """The hidden type in slot k at index k - 1: an index into `instance.means`; -1 if empty."""
        return self.batch.of_arms("type")[0].copy()

    @property
    def arm_means(self) -> np.ndarray:
        """The hidden mean in slot k at index k - 1; NaN if the slot is empty."""
        return self.batch.arm_means()[0]

    def action_masks(self) -> np.ndarray:
        """Tell which actions are allowed now. sb3-contrib's MaskablePPO calls this.

        Returns:
            One bool for each action: True for the draw, and for each slot that holds an arm.
        """
        return self.batch.view.masks[0].astype(bool)

    def set_wrapper_attr(self, name: str, value: object, *, force: bool = True) -> bool:
        """Set an attribute, as Gymnasium does. An env argument warns and stays as it is.

        Args:
            name: The attribute.
            value: Its new value.
            force: Whether to create the attribute if it is missing.

        Returns:
            Whether the env took the attribute.
        """
        return super().set_wrapper_attr(name, value, force=force or name in declared_arguments())

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode, with no arm held.

        Args:
            seed: Fixes the random draws of this episode and the following ones.
            options: There are none. Any that are given warn.

        Returns:
            The first observation, and an info like that of `step`.
        """
        warn_of_options(options)
        super().reset(seed=int(seed) if isinstance(seed, np.integer) else seed)
        self.batch.reset(0, key_from(self.np_random))
        self._steps_left = self.horizon
        if self._renderer.shows_each_step:
            self.render()
        info = make_info(self.batch.first_mask.copy(), *self.batch.reported.item())
        return self.batch.first_observation.copy(), info

    def step(self, action: SupportsIndex) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Pull one arm.

        Args:
            action: 0 to draw a new arm and pull it, or k to pull the arm in slot k. An empty slot
                counts as a draw, unless the env is `strict`.

        Returns:
            The observation, the reward in [0, 1], whether the horizon is reached, False, and an
            info. That holds `action_mask`, the `slot` pulled, `arms_drawn`, `invalid_action`, and
            the episode's `pseudo_regret` and `regret` so far, which an agent must not read.

        Raises:
            ValueError: If the action is outside the space, or masked in a `strict` env.
            ResetNeeded: If no episode is under way.
        """
        batch = self.batch
        problem = batch.problem
        if not self._steps_left:
            raise ResetNeeded("no episode is under way: call reset() before step()")
        try:
            index = operator.index(action)
        except TypeError:
            raise batch.action_error(0, action) from None
        if not 0 <= index <= problem.max_arms or (problem.strict and not batch.first_mask[index]):
            raise batch.action_error(0, index)
        if batch.schedule_grows:
            batch.extend_schedule(1)
        reward = step_one(batch.world, batch.view, index)
        self._steps_left -= 1
        if self._after_pull is not None:
            self._after_pull()
        if self._renderer.shows_each_step:
            self.render()
        terminated = self._steps_left == 0
        info = make_info(batch.first_mask.copy(), *batch.reported.item())
        return batch.first_observation.copy(), reward, terminated, False, info

    def render(self) -> Frame:
        """Show the arms with their hidden means, and α and pseudo-regret over time.

        Returns:
            Text in the mode "ansi", an image in the mode "rgb_array", and otherwise None.
        """
        return self._renderer.render(lambda: self.batch.scene(0))

    def close(self) -> None:
        """Close the window, if one is open."""
        self._renderer.close()


class RandomReservoirBanditEnv(ReservoirBanditEnv):
    """A `ReservoirBanditEnv` that draws a new hidden instance at each reset.

    This is `RandomReservoirBandit-v0`. A trained policy cannot memorise its means, so it is the
    fair contest with agents that are not told them.

    Raises:
        ValueError: If an argument is unknown or out of range, or excludes another.

    Example:
        >>> env = RandomReservoirBanditEnv(gap_range=(0.2, 0.3))
        >>> observation, info = env.reset(seed=0)
        >>> 0.2 <= env.instance.gap <= 0.3
        True
    """

    _check_arguments = staticmethod(random_problem)

    @with_explicit_signature
    def __init__(self, **arguments: Unpack[RandomArguments]) -> None:
        """Make the env. An argument that is None counts as left out."""
        self._set_up(self.make_problem(arguments))


class WideReservoirBanditEnv(ReservoirBanditEnv):
    """A `ReservoirBanditEnv` for training, which draws from a broad distribution of instances.

    This is `WideReservoirBandit-v0`. Each reset draws two to four types or a population, and
    whether good arms get rarer with time or with each draw.

    Raises:
        ValueError: If an argument is unknown or out of range.
    """

    _check_arguments = staticmethod(wide_problem)

    @with_explicit_signature
    def __init__(self, **arguments: Unpack[WideArguments]) -> None:
        """Make the env. An argument that is None counts as left out."""
        self._set_up(self.make_problem(arguments))
