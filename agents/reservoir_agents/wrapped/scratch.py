"""Stand-ins for the files that a wrapper names, so that its copies write to none of the user's."""

import os
import re
import shutil
import tempfile
import weakref
from pathlib import Path

import gymnasium

from reservoir_agents.wrapped.layers import active_wrappers
from reservoir_gym._support.paths import user_path

_NAMED_AS_A_PATH = re.compile(r"(^|_|log|out)(path|file|filename|dir|directory|folder)s?$")
_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".log",
    ".json",
    ".jsonl",
    ".npy",
    ".npz",
    ".pkl",
    ".h5",
    ".db",
)
# A larger file or folder is taken for data that a wrapper reads, and is not copied.
_MOST_BYTES_COPIED = 2**24
_MOST_FILES_COPIED = 1000


class ScratchFolder:
    """Holds a stand-in for each file or folder that a wrapper names, for copies to write to."""

    def __init__(self) -> None:
        self._folder: str | None = None
        self._stand_ins: dict[Path, Path] = {}

    def redirected(self, name: str, value: object) -> object:
        """Return a path's stand-in, which starts with the same content; or any other value."""
        if not isinstance(value, str | Path):
            return value
        if isinstance(value, str) and not _is_path(name, value):
            return value
        path = Path(os.path.abspath(user_path(value)))
        if not os.path.isdir(path.parent) or not _is_small(path):
            return value
        if path not in self._stand_ins:
            if self._folder is None:
                self._folder = tempfile.mkdtemp(prefix="reservoir-gym-")
                # A wrapper may have left a file open, which Windows cannot delete.
                weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
            stand_in = Path(self._folder, str(len(self._stand_ins)), path.name)
            stand_in.parent.mkdir()
            if os.path.exists(path):
                (shutil.copytree if path.is_dir() else shutil.copy)(path, stand_in)
            self._stand_ins[path] = stand_in
        return self._stand_ins[path] if isinstance(value, Path) else str(self._stand_ins[path])


def texts_taken_for_paths(env: gymnasium.Env) -> list[str]:
    """Name the wrappers' attributes whose text is given a stand-in, since that is a guess."""
    return [
        f"{type(layer).__name__}.{name}"
        for layer in active_wrappers(env)
        for name, value in vars(layer).items()
        if isinstance(value, str) and _is_path(name, value)
    ]


def _is_path(attribute: str, text: str) -> bool:
    """Tell a path from other text, which a wrapper may compare and so must keep.

    A name alone decides nothing. It only tells "logs" or "a.out" from a setting that is spelled so.
    """
    if not text or "\0" in text or "\n" in text:
        return False
    text = str(user_path(text)) if text.startswith("~") else text
    folder = os.path.dirname(text)
    if folder and folder != os.path.dirname(folder):  # it is in a folder, and not just "/v1"
        return os.path.isdir(folder)
    if text.endswith(_SUFFIXES):
        return os.path.isdir(folder or os.curdir)
    words = re.sub("(?=[A-Z][a-z])", "_", attribute).lower()
    could_be_one = os.path.exists(text) or Path(text).suffix[1:].isalpha()
    return could_be_one and bool(_NAMED_AS_A_PATH.search(words))


def _is_small(path: Path) -> bool:
    """Tell whether a path is free, or holds little enough to be copied."""
    if not os.path.exists(path):
        return True
    size = 0
    for count, each in enumerate(path.rglob("*") if path.is_dir() else [path]):
        is_ordinary = each.is_file() or each.is_dir()
        size += each.stat().st_size if is_ordinary else 0
        if not is_ordinary or size > _MOST_BYTES_COPIED or count > _MOST_FILES_COPIED:
            return False
    return True
