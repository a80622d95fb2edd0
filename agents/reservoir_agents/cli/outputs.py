"""The files that a command writes."""

import os
from pathlib import Path
from typing import Annotated

import tyro

from reservoir_agents.cli.console import note
from reservoir_agents.comparison import plots
from reservoir_gym._support import checks, file_formats

STANDARD_OUTPUT = Path("-")
OutputFile = Annotated[Path | None, tyro.conf.arg(metavar="FILE")]


def check_outputs(*inputs: Path, **outputs: Path | None) -> None:
    """Before the work, so that a mistyped path loses none of it."""
    given = {f"--{name}": path for name, path in outputs.items() if path}
    paths = [*inputs, *given.values()]
    if len({path.resolve() for path in paths}) < len(paths):
        names = " and ".join(["the input"] * bool(inputs) + list(given))
        raise checks.refusal(names, list(map(str, paths)), "distinct")
    for name, path in given.items():
        if name == "--plot":
            plots.check_image_path(name, path)
        parent = next(folder for folder in path.resolve().parents if folder.exists())
        writable = parent.is_dir() and os.access(parent, os.W_OK)
        if path != STANDARD_OUTPUT and (path.is_dir() or not (writable or path.exists())):
            raise checks.refusal(name, str(path), "a file that can be written")


def write(path: Path, text: str) -> None:
    if path == STANDARD_OUTPUT:
        print(text, end="")
    else:
        file_formats.write_atomically(path, text)
        note(f"saved {path}")
