"""Sending the files of the user's own modules to workers that do not have them."""

import ast
import sys
import sysconfig
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from importlib import invalidate_caches
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import find_spec
from pathlib import Path
from typing import TypeAlias

import cloudpickle

from reservoir_agents.study.running.tasks import Outcome

Sources: TypeAlias = tuple[tuple[str, bytes], ...]  # each file's import path, and its content

_NEVER_SENT = ("reservoir_gym", "reservoir_agents", "__main__")
_INSTALL_FOLDERS = {
    Path(sysconfig.get_path(key)).resolve() for key in ("stdlib", "purelib", "platlib")
}
_INSTALL_FOLDER_NAMES = ("site-packages", "dist-packages")
_IMPORT_LOCK = threading.Lock()  # a worker's threads share `sys.path` and `sys.modules`


def sources_of(modules: Iterable[str | None]) -> Sources:
    """Return the files of these modules and of all that they import, less the installed ones."""
    sources: dict[str, bytes] = {}
    pending = [name for name in modules if name]
    seen = set(_NEVER_SENT)
    while pending:
        package = pending.pop().partition(".")[0]
        if package in seen:
            continue
        seen.add(package)
        for name, path in _files_to_send(package).items():
            sources[name] = path.read_bytes()
            pending += _imported_modules(sources[name])
    return tuple(sorted(sources.items()))


def _files_to_send(package: str) -> dict[str, Path]:
    """Return the Python files of a top-level module, unless the workers must install it."""
    files: dict[str, Path] = {}
    for location in _locations_of(package):
        if _is_installed(location):
            return {}
        for path in location.rglob("*") if location.is_dir() else [location]:
            if path.name.endswith(tuple(EXTENSION_SUFFIXES)):  # compiled for this machine alone
                return {}
            if path.suffix != ".py":
                continue
            if location.is_dir():
                files[f"{package}/{path.relative_to(location).as_posix()}"] = path
            else:
                files[f"{package}.py"] = path
    return files


def _locations_of(package: str) -> list[Path]:
    """Return the folders of a package, or the file of a plain module."""
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    locations = spec.submodule_search_locations or ([spec.origin] if spec.origin else [])
    return [Path(each).resolve() for each in locations if Path(each).exists()]


def _is_installed(location: Path) -> bool:
    return any(
        parent in _INSTALL_FOLDERS or parent.name in _INSTALL_FOLDER_NAMES
        for parent in location.parents
    )


def _imported_modules(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module


def unpickle_call(pickled_call: bytes, sources: Sources) -> Callable[[], Outcome]:
    """Load a task's pickled call on a worker, with the user's modules taken from `sources`."""
    with _IMPORT_LOCK:
        if sources:
            _make_importable(sources)
        function, arguments = cloudpickle.loads(pickled_call)
    return partial(function, *arguments)


def _make_importable(sources: Sources) -> None:
    folder = _folder_with(sources).name
    packages = {name.partition("/")[0].removesuffix(".py") for name, _ in sources}
    # A worker outlives a study, so it may hold other modules of the same names.
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__file__", None) or ""
        if name.partition(".")[0] in packages and not file.startswith(folder):
            del sys.modules[name]
    sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
    invalidate_caches()


@cache  # which also keeps the folder from being deleted
def _folder_with(sources: Sources) -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory(prefix="reservoir-gym-")
    for name, content in sources:
        path = Path(folder.name, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    return folder
