"""All that has happened in a live run, as a list of events in SQLite. It holds no pickle."""

import json
import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

from reservoir_gym._support import checks
from reservoir_gym._support.file_formats import DamagedFile, Format

FORMAT = Format("reservoir-gym live run", 1)
_SECONDS_TO_WAIT = 600  # for another process's turn to end
_TABLES = (
    "CREATE TABLE settings (json TEXT NOT NULL)",
    "CREATE TABLE events (number INTEGER PRIMARY KEY, kind TEXT NOT NULL, "
    "pull INTEGER, draw INTEGER, arm TEXT, reward REAL)",
)


class Event(NamedTuple):
    """One row of the log.

    Attributes:
        kind: What happened.
        pull: The pull's id, for an ask, a tell or a give-back.
        draw: For an ask, which of the run's draws is pulled, counted from 0.
        arm: The arm as JSON, for a draw or a removal.
        reward: For a tell.
    """

    kind: Literal["draw", "ask", "tell", "give back", "remove"]
    pull: int = 0
    draw: int = 0
    arm: str = ""
    reward: float = 0.0


class Log:
    """One connection to a run's events. It may be used by one thread at a time."""

    def __init__(self, path: str | os.PathLike[str] | None, settings: Mapping[str, object]) -> None:
        place = ":memory:" if path is None else Path(path).expanduser().absolute()
        try:
            self._database = sqlite3.connect(
                place, _SECONDS_TO_WAIT, isolation_level=None, check_same_thread=False
            )
            with self.transaction():
                stored = self._stored_settings(settings)
        except sqlite3.OperationalError as error:
            raise checks.refusal("path", path, "a file that can be written", f": {error}") from None
        except (sqlite3.DatabaseError, ValueError) as error:
            raise DamagedFile(f"{path} is not a {FORMAT.kind} file: {error}") from None
        stored = FORMAT._checked(Path(place), stored)
        for name, value in settings.items():
            if stored[name] != value:
                raise checks.refusal(
                    name, value, f"{stored[name]!r}, as it was when {path} was made"
                )

    def _stored_settings(self, settings: Mapping[str, object]) -> object:
        tables = [name for (name,) in self._database.execute("SELECT name FROM sqlite_master")]
        if not tables:
            for statement in _TABLES:
                self._database.execute(statement)
            self._database.execute("INSERT INTO settings VALUES (?)", [FORMAT.json(settings)])
        elif not {"settings", "events"} <= set(tables):
            raise ValueError("it has other tables")
        return json.loads(self._database.execute("SELECT json FROM settings").fetchone()[0])

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Keep other processes out. All that is added within is committed, or else none of it."""
        try:
            self._database.execute("BEGIN IMMEDIATE")
            yield
            self._database.commit()
        finally:
            self._database.rollback()  # after a commit, this does nothing

    def add(self, event: Event) -> None:
        """Append an event."""
        self._database.execute("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)", event)

    def after(self, count: int) -> list[Event]:
        """Return all but the first `count` events."""
        query = "SELECT kind, pull, draw, arm, reward FROM events WHERE number > ? ORDER BY number"
        return [Event(*row) for row in self._database.execute(query, [count])]

    def close(self) -> None:
        """Close the connection."""
        self._database.close()
