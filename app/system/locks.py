"""One process per run folder and per instrument port. The system frees a dead process's locks."""

import hashlib
import json
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import platformdirs
import psutil
from filelock import FileLock, Timeout

from ...drivers.links.address import port_address
from ..errors import InUse
from .processes import find_process, start_mark


@dataclass(frozen=True)
class Owner:
    what: str = "another cryocal process"
    run: str = ""
    """The folder, if the owner is a sweep."""
    host: str = "?"
    pid: int = 0
    start_s: float = 0.0


def _owner_of(lock: Path) -> Owner:
    try:
        return Owner(**json.loads(lock.with_suffix(".owner").read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return Owner()


@contextmanager
def _held(path: Path, thing: str, what: str, run: str, wait_s: float) -> Iterator[None]:
    lock = FileLock(path, timeout=wait_s)
    try:
        lock.acquire()
    except Timeout:
        owner = _owner_of(path)
        raise InUse(
            f"{thing} is in use by {owner.what} (process {owner.pid} on {owner.host})."
        ) from None
    note, me = path.with_suffix(".owner"), psutil.Process()
    try:
        # A full disk must not keep anybody from making the rig safe.
        with suppress(OSError):
            owner = Owner(what, run, socket.gethostname(), me.pid, start_mark(me))
            note.write_text(json.dumps(asdict(owner)), encoding="utf-8")
        yield
    finally:
        with suppress(OSError):
            note.unlink()
        lock.release()


@contextmanager
def hold_folder(folder: Path) -> Iterator[None]:
    with _held(folder / ".run.lock", str(folder), "a running sweep", str(folder), 0):
        yield


def _lock_folder() -> Path:
    """CRYOCAL_LOCKS gives tests a folder of their own, where they cannot find a real run."""
    if chosen := os.environ.get("CRYOCAL_LOCKS"):
        return Path(chosen)
    return platformdirs.user_state_path("cryocal", appauthor=False) / "locks"


def _port_locks(addresses: list[str]) -> dict[str, Path]:
    folder = _lock_folder()
    folder.mkdir(parents=True, exist_ok=True)
    ports = sorted({port_address(address) for address in addresses if address})
    digests = (hashlib.sha256(port.encode("utf-8")).hexdigest()[:16] for port in ports)
    return {port: folder / f"{digest}.lock" for port, digest in zip(ports, digests, strict=True)}


@contextmanager
def hold_instruments(
    addresses: list[str], what: str, *, run: Path | None = None, wait_s: float = 0.0
) -> Iterator[None]:
    """`what` completes the sentence "... is in use by"."""
    with ExitStack() as stack:
        for port, path in _port_locks(addresses).items():
            stack.enter_context(_held(path, port, what, str(run or ""), wait_s))
        yield


def owners(addresses: list[str]) -> set[Owner]:
    """Whoever last took these instruments and has not given them back."""
    return {_owner_of(path) for path in _port_locks(addresses).values()} - {Owner()}


def held_runs() -> dict[Path, bool]:
    """The runs that have not given their instruments back, and whether each one's sweep lives."""
    runs: dict[Path, bool] = {}
    for owner in map(_owner_of, sorted(_lock_folder().glob("*.owner"))):
        if owner.run and owner.host == socket.gethostname():
            alive = find_process(owner.pid, owner.start_s) is not None
            runs[Path(owner.run)] = alive or runs.get(Path(owner.run), False)
    return runs
