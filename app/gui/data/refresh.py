"""Rewriting an ended run's curve files and report after an exclusion. It outlives the window."""

import sys
from pathlib import Path

from filelock import FileLock

from ...record import LIVE_STATES, Event, Record
from ...record.reader import utc_now
from ...supervisor.notify import log_event
from ...supervisor.products import NOT_WRITTEN, write_products


def refresh(folder: Path) -> list[str]:
    """Returns what could not be written. On Windows, that is any file which Excel has open."""
    record, unwritten = Record(folder), []

    def warn(text: str) -> None:
        log_event(folder, Event(record.status().t_s, utc_now(), "warning", text))
        if NOT_WRITTEN in text:
            unwritten.append(text)

    with FileLock(folder / ".refresh.lock"):
        if record.status().state not in LIVE_STATES:  # A live run writes them as it ends.
            write_products(record, warn)
    return unwritten


if __name__ == "__main__":
    sys.exit("\n".join(refresh(Path(sys.argv[1]))) or 0)
