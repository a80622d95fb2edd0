"""The arguments of the two ids, checked: sizes, and where each episode's instance comes from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from reservoir_gym import checks
from reservoir_gym.core.chance import child_key, uniform
from reservoir_gym.core.jit import kernel
from reservoir_gym.instance import MAX_HORIZON, Instance
from reservoir_gym.schedule import Schedule

MAX_ARMS = 10**5
RENDER_MODES = ("ansi", "rgb_array", "human")


@dataclass(frozen=True)
class Ranges:
    """Uniform ranges of a two-type instance. `mean_range` bounds both means."""

    gap_range: tuple[float, float] = (0.1, 0.5)
    mean_range: tuple[float, float] = (0.05, 0.95)
    c_range: tuple[float, float] = (0.1, 0.5)
    decay_range: tuple[float, float] = (0.0, 0.75)

    def __post_init__(self) -> None:
        vars(self).update(
            gap_range=checks.interval("gap_range", self.gap_range, 1e-9, 1),
            mean_range=checks.interval("mean_range", self.mean_range, 0, 1),
            c_range=checks.interval("c_range", self.c_range, 0, 1, "()"),
            decay_range=checks.interval("decay_range", self.decay_range, 0),
        )
        if self.gap_range[1] > self.mean_range[1] - self.mean_range[0] + 1e-12:
            allowed = f"no wider than mean_range={self.mean_range} leaves room for"
            raise checks.refusal("gap_range", self.gap_range, allowed)


_INSTANCE = tuple(field.name for field in fields(Instance))
_RANGES = tuple(field.name for field in fields(Ranges))
_SAMPLED = ("means", "weights", "c", "decay")
_COMMON = ("horizon", "max_arms", "strict", "render_mode")
FIXED_ARGUMENTS = (*_COMMON, *_INSTANCE)
RANDOM_ARGUMENTS = (*_COMMON, "reservoir", "rewards", "schedule", *_RANGES, "sampler")


class Problem(NamedTuple):
    horizon: int
    max_arms: int
    strict: bool
    render_mode: str | None
    source: Instance | Callable[[np.uint64], Instance]
    schedule: Schedule | None

    def instance(self, key: np.uint64) -> Instance:
        return self.source if isinstance(self.source, Instance) else self.source(key)


def fixed_problem(arguments: Mapping[str, Any]) -> Problem:
    checks.known_keys("the env", arguments, FIXED_ARGUMENTS)
    return _problem(arguments, Instance)


def random_problem(arguments: Mapping[str, Any]) -> Problem:
    for name in _SAMPLED:
        if arguments.get(name) is not None:
            allowed = f"left out of the random env, which takes {', '.join(_RANGES)} or sampler"
            raise checks.refusal(name, arguments[name], allowed)
    arguments = {name: value for name, value in arguments.items() if name not in _SAMPLED}
    checks.known_keys("the random env", arguments, RANDOM_ARGUMENTS)
    return _problem(arguments, _random_source)


def _problem(arguments: Mapping[str, Any], make_source: Callable[..., Any]) -> Problem:
    given = {name: value for name, value in arguments.items() if value is not None}
    horizon = checks.count("horizon", given.pop("horizon", 1000), 1, MAX_HORIZON)
    max_arms = checks.count("max_arms", given.pop("max_arms", 32), 2, MAX_ARMS)
    strict = checks.flag("strict", given.pop("strict", False))
    render_mode = given.pop("render_mode", None)
    if render_mode is not None:
        checks.choice("render_mode", render_mode, RENDER_MODES)
    if "schedule" in given:
        given["schedule"] = Schedule(given["schedule"], horizon)
    source = make_source(**given)
    return Problem(horizon, max_arms, strict, render_mode, source, given.get("schedule"))


def _random_source(sampler: Any = None, **given: Any) -> Callable[[np.uint64], Instance]:
    ranges = {name: given.pop(name) for name in _RANGES if name in given}
    for name, value in ranges.items():
        if sampler is not None:
            raise checks.refusal(name, value, "left out when a sampler is given")
        if "schedule" in given and name in ("c_range", "decay_range"):
            raise checks.refusal(name, value, "left out when a schedule is given")
    if sampler is None:
        source = partial(_from_ranges, Ranges(**ranges), given)
    elif callable(sampler):
        source = partial(_from_sampler, sampler, given)
    else:
        raise checks.refusal("sampler", sampler, "a callable that takes a NumPy generator")
    source(np.uint64(0))  # mistakes surface at construction
    return source


@kernel
def _instance_luck(key: np.uint64) -> tuple[float, float, float, float]:
    own = child_key(key, 0)  # arms take the indices from 1
    return uniform(own, 0), uniform(own, 1), uniform(own, 2), uniform(own, 3)


def _from_ranges(ranges: Ranges, shared: dict[str, Any], key: np.uint64) -> Instance:
    def between(low: float, high: float) -> float:
        return low + (high - low) * next(luck)

    luck = iter(_instance_luck(key))
    floor, ceiling = ranges.mean_range
    gap = between(*ranges.gap_range)
    lower = between(floor, max(floor, ceiling - gap))
    means = (min(lower + gap, ceiling), lower)
    if "schedule" in shared:
        return Instance(means, **shared)
    return Instance(means, c=between(*ranges.c_range), decay=between(*ranges.decay_range), **shared)


def _from_sampler(sampler: Any, shared: dict[str, Any], key: np.uint64) -> Instance:
    try:
        sample = sampler(np.random.default_rng(int(key)))
    except Exception as error:
        raise checks.failure("sampler(rng)", error) from error
    if isinstance(sample, Instance) and not shared and sample.schedule is None:
        return sample
    if not isinstance(sample, Mapping):
        allowed = (
            "a dict of Instance arguments (or an Instance, if neither it nor the env has a "
            "schedule and the env sets no reservoir or rewards)"
        )
        raise checks.refusal("the sampler's result", sample, allowed)
    # A batch shares one table of α, so a schedule is the env's argument and never a sampler's.
    open_names = [name for name in _INSTANCE if name != "schedule" and name not in shared]
    checks.known_keys("the sampler's result", sample, open_names)
    return Instance(**sample, **shared)
