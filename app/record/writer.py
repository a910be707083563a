"""Writing a run. Only the process that holds the folder's lock does this."""

import json
import os
import sqlite3
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Unpack

from ...fitting.replacing import patiently
from ..errors import BadInput, JobFailed
from .meta import Meta
from .reader import Record
from .rows import Event, Point, RawReading, Sample, Status, Step
from .schema import FILE_NAME, FORMAT_VERSION, POINT_COLUMNS, TABLES, open_database

_DERIVED = (
    "points.csv",
    "calibrations",
    "certificates",
    "curves",
    "report.html",
    "tuned-zones.toml",
    f"{FILE_NAME}-wal",
)
_RESERVE, _RESERVE_BYTES = ".reserve", 1_000_000
_INSERT_POINT = f"INSERT INTO points VALUES (NULL{', ?' * (len(POINT_COLUMNS) - 1)})"


def require_unused(folder: Path) -> None:
    if (folder / FILE_NAME).exists():
        raise BadInput(
            f"{folder} already holds a run, which is never overwritten. "
            f'Choose another folder, or carry on with: cryocal resume "{folder}"'
        )
    if taken := [name for name in _DERIVED if (folder / name).exists()]:
        raise BadInput(f"{folder} already has a {taken[0]}, which a run would overwrite.")


def create_record(folder: Path, meta: Meta, plan_K: Iterable[float]) -> Record:
    """Built aside and then renamed, so that a record either is whole or does not exist."""
    path, draft = folder / FILE_NAME, folder / f".{FILE_NAME}.new"
    require_unused(folder)
    draft.unlink(missing_ok=True)
    try:
        with closing(sqlite3.connect(draft)) as database, database:
            database.executescript("BEGIN;" + TABLES)
            database.executemany(
                "INSERT INTO meta VALUES (?, ?)", [(k, json.dumps(v)) for k, v in meta.items()]
            )
            steps = enumerate(plan_K)
            database.executemany("INSERT INTO steps VALUES (NULL, ?, ?, 'pending')", steps)
    except sqlite3.Error as error:
        draft.unlink(missing_ok=True)
        raise JobFailed(f"No record can be written in {folder}: {error}") from error
    patiently(lambda: draft.rename(path), draft)
    if os.name == "posix":  # NTFS journals the rename itself, and cannot open a folder.
        handle = os.open(folder, os.O_RDONLY)
        with suppress(OSError):  # Some network file systems refuse.
            os.fsync(handle)
        os.close(handle)
    return Record(folder)


class Writer:
    """Points and steps are synced to disk at once; the rest rides along with the next sync."""

    def __init__(self, folder: Path, *, shared_drive: bool = False) -> None:
        self._database = open_database(folder)
        # The write-ahead log needs shared memory, which network drives do not give.
        self._database.execute(f"PRAGMA journal_mode = {'DELETE' if shared_drive else 'WAL'}")
        if self._database.execute("PRAGMA user_version").fetchone()[0] < FORMAT_VERSION:
            self._database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")  # An old run resumes.
        self._reserve = folder / _RESERVE
        with suppress(OSError):
            self._reserve.write_bytes(os.urandom(_RESERVE_BYTES))  # Zeros could be compressed.
        self.samples: list[Sample] = []
        self.events: list[Event] = []
        self.loose_readings: list[RawReading] = []
        """Readings that belong to no point: checks, ranging, and abandoned attempts."""

    def _add_readings(self, point: int | None, readings: Iterable[RawReading]) -> None:
        self._database.executemany(
            "INSERT INTO readings VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)",
            [(point, *reading) for reading in readings],
        )

    def add_point(self, point: Point, readings: Iterable[RawReading]) -> Point:
        values = [
            " ".join(point.flags) if name == "flags" else getattr(point, name)
            for name in POINT_COLUMNS[1:]
        ]
        with self._database:
            row = self._database.execute(_INSERT_POINT, values).lastrowid
            self._add_readings(row, readings)
        return replace(point, id=row or 0)

    def flush(self, status: Status) -> None:
        with self._database as database:
            database.executemany("INSERT INTO samples VALUES (NULL, ?, ?, ?, ?, ?)", self.samples)
            database.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?, ?)", self.events)
            self._add_readings(None, self.loose_readings)
            self._put("status", asdict(status))
        self.samples, self.events, self.loose_readings = [], [], []

    def _put(self, key: str, value: object) -> None:
        self._database.execute("REPLACE INTO meta VALUES (?, ?)", (key, json.dumps(value)))

    def set_meta(self, **values: Unpack[Meta]) -> None:
        with self._database:
            for key, value in values.items():
                self._put(key, value)

    def pending_steps(self) -> list[Step]:
        query = "SELECT id, setpoint_K, state FROM steps WHERE state = 'pending' ORDER BY position"
        return [Step(*row) for row in self._database.execute(query)]

    def add_step(self, setpoint_K: float, before: Step | None = None) -> Step:
        """Plan a temperature, at the end or just ahead of a pending step."""
        with self._database as database:
            (position,) = database.execute(
                "SELECT coalesce((SELECT position FROM steps WHERE id = ?), max(position) + 1, 0) "
                "FROM steps",
                (before.id if before else None,),
            ).fetchone()
            database.execute(
                "UPDATE steps SET position = position + 1 WHERE position >= ?", (position,)
            )
            row = database.execute(
                "INSERT INTO steps VALUES (NULL, ?, ?, 'pending')", (position, setpoint_K)
            ).lastrowid
        return Step(row or 0, setpoint_K, "pending")

    def end_step(self, step: Step, *, skipped: bool = False) -> None:
        with self._database as database:
            database.execute(
                "UPDATE steps SET state = ? WHERE id = ?",
                ("skipped" if skipped else "done", step.id),
            )

    def taken(self, step: Step) -> dict[tuple[str, int], int]:
        """The ids of the step's points, by sensor and slot."""
        query = "SELECT sensor, slot, id FROM points WHERE step = ?"
        return {(s, slot): row for s, slot, row in self._database.execute(query, (step.id,))}

    def point_count(self) -> int:
        return int(self._database.execute("SELECT count(*) FROM points").fetchone()[0])

    def free_reserve(self) -> None:
        """Give back the room that was set aside, so that a full disk can take the last words."""
        with suppress(OSError):
            self._reserve.unlink()

    def close(self) -> None:
        self.free_reserve()
        # Back to one plain file, which opens from read-only media. A reader may prevent it.
        with suppress(sqlite3.Error):
            self._database.execute("PRAGMA busy_timeout = 300")
            self._database.execute("PRAGMA journal_mode = DELETE")
        self._database.close()
