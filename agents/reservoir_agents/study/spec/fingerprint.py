"""The problem that a scenario's env id and arguments stand for, in forms that can be stored.

An id can be registered anew and a sampler can be edited, so the written settings alone do not
tell whether stored runs were made on today's problem.
"""

import hashlib
import json

import numpy as np

from reservoir_agents.wrapped.env_setup import EnvSetup
from reservoir_agents.wrapped.layers import active_wrappers
from reservoir_gym.envs.batch import instances_of
from reservoir_gym.populations.population import Population
from reservoir_gym.problem.definition import Problem
from reservoir_gym.problem.instance import Instance
from reservoir_gym.problem.schedule import Schedule

_SAMPLED_INSTANCES = 32  # these stand for an env that draws an instance for each episode
_DIGEST_LENGTH = 16


def problem_values(setup: EnvSetup) -> dict[str, object]:
    """Return each setting and number of an env's problem by name, at full precision."""
    problem = setup.problem
    values = _env_settings(setup)
    if problem.schedule is not None:
        values["schedule"] = problem.schedule.table

    if isinstance(problem.source, Instance):
        instances = {"": problem.source}
    else:
        sampled = enumerate(_sampled_instances(problem))
        instances = {f" of sampled instance {index}": instance for index, instance in sampled}

    first_names: dict[Population, str] = {}  # a population may hold 10^6 means: list each once
    for suffix, instance in instances.items():
        for field in ("means", "weights", "reservoir", "c", "decay", "rewards"):
            values[field + suffix] = getattr(instance, field)
        if instance.population is None:
            continue
        name = f"population{suffix}"
        if instance.population in first_names:
            values[name] = f"the {first_names[instance.population]}"
        else:
            first_names[instance.population] = name
            for part, value in instance.population.as_dict().items():
                values[f"{name}: {part}"] = np.array(value) if isinstance(value, list) else value
    return values


def problem_summary(setup: EnvSetup) -> dict[str, object]:
    """Return an env's problem as short JSON, with digests in place of its long lists.

    Older study folders have no other record of their problems, so the output must never change.
    """
    problem = setup.problem
    summary = _env_settings(setup)
    if isinstance(problem.source, Instance):
        summary |= vars(problem.source)
    else:
        instances = [vars(instance) for instance in _sampled_instances(problem)]
        text = json.dumps(instances, default=_in_short)
        summary[f"a digest of {_SAMPLED_INSTANCES} instances"] = _digest(text.encode())
    present = {name: value for name, value in summary.items() if value not in (None, ())}
    return json.loads(json.dumps(present, default=_in_short))


def _env_settings(setup: EnvSetup) -> dict[str, object]:
    settings = {name: getattr(setup.problem, name) for name in ("horizon", "max_arms", "strict")}
    if setup.wrapped:
        settings["wrappers"] = [type(layer).__name__ for layer in active_wrappers(setup.wrapped)]
    return settings


def _sampled_instances(problem: Problem) -> list[Instance]:
    return instances_of(problem, range(_SAMPLED_INSTANCES))


def _in_short(value: Schedule | Population) -> str:
    if isinstance(value, Population):
        return str(value)
    digest = _digest(value.table.astype("<f4").tobytes())
    return f"{len(value.table):,} values, digest {digest}"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:_DIGEST_LENGTH]
