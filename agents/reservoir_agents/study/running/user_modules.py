"""Sending the files of the user's own modules to workers that do not have them."""

import ast
import sys
import sysconfig
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from importlib import invalidate_caches
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle

Sources: TypeAlias = tuple[tuple[str, bytes], ...]  # each file's path from the top, and its content

_NEVER_SENT = ("reservoir_gym", "reservoir_agents", "__main__")
_INSTALLED = {Path(sysconfig.get_path(key)).resolve() for key in ("stdlib", "purelib", "platlib")}
_IMPORTING = threading.Lock()


def sources_of(modules: Iterable[str | None]) -> Sources:
    """Of these modules and all that they import, those that are not installed."""
    found: dict[str, bytes] = {}
    pending, seen = [name for name in modules if name], set(_NEVER_SENT)
    while pending:
        if (top := pending.pop().partition(".")[0]) not in seen:
            seen.add(top)
            for name, path in _own_files(top).items():
                found[name] = path.read_bytes()
                pending += _imports(found[name])
    return tuple(sorted(found.items()))


def _own_files(top: str) -> dict[str, Path]:
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return {}
    places: Any = spec and (spec.submodule_search_locations or (spec.origin,))
    files: dict[str, Path] = {}
    for place in (Path(each).resolve() for each in places or () if each and Path(each).exists()):
        if any(
            p in _INSTALLED or p.name in ("site-packages", "dist-packages") for p in place.parents
        ):
            return {}
        for path in place.rglob("*") if place.is_dir() else [place]:
            if path.name.endswith(tuple(EXTENSION_SUFFIXES)):  # built here: it must be installed
                return {}
            if path.suffix == ".py":
                inside = path.relative_to(place).as_posix()
                files[f"{top}/{inside}" if place.is_dir() else f"{top}.py"] = path
    return files


def _imports(text: bytes) -> Iterator[str]:
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module


def unpacked(payload: bytes, sources: Sources) -> Any:
    """On a worker. It outlives a study, so it may hold other modules of the same names."""
    with _IMPORTING:
        if sources:
            folder = _folder_with(sources).name
            tops = {name.partition("/")[0].removesuffix(".py") for name, _ in sources}
            for name, module in list(sys.modules.items()):
                place = getattr(module, "__file__", None) or ""
                if name.partition(".")[0] in tops and not place.startswith(folder):
                    del sys.modules[name]
            sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
            invalidate_caches()
        return cloudpickle.loads(payload)


@cache
def _folder_with(sources: Sources) -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory(prefix="reservoir-gym-")
    for name, content in sources:
        path = Path(folder.name, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return folder
