"""The first status of a run or a monitor, by which readers know its process."""

import socket
import time

import psutil

from ..record import Status
from ..system.processes import start_mark


def own_status() -> Status:
    me = psutil.Process()
    return Status(
        activity="Starting",
        updated_unix_s=time.time(),
        host=socket.gethostname(),
        pid=me.pid,
        process_start_s=start_mark(me),
    )
