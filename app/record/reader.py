"""Reading a run, live or finished, from any process."""

import json
import socket
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import asdict, replace
from datetime import UTC, datetime
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import BadInput, JobFailed
from ..profile import Profile, parse_profile
from ..system.processes import find_process
from .meta import MetaKey
from .rows import LIVE_STATES, Event, Point, RawReading, Sample, Status, Step
from .schema import FILE_NAME, POINT_COLUMNS, open_database

_held: ContextVar[tuple[Path, sqlite3.Connection] | None] = ContextVar("held", default=None)


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _point(row: tuple[Any, ...]) -> Point:
    values = dict(zip(POINT_COLUMNS, row, strict=True))
    values.update(flags=tuple(values["flags"].split()), usable=bool(values["usable"]))
    return Point(**values)


class Record:
    """A run folder. It holds nothing open, so it can be used from any thread.

    `after` skips that many rows, for following a live run.
    """

    def __init__(self, folder: str | PathLike[str]) -> None:
        path = Path(folder)
        self.folder = path.parent if path.name == FILE_NAME and path.is_file() else path
        with self.held_open():
            pass  # What is no run record is refused at once.

    @contextmanager
    def held_open(self) -> Iterator[sqlite3.Connection]:
        """Within the block, this thread's queries share one opening of the file.

        For those who look many times a second: opening costs more than a query, above all on
        Windows. The record is not frozen meanwhile.
        """
        held = _held.get()
        if held and held[0] == self.folder:
            yield held[1]
            return
        with closing(open_database(self.folder)) as database:
            token = _held.set((self.folder, database))
            try:
                yield database
            finally:
                _held.reset(token)

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self.held_open() as database, database:
                yield database
        except sqlite3.DatabaseError as error:
            raise JobFailed(f"{self.folder / FILE_NAME}: {error}") from error

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._transaction() as database:
            return database.execute(query, values).fetchall()

    def meta(self, key: MetaKey, default: Any = None) -> Any:
        rows = self._rows("SELECT json FROM meta WHERE key = ?", key)
        return json.loads(rows[0][0]) if rows else default

    @cached_property
    def profile(self) -> Profile:
        stored = self.meta("profile")
        return parse_profile(stored["text"], stored["source"], Path(stored["folder"]))

    @cached_property
    def simulated(self) -> bool:
        """True if any instrument was a simulator, in process or served."""
        return bool(self.meta("simulated"))

    @property
    def instruments(self) -> dict[str, dict[str, Any]]:
        """By name: `model`, `address`, `identity`, and `settings` as first found."""
        return dict(self.meta("instruments", {}))

    @property
    def borrowed(self) -> dict[str, dict[str, str]]:
        """By instrument: the settings as they were found, until they are given back."""
        return dict(self.meta("borrowed", {}))

    def note_borrowed(self, borrowed: Mapping[str, Mapping[str, str]]) -> None:
        with self._transaction() as database:
            database.execute("REPLACE INTO meta VALUES ('borrowed', ?)", (json.dumps(borrowed),))

    def status(self) -> Status:
        status = Status(**self.meta("status", {}))
        if status.state not in LIVE_STATES or status.host != socket.gethostname():
            return status
        if find_process(status.pid, status.process_start_s):
            return status
        # It may have ended properly since the first look.
        again = Status(**self.meta("status", {}))
        if again != status:
            return again
        return replace(status, state="interrupted", activity="The sweep process has died.")

    def latest_s(self) -> float:
        """The last time on record."""
        last = [f"(SELECT t_s FROM {t} ORDER BY id DESC LIMIT 1)" for t in ("readings", "samples")]
        times_s = self._rows(f"SELECT {', '.join(last)}")[0]
        return float(max(self.status().t_s, *(t_s or 0.0 for t_s in times_s)))

    def points(self, after: int = 0) -> list[Point]:
        """Every point, flagged and excluded ones too."""
        query = f"SELECT {', '.join(POINT_COLUMNS)} FROM points WHERE id > ? ORDER BY id"
        return [_point(row) for row in self._rows(query, after)]

    def steps(self) -> list[Step]:
        rows = self._rows("SELECT id, setpoint_K, state FROM steps ORDER BY position")
        return [Step(*row) for row in rows]

    def samples(self, after: int = 0, limit: int = -1) -> list[Sample]:
        query = f"SELECT {', '.join(Sample._fields)} FROM samples WHERE id > ? ORDER BY id LIMIT ?"
        return [Sample(*row) for row in self._rows(query, after, limit)]

    def events(self, after: int = 0) -> list[Event]:
        query = f"SELECT {', '.join(Event._fields)} FROM events WHERE id > ? ORDER BY id"
        return [Event(*row) for row in self._rows(query, after)]

    def readings(self, point: int | None = None) -> list[RawReading]:
        """The raw readings behind one point, or all of them, in the order taken."""
        query = f"SELECT {', '.join(RawReading._fields)} FROM readings WHERE ?1 IS NULL OR point=?1"
        return [RawReading(*row) for row in self._rows(f"{query} ORDER BY t_s, id", point)]

    def excluded(self) -> dict[int, str]:
        """The reason for each point that is now left out of fits, by id."""
        rows = self._rows("SELECT point, excluded, reason FROM exclusions ORDER BY id")
        latest = {point: (excluded, reason) for point, excluded, reason in rows}
        return {point: reason for point, (excluded, reason) in latest.items() if excluded}

    def exclude(self, points: Iterable[int], reason: str, *, excluded: bool = True) -> None:
        """Leave points out of fits, or take them back. The points themselves are untouched."""
        with self._transaction() as database:
            for point in points:
                if not database.execute("SELECT 1 FROM points WHERE id = ?", (point,)).fetchone():
                    raise BadInput(f"{self.folder} has no point {point}")
                database.execute(
                    "INSERT INTO exclusions VALUES (NULL, ?, ?, ?, ?)",
                    (point, excluded, reason, utc_now()),
                )

    def note_rescue(self, text: str, safe: bool, pid: int) -> None:
        """Record what was done to the rig after process `pid` could no longer say."""
        status = Status(**self.meta("status", {}))
        with self._transaction() as database:
            database.execute(
                "INSERT INTO events VALUES (NULL, ?, ?, 'error', ?)", (status.t_s, utc_now(), text)
            )
            if status.pid != pid:
                return  # It has been resumed meanwhile.
            if status.state in LIVE_STATES:
                status = replace(status, state="interrupted", activity="")
            status = replace(status, safe=safe, activity=f"{status.activity} {text}".strip())
            database.execute(
                "REPLACE INTO meta VALUES ('status', ?)", (json.dumps(asdict(status)),)
            )
