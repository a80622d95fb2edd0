"""Where the random ids get each episode's instance: compiled draws, or a user's sampler."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from reservoir_gym._support import checks
from reservoir_gym.core.instances import RANGED, SOURCE, WIDE
from reservoir_gym.core.records import single_record
from reservoir_gym.problem.arguments import InstanceArguments, Ranges, checked, declared_arguments
from reservoir_gym.problem.instance import Instance


class BuiltInSampler(NamedTuple):
    """The core draws each instance, in place of the parts of `template` that it decides."""

    template: Instance
    source: np.ndarray  # one SOURCE record

    @property
    def is_wide(self) -> bool:
        return bool(self.source["kind"][0] == WIDE)


class UserSampler(NamedTuple):
    sampler: Any
    shared: dict[str, Any]

    def __call__(self, key: np.uint64) -> Instance:
        return _from_sampler(self.sampler, self.shared, key)


def checked_ranges(present: Mapping[str, Any]) -> dict[str, Any]:
    ranges = checked(Ranges, present)
    low, high = ranges["mean_range"]
    if ranges["gap_range"][1] > high - low + 1e-12:
        allowed = f"no wider than mean_range={low, high} leaves room for"
        raise checks.refusal("gap_range", ranges["gap_range"], allowed)
    return ranges


def random_source(sampler: Any = None, **present: Any) -> BuiltInSampler | UserSampler:
    shared = {
        name: value for name, value in present.items() if name not in declared_arguments(Ranges)
    }
    if sampler is None:
        return BuiltInSampler(
            Instance(**shared), single_record(SOURCE, kind=RANGED, **checked_ranges(present))
        )
    source = UserSampler(checks.function("sampler", sampler), shared)
    source(np.uint64(0))  # mistakes surface at construction
    return source


def wide_source(**shared: Any) -> BuiltInSampler:
    return BuiltInSampler(Instance(**shared), single_record(SOURCE, kind=WIDE))


def _from_sampler(sampler: Any, shared: dict[str, Any], key: np.uint64) -> Instance:
    try:
        sample = sampler(np.random.default_rng(int(key)))
    except Exception as error:
        raise checks.user_code_error("sampler(rng)", error) from error
    if isinstance(sample, Instance) and not shared and sample.schedule is None:
        return sample
    if not isinstance(sample, Mapping):
        allowed = (
            "a dict of Instance arguments (or an Instance, if neither it nor the env has a "
            "schedule and the env sets no reservoir or rewards)"
        )
        raise checks.refusal("the sampler's result", sample, allowed)
    # A batch shares one table of α, so a schedule is the env's argument and never a sampler's.
    open_names = [
        name for name in declared_arguments(InstanceArguments) if name not in ("schedule", *shared)
    ]
    checks.known_keys("the sampler's result", sample, open_names)
    return Instance(**sample, **shared)
