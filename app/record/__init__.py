"""The run record: one SQLite file that is the truth, and what is kept beside it."""

from .reader import Record
from .rows import LIVE_STATES, Event, Point, RawReading, Sample, Status, Step
from .schema import is_run

__all__ = [
    "LIVE_STATES",
    "Event",
    "Point",
    "RawReading",
    "Record",
    "Sample",
    "Status",
    "Step",
    "is_run",
]
