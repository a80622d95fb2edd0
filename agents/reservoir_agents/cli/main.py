"""The entry point: parsing the command line, and turning users' mistakes into one line each."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from reservoir_agents.cli import exit_codes


class _Command(Protocol):
    """A dataclass whose fields are a subcommand's flags, and whose docstrings are its help."""

    def run(self) -> int: ...


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command on `arguments`, or else on `sys.argv`, and return its exit status."""
    try:
        with warnings.catch_warnings():
            return _run(sys.argv[1:] if arguments is None else list(arguments))
    except KeyboardInterrupt:
        print("\ninterrupted", file=sys.stderr)
        gc.freeze()  # or the exit would spend a second collecting torch's objects
        return exit_codes.INTERRUPTED


def _run(arguments: list[str]) -> int:
    # Imports are slow. They are inside functions so that Ctrl-C during one prints no traceback.
    from reservoir_agents._support.extras import MissingExtra
    from reservoir_agents.adapters.failures import AgentError
    from reservoir_agents.benchmark.workers import WorkerDied
    from reservoir_agents.cli.console import note
    from reservoir_gym import __version__
    from reservoir_gym._support.checks import ArgumentError

    if arguments == ["--version"]:
        print(__version__)
        return exit_codes.SUCCESS
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy code page has no δ
            stream.reconfigure(errors="backslashreplace")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # for module:Class; last, so that it hides no package
    try:
        command = _parse(arguments)
        warnings.showwarning = lambda message, *_: note(f"warning: {message}")
        return command.run()
    except (ArgumentError, MissingExtra) as error:
        note(f"error: {error}")
        return exit_codes.USAGE_ERROR
    except (AgentError, WorkerDied, OSError) as error:
        note(f"error: {error}")
        return exit_codes.FAILURE


def _parse(arguments: list[str]) -> _Command:
    import tyro

    from reservoir_agents.cli.compare import Compare
    from reservoir_agents.cli.entry import Entry
    from reservoir_agents.cli.export import Export
    from reservoir_agents.cli.fit import Fit
    from reservoir_agents.cli.record import Record
    from reservoir_agents.cli.report import Report
    from reservoir_agents.cli.rule import Rule
    from reservoir_agents.cli.shell_words import merge_repeated_flags
    from reservoir_agents.cli.study import Study
    from reservoir_agents.cli.train import Train
    from reservoir_gym._support.paths import user_path

    commands: list[type[_Command]] = [
        Compare,
        Fit,
        Rule,
        Train,
        Export,
        Record,
        Study,
        Report,
        Entry,
    ]
    command = tyro.extras.subcommand_cli_from_dict(
        {command.__name__.lower(): command for command in commands},
        prog="reservoir-gym",
        description="Bandits whose arms come from a depleting reservoir.",
        args=merge_repeated_flags(arguments) or ["--help"],
        config=(tyro.conf.FlagCreatePairsOff,),
    )
    # A shell leaves the ~ in --out=~/runs, and Windows leaves every one.
    for name, value in vars(command).items():
        if isinstance(value, Path):
            vars(command)[name] = user_path(value)
    return command
