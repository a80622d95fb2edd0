"""A hash of the source that a kernel is compiled from, for naming its cache file.

numba watches only the file that defines a function. It would go on loading the cached code after
an edit to a kernel or a constant that the function takes from another file.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from importlib import resources

from reservoir_gym._support.user_warnings import is_our_module

_DIGEST_LENGTH = 12  # short, since the whole path must fit in Windows' 260 characters


@cache
def source_digest(module: str) -> str:
    """Hash one of our modules, and those of ours that it imports at its top, at any depth."""
    sources: dict[str, bytes] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name not in sources and is_our_module(name):
            sources[name], imports = _source_and_imports(name)
            pending += imports
    in_order = b"".join(sources[name] for name in sorted(sources))
    return hashlib.sha256(in_order).hexdigest()[:_DIGEST_LENGTH]


@cache
def _source_and_imports(module: str) -> tuple[bytes, list[str]]:
    """Return nothing for a name that is not a module, such as that of an imported function."""
    package, *parts = module.split(".")
    for name in ("/".join([*parts, "__init__.py"]), "/".join(parts) + ".py"):
        path = resources.files(package).joinpath(name)
        if path.is_file():
            source = path.read_bytes()
            return source, list(_imported_names(source))
    return b"", []


def _imported_names(source: bytes) -> Iterator[str]:
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
