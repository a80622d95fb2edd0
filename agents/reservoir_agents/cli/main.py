"""Parsing the command line, and turning users' mistakes into one line each."""

import gc
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        with warnings.catch_warnings():
            return _run(sys.argv[1:] if arguments is None else list(arguments))
    except KeyboardInterrupt:
        print("\ninterrupted", file=sys.stderr)
        gc.freeze()  # or the exit would spend a second collecting torch's objects
        return INTERRUPTED


def _run(arguments: list[str]) -> int:
    # Imported here, so that Ctrl-C during start-up is quiet too.
    import tyro

    from reservoir_agents._support.extras import MissingExtra
    from reservoir_agents.benchmark.failures import AgentError
    from reservoir_agents.benchmark.workers import WorkerDied
    from reservoir_agents.cli.compare import Compare
    from reservoir_agents.cli.console import note
    from reservoir_agents.cli.fit import Fit, Rule
    from reservoir_agents.cli.shell_words import checked_words
    from reservoir_agents.cli.study import Report, Study
    from reservoir_agents.cli.train import Export, Train
    from reservoir_gym import __version__
    from reservoir_gym._support.checks import ArgumentError

    if arguments == ["--version"]:
        print(__version__)
        return 0
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy code page has no δ
            stream.reconfigure(errors="backslashreplace")
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # for module:Class; last, so that it hides no package
    kinds = (Compare, Fit, Rule, Train, Export, Study, Report)
    try:
        command: Any = tyro.extras.subcommand_cli_from_dict(
            {kind.__name__.lower(): kind for kind in kinds},
            prog="reservoir-gym",
            description="Bandits whose arms come from a depleting reservoir.",
            args=checked_words(arguments) or ["--help"],
            config=(tyro.conf.FlagCreatePairsOff,),
        )
        warnings.showwarning = lambda message, *_: note(f"warning: {message}")
        return command.run()
    except (ArgumentError, MissingExtra) as error:
        note(f"error: {error}")
        return 2
    except (AgentError, WorkerDied, OSError) as error:
        note(f"error: {error}")
        return 1
