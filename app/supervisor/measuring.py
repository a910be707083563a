"""The measuring itself, cooldown and sweep, and what it came to."""

import sqlite3
from contextlib import suppress

from ...drivers import InstrumentError
from ...fitting import Calibration
from ..engine.sweep import Planner, Sweep
from ..interruptions import RigFault, Skip
from ..profile import Profile
from ..record import Point
from ..record.tuning import as_toml, learned_in, zones_for
from ..rig.cautions import point_advice
from ..rig.context import Context
from ..rig.recovery import despite_faults
from ..rig.rig import Rig
from ..rig.simulation import reference_is_control
from .hardware import Hardware
from .options import Ending

_ZONES_FILE = "tuned-zones.toml"
_ZONES_HEADING = "# Put these under [heater] in a profile, and the next run starts from them.\n"


def measure(
    profile: Profile, context: Context, hardware: Hardware, planner: Planner | None
) -> None:
    def advise(point: Point) -> None:
        for text in point_advice(profile, point):
            context.warn_once(text)

    context.listeners.point.append(advise)
    stored = context.record.meta("reference_curve")
    # The simulated control thermometer is not the one that the owner's curve describes.
    usable = stored and not (context.record.meta("embedded") and reference_is_control(profile))
    curve = Calibration.from_json(stored) if usable else None
    operator = hardware.bench.operator_sets if hardware.bench else None
    rig = Rig(profile, context, hardware.connections.all(), curve, operator)
    context.show(state="running")
    while True:
        with suppress(Skip):  # There is no temperature to skip yet.
            despite_faults(rig, rig.check_sensors)
            break
    sweep = Sweep(rig, planner)
    try:
        if profile.cooldown:
            from ..engine.cooldown import log_cooldown

            log_cooldown(rig)
        sweep.run()
    except RigFault as fault:
        if rig.heater:
            with suppress(InstrumentError), context.undisturbed():
                rig.heater.controller.heater_off(rig.heater.section.output)
        sweep.distrust(fault)
        raise
    sweep.require_a_curve()
    context.writer.set_meta(finished=True)


def offer_zones(context: Context) -> None:
    with suppress(OSError, sqlite3.Error):  # The record has them in any case.
        if learned_in(context.record):
            text = _ZONES_HEADING + as_toml(zones_for(context.record))
            (context.record.folder / _ZONES_FILE).write_text(text, encoding="utf-8")
            context.event(f"The ranges and PID values that it learned are in {_ZONES_FILE}.")


def completed(context: Context) -> Ending:
    record = context.record
    points, skipped = record.points(), [s for s in record.steps() if s.state == "skipped"]
    unusable = sum(not point.usable for point in points)
    if unusable == len(points):
        return Ending(record, "failed", "The run ended without one usable point.")
    text = f"Complete: {len(points)} points"
    text += f", {unusable} of them flagged as unusable" if unusable else ""
    if skipped:
        text += f"; skipped {', '.join(f'{step.setpoint_K:g}' for step in skipped)} K"
    verdict = record.meta("adaptive", {}).get("summary", "")
    return Ending(record, "complete", f"{text}. {verdict}".strip())
