"""All that has happened in a live run, as a list of events in SQLite. It holds no pickle."""

import json
import os
import sqlite3
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from reservoir_gym._support import checks
from reservoir_gym._support.file_formats import DamagedFile, Format
from reservoir_gym._support.paths import user_path
from reservoir_gym._support.user_warnings import warn

# Version 1 had neither the events "horizon" and "add", nor these settings.
FORMAT = Format("reservoir-gym live run", 2)
_SETTINGS_OF_VERSION_1 = {"reward_range": [0.0, 1.0], "minimize": False, "id": ""}
_SECONDS_IN_SILENCE = 5  # of waiting for another process's turn to end
_SECONDS_TO_WAIT = 600
_TABLES = (
    "CREATE TABLE settings (json TEXT NOT NULL)",
    "CREATE TABLE events (number INTEGER PRIMARY KEY, kind TEXT NOT NULL, "
    "pull INTEGER, draw INTEGER, arm TEXT, reward REAL)",
)


class Event(NamedTuple):
    """One row of the log.

    Attributes:
        kind: What happened.
        pull: The pull's id, for an ask, a tell or a give-back. The two kinds that have none keep
            `horizon` and `results_to_follow` in this column.
        draw: For an ask, which of the run's draws is pulled, counted from 0.
        arm: The arm as JSON, for a draw, a removal or an added result.
        reward: For a tell or an added result, in the user's units.
    """

    kind: Literal["draw", "ask", "tell", "give back", "remove", "horizon", "add"]
    pull: int = 0
    draw: int = 0
    arm: str = ""
    reward: float = 0.0

    @classmethod
    def of_horizon(cls, horizon: int) -> "Event":
        """Return the event of a new horizon."""
        return cls("horizon", horizon)

    @classmethod
    def of_result(cls, arm: str, score: float, results_to_follow: int) -> "Event":
        """Return the event of one added result."""
        return cls("add", results_to_follow, arm=arm, reward=score)

    @property
    def horizon(self) -> int:
        """The run's new horizon."""
        return self.pull

    @property
    def results_to_follow(self) -> int:
        """How many more results the same call of `add` has given."""
        return self.pull


class Log:
    """A run's events. It may be used by one thread at a time.

    A file is open only during a transaction. So no connection crosses a fork, which SQLite forbids.

    Args:
        path: The file, or None for memory.
        settings: What a new file is made with.

    Attributes:
        settings: What the file was made with.
        run_id: A random name that tells the run from any other.
    """

    def __init__(self, path: str | os.PathLike[str] | None, settings: Mapping[str, object]) -> None:
        self._path = None if path is None else user_path(path).absolute()
        self._process = os.getpid()
        self._database = _connect(None)
        try:
            with self._locked():
                stored = self._stored_settings({**settings, "id": uuid.uuid4().hex})
        except sqlite3.OperationalError as error:
            raise checks.refusal("path", path, "a file that can be written", f": {error}") from None
        except (sqlite3.DatabaseError, ValueError) as error:
            raise DamagedFile(f"{path} is not a {FORMAT.kind} file: {error}") from None
        self.settings: dict[str, Any] = _SETTINGS_OF_VERSION_1 | FORMAT._checked(
            self._path or Path(), stored
        )
        self.run_id = str(self.settings["id"])

    def let_readers_in(self) -> None:
        """Turn on the write-ahead log, with which readers block no writer. The file keeps it."""
        if self._path:
            with closing(_connect(self._path)) as database, suppress(sqlite3.OperationalError):
                database.execute("PRAGMA journal_mode = WAL")

    def _stored_settings(self, settings: Mapping[str, object]) -> Any:
        tables = [name for (name,) in self._database.execute("SELECT name FROM sqlite_master")]
        if not tables:
            for statement in _TABLES:
                self._database.execute(statement)
            self._database.execute("INSERT INTO settings VALUES (?)", [FORMAT.json(settings)])
        elif not {"settings", "events"} <= set(tables):
            raise ValueError("it has other tables")
        return self._read_settings()

    def _read_settings(self) -> Any:
        return json.loads(self._database.execute("SELECT json FROM settings").fetchone()[0])

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Keep other processes out. All that is added within is committed, or else none of it."""
        if self._path is not None and not self._path.exists():
            raise FileNotFoundError(f"{self._path} has been moved or deleted")
        with self._locked():
            if self._path is not None and self._read_settings().get("id", "") != self.run_id:
                raise FileNotFoundError(f"{self._path} has been replaced by another run's file")
            yield

    @contextmanager
    def _locked(self) -> Iterator[None]:
        with ExitStack() as on_exit:
            if self._path is not None:
                self._database = on_exit.enter_context(closing(_connect(self._path)))
            elif os.getpid() != self._process:
                raise RuntimeError(
                    "this run has no path, so each forked process would spend the whole horizon "
                    "by itself: give it a path, or use threads"
                )
            on_exit.callback(self._database.rollback)  # after a commit, this does nothing
            self._execute_when_free("BEGIN IMMEDIATE")
            yield
            if self._database.in_transaction:
                self._execute_when_free("COMMIT")

    def _execute_when_free(self, statement: str) -> None:
        for waited in range(0, _SECONDS_TO_WAIT, _SECONDS_IN_SILENCE):
            try:
                self._database.execute(statement)
                return
            except sqlite3.OperationalError as error:
                if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                    raise
            if not waited:
                warn(f"waiting for another process, which holds a lock on {self._path}")
        raise TimeoutError(f"another process has kept {self._path} locked for ten minutes")

    def add(self, event: Event) -> None:
        """Append an event."""
        if event.kind in ("horizon", "add"):  # an earlier release must not misread the file
            update = "UPDATE settings SET json = ?"
            self._database.execute(
                update, [FORMAT.json(self.settings | {"version": FORMAT.version})]
            )
        self._database.execute("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)", event)

    def after(self, count: int) -> list[Event]:
        """Return all but the first `count` events."""
        query = "SELECT kind, pull, draw, arm, reward FROM events WHERE number > ? ORDER BY number"
        return [Event(*row) for row in self._database.execute(query, [count])]

    def close(self) -> None:
        """Free the memory of a run that has no file."""
        self._database.close()


def _connect(path: Path | None) -> sqlite3.Connection:
    place = ":memory:" if path is None else str(path)
    is_archived = path is not None and _is_archived(path)
    if path is not None and is_archived:  # SQLite would want to make its -wal file beside it
        place = f"{path.as_uri()}?immutable=1"
    return sqlite3.connect(
        place, _SECONDS_IN_SILENCE, isolation_level=None, check_same_thread=False, uri=is_archived
    )


def _is_archived(path: Path) -> bool:
    """Tell whether a file holds the whole run, and lies in a folder that cannot be written."""
    effective_ids = os.access in os.supports_effective_ids
    if os.access(path.parent, os.W_OK, effective_ids=effective_ids) or not path.exists():
        return False
    return not any(os.path.exists(f"{path}{ending}") for ending in ("-wal", "-journal"))
