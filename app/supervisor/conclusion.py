"""After the rig is safe: the last words, the products and the news."""

import sqlite3
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ...drivers import InstrumentError
from ..errors import BadInput, JobFailed
from ..rig.context import Context
from .measuring import offer_zones
from .notify import notify
from .options import Ending
from .products import write_products


def conclude(context: Context, ending: Ending, *, derive: bool) -> Ending:
    safe = context.status.safe is not False
    if not safe:
        ending = replace(
            ending, state="failed", message=f"{ending.message} THE RIG MAY NOT BE SAFE."
        )
    context.event(ending.message, "error" if ending.state == "failed" else "info")
    context.show(state="stopping", activity="Writing the calibrations and the report")
    outcome = {"state": ending.state, "message": ending.message}
    steps: list[Callable[[], None]] = [
        context.flush,
        partial(context.writer.set_meta, ending=outcome),
        partial(offer_zones, context),
    ]
    disk_failed = isinstance(ending.error, sqlite3.Error | OSError)
    if derive and context.status.points_done and not disk_failed:
        steps.append(partial(write_products, context.record, context.warn_once))
    for step in steps:
        try:
            step()
        except Exception as error:
            context.warn_once(f"Not everything could be written: {reason_of(error)}")
    context.show(state=ending.state, activity=ending.message)
    with suppress(sqlite3.Error):
        context.finish()
    if trouble := notify(ending.record, ending.state, ending.message, safe):
        context.event(trouble, "warning")
        with suppress(sqlite3.Error):
            context.flush()
    return ending


def reason_of(error: Exception) -> str:
    if isinstance(error, JobFailed | BadInput | InstrumentError):
        return str(error)
    if isinstance(error, sqlite3.Error | OSError):
        return f"The run folder cannot be written: {error}. Make room or mend it, then resume."
    return f"Unexpected {type(error).__name__}: {error}"
