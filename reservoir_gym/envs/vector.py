"""The native vector env: value for value a `SyncVectorEnv` of ours, in one compiled call."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from reservoir_gym._support import checks
from reservoir_gym.core.records import OwnsArrays
from reservoir_gym.core.stepping import ALLOWED, step_many
from reservoir_gym.envs.batch import INFO_KEYS, MAX_ENVS, Batch, info_of
from reservoir_gym.envs.episode_keys import EpisodeKeys
from reservoir_gym.envs.read_only_arguments import (
    warn_of_assignment,
    warn_of_options,
    with_read_only_arguments,
)
from reservoir_gym.envs.single import ReservoirBanditEnv
from reservoir_gym.problem.arguments import (
    FixedArguments,
    RandomArguments,
    WideArguments,
    declared_arguments,
    with_explicit_signature,
)
from reservoir_gym.problem.definition import Problem, fixed_problem, random_problem, wide_problem
from reservoir_gym.problem.instance import Instance
from reservoir_gym.rendering import Renderer

_PER_ENV = ("instance", "arm_types", "arm_means", "action_masks", "render")
_PRESENCE = [f"_{key}" for key in INFO_KEYS]


@with_read_only_arguments
class ReservoirBanditVectorEnv(OwnsArrays, VectorEnv):
    """`num_envs` bandits. Takes the single env's arguments too.

    With `copy=False`, the observations and the masks in `info` are buffers that each step reuses.
    """

    horizon: int
    max_arms: int

    @with_explicit_signature
    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        copy: bool = True,
        **arguments: Unpack[FixedArguments],
    ) -> None:
        self._set_up(fixed_problem(arguments), num_envs, autoreset_mode, max_episode_steps, copy)

    def _set_up(
        self, problem: Problem, num_envs: int, autoreset_mode: Any, limit: Any, copy: bool
    ) -> None:
        self.copy = checks.boolean("copy", copy)
        self.num_envs = checks.whole_number("num_envs", num_envs, 1, MAX_ENVS)
        if not isinstance(autoreset_mode, AutoresetMode):
            modes = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(checks.choice("autoreset_mode", autoreset_mode, modes))
        self.autoreset_mode = autoreset_mode
        self._step_limit = None
        if limit not in (None, -1):  # -1 is `gym.make`'s word for no limit
            self._step_limit = checks.whole_number("max_episode_steps", limit, 1)
        self.batch = Batch(problem, self.num_envs)
        self._horizon, self._shows = problem.horizon, problem.render_mode == "human"
        self.metadata = {**ReservoirBanditEnv.metadata, "autoreset_mode": autoreset_mode}
        self.single_observation_space = self.batch.observation_space()
        self.single_action_space = self.batch.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._renderer = Renderer(problem.render_mode)
        self._rngs = EpisodeKeys(self.num_envs)
        self._own: dict[str, dict[int, Any]] = {}  # what `set_attr` has stored
        self._unstarted = set(range(self.num_envs))
        self._everyone = np.ones(self.num_envs, bool)
        self._ended = np.zeros(self.num_envs, bool)
        self._any_ended = False

    @property
    def instance(self) -> tuple[Instance, ...]:
        """Each env's hidden instance. For analysis and training, not for play."""
        return tuple(self.batch.instance(i) for i in range(self.num_envs))

    @property
    def arm_types(self) -> np.ndarray:
        """Each env's `arm_types`, as rows."""
        return self.batch.of_arms("type").copy()

    @property
    def arm_means(self) -> np.ndarray:
        return self.batch.arm_means()

    def action_masks(self) -> np.ndarray:
        return self.batch.view.masks.astype(bool)

    @property
    def np_random(self) -> np.random.Generator:
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        """The envs' next episodes come from it: directly if there is one env, or from children."""
        self._np_random, self._np_random_seed = value, -1
        self.set_attr("np_random", value.spawn(self.num_envs) if self.num_envs > 1 else [value])

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Each env's attribute, or what its method returns, as from a `SyncVectorEnv`."""
        return self._each(name, range(self.num_envs), *args, **kwargs)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """One value for all envs, or a list with one for each."""
        if not isinstance(values, list | tuple) or name in declared_arguments():
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise checks.refusal("values", values, f"one value, or a list of {self.num_envs}")
        self._store(name, dict(enumerate(values)))

    def _store(self, name: str, values: dict[int, Any]) -> None:
        if name in declared_arguments():
            warn_of_assignment(name)
        elif name == "np_random":
            for i, generator in values.items():
                self._rngs.assign(i, generator, shared=True)
        else:
            self._own.setdefault(name, {}).update(values)

    def _each(
        self, name: str, indices: Sequence[int], *args: Any, **kwargs: Any
    ) -> tuple[Any, ...]:
        own: Any = self._rngs if name == "np_random" else self._own.get(name, {})
        if all(i in own for i in indices):
            return tuple(own[i] for i in indices)
        if name in ("reset", "step", "close"):
            raise AttributeError(f"the envs {name} together: call the vector env's own {name}()")
        value = getattr(self, f"single_{name}" if name.endswith("_space") else name)
        value = value(*args, **kwargs) if callable(value) else value
        return tuple(own.get(i, value[i] if name in _PER_ENV else value) for i in indices)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        warn_of_options(options, "reset_mask")
        chosen = self._reset_mask(options)
        indices = np.flatnonzero(chosen)
        if seed is not None or self._unstarted:
            seeds = self._seeds(seed)
            for i in indices.tolist():
                if seeds[i] is not None or i not in self._rngs:
                    self._rngs.assign(i, seeding.np_random(seeds[i])[0], shared=False)
            if seeds[0] is not None:
                super().reset(seed=seeds[0])
        self._restart(indices)
        if self._unstarted:
            self._unstarted.difference_update(indices.tolist())
        self._show()
        return self._observations(), self._info(chosen)

    def step(
        self, actions: Any
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        batch = self.batch
        if self._unstarted:
            raise ResetNeeded("call reset() on every env before step()")
        if self._any_ended and self.autoreset_mode is AutoresetMode.DISABLED:
            raise ResetNeeded(
                f"env {self._ended.argmax()} has ended and autoreset is disabled: "
                "call reset(options={'reset_mask': ...})"
            )
        actions = np.asarray(actions)
        if actions.shape != (self.num_envs,) or actions.dtype.kind not in "iu":
            raise checks.refusal("actions", actions, f"{self.num_envs} integers, one per env")
        if batch.schedule_grows:
            batch.extend_schedule(1)
        rewards = np.zeros(self.num_envs)
        plain = actions.astype(np.int64)  # the type that the kernel was compiled for
        i = step_many(batch.world, batch.view, plain, self._ended, batch.problem.strict, rewards)
        if i != ALLOWED:
            raise batch.action_error(i, int(actions[i]), f"actions[{i}]")
        if self._any_ended:
            self._restart(np.flatnonzero(self._ended))

        steps = batch.steps
        terminated = steps == self._horizon
        truncated = steps == self._step_limit if self._step_limit else np.zeros(self.num_envs, bool)
        self._ended = terminated | truncated
        self._any_ended = bool(np.count_nonzero(self._ended))
        final = {}
        if self._any_ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            final = self._final_info()
            self._restart(np.flatnonzero(self._ended))
        self._show()
        info = self._info() | final if final else self._info()
        return self._observations(), rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...]:
        shown = 1 if self._shows else self.num_envs  # one window is enough
        frames = [self._renderer.render(self.batch, i) for i in range(shown)]
        return (*frames, *[None] * (self.num_envs - shown))

    def close_extras(self, **_: Any) -> None:
        self._renderer.close()

    def _generator_states(self) -> list[Any]:
        return [self._rngs.state(i) for i in range(self.num_envs)]

    def _resume(self, generator_states: list[Any], arrays: Mapping[str, np.ndarray]) -> None:
        """Go on from `_generator_states()` and `batch.arrays()`, taken with no episode ended."""
        self.reset(seed=0)
        for i, state in enumerate(generator_states):
            generator = np.random.default_rng()
            generator.bit_generator.state = state
            self._rngs.assign(i, generator, shared=False)
        self.batch.restore(arrays)

    def _observations(self) -> np.ndarray:
        """A buffer is read-only, since the env updates it in place and trusts what it holds."""
        return self.batch.view.observations.copy() if self.copy else self.batch.lent.observations

    def _show(self) -> None:
        if self._shows:
            self.render()

    def _restart(self, indices: np.ndarray) -> None:
        self.batch.reset(indices, self._rngs.take(indices))
        self._ended[indices] = False
        self._any_ended = bool(self._ended.any())

    def _seeds(self, seed: Any) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not checks.is_sequence(seed):
            first = checks.whole_number("seed", seed, 0)
            return range(first, first + self.num_envs)
        if len(seed) != self.num_envs:
            raise checks.refusal("seed", seed, f"one number, or a list of {self.num_envs}")
        return [None if each is None else checks.whole_number("seed", each, 0) for each in seed]

    def _reset_mask(self, options: dict[str, Any] | None) -> np.ndarray:
        mask = np.asarray((options or {}).get("reset_mask", self._everyone))
        if mask.shape != (self.num_envs,) or mask.dtype != bool or not mask.any():
            allowed = f"{self.num_envs} bools, at least one of them True"
            raise checks.refusal("options['reset_mask']", mask, allowed)
        return mask

    def _info(self, chosen: np.ndarray | None = None) -> dict[str, Any]:
        """Gymnasium's batched info: zeros outside `chosen`, and a `_key` mask for each key."""
        batch = self.batch
        masks = batch.view.masks.copy() if self.copy or chosen is not None else batch.lent.masks
        info = info_of(masks, *[column.copy() for column in batch.columns])
        present = self._everyone
        if chosen is not None:
            present = chosen
            for values in info.values():
                values[~chosen] = 0
        for key in _PRESENCE:
            info[key] = present.copy()
        return info

    def _final_info(self) -> dict[str, Any]:
        observations = np.full(self.num_envs, None, dtype=object)
        ended = np.flatnonzero(self._ended)
        observations[ended] = np.fromiter(self.batch.view.observations[ended], object, len(ended))
        return {
            "final_obs": observations,
            "_final_obs": self._ended.copy(),
            "final_info": self._info(self._ended),
            "_final_info": self._ended.copy(),
        }


class RandomReservoirBanditVectorEnv(ReservoirBanditVectorEnv):
    """The vector form of `RandomReservoirBanditEnv`."""

    @with_explicit_signature
    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        copy: bool = True,
        **arguments: Unpack[RandomArguments],
    ) -> None:
        self._set_up(random_problem(arguments), num_envs, autoreset_mode, max_episode_steps, copy)


class WideReservoirBanditVectorEnv(ReservoirBanditVectorEnv):
    """The vector form of `WideReservoirBanditEnv`."""

    @with_explicit_signature
    def __init__(
        self,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        copy: bool = True,
        **arguments: Unpack[WideArguments],
    ) -> None:
        self._set_up(wide_problem(arguments), num_envs, autoreset_mode, max_episode_steps, copy)
