"""Where the random ids get each episode's instance: compiled draws, or a user's sampler."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Unpack

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.core.instances import RANGED, SOURCE, WIDE
from reservoir_gym.core.records import single_record
from reservoir_gym.problem.arguments import (
    InstanceArguments,
    Range,
    Ranges,
    RewardArguments,
    Sampler,
    checked_arguments,
    declared_arguments,
)
from reservoir_gym.problem.instance import Instance


class BuiltInSampler(NamedTuple):
    """One of our distributions of instances, which `core.instances` draws from.

    Attributes:
        template: An instance that holds whatever the distribution does not decide.
        source: One `SOURCE` record, which describes the distribution.
    """

    template: Instance
    source: np.ndarray

    @property
    def is_wide(self) -> bool:
        """Whether this is the distribution of WideReservoirBandit-v0."""
        return bool(self.source["kind"][0] == WIDE)


class UserSampler(NamedTuple):
    """A user's distribution of instances.

    Attributes:
        sampler: The user's function.
        shared: The instance's arguments that were given to the env, and hold for all episodes.
    """

    sampler: Sampler
    shared: dict[str, Any]

    def __call__(self, key: np.uint64) -> Instance:
        """Return the instance of the episode that has this key."""
        try:
            sample = self.sampler(np.random.default_rng(int(key)))
        except Exception as error:
            raise checks.user_code_error("sampler(rng)", error) from error
        if isinstance(sample, Instance) and not self.shared and sample.schedule is None:
            return sample
        if not isinstance(sample, Mapping):
            allowed = (
                "a dict of Instance arguments (or an Instance, if neither it nor the env has a "
                "schedule and the env sets no reservoir or rewards)"
            )
            raise checks.refusal("the sampler's result", sample, allowed)
        # A vector env shares one table of α, so a sampler cannot choose a schedule.
        decided = ("schedule", *self.shared)
        open_names = [name for name in declared_arguments(InstanceArguments) if name not in decided]
        checks.known_keys("the sampler's result", sample, open_names)
        return Instance(**sample, **self.shared)


def checked_ranges(given: Mapping[str, object]) -> dict[str, Range]:
    """Return the random env's four ranges, with the default for each that is not given."""
    ranges = checked_arguments(Ranges, given)
    low, high = ranges["mean_range"]
    if ranges["gap_range"][1] > high - low + 1e-12:
        allowed = f"no wider than mean_range={low, high} leaves room for"
        raise checks.refusal("gap_range", ranges["gap_range"], allowed)
    return ranges


def random_source(
    sampler: Sampler | str | None = None, **given: Any
) -> BuiltInSampler | UserSampler:
    """Make the random env's sampler, from its arguments other than the `Settings`."""
    shared = {name: given[name] for name in given if name not in declared_arguments(Ranges)}
    if sampler is None:
        template = Instance(**shared)
        return BuiltInSampler(template, single_record(SOURCE, kind=RANGED, **checked_ranges(given)))
    source = UserSampler(checks.function("sampler", sampler), shared)
    source(np.uint64(0))  # so that a mistake shows when the env is made
    return source


def wide_source(**shared: Unpack[RewardArguments]) -> BuiltInSampler:
    """Make the wide env's sampler."""
    return BuiltInSampler(Instance(**shared), single_record(SOURCE, kind=WIDE))
