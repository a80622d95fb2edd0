"""The folders that studies and training write to."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

import filelock

from reservoir_gym import __version__
from reservoir_gym._support import checks
from reservoir_gym._support.file_formats import PARTIAL

_LOCK = ".lock"
_CLUTTER = (_LOCK, ".DS_Store", "._*", "Thumbs.db", "desktop.ini", ".gitkeep", ".ipynb_checkpoints")
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def package_versions(*others: str) -> dict[str, str]:
    """Return the versions of the packages that decide a result, to store beside it."""
    names = ("gymnasium", "numpy", "numba", *others)
    return {"reservoir-gym": __version__} | {name: metadata.version(name) for name in names}


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes out of a folder. The system frees the lock if this one is killed."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / _LOCK, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise checks.ArgumentError(
            f"{folder} is in use by another run: wait for it to end, or choose another folder. "
            f"On a file system with no flock, a killed run leaves {folder / _LOCK}: delete that"
        ) from None
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
            raise
        why = "its file system has no locks to keep other runs out"
        raise checks.ArgumentError(
            f"{folder} cannot be used: {why}. Choose a local folder"
        ) from None
    try:
        yield
    finally:
        lock.release()


def contents(folder: Path) -> list[Path]:
    """List what a folder holds, less our lock, unfinished writes and file browsers' clutter."""
    passed_over = (*_CLUTTER, f"*{PARTIAL}")
    return [path for path in folder.iterdir() if not any(map(path.match, passed_over))]
