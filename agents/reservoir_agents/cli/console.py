"""The terminal. Results go to standard output; progress and notes go to standard error."""

import sys
import time
from contextlib import ExitStack

from rich import progress
from rich.console import Console
from rich.text import Text

from reservoir_agents.comparison.tables import UNWRAPPED_WIDTH, Table
from reservoir_gym._support.progress import SECONDS_PER_LINE, redirect_progress, time_left_in_words
from reservoir_gym._support.safe_text import escape_controls


def note(text: str) -> None:
    """Print a line on standard error."""
    print(escape_controls(text), file=sys.stderr, flush=True)


def print_table(table: Table) -> None:
    """Print a table on standard output, fitted to the terminal if there is one."""
    console = Console(width=None if sys.stdout.isatty() else UNWRAPPED_WIDTH, highlight=False)
    console.print(table.terminal())


class _TimeLeftColumn(progress.TimeRemainingColumn):
    """Shows the work's own estimate of the time left, if it has one, in place of rich's."""

    def render(self, task: progress.Task) -> Text:
        words = task.fields.get("time_left")
        return Text(words, style="progress.remaining") if words else super().render(task)


class ProgressBar(progress.Progress):
    """A progress bar, as a context manager.

    While it is open, it also shows the library's own progress, such as that of planning. Where
    there is no terminal, as in a log, it writes a line at each tenth of the work. If it is told
    the time left, it shows that, and writes a line at least twice a minute.
    """

    def __init__(self) -> None:
        console = Console(stderr=True)
        super().__init__(
            progress.TextColumn("{task.description}", markup=False),  # labels are users' text
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            _TimeLeftColumn(),
            progress.TimeElapsedColumn(),
            console=console,
            transient=True,
            disable=not console.is_terminal,
        )
        self._task = self.add_task("starting", total=None)
        self._tenths_logged = 0
        self._logged_at = time.monotonic()
        self._time_left = ""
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
        is_due = bool(self._time_left) and time.monotonic() - self._logged_at > SECONDS_PER_LINE
        if self.disable and (tenths > self._tenths_logged or is_due):
            self._tenths_logged = tenths
            self._logged_at = time.monotonic()
            percent = 100 * done // total if is_due and total else 10 * tenths
            time_left = f", {self._time_left}" if self._time_left and done < total else ""
            note(f"{percent:3d}%  {label}{time_left}")

    def set_time_left(self, seconds: float) -> None:
        """Show this estimate of the time left from now on."""
        self._time_left = time_left_in_words(seconds)
        self.update(self._task, time_left=self._time_left)

    def _move_bar(self, label: str, done: int, total: int) -> None:
        self.update(self._task, description=escape_controls(label), completed=done, total=total)
