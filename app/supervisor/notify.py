"""Telling the owner: the run's log, and the profile's command at its end."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from ..record import Event, Record

_NOTIFY_TIMEOUT_S = 120


def log_event(folder: Path, event: Event) -> None:
    with (folder / "run.log").open("a", encoding="utf-8", errors="backslashreplace") as log:
        log.write(f"{event.utc} {event.t_s:10.1f} s  {event.level:<7}  {event.text}\n")


def notify(record: Record, state: str, message: str, safe: bool) -> str | None:
    """Run the profile's command. Returns what went wrong with it, if anything."""
    profile = record.profile
    if not profile.notify:
        return None
    details = {
        "state": state,
        "message": message,
        "safe": safe,
        "run": str(record.folder.resolve()),
    }
    with suppress(Exception):  # The news matters most when the record cannot be read.
        details |= {"simulated": record.simulated, "points": record.status().points_done}
    variables = {f"CRYOCAL_{key.upper()}": str(v).replace("\0", "") for key, v in details.items()}
    try:
        done = subprocess.run(
            profile.notify.command,
            input=json.dumps(details).encode("ascii"),
            env={**os.environ, **variables},
            cwd=profile.folder if profile.folder.is_dir() else None,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            timeout=_NOTIFY_TIMEOUT_S,
            check=False,
        )
    except (OSError, ValueError, subprocess.TimeoutExpired) as error:
        return f"notify.command failed: {error}"
    said = done.stderr.decode(sys.getfilesystemencoding(), "replace").strip()[-300:]
    return f"notify.command exited with {done.returncode}: {said}" if done.returncode else None
