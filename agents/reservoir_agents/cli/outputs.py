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
    """Refuse outputs that cannot be written, or that would overwrite an input or each other.

    Call this before the work, so that a mistyped path loses none of it.

    Args:
        *inputs: The files that the command reads.
        **outputs: The files that it writes, each under its flag's name. None is skipped.
    """
    by_flag = {f"--{name}": path for name, path in outputs.items() if path}
    paths = [*inputs, *by_flag.values()]
    if len({path.resolve() for path in paths}) < len(paths):
        names = ["the input", *by_flag] if inputs else list(by_flag)
        raise checks.refusal(" and ".join(names), list(map(str, paths)), "distinct")
    for flag, path in by_flag.items():
        if flag == "--plot":
            plots.check_image_path(flag, path)
        if path != STANDARD_OUTPUT and not _can_write(path):
            raise checks.refusal(flag, str(path), "a file that can be written")


def _can_write(path: Path) -> bool:
    if path.exists():  # it may be a pipe or a device, in a folder that is not writable
        return not path.is_dir()
    nearest = next(folder for folder in path.resolve().parents if folder.exists())
    return nearest.is_dir() and os.access(nearest, os.W_OK)


def write_output(path: Path, text: str) -> None:
    """Write text to a file, or to standard output if the path is `-`."""
    if path == STANDARD_OUTPUT:
        print(text, end="")
    else:
        file_formats.write_atomically(path, text)
        note(f"saved {path}")
