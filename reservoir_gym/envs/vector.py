"""The native vector env: value for value a `SyncVectorEnv` of ours, in one compiled call."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from reservoir_gym._support import checks
from reservoir_gym.core.records import OwnsArrays
from reservoir_gym.core.stepping import ALLOWED, step_many
from reservoir_gym.envs.batch import MAX_ENVS, Batch
from reservoir_gym.envs.episode_keys import EpisodeKeys
from reservoir_gym.envs.info import INFO_KEYS, make_info
from reservoir_gym.envs.problem_hook import MakeProblemHook
from reservoir_gym.envs.read_only_arguments import warn_of_options, with_read_only_arguments
from reservoir_gym.envs.single import ReservoirBanditEnv
from reservoir_gym.envs.sub_envs import SubEnvs
from reservoir_gym.problem.arguments import (
    FixedArguments,
    RandomArguments,
    WideArguments,
    declared_arguments,
    with_explicit_signature,
)
from reservoir_gym.problem.definition import fixed_problem, random_problem, wide_problem
from reservoir_gym.problem.instance import Instance
from reservoir_gym.rendering import Frame, Renderer

# In a vector env's info, Gymnasium's `_key` tells which envs have a value under `key`.
_PRESENCE_KEYS = [f"_{key}" for key in INFO_KEYS]
_NO_LIMIT = (None, -1)  # -1 is `gym.make`'s word for it
_with_vector_signature = partial(
    with_explicit_signature,
    own_meanings={
        "num_envs": "How many envs, at most 10^5",
        "autoreset_mode": "When an env whose episode has ended starts the next: "
        "NextStep, SameStep, or Disabled for only when `reset` says so",
        "max_episode_steps": "Truncate each episode after this many steps",
        "copy": "Whether each step returns a new array of observations. "
        "If False, each step overwrites and returns the same one",
    },
)


@with_read_only_arguments
class ReservoirBanditVectorEnv(MakeProblemHook, OwnsArrays, VectorEnv):
    """Many of `ReservoirBanditEnv`, stepped in one compiled call. `gym.make_vec` makes this.

    It gives the very values that a `SyncVectorEnv` of the single envs would.

    Raises:
        ValueError: If an argument is unknown or out of range, or excludes another.

    Example:
        >>> envs = ReservoirBanditVectorEnv(num_envs=3, horizon=100)
        >>> observations, info = envs.reset(seed=0)
        >>> observations, rewards, terminated, truncated, info = envs.step([0, 0, 0])
        >>> observations.shape, info["arms_drawn"].tolist()
        ((3, 163), [1, 1, 1])
    """

    horizon: int
    max_arms: int
    _check_arguments = staticmethod(fixed_problem)

    @_with_vector_signature
    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        copy: bool = True,
        **arguments: Unpack[FixedArguments],
    ) -> None:
        """Make the envs. An argument that is None counts as left out."""
        self._set_up(arguments, num_envs, autoreset_mode, max_episode_steps, copy)

    def _set_up(
        self,
        arguments: Mapping[str, object],
        num_envs: int,
        autoreset_mode: AutoresetMode | str,
        max_episode_steps: int | None,
        copy: bool,
    ) -> None:
        problem = self.make_problem(arguments)
        self.copy = checks.boolean("copy", copy)
        self.num_envs = checks.whole_number("num_envs", num_envs, 1, MAX_ENVS)
        self.autoreset_mode = _checked_autoreset_mode(autoreset_mode)
        self._step_limit = None
        if max_episode_steps not in _NO_LIMIT:
            self._step_limit = checks.whole_number("max_episode_steps", max_episode_steps, 1)
        self.batch = Batch(problem, self.num_envs)
        self.metadata = {**ReservoirBanditEnv.metadata, "autoreset_mode": self.autoreset_mode}
        self.single_observation_space = self.batch.observation_space()
        self.single_action_space = self.batch.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._renderer = Renderer(problem.render_mode)
        self._episode_keys = EpisodeKeys(self.num_envs)
        self._sub_env_attributes: dict[str, dict[int, object]] = {}  # what `set_attr` has stored
        self._buffer: np.ndarray | None = None  # the observations, with `copy=False`
        self._unstarted = set(range(self.num_envs))
        self._everyone = np.ones(self.num_envs, bool)
        self._ended = np.zeros(self.num_envs, bool)
        self._any_ended = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(_state_from_early_release(state) if "_rngs" in state else state)

    @property
    def instance(self) -> tuple[Instance, ...]:
        """Each env's hidden instance. It is for analysis and training, not for play."""
        return tuple(self.batch.instance(i) for i in range(self.num_envs))

    @property
    def arm_types(self) -> np.ndarray:
        """The hidden type in env i's slot k at [i, k - 1]; -1 if the slot is empty."""
        return self.batch.of_arms("type").copy()

    @property
    def arm_means(self) -> np.ndarray:
        """The hidden mean in env i's slot k at [i, k - 1]; NaN if the slot is empty."""
        return self.batch.arm_means()

    def action_masks(self) -> np.ndarray:
        """Tell which actions are allowed now.

        Returns:
            Bools with a row for each env and a column for each action.
        """
        return self.batch.view.masks.astype(bool)

    @property
    def np_random(self) -> np.random.Generator:
        """A generator. One that is assigned seeds the envs' next episodes."""
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random = value
        self._np_random_seed = -1
        self.set_attr("np_random", value.spawn(self.num_envs) if self.num_envs > 1 else [value])

    def call(self, name: str, *args: object, **kwargs: object) -> tuple[Any, ...]:
        """Call a method of each env, or read an attribute, as a `SyncVectorEnv` does.

        Args:
            name: The method or attribute of the single env.
            *args: The method's arguments.
            **kwargs: Its keyword arguments.

        Returns:
            One result for each env.

        Raises:
            AttributeError: If the envs have no such attribute, or it is `reset`, `step` or `close`.
        """
        return tuple(SubEnvs(self, range(self.num_envs)).call(name, *args, **kwargs))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of each env. A method is called, as in a `SyncVectorEnv`.

        Args:
            name: The attribute of the single env.

        Returns:
            One value for each env.

        Raises:
            AttributeError: If the envs have no such attribute.
        """
        return self.call(name)

    def set_attr(self, name: str, values: object) -> None:
        """Set an attribute of each env. An env argument warns and stays as it is.

        Args:
            name: The attribute.
            values: One value for all envs, or a list or tuple with one for each.

        Raises:
            ValueError: If a list has another length than `num_envs`.
        """
        if not isinstance(values, list | tuple) or name in declared_arguments():
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise checks.refusal("values", values, f"one value, or a list of {self.num_envs}")
        SubEnvs(self, range(self.num_envs)).set_each(name, dict(enumerate(values)))

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode in each env, or in some.

        Args:
            seed: One number, from which env i gets `seed + i`; or a list with a seed for each env.
            options: May hold `reset_mask`, an array of bools that picks the envs to reset.

        Returns:
            All envs' observations, and the batched info of those that were reset.

        Raises:
            ValueError: If the seeds or the mask do not fit `num_envs`.
        """
        warn_of_options(options, "reset_mask")
        chosen = self._checked_reset_mask(options)
        indices = np.flatnonzero(chosen)
        if seed is not None or self._unstarted:
            seeds = self._checked_seeds(seed)
            for i in indices.tolist():
                self._episode_keys.seed(i, seeds[i])
            if seeds[0] is not None:
                super().reset(seed=seeds[0])
        self._restart(indices)
        if self._unstarted:
            self._unstarted.difference_update(indices.tolist())
        if self._renderer.shows_each_step:
            self.render()
        return self._observations(), self._info(chosen)

    def step(
        self, actions: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Pull one arm in each env.

        Args:
            actions: One integer for each env: 0 to draw a new arm, or k to pull the arm in slot k.

        Returns:
            The observations, rewards, terminations, truncations, and Gymnasium's batched info.

        Raises:
            ValueError: If an action is outside the space, or masked in a `strict` env. Then no
                env has stepped.
            ResetNeeded: If an env has no episode under way, and will not start one by itself.
        """
        self._check_ready()
        rewards = self._pull(actions)
        if self._any_ended:  # these envs have rested for this step, and start again
            self._restart(np.flatnonzero(self._ended))

        steps = self.batch.steps
        terminated = steps == self.batch.horizons
        truncated = steps == self._step_limit if self._step_limit else np.zeros(self.num_envs, bool)
        self._ended = terminated | truncated
        self._any_ended = bool(np.count_nonzero(self._ended))
        final_info = {}
        if self._any_ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            final_info = self._final_info()
            self._restart(np.flatnonzero(self._ended))
        if self._renderer.shows_each_step:
            self.render()
        return self._observations(), rewards, terminated, truncated, self._info() | final_info

    def render(self) -> tuple[Frame, ...]:  # type: ignore[override]
        """Show each env as `ReservoirBanditEnv.render` does. A window shows only the first.

        Returns:
            For each env, text in the mode "ansi", an image in "rgb_array", and otherwise None.
        """
        shown = 1 if self._renderer.shows_each_step else self.num_envs
        frames = [self._renderer.render(partial(self.batch.scene, i)) for i in range(shown)]
        return (*frames, *[None] * (self.num_envs - shown))

    def close_extras(self, **kwargs: object) -> None:
        """Close the window, if one is open. Gymnasium's `close` calls this.

        Args:
            **kwargs: What `close` was given. None has any effect.
        """
        if hasattr(self, "_renderer"):  # an older Gymnasium also closes an env that was refused
            self._renderer.close()

    def _check_ready(self) -> None:
        if self._unstarted:
            raise ResetNeeded("call reset() on every env before step()")
        if self._any_ended and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"env {self._ended.argmax()} has ended and autoreset is disabled: "
                "call reset(options={'reset_mask': ...})"
            )

    def _pull(self, given_actions: ArrayLike) -> np.ndarray:
        """Step the envs whose episodes go on, and return the rewards."""
        batch = self.batch
        actions = np.asarray(given_actions)
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "iu":
            raise checks.refusal("actions", actions, f"{self.num_envs} integers, one per env")
        batch.extend_schedule(1)
        rewards = np.zeros(self.num_envs)
        as_int64 = actions.astype(np.int64)  # the kernel takes no other type
        strict = batch.problem.strict
        refused = step_many(batch.world, batch.view, as_int64, self._ended, strict, rewards)
        if refused != ALLOWED:
            raise batch.action_error(refused, int(actions[refused]), f"actions[{refused}]")
        return rewards

    def _restart(self, indices: np.ndarray) -> None:
        self.batch.reset(indices, self._episode_keys.take(indices))
        self._ended[indices] = False
        self._any_ended = bool(self._ended.any())

    def _generator_states(self) -> list[dict[str, Any]]:
        return [self._episode_keys.state(i) for i in range(self.num_envs)]

    def _resume(
        self, generator_states: list[dict[str, Any]], arrays: Mapping[str, np.ndarray]
    ) -> None:
        """Go on from `_generator_states()` and `batch.arrays()`, taken with no episode ended."""
        self.reset(seed=0)
        for i, state in enumerate(generator_states):
            generator = np.random.default_rng()
            generator.bit_generator.state = state
            self._episode_keys.set_generator(i, generator, is_shared=False)
        self.batch.restore(arrays)

    def _observations(self) -> np.ndarray:
        """Never hand out the batch's own array: wrappers write into it, and steps build on it."""
        if self.copy:
            return self.batch.view.observations.copy()
        if self._buffer is None:
            self._buffer = np.empty_like(self.batch.view.observations)
        np.copyto(self._buffer, self.batch.view.observations)
        return self._buffer

    def _checked_seeds(self, seed: object) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not checks.is_sequence(seed):
            first = checks.whole_number("seed", seed, 0)
            return range(first, first + self.num_envs)
        if len(seed) != self.num_envs:
            raise checks.refusal("seed", seed, f"one number, or a list of {self.num_envs}")
        return [None if each is None else checks.whole_number("seed", each, 0) for each in seed]

    def _checked_reset_mask(self, options: dict[str, Any] | None) -> np.ndarray:
        mask = np.asarray((options or {}).get("reset_mask", self._everyone))
        if mask.shape != (self.num_envs,) or mask.dtype != bool or not mask.any():
            allowed = f"{self.num_envs} bools, at least one of them True"
            raise checks.refusal("options['reset_mask']", mask, allowed)
        return mask

    def _info(self, chosen: np.ndarray | None = None) -> dict[str, Any]:
        """Make Gymnasium's batched info: of all envs, or with zeros outside the chosen ones."""
        columns = [column.copy() for column in self.batch.columns]
        info = make_info(self.batch.view.masks.copy(), *columns)
        present = self._everyone
        if chosen is not None:
            present = chosen
            for values in info.values():
                values[~chosen] = 0
        for key in _PRESENCE_KEYS:
            info[key] = present.copy()
        return info

    def _final_info(self) -> dict[str, Any]:
        """Make the entries that report the episodes that have just ended, for same-step resets."""
        observations = np.full(self.num_envs, None, dtype=object)
        ended = np.flatnonzero(self._ended)
        observations[ended] = np.fromiter(self.batch.view.observations[ended], object, len(ended))
        return {
            "final_obs": observations,
            "_final_obs": self._ended.copy(),
            "final_info": self._info(self._ended),
            "_final_info": self._ended.copy(),
        }


def _checked_autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    if isinstance(mode, AutoresetMode):
        return mode
    names = [each.value for each in AutoresetMode]
    return AutoresetMode(checks.choice("autoreset_mode", mode, names))


class RandomReservoirBanditVectorEnv(ReservoirBanditVectorEnv):
    """Many of `RandomReservoirBanditEnv`, stepped in one compiled call.

    Raises:
        ValueError: If an argument is unknown or out of range, or excludes another.
    """

    _check_arguments = staticmethod(random_problem)

    @_with_vector_signature
    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        copy: bool = True,
        **arguments: Unpack[RandomArguments],
    ) -> None:
        """Make the envs. An argument that is None counts as left out."""
        self._set_up(arguments, num_envs, autoreset_mode, max_episode_steps, copy)


class WideReservoirBanditVectorEnv(ReservoirBanditVectorEnv):
    """Many of `WideReservoirBanditEnv`, stepped in one compiled call.

    Raises:
        ValueError: If an argument is unknown or out of range.
    """

    _check_arguments = staticmethod(wide_problem)

    @_with_vector_signature
    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        copy: bool = True,
        **arguments: Unpack[WideArguments],
    ) -> None:
        """Make the envs. An argument that is None counts as left out."""
        self._set_up(arguments, num_envs, autoreset_mode, max_episode_steps, copy)


def _state_from_early_release(state: dict[str, Any]) -> dict[str, Any]:
    """Upgrade the attributes of a vector env that 1cec572 or 6fb33e5 pickled."""
    size = state["num_envs"]
    old_keys = state.pop("_rngs")
    if isinstance(old_keys, dict):  # the first release kept each started env's generator
        generators = old_keys
        state["_unstarted"] = set(range(size)) - generators.keys()
        state["copy"] = True
        keys = EpisodeKeys(size)
        for i, generator in generators.items():
            keys.set_generator(i, generator, is_shared=False)
    else:
        keys = old_keys
        keys._seeds = {}
    return state | {
        "_episode_keys": keys,
        "_sub_env_attributes": state.pop("_own", {}),
        "_buffer": None,
    }
