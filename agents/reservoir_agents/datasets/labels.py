"""A run's hidden instance as plain data, which labels it in a dataset's file."""

from collections.abc import Mapping
from typing import Any

from reservoir_gym.populations.population import Population
from reservoir_gym.problem.instance import Instance
from reservoir_gym.problem.schedule import Schedule


def label_of(instance: Instance) -> dict[str, object]:
    """Return the arguments that make an instance, but for any schedule, which all runs share."""
    label: dict[str, object] = {"reservoir": instance.reservoir, "rewards": instance.rewards}
    if instance.population:
        label["population"] = instance.population.as_dict()
    else:
        label |= {"means": instance.means, "weights": instance.weights}
    if instance.schedule is None:
        label |= {"decay": instance.decay} | ({} if instance.population else {"c": instance.c})
    return label


def instance_from(label: Mapping[str, Any], schedule: Schedule | None) -> Instance:
    """Make the instance that `label_of` described."""
    arguments: dict[str, Any] = dict(label, schedule=schedule)
    if "family" in (population := label.get("population", ())):  # tabulated only if it is used
        arguments["population"] = Population.of_family(
            population["family"], *population["parameters"]
        )
    return Instance(**arguments)
