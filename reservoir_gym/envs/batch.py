"""The state of one or many bandits, as the envs and the benchmark loop share it."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded

from reservoir_gym import NEW_ARM
from reservoir_gym._support import checks
from reservoir_gym.core.dynamics import ARM, BANDIT, EMPTY, TYPE, World
from reservoir_gym.core.instances import LOADED, SOURCE, WIDE_TYPES
from reservoir_gym.core.observation import View, observation_size
from reservoir_gym.core.quantiles import CURVE_SIZE
from reservoir_gym.core.records import OwnsArrays, field_view, single_record
from reservoir_gym.core.stepping import begin
from reservoir_gym.envs.instance_records import drawn_instances, loaded
from reservoir_gym.problem.definition import Problem
from reservoir_gym.problem.instance import NO_SCHEDULE, Instance
from reservoir_gym.problem.sampling import BuiltInSampler, UserSampler

MAX_ENVS = 10**5
MAX_SLOTS = 10**7
_TRACE_SAMPLES = 200
_AS_LOADED = single_record(SOURCE, kind=LOADED)


def info_of(
    mask: Any, slot: Any, drawn: Any, invalid_action: Any, pseudo_regret: Any, regret: Any
) -> dict[str, Any]:
    """The envs' `info`. After the mask, each parameter is the bandit's field of that name."""
    return {
        "action_mask": mask,
        "slot": slot,
        "arms_drawn": drawn,
        "invalid_action": invalid_action,
        "pseudo_regret": pseudo_regret,
        "regret": regret,
    }


REPORTED = tuple(inspect.signature(info_of).parameters)[1:]
INFO_KEYS = tuple(info_of(None, *REPORTED))


class Batch(OwnsArrays):
    def __init__(self, problem: Problem, size: int) -> None:
        if size * problem.max_arms > MAX_SLOTS:
            raise checks.ArgumentError(
                f"num_envs × max_arms must be at most {MAX_SLOTS:,}, "
                f"not {size:,} × {problem.max_arms:,}"
            )
        self.problem = problem
        source, wide = (
            problem.source,
            isinstance(problem.source, BuiltInSampler) and problem.source.is_wide,
        )
        self.world = World(
            bandits=np.zeros(size, BANDIT),
            arms=np.zeros((size, problem.max_arms + 1), ARM),
            types=np.zeros((size, WIDE_TYPES if wide else 2), TYPE),
            schedule=NO_SCHEDULE if problem.schedule is None else problem.schedule.table,
            numbers=np.zeros(size * CURVE_SIZE * wide),
        )
        self.world.arms["type"] = EMPTY
        self.source = source.source if isinstance(source, BuiltInSampler) else _AS_LOADED
        if not isinstance(source, UserSampler):
            instance = source.template if isinstance(source, BuiltInSampler) else source
            self.world = loaded(self.world, slice(None), instance, problem)
        samples = min(problem.horizon, _TRACE_SAMPLES) if problem.render_mode else 0
        self.view = View(
            observations=np.zeros((size, observation_size(problem.max_arms)), np.float32),
            masks=np.zeros((size, problem.max_arms + 1), np.int8),
            trace=np.zeros((size, samples, 2), np.float32),
        )
        self.view.masks[:, NEW_ARM] = 1
        self.schedule_grows = problem.schedule is not None and not problem.schedule.complete
        self._sampled: dict[int, Instance] = {}
        self._begun = np.zeros(size, bool)
        self._make_views()

    def _make_views(self) -> None:
        """Made once, since indexing would cost a good part of each step."""
        self.steps = self.world.bandits["steps"]
        self.reported = field_view(self.world.bandits, REPORTED)
        self.columns = [self.reported[name] for name in REPORTED]
        self.lent = View._make(map(_read_only, self.view))
        self.first_observation, self.first_mask = self.view.observations[0], self.view.masks[0]

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if (self.world.bandits.dtype, self.world.arms.dtype) != (BANDIT, ARM):
            raise checks.ArgumentError("this env was pickled by another release: make it anew")
        self._make_views()  # a copy of a view is a view no longer

    def reset(self, indices: Any, keys: Any) -> None:
        """Begin an episode in each of these bandits."""
        indices, keys = np.array(indices, np.int64, ndmin=1), np.array(keys, np.uint64, ndmin=1)
        if isinstance(sample := self.problem.source, UserSampler):
            for i, key in zip(indices.tolist(), keys, strict=True):
                instance = sample(key)
                if instance != self._sampled.get(i):
                    self.world = loaded(self.world, i, instance, self.problem)
                self._sampled[i] = instance
        self._begun[indices] = True
        begin(self.world, self.view, self.source, indices, keys)

    def arrays(self) -> dict[str, np.ndarray]:
        """Live views of the whole state, by name. Instances follow from the keys."""
        arrays = {f"view.{name}": array for name, array in self.view._asdict().items()}
        for name, records in (("bandits", self.world.bandits), ("arms", self.world.arms)):
            arrays |= {f"{name}.{field}": records[field] for field in records.dtype.names or ()}
        return arrays

    def restore(self, arrays: Mapping[str, np.ndarray]) -> None:
        """A field that is newer than the arrays keeps the value that an episode starts with."""
        self.reset(range(len(self.steps)), arrays["bandits.key"])
        for name, array in self.arrays().items():
            if name != "bandits.first_number":  # a population may lie elsewhere now
                array[...] = arrays.get(name, array)

    def extend_schedule(self, steps: int) -> None:
        """Tabulate the schedule far enough for this many more steps."""
        schedule, bandits = self.problem.schedule, self.world.bandits
        if schedule is not None and self.schedule_grows:
            reached = np.where(bandits["exogenous"], bandits["steps"], bandits["drawn"]).max()
            self.schedule_grows = not schedule.complete
            self.world = self.world._replace(schedule=schedule.cover(int(reached) + steps))

    def instance(self, i: int) -> Instance:
        source, world = self.problem.source, self.world
        if isinstance(source, Instance):
            return source
        if not self._begun[i]:
            raise ResetNeeded("the random env has no instance until reset() is called")
        if isinstance(source, UserSampler):
            return self._sampled[i]
        own, curves = slice(i, i + 1), world.numbers.reshape(len(self.steps), -1)
        return drawn_instances(source.template, world.bandits[own], world.types[own], curves[own])[
            0
        ]

    def of_arms(self, field: str) -> np.ndarray:
        """A live, read-only view of a hidden field: [bandit, slot - 1]."""
        return _read_only(self.world.arms[field][:, 1:])

    def arm_means(self) -> np.ndarray:
        return np.where(self.view.masks[:, 1:], self.of_arms("true_mean"), np.nan)

    def observation_space(self) -> spaces.Box:
        return spaces.Box(0.0, 1.0, self.view.observations.shape[1:], np.float32)

    def action_space(self) -> spaces.Discrete:
        return spaces.Discrete(self.problem.max_arms + 1)

    def action_error(self, i: int, action: Any, name: str = "action") -> checks.ArgumentError:
        """Why bandit i refuses this action."""
        if isinstance(action, int) and 0 <= action <= self.problem.max_arms:
            held = self.world.bandits["held"][i]
            allowed = f"unmasked when strict=True: from 0 to {held} at this step"
        else:
            allowed = f"an integer from 0 to {self.problem.max_arms}"
        return checks.refusal(name, action, allowed)


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


def instances_of(problem: Problem, keys: Any) -> list[Instance]:
    """The instance of each episode that starts from one of these keys."""
    batch, instances = Batch(problem.replace(max_arms=2), 1), []
    for key in keys:
        batch.reset(0, key)
        instances.append(batch.instance(0))
    return instances
