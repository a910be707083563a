"""The run record's SQLite file: its tables, its format version, and opening it."""

import sqlite3
from dataclasses import fields
from pathlib import Path

from ..errors import BadInput
from .rows import Point

FORMAT_VERSION = 2  # The same tables as 1, with more `meta` entries, status fields and flags.
FILE_NAME = "run.sqlite"
POINT_COLUMNS = tuple(field.name for field in fields(Point))
_APPLICATION_ID = 0x4352594F

TABLES = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE meta (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE steps (
    id INTEGER PRIMARY KEY, position REAL NOT NULL, setpoint_K REAL NOT NULL, state TEXT NOT NULL
);
CREATE TABLE points (
    id INTEGER PRIMARY KEY, step INTEGER, sensor TEXT NOT NULL, slot INTEGER NOT NULL,
    t_s REAL NOT NULL, utc TEXT NOT NULL, setpoint_K REAL, T_K REAL, u_T_K REAL,
    T_before_K REAL, T_before_sd_K REAL, T_after_K REAL, T_after_sd_K REAL,
    nominal_A REAL, I_A REAL, quantity TEXT NOT NULL, reading REAL, reading_sd REAL,
    u_reading REAL, n_readings INTEGER NOT NULL, flags TEXT NOT NULL, usable INTEGER NOT NULL,
    UNIQUE (step, sensor, slot)
);
CREATE TABLE readings (
    id INTEGER PRIMARY KEY, point INTEGER, t_s REAL NOT NULL, channel TEXT NOT NULL, I_A REAL,
    value REAL, unit TEXT NOT NULL, flags TEXT NOT NULL
);
CREATE TABLE samples (
    id INTEGER PRIMARY KEY, t_s REAL NOT NULL, T_K REAL, control_K REAL, setpoint_K REAL,
    heater_percent REAL
);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, t_s REAL NOT NULL, utc TEXT NOT NULL, level TEXT NOT NULL,
    text TEXT NOT NULL
);
CREATE TABLE exclusions (
    id INTEGER PRIMARY KEY, point INTEGER NOT NULL, excluded INTEGER NOT NULL,
    reason TEXT NOT NULL, utc TEXT NOT NULL
);
"""


def is_run(path: Path) -> bool:
    """Whether `path` is a run folder, or the record inside one."""
    return (path / FILE_NAME).is_file() or (path.name == FILE_NAME and path.is_file())


def open_database(folder: Path) -> sqlite3.Connection:
    path = folder / FILE_NAME
    if not path.is_file():
        raise BadInput(f"{folder} is not a run folder: it has no {FILE_NAME}")
    database = sqlite3.connect(path, timeout=20)
    try:
        (application,) = database.execute("PRAGMA application_id").fetchone()
        (version,) = database.execute("PRAGMA user_version").fetchone()
        database.execute("PRAGMA synchronous = FULL")
    except sqlite3.DatabaseError as error:
        database.close()
        raise BadInput(f"{path} cannot be read as a run record: {error}") from error
    if application == _APPLICATION_ID and version <= FORMAT_VERSION:
        return database
    database.close()
    if application != _APPLICATION_ID:
        raise BadInput(f"{path} is not a cryocal run record")
    raise BadInput(f"{path} has format {version}, from a newer cryocal: upgrade to open it")
