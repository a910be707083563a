"""Asking a live run for something, by leaving a small file in its folder."""

import json
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from ...fitting.replacing import patiently

Action = Literal["pause", "continue", "skip", "retake", "add", "stop"]
_FOLDER = "requests"


class Request(NamedTuple):
    action: Action
    T_K: float | None = None
    """For `add`; for `retake`, the setpoint to take again (by default the latest)."""


def send(folder: Path, request: Request) -> None:
    box = folder / _FOLDER
    box.mkdir(exist_ok=True)
    draft = box / f"{time.time_ns():020d}-{uuid.uuid4().hex}.new"
    draft.write_text(json.dumps(request._asdict()), encoding="utf-8")
    patiently(lambda: draft.rename(draft.with_suffix(".json")), draft)


def collect(folder: Path) -> list[Request]:
    """Take the waiting requests, oldest first. Malformed ones are dropped."""
    requests = []
    for path in sorted((folder / _FOLDER).glob("*.json")):
        with suppress(OSError, ValueError, TypeError):
            data = path.read_bytes()
            path.unlink()
            request = Request(**json.loads(data))
            if request.action in get_args(Action) and isinstance(request.T_K, int | float | None):
                requests.append(request)
    return requests
