"""An `Instance` into a bandit's state, and back out of it."""

from itertools import accumulate
from typing import Any

import numpy as np

from reservoir_gym._support.lazy_imports import gc_paused
from reservoir_gym.core.dynamics import GIVEN, TYPE, World
from reservoir_gym.core.quantiles import TYPES
from reservoir_gym.core.records import field_view
from reservoir_gym.populations.population import Population
from reservoir_gym.problem.arguments import RESERVOIRS
from reservoir_gym.problem.definition import Problem
from reservoir_gym.problem.instance import Instance


def loaded(world: World, rows: Any, instance: Instance, problem: Problem) -> World:
    """Put the instance into these bandits. Arrays that are too small are replaced."""
    size, room = world.types.shape
    if instance.type_count > room:
        wider = np.zeros((size, instance.type_count), TYPE)
        wider[:, :room] = world.types
        world = world._replace(types=wider)
    means = instance.means or (instance.top,)
    cumulative = accumulate(instance.weights, initial=0.0)
    world.types[rows, : len(means)] = list(zip(means, cumulative, strict=True))
    values = (getattr(problem if name in vars(problem) else instance, name) for name in GIVEN)
    field_view(world.bandits, GIVEN)[rows] = tuple(value or 0 for value in values)
    world.bandits["form"][rows] = TYPES
    return _with_population(world, rows, instance.population) if instance.population else world


def _with_population(world: World, rows: Any, population: Population) -> World:
    """Its numbers go after those of the others. When they do not fit, the unused are dropped."""
    bandits, (form, numbers) = world.bandits, population.numbers
    used = bandits["form"] != TYPES
    firsts, counts = bandits["first_number"][used], bandits["number_count"][used]
    end = int((firsts + counts).max(initial=0))
    if end + len(numbers) > len(world.numbers):
        kept, place, inverse = np.unique(firsts, return_index=True, return_inverse=True)
        parts = [world.numbers[a : a + n] for a, n in zip(kept, counts[place], strict=True)]
        starts = np.cumsum([0, *counts[place]])
        bandits["first_number"][used], end = starts[inverse], int(starts[-1])
        if 2 * end + len(numbers) >= 2**31:
            raise MemoryError("the envs' populations hold more than 10^9 means in all")
        world = world._replace(numbers=np.concatenate([*parts, np.zeros(end + len(numbers))]))
    world.numbers[end : end + len(numbers)] = numbers
    field_view(bandits, ("form", "first_number", "number_count"))[rows] = form, end, len(numbers)
    return world


@gc_paused()
def drawn_instances(
    template: Instance, bandits: np.ndarray, types: np.ndarray, curves: np.ndarray
) -> list[Instance]:
    """What the core drew, from each bandit's record, its types and its numbers."""
    instances = []
    columns = (bandits[name].tolist() for name in ("type_count", "exogenous", "c", "decay"))
    weights = [(1 / max(count - 1, 1),) * (count - 1) for count in range(types.shape[1] + 1)]
    for means, curve, count, exogenous, c, decay in zip(
        types["true_mean"].tolist(), curves.tolist(), *columns, strict=True
    ):
        instance = object.__new__(Instance)  # it is sound, and checks would cost more than a run
        known = vars(instance)
        known.update(vars(template), means=tuple(means[:count]), weights=weights[count])
        known["reservoir"] = RESERVOIRS[exogenous]
        if template.schedule is None:
            known["c"], known["decay"] = c, decay
        if not count:
            known["population"] = Population.of_family("curve", *curve)
        instances.append(instance)
    return instances
