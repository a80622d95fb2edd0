"""The one way in which a path that a user gives becomes a `Path`, for reading and for writing."""

import os
from pathlib import Path


def user_path(given: str | os.PathLike[str]) -> Path:
    """Return a path in which a leading ~ is the home folder, as in a shell.

    A name such as "~$book.xlsx", which names no user's folder, stays as it is.
    """
    return Path(os.path.expanduser(given))
