"""The terminal. Results go to standard output; progress and notes go to standard error."""

import sys
from contextlib import ExitStack

from rich import progress
from rich.console import Console

from reservoir_agents.comparison.tables import UNWRAPPED_WIDTH, Table
from reservoir_gym._support.progress import redirect_progress
from reservoir_gym._support.safe_text import escape_controls


def note(text: str) -> None:
    """Print a line on standard error."""
    print(escape_controls(text), file=sys.stderr, flush=True)


def print_table(table: Table) -> None:
    """Print a table on standard output, fitted to the terminal if there is one."""
    console = Console(width=None if sys.stdout.isatty() else UNWRAPPED_WIDTH, highlight=False)
    console.print(table.terminal())


class ProgressBar(progress.Progress):
    """A progress bar, as a context manager.

    While it is open, it also shows the library's own progress, such as that of planning. Where
    there is no terminal, as in a log, it writes a line at each tenth of the work.
    """

    def __init__(self) -> None:
        console = Console(stderr=True)
        super().__init__(
            progress.TextColumn("{task.description}", markup=False),  # labels are users' text
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            progress.TimeElapsedColumn(),
            console=console,
            transient=True,
            disable=not console.is_terminal,
        )
        self._task = self.add_task("starting", total=None)
        self._tenths_logged = 0
        self._redirection = ExitStack()

    def start(self) -> None:
        """Show the bar, and send the library's progress to it."""
        super().start()
        if not self.disable:
            self._redirection.enter_context(redirect_progress(self._move_bar))

    def stop(self) -> None:
        """Remove the bar."""
        self._redirection.close()
        if not self.disable:  # or rich 13 would print an empty line
            super().stop()

    def show(self, label: str, done: int, total: int) -> None:
        """Report that `done` of `total` units of work are done."""
        self._move_bar(label, done, total)
        tenths = 10 * done // total if total else 0
        if self.disable and tenths > self._tenths_logged:
            self._tenths_logged = tenths
            note(f"{10 * tenths:3d}%  {label}")

    def _move_bar(self, label: str, done: int, total: int) -> None:
        self.update(self._task, description=escape_controls(label), completed=done, total=total)
