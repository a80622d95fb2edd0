"""The state of one or many bandits, as the envs and the benchmark loop share it."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from reservoir_gym import NEW_ARM
from reservoir_gym._support import checks
from reservoir_gym.core.dynamics import ARM, BANDIT, EMPTY, TYPE, World
from reservoir_gym.core.instances import LOADED, SOURCE, WIDE_TYPES
from reservoir_gym.core.observation import View, observation_size
from reservoir_gym.core.quantiles import CURVE_SIZE
from reservoir_gym.core.records import OwnsArrays, copy_fields, field_view, single_record
from reservoir_gym.core.stepping import begin, fill_last_actions
from reservoir_gym.envs.info import INFO_FIELDS
from reservoir_gym.envs.instance_records import read_instances, write_instance
from reservoir_gym.problem.definition import Problem
from reservoir_gym.problem.horizons import draw_horizons
from reservoir_gym.problem.instance import NO_SCHEDULE, Instance
from reservoir_gym.problem.sampling import BuiltInSampler, UserSampler
from reservoir_gym.rendering.scene import Scene, scene_of

PICKLE_VERSION = 1  # of every env, since each holds a `Batch`. The first two releases wrote none
MAX_ENVS = 10**5
MAX_SLOTS = 10**7
_TRACE_SAMPLES = 200  # points on the curves of a rendered frame
_ALREADY_LOADED = single_record(SOURCE, kind=LOADED)


class Batch(OwnsArrays):
    """Some bandits that pose the same problem, in the arrays that the kernels step.

    Attributes:
        problem: The env's checked arguments.
        world: The hidden state.
        view: The observations and masks.
        source: The `SOURCE` record that tells the kernels where instances come from.
        schedule_grows: Whether `extend_schedule` must be called before stepping.
        steps: A live view of each bandit's steps in this episode.
        horizons: A live view of each bandit's horizon in this episode.
        reported: A live view of the fields that `info` reports, as records.
        columns: The same fields, as one array for each.
        first_observation: A live view of bandit 0's observation.
        first_mask: A live view of bandit 0's mask.
    """

    def __init__(self, problem: Problem, size: int) -> None:
        if size * problem.max_arms > MAX_SLOTS:
            raise checks.ArgumentError(
                f"num_envs × max_arms must be at most {MAX_SLOTS:,}, "
                f"not {size:,} × {problem.max_arms:,}"
            )
        self.problem = problem
        self.world = _empty_world(problem, size)
        self.view = _empty_view(problem, size)
        self.source = _ALREADY_LOADED
        if isinstance(problem.source, BuiltInSampler):
            self.source = problem.source.source
            self.world = write_instance(self.world, slice(None), problem.source.template, problem)
        elif isinstance(problem.source, Instance):
            self.world = write_instance(self.world, slice(None), problem.source, problem)
        self.schedule_grows = problem.schedule is not None and not problem.schedule.complete
        self._sampled: dict[int, Instance] = {}  # what a user's sampler gave each bandit
        self._begun = np.zeros(size, bool)
        self._make_views()

    def _make_views(self) -> None:
        """Make the live views once, so that no step pays for the indexing."""
        self.steps = self.world.bandits["steps"]
        self.horizons = self.world.bandits["horizon"]
        self.reported = field_view(self.world.bandits, INFO_FIELDS)
        self.columns = [self.reported[name] for name in INFO_FIELDS]
        self.first_observation = self.view.observations[0]
        self.first_mask = self.view.masks[0]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"pickle_version": PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.pop("pickle_version", 0)) > PICKLE_VERSION:
            raise checks.ArgumentError(
                f"this env was pickled in format version {version}, and this release reads up to "
                f"version {PICKLE_VERSION}: upgrade reservoir-gym"
            )
        state.pop("lent", None)
        world = state["world"]
        # The kernels check no types, and would write past records of another layout.
        if (world.bandits.dtype, world.arms.dtype, world.types.dtype) != (BANDIT, ARM, TYPE):
            state = _with_current_records(state)
        super().__setstate__(state)
        self._make_views()  # a copy of a view no longer follows its array

    def reset(self, indices: ArrayLike, keys: ArrayLike) -> None:
        """Begin an episode in each of these bandits, from its key."""
        indices = np.array(indices, np.int64, ndmin=1)
        keys = np.array(keys, np.uint64, ndmin=1)
        if isinstance(sampler := self.problem.source, UserSampler):
            for i, key in zip(indices.tolist(), keys, strict=True):
                self.load_instance(i, sampler(key))
        if self.problem.mixed_horizons:
            drawn = draw_horizons(keys, self.problem.horizons, self.problem.horizon_range)
            self.horizons[indices] = drawn
        self._begun[indices] = True
        begin(self.world, self.view, self.source, indices, keys)

    def load_instance(self, i: int, instance: Instance) -> None:
        """Make this the instance of bandit i."""
        if instance != self._sampled.get(i):
            self.world = write_instance(self.world, i, instance, self.problem)
        self._sampled[i] = instance
        self._begun[i] = True

    def arrays(self) -> dict[str, np.ndarray]:
        """Return live views of the whole state, by name. The instances follow from the keys."""
        arrays = {f"view.{name}": array for name, array in self.view._asdict().items()}
        for name, records in (("bandits", self.world.bandits), ("arms", self.world.arms)):
            arrays |= {f"{name}.{field}": records[field] for field in records.dtype.names or ()}
        return arrays

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Go back to a copy of `arrays()`. A field that it lacks starts as in a new episode."""
        self.reset(np.arange(len(self.steps)), arrays["bandits.key"])
        for name, array in self.arrays().items():
            if name != "bandits.first_number":  # the reset may have put a population elsewhere
                array[...] = arrays.get(name, array)

    def extend_schedule(self, steps: int) -> None:
        """Tabulate the schedule far enough for this many more steps."""
        schedule = self.problem.schedule
        if schedule is not None and self.schedule_grows:
            bandits = self.world.bandits
            reached = np.where(bandits["exogenous"], bandits["steps"], bandits["drawn"]).max()
            self.schedule_grows = not schedule.complete
            self.world = self.world._replace(schedule=schedule.cover(int(reached) + steps))

    def horizon(self, i: int) -> int:
        """Return the horizon of bandit i's episode; before its first, the greatest possible."""
        return int(self.horizons[i]) if self._begun[i] else self.problem.horizon

    def instance(self, i: int) -> Instance:
        """Return the hidden instance of bandit i's episode."""
        source = self.problem.source
        if isinstance(source, Instance):
            return source
        if not self._begun[i]:
            raise ResetNeeded("the random env has no instance until reset() is called")
        if isinstance(source, UserSampler):
            return self._sampled[i]
        world = self.world
        row = slice(i, i + 1)
        curves = world.numbers.reshape(len(self.steps), -1)
        return read_instances(source.template, world.bandits[row], world.types[row], curves[row])[0]

    def last_actions(self) -> np.ndarray:
        """Return the action that each bandit's last step amounted to: a draw, or a slot."""
        actions = np.zeros(len(self.steps), np.int64)
        fill_last_actions(self.world, actions)
        return actions

    def of_arms(self, field: str) -> np.ndarray:
        """Return a live, read-only view of one hidden field of the arms, as [bandit, slot - 1]."""
        values = self.world.arms[field][:, 1:]
        values.flags.writeable = False
        return values

    def arm_means(self) -> np.ndarray:
        """Return the arms' true means as [bandit, slot - 1], with NaN for an empty slot."""
        return np.where(self.view.masks[:, 1:], self.of_arms("true_mean"), np.nan)

    def scene(self, i: int) -> Scene:
        """Return what a rendered frame shows of bandit i."""
        return scene_of(self.instance(i), self.world, self.view, i)

    def observation_space(self) -> spaces.Box:
        """Make one bandit's observation space."""
        return spaces.Box(0.0, 1.0, self.view.observations.shape[1:], np.float32)

    def action_space(self) -> spaces.Discrete:
        """Make one bandit's action space."""
        return spaces.Discrete(self.problem.max_arms + 1)

    def action_error(self, i: int, action: object, name: str = "action") -> checks.ArgumentError:
        """Make the error that says why bandit i refuses this action."""
        if isinstance(action, int) and 0 <= action <= self.problem.max_arms:
            held = self.world.bandits["held"][i]
            allowed = f"unmasked when strict=True: from 0 to {held} at this step"
        else:
            allowed = f"an integer from 0 to {self.problem.max_arms}"
        return checks.refusal(name, action, allowed)


def _with_current_records(state: dict[str, Any]) -> dict[str, Any]:
    """Copy a pickle's episodes into today's records by field name, without calling a sampler.

    A field that the pickle lacks has the value that the problem gives it, or else zero.
    """
    old = state["world"]
    batch = Batch(state["problem"], len(old.bandits))
    if "_instances" in state:  # the first release kept each episode's, and no populations
        instances = {i: each for i, each in enumerate(state["_instances"]) if each is not None}
        rows = list(instances)
    else:
        instances = state["_sampled"]
        rows = np.flatnonzero(state["_begun"]).tolist()
    for i, instance in instances.items():
        batch.load_instance(i, instance)
    copy_fields(old.bandits, batch.world.bandits, rows)
    copy_fields(old.arms, batch.world.arms, rows)
    if "_instances" in state:
        return vars(batch) | {"view": state["view"]}
    types = np.zeros(old.types.shape, TYPE)
    copy_fields(old.types, types, slice(None))
    world = old._replace(bandits=batch.world.bandits, arms=batch.world.arms, types=types)
    return state | {"world": world}


def _empty_world(problem: Problem, size: int) -> World:
    is_wide = isinstance(problem.source, BuiltInSampler) and problem.source.is_wide
    world = World(
        bandits=np.zeros(size, BANDIT),
        arms=np.zeros((size, problem.max_arms + 1), ARM),
        types=np.zeros((size, WIDE_TYPES if is_wide else 2), TYPE),
        schedule=NO_SCHEDULE if problem.schedule is None else problem.schedule.table,
        numbers=np.zeros(size * CURVE_SIZE if is_wide else 0),
    )
    world.arms["type"] = EMPTY
    return world


def _empty_view(problem: Problem, size: int) -> View:
    samples = (
        min(problem.horizon, _TRACE_SAMPLES, *problem.mixed_horizons) if problem.render_mode else 0
    )
    view = View(
        observations=np.zeros((size, observation_size(problem.max_arms)), np.float32),
        masks=np.zeros((size, problem.max_arms + 1), np.int8),
        trace=np.zeros((size, samples, 2), np.float32),
    )
    view.masks[:, NEW_ARM] = 1
    return view


def instances_of(problem: Problem, keys: Iterable[int | np.uint64]) -> list[Instance]:
    """Return the instance of each episode that starts from one of these keys."""
    batch = Batch(problem.replace(max_arms=2), 1)
    instances = []
    for key in keys:
        batch.reset(0, key)
        instances.append(batch.instance(0))
    return instances
