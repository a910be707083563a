"""Chores around a run: signals, staying awake, the drive, the logs, and telling the owner."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil

from .record import Event, Record

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_SYNCED = re.compile(r"onedrive|dropbox|google ?drive|my drive|icloud|nextcloud|owncloud|box sync")
_NETWORKED = re.compile(r"nfs|cifs|smb|sshfs|afs|9p|davfs|ceph|gluster|remote")
_NOTIFY_TIMEOUT_S = 120


@contextmanager
def signals_as_requests(received: Callable[[str], None]) -> Iterator[None]:
    """Ctrl-C and its kin only leave a note, so they never split a query from its reply."""
    before = {}
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)):
            if signal.getsignal(number) != signal.SIG_IGN:  # nohup means what it says
                before[number] = signal.signal(
                    number, lambda n, _: received(signal.Signals(n).name)
                )
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def kept_awake(warn: Callable[[str], None]) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            from wakepy import keep

            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                awake = stack.enter_context(keep.running(on_fail="pass")).active
        except Exception:  # A desktop's power service can fail in any way.
            awake = False
        if not awake:
            warn("This computer cannot be kept awake from here: make sure that it does not sleep.")
        yield


def drive_hazard(folder: Path) -> str | None:
    """`network` or `synced`, if the folder is on such a drive."""
    path = folder.resolve()
    if path.drive.startswith("\\\\"):
        return "network"
    mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    mount = max(mounts, key=lambda m: len(m.mountpoint), default=None)
    if mount and (_NETWORKED.search(mount.fstype) or "remote" in mount.opts.split(",")):
        return "network"
    return "synced" if any(_SYNCED.match(part.lower()) for part in path.parts) else None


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
