"""A study's agents: building each one, and the identity that its runs are stored under."""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TypedDict

from reservoir_agents.adapters.base import Adapter
from reservoir_agents.registry.adapting import adapter_of
from reservoir_agents.registry.building import AgentSpec, name_of
from reservoir_agents.registry.built_in import AGENTS
from reservoir_agents.registry.specs import model_file, preferring_folder

_study_folders: set[Path] = set()  # those that this process has imported from

# What can be known of an agent without playing it. An agent given as an object has no entries.
Identity = TypedDict(
    "Identity",
    {
        "spec": str,  # a name with its options, or "module:name"
        "model file": str,  # a digest of the file's bytes
        "options": str,  # those that follow a model file's path
        "revision": int,  # how often the agent's stored runs have been replaced
    },
    total=False,
)


class StudyAgent(NamedTuple):
    """An agent that is ready to play.

    Attributes:
        agent: The agent.
        identity: What it was built from.
        slots: For each scenario that it plays, the slots that it asks for, or None for the env's.
    """

    agent: Adapter
    identity: Identity
    slots: dict[str, int | None]


def is_built_in(identity: Identity) -> bool:
    """Return whether an identity is that of a built-in agent with its own weights, if any."""
    name, _, options = identity.get("spec", "").partition(":")
    return name in AGENTS and "weights=" not in options


def build_study_agent(spec: AgentSpec, folder: Path) -> StudyAgent:
    """Build an agent that plays no scenario yet, seeking its model file in `folder` too."""
    if not isinstance(spec, str | os.PathLike):
        return StudyAgent(adapter_of(spec), {}, {})
    name = preferring_folder(folder, name_of(spec))
    agent = adapter_of(name)
    model = model_file(name)
    if model is None:
        return StudyAgent(agent, {"spec": name.replace(" ", "")}, {})
    return StudyAgent(agent, {"model file": model.digest, "options": model.options}, {})


def weights_digest(agent: StudyAgent) -> str | None:
    """Return a digest of an agent's model file or torch weights, or None if it has neither."""
    if "model file" in agent.identity:
        return agent.identity["model file"]
    weights = [each for module in agent.agent.modules for each in module.parameters()]
    digest = hashlib.sha256()
    try:
        for each in weights:
            digest.update(each.detach().cpu().double().numpy().tobytes())
    except (ValueError, TypeError, RuntimeError):  # as for a lazy module's, which are not yet made
        return None
    return digest.hexdigest() if weights else None


@contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    """Make the modules in `folder` importable, after all others on the path."""
    entry = str(folder.resolve())
    _forget_namesakes_of(Path(entry))
    if entry in sys.path:
        yield
        return
    _study_folders.add(Path(entry))
    sys.path.append(entry)
    try:
        yield
    finally:
        sys.path[:] = [other for other in sys.path if other != entry]


def _forget_namesakes_of(folder: Path) -> None:
    """Unload each module that came from another study's folder, if this one has its own."""
    others = {each for each in _study_folders - {folder} if str(each) not in sys.path}
    if not others:
        return
    importable = {path.stem for path in folder.glob("*.py")}
    importable |= {path.name for path in folder.iterdir() if path.is_dir()}
    for name, module in list(sys.modules.items()):
        top = name.partition(".")[0]
        if top in importable and any(_is_loaded_from(module, other / top) for other in others):
            del sys.modules[name]


def _is_loaded_from(module: object, stem: Path) -> bool:
    """Tell whether a module's file is `stem` with a suffix, or lies in the package `stem`."""
    file = getattr(module, "__dict__", {}).get("__file__")
    return isinstance(file, str) and file.startswith((f"{stem}.", f"{stem}{os.sep}"))
