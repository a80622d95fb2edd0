"""What a scenario's id and arguments come to, in a form that can be stored and compared."""

import hashlib
import json
from typing import Any

from reservoir_agents.benchmark.env_setup import EnvSetup
from reservoir_agents.policies.wrapped_envs import active_wrappers
from reservoir_gym.envs.batch import instances_of
from reservoir_gym.populations.population import Population
from reservoir_gym.problem.instance import Instance
from reservoir_gym.problem.schedule import Schedule

_SAMPLES = 32


def resolved(setup: EnvSetup) -> dict[str, Any]:
    problem = setup.problem
    found = {name: getattr(problem, name) for name in ("horizon", "max_arms", "strict")}
    if isinstance(problem.source, Instance):
        found |= vars(problem.source)
    else:
        drawn = [vars(instance) for instance in instances_of(problem, range(_SAMPLES))]
        found[f"a digest of {_SAMPLES} instances"] = _digest(
            json.dumps(drawn, default=_plain).encode()
        )
    if setup.wrapped:
        found["wrappers"] = [type(layer).__name__ for layer in active_wrappers(setup.wrapped)]
    return json.loads(
        json.dumps({k: v for k, v in found.items() if v not in (None, ())}, default=_plain)
    )


def differences(before: dict[str, Any], now: dict[str, Any]) -> tuple[Any, Any]:
    changed = [key for key in before | now if before.get(key) != now.get(key)]
    return {key: before.get(key) for key in changed}, {key: now.get(key) for key in changed}


def _plain(value: Schedule | Population) -> str:
    """Rounded, since powers may differ in their last bit between machines."""
    if isinstance(value, Population):
        return str(value)
    return f"{len(value.table):,} values, digest {_digest(value.table.astype('<f4').tobytes())}"


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
