"""Writing an `Instance` into a bandit's records, and reading one back out of them."""

from itertools import accumulate

import numpy as np

from reservoir_gym.core.dynamics import GIVEN, TYPE, World
from reservoir_gym.core.quantiles import TYPES
from reservoir_gym.core.records import field_view
from reservoir_gym.populations.population import Population
from reservoir_gym.problem.definition import Problem
from reservoir_gym.problem.instance import Instance

_MOST_NUMBERS = 2**31  # a bandit's `first_number` is an int32


def write_instance(world: World, rows: int | slice, instance: Instance, problem: Problem) -> World:
    """Put an instance into these bandits, and return the world, with larger arrays if need be."""
    size, room = world.types.shape
    if instance.type_count > room:
        wider = np.zeros((size, instance.type_count), TYPE)
        wider[:, :room] = world.types
        world = world._replace(types=wider)
    means = instance.means or (instance.top,)
    cumulative_weights = accumulate(instance.weights, initial=0.0)
    world.types[rows, : len(means)] = list(zip(means, cumulative_weights, strict=True))
    for name in GIVEN:
        value = getattr(problem if name in vars(problem) else instance, name)
        world.bandits[name][rows] = value or 0  # with a schedule, the decay is None
    world.bandits["form"][rows] = TYPES
    if instance.population:
        return _write_population(world, rows, instance.population)
    return world


def _write_population(world: World, rows: int | slice, population: Population) -> World:
    """Put the population's numbers after those that the other bandits use."""
    form, numbers = population.numbers
    if _end_of_numbers(world) + len(numbers) > len(world.numbers):
        world = _compacted(world, room=len(numbers))
    first = _end_of_numbers(world)
    world.numbers[first : first + len(numbers)] = numbers
    placement = field_view(world.bandits, ("form", "first_number", "number_count"))
    placement[rows] = (form, first, len(numbers))
    return world


def _end_of_numbers(world: World) -> int:
    ends = world.bandits["first_number"] + world.bandits["number_count"]
    return int(ends[world.bandits["form"] != TYPES].max(initial=0))


def _compacted(world: World, room: int) -> World:
    """Drop the numbers that no bandit uses. Leave this much room, and as much again as is used."""
    bandits = world.bandits
    users = bandits["form"] != TYPES
    firsts, one_user, population_of_user = np.unique(
        bandits["first_number"][users], return_index=True, return_inverse=True
    )
    counts = bandits["number_count"][users][one_user]
    new_firsts = np.cumsum([0, *counts])
    used = int(new_firsts[-1])
    if 2 * used + room >= _MOST_NUMBERS:
        raise MemoryError("the envs' populations hold more than 10^9 means in all")
    kept = [world.numbers[first : first + n] for first, n in zip(firsts, counts, strict=True)]
    bandits["first_number"][users] = new_firsts[population_of_user]
    return world._replace(numbers=np.concatenate([*kept, np.zeros(used + room)]))


def read_instances(
    template: Instance, bandits: np.ndarray, types: np.ndarray, curves: np.ndarray
) -> list[Instance]:
    """Return the instances that the kernels drew, from each bandit's record, types and curve."""
    instances = []
    drawn = bandits[["type_count", "exogenous", "c", "decay"]].tolist()
    for (count, exogenous, c, decay), means, curve in zip(
        drawn, types["true_mean"].tolist(), curves.tolist(), strict=True
    ):
        values = vars(template) | {"reservoir": "exogenous" if exogenous else "endogenous"}
        if template.schedule is None:
            values |= {"c": c, "decay": decay}
        if count:
            values |= {"means": tuple(means[:count]), "weights": (1 / (count - 1),) * (count - 1)}
        else:
            population = Population.of_family("curve", *curve)
            values |= {"means": (), "weights": (), "population": population}
        # The constructor's checks would take longer than a run of 1,000 steps does.
        instance = object.__new__(Instance)
        vars(instance).update(values)
        instances.append(instance)
    return instances
