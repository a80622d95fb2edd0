"""The terminal. Results go to standard output; progress and notes go to standard error."""

import sys
from contextlib import ExitStack

from rich import progress
from rich.console import Console

from reservoir_agents.comparison.tables import Table
from reservoir_gym._support.progress import redirect_progress
from reservoir_gym._support.safe_text import escape_controls


def note(text: str) -> None:
    print(escape_controls(text), file=sys.stderr, flush=True)


def show(table: Table) -> None:
    console = Console(width=None if sys.stdout.isatty() else 200, highlight=False)
    console.print(table.terminal())


class Bar(progress.Progress):
    """A progress bar. Where there is no terminal, as in a log, it writes a line at each tenth."""

    def __init__(self) -> None:
        console = Console(stderr=True)
        label = progress.TextColumn("{task.description}", markup=False)
        columns = (label, *self.get_default_columns()[1:], progress.TimeElapsedColumn())
        super().__init__(*columns, console=console, transient=True, disable=not console.is_terminal)
        self._task, self._tenths = self.add_task("starting", total=None), 0
        self._aside = ExitStack()

    def start(self) -> None:
        super().start()
        if not self.disable:
            self._aside.enter_context(redirect_progress(self._update))

    def stop(self) -> None:
        self._aside.close()
        super().stop()

    def show(self, label: str, done: int, total: int) -> None:
        self._update(label, done, total)
        if self.disable and total and 10 * done // total > self._tenths:
            self._tenths = 10 * done // total
            note(f"{10 * self._tenths:3d}%  {label}")

    def _update(self, label: str, done: int, total: int) -> None:
        self.update(self._task, description=escape_controls(label), completed=done, total=total)
