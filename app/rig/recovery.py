"""Getting past link faults: reconnect with back-off, restore the settings, do the work again."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from ...drivers.errors import LinkError, SettingLost
from ..errors import JobFailed
from ..interruptions import Skip
from ..units import format_duration
from .rig import Rig

_T = TypeVar("_T")
_PASSING = (LinkError, SettingLost)
_LONGEST_PAUSE_S = 15.0
_MOST_RELAPSES = 12
_HEALTHY_S = 900.0


def despite_faults(rig: Rig, work: Callable[[], _T]) -> _T:
    """Do `work`, from its beginning again after each fault. It must skip what is on record."""
    context, relapses = rig.context, 0
    while True:
        began_s, points = context.clock.now(), context.status.points_done
        try:
            return work()
        except _PASSING as error:
            healthy = context.clock.now() - began_s > _HEALTHY_S
            relapses = 1 if healthy or context.status.points_done > points else relapses + 1
            if relapses > _MOST_RELAPSES:
                raise JobFailed(
                    f"The same work failed {relapses} times running: {error}"
                ) from error
            context.event(f"{error}", "warning")
            _restore(rig, error)


def _restore(rig: Rig, error: Exception) -> None:
    context, clock = rig.context, rig.context.clock
    lost_s, pause_s, allowed_s = clock.now(), 1.0, rig.profile.limits.max_outage_s
    while True:
        context.show(activity=f"Reconnecting: {error}")
        rig.fend(*_PASSING)
        clock.sleep(pause_s)
        with suppress(Skip):
            context.checkpoint()
        try:
            rig.restore()
        except _PASSING as again:
            error = again
        else:
            gap = format_duration(clock.now() - lost_s)
            context.event(f"Reconnected after {gap}, with the settings restored.")
            rig.fend(*_PASSING)  # A full look may be many seconds away.
            return
        if context.was_asleep():
            lost_s = clock.now()
        if clock.now() - lost_s >= allowed_s:
            raise JobFailed(
                f"Still out of reach after {format_duration(allowed_s)} "
                f"(limits.max_outage): {error}"
            ) from error
        pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
