"""An agent as a study holds it."""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from reservoir_agents.registry.building import make_agent, name_of
from reservoir_agents.registry.built_in import AGENTS
from reservoir_agents.registry.specs import model_file


class Entrant(NamedTuple):
    agent: Any
    identity: dict[str, str]  # what can be known of it without playing; replays tell the rest


def is_built_in(identity: dict[str, str]) -> bool:
    name, _, options = identity.get("spec", "").partition(":")
    return name in AGENTS and "weights=" not in options


def enter(spec: Any, folder: Path) -> Entrant:
    """`folder` is looked in first for a model file."""
    if not isinstance(spec, str | os.PathLike):
        return Entrant(make_agent(spec), {})
    spec = name_of(spec)
    beside = spec.partition(":")[0] not in AGENTS and model_file(str(folder / spec))
    spec = str(folder / spec) if beside and beside[0].is_file() else spec
    agent = make_agent(spec)
    if found := model_file(spec):
        digest = hashlib.sha256(found[0].read_bytes()).hexdigest()[:16]
        return Entrant(agent, {"model file": digest, "options": found[1]})
    return Entrant(agent, {"spec": spec.replace(" ", "")})


@contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    """Modules beside a study file are found, after all others."""
    added = [str(folder.resolve())] if str(folder.resolve()) not in sys.path else []
    sys.path += added
    try:
        yield
    finally:
        sys.path[:] = [entry for entry in sys.path if entry not in added]
