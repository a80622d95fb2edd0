"""An agent as a study holds it: with a fingerprint, and ready to travel to any worker."""

import copy
import hashlib
import inspect
import json
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from reservoir_agents.policies.exported import ExportedPolicy
from reservoir_agents.protocol import Agent
from reservoir_agents.registry import AGENTS, make_agent, model_file

_OURS = ("reservoir_gym", "reservoir_agents")
_INSTALLED = {Path(sysconfig.get_path(key)).resolve() for key in ("stdlib", "purelib", "platlib")}
_DEEPEST = 6


class Entrant(NamedTuple):
    agent: Agent
    identity: dict[str, str]  # stored runs serve this agent only while these are unchanged


def enter(spec: Any, folder: Path) -> Entrant:
    """`folder` is looked in first for a model file, and last for a module."""
    if isinstance(spec, Path):
        spec = str(spec)
    if not isinstance(spec, str):
        agent = make_agent(spec)
        with suppress(Exception):  # play leaves traces, which would change the user's object
            agent = copy.deepcopy(agent)
        return Entrant(agent, {"code": _code_digest(agent), "settings": _digest(_state(agent))})
    if spec.partition(":")[0] not in AGENTS:
        beside = model_file(str(folder / spec))
        spec = str(folder / spec) if beside and beside[0].is_file() else spec
        if str(folder.resolve()) not in sys.path:
            sys.path.append(str(folder.resolve()))
    agent = make_agent(spec)
    if found := model_file(spec):
        return Entrant(agent, {"model file": _digest(found[0].read_bytes()), "options": found[1]})
    identity = {"spec": spec.replace(" ", ""), "code": _code_digest(agent)}
    if isinstance(agent, ExportedPolicy):
        identity["weights"] = _digest(_state(agent.weights))
    return Entrant(agent, identity)


@contextmanager
def travelling_by_value(*things: Any) -> Iterator[None]:
    """Pickle the user's own modules as code, since a worker may not have their files."""
    modules = {m for thing in things for m in _local_modules(thing)}
    modules -= {sys.modules["__main__"]}  # always pickled as code
    added = [m for m in modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _local_modules(thing: Any) -> list[ModuleType]:
    """The user's own module that defines a thing, and those of theirs that it uses in turn."""
    found: list[ModuleType] = []
    pending = [inspect.getmodule(thing)]
    while pending:
        module = pending.pop()
        if module is not None and module not in found and _is_local(module):
            found.append(module)
            used = (v for v in vars(module).values() if inspect.ismodule(v) or callable(v))
            pending += map(inspect.getmodule, used)
    return found


def _is_local(module: ModuleType) -> bool:
    file = getattr(module, "__file__", None)
    if not file or not file.endswith(".py") or module.__name__.startswith(_OURS):
        return False
    parents = Path(file).resolve().parents
    return not any(p in _INSTALLED or p.name in ("site-packages", "dist-packages") for p in parents)


def _code_digest(agent: Agent) -> str:
    kind = type(agent)
    if kind.__module__.startswith(_OURS):
        return kind.__name__
    if kind.__module__ == "__main__":  # a script changes each time that its study grows
        return _digest(_class_text(kind))
    modules = _local_modules(kind) or [sys.modules[kind.__module__]]
    paths = [Path(file) for m in modules if (file := getattr(m, "__file__", None))]
    return _digest(b"".join(sorted(path.read_bytes().replace(b"\r", b"") for path in paths)))


def _class_text(kind: type) -> bytes:
    try:
        return inspect.getsource(kind).encode()
    except (
        OSError,
        TypeError,
    ):  # a notebook or the prompt keeps no text, but its bytecode is there
        codes = (f.__code__ for _, f in inspect.getmembers(kind, inspect.isfunction))
        return _state([(code.co_code.hex(), code.co_consts, code.co_names) for code in codes])


def _state(value: Any) -> bytes:
    """The same bytes for the same settings and weights, in any process."""

    def plain(value: Any, depth: int) -> Any:
        if isinstance(value, str | int | float | None):
            return value
        if hasattr(value, "state_dict"):
            value = {name: tensor.cpu().numpy() for name, tensor in value.state_dict().items()}
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            return _digest(value.tobytes())
        if depth < _DEEPEST:
            if isinstance(value, dict):
                return {str(key): plain(each, depth + 1) for key, each in value.items()}
            if isinstance(value, list | tuple | set | frozenset):
                items = [plain(each, depth + 1) for each in value]
                return items if isinstance(value, list | tuple) else sorted(items, key=repr)
            if hasattr(value, "__dict__") and not callable(value) and not inspect.ismodule(value):
                return [type(value).__name__, plain(vars(value), depth + 1)]
        return getattr(value, "__qualname__", type(value).__name__)

    return json.dumps(plain(value, 0), sort_keys=True).encode()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
