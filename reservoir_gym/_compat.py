"""What keeps programs and pickles from earlier releases working.

The releases are the commits 1cec572 (the first) and 6fb33e5 (the second). Every layer may import
this module, so it imports all but `_support` only inside its functions.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from reservoir_gym._support import checks
from reservoir_gym._support.moved_modules import MovedModules

if TYPE_CHECKING:
    from reservoir_gym.problem.definition import InstanceSource, Problem
    from reservoir_gym.problem.schedule import Schedule

State = dict[str, Any]  # an object's attributes, as pickle holds them

OLD_MODULES = MovedModules(
    "reservoir_gym",
    modules={
        "arguments": "problem.arguments",
        "batch": "envs.batch",
        "checks": "_support.checks",
        "core.chance": "core.random_numbers",
        "env": "envs.single",
        "episode_keys": "envs.episode_keys",
        "families": "populations.families",
        "fitting.picture": "fitting.plot",
        "fixed": "envs.read_only_arguments",
        "instance": "problem.instance",
        "layers": "envs.wrapper_stack",
        "lazy": "_support.lazy_imports",
        "legible": "_support.safe_text",
        "loading": "envs.instance_records",
        "population": "populations.population",
        "population_forms": "populations.forms",
        "rendering.picture": "rendering.image",
        "sampling": "problem.sampling",
        "schedule": "problem.schedule",
        "storage": "_support.file_formats",
        "text_files": "_support.encodings",
        "theory.yardsticks": "theory.exact_regret",
        "vector": "envs.vector",
        "waiting": "_support.progress",
    },
    names={
        "core.records:record": "core.records:record_dtype",
        "core.records:single": "core.records:single_record",
        "problem:Problem": "_compat:ReleasedProblem",
        "problem:Ranges": "_compat:ReleasedRanges",
        "problem:_from_ranges": "_compat:source_from_ranges",
        "problem:_from_sampler": "_compat:source_from_sampler",
        "problem:fixed_problem": "problem.definition:fixed_problem",
        "problem:random_problem": "problem.definition:random_problem",
        "problem:wide_problem": "problem.definition:wide_problem",
        "sampling:Drawn": "problem.sampling:BuiltInSampler",
        "sampling:Sampled": "problem.sampling:UserSampler",
    },
)


class MakeProblemHook:
    """The envs' `make_problem`, which subclasses written for the first release override."""

    _check_arguments: ClassVar[staticmethod[[Mapping[str, object]], Problem]]

    @classmethod
    def make_problem(cls, arguments: Mapping[str, object]) -> Problem:
        """Check the env's arguments. The constructor calls this, so a subclass may change them.

        Args:
            arguments: The keywords that the env was given.

        Returns:
            The checked settings, such as `horizon`, and the `source` of the instances.

        Raises:
            ValueError: If an argument is unknown or out of range.
        """
        return cls._check_arguments(arguments)


# Pickled envs. Every env holds a `Batch`, whose state carries the version for all of them.

PICKLE_VERSION = 1  # neither release wrote one


def current_batch_state(state: State) -> State:
    """Return a pickled `Batch`'s attributes as this release has them."""
    version = state.pop("pickle_version", 0)
    if version > PICKLE_VERSION:
        raise checks.ArgumentError(
            f"this env was pickled in format version {version}, and this release reads up to "
            f"version {PICKLE_VERSION}: upgrade reservoir-gym"
        )
    if "_instances" in state:
        return _batch_state_from_first_release(state)
    state.pop("lent", None)
    return state


def _batch_state_from_first_release(state: State) -> State:
    """Copy the episodes into today's records, which have more fields, without calling a sampler."""
    from reservoir_gym.envs.batch import Batch

    old = state["world"]
    batch = Batch(state["problem"], len(old.bandits))
    begun = [i for i, instance in enumerate(state["_instances"]) if instance is not None]
    for i in begun:
        batch.load_instance(i, state["_instances"][i])
    for records, old_records in ((batch.world.bandits, old.bandits), (batch.world.arms, old.arms)):
        for field in old_records.dtype.names:
            records[field][begun] = old_records[field][begun]  # the others' were still blank
    batch.view = state["view"]
    return vars(batch)


def current_vector_env_state(state: State) -> State:
    """Return a pickled vector env's attributes as this release has them."""
    from reservoir_gym.envs.episode_keys import EpisodeKeys

    if "_rngs" not in state:
        return state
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


class ReleasedProblem:
    """Unpickles as a `Problem`: from the first release's tuple, or the second's attributes."""

    def __new__(cls, *fields: Any) -> Problem:  # type: ignore[misc]
        """Return the problem. Given no fields, return an empty one for pickle to fill in."""
        from reservoir_gym.problem.definition import Problem

        return _problem_from_first_release(*fields) if fields else Problem()


def _problem_from_first_release(
    horizon: int,
    max_arms: int,
    strict: bool,
    render_mode: str | None,
    source: InstanceSource | partial[InstanceSource],
    schedule: Schedule | None,
) -> Problem:
    from reservoir_gym.problem.definition import Problem

    settings = {"horizon": horizon, "max_arms": max_arms, "strict": strict}
    if isinstance(source, partial):  # of one of the two functions below
        described = {**getattr(source.args[0], "ranges", {"sampler": source.args[0]})}
        described |= source.args[1]
        source = source()
    else:
        described = {name: value for name, value in vars(source).items() if value is not None}
    return Problem(
        **settings,
        render_mode=render_mode,
        source=source,
        schedule=schedule,
        given=settings | described,
    )


class ReleasedRanges:
    """The ranges of a random env that the first release pickled."""

    def __setstate__(self, state: State) -> None:
        self.ranges = state


def source_from_ranges(pickled: ReleasedRanges, shared: State) -> InstanceSource:
    """Stand in for the first release's function that drew an instance from ranges."""
    from reservoir_gym.problem.sampling import random_source

    return random_source(**pickled.ranges, **shared)


def source_from_sampler(sampler: Callable[..., object], shared: State) -> InstanceSource:
    """Stand in for the first release's function that called a user's sampler."""
    from reservoir_gym.problem.sampling import UserSampler

    return UserSampler(sampler, shared)
