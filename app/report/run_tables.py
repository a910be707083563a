"""The report's tables about a run: rig, reference, conditions, flagged points and events."""

from collections.abc import Sequence
from pathlib import PureWindowsPath

import numpy as np

from ..analysis.run_series import Series, column
from ..profile.accuracy import SizeTable
from ..record import Point, Record
from ..units import Tolerance, format_duration, format_quantity
from .blocks import Table, facts, figure, shortened
from .tables import SYMBOLS

_RIG = ("model", "identity", "address")


def _tolerance(tolerance: Tolerance | SizeTable, per: str = "") -> str:
    if isinstance(tolerance, SizeTable):
        pairs = zip(tolerance.size_K, tolerance.T_K, strict=True)
        return ", ".join(" at ".join(format_quantity(K, "K") for K in pair) for pair in pairs)
    parts = [format_quantity(tolerance.absolute_K, "K") + per] * bool(tolerance.absolute_K)
    return " or ".join(parts + [f"{100 * tolerance.relative:g} %{per}"] * bool(tolerance.relative))


def utc(stamp: str | None) -> str:
    return (stamp or "").replace("T", " ").replace("+00:00", " UTC")


def ending(record: Record) -> tuple[str, str]:
    """The state and its message. A run writes its report before its status says that it ended."""
    status = record.status()
    found = record.meta("ending") or {"state": status.state, "message": status.activity}
    return found["state"], found["message"]


def conditions(record: Record, points: Sequence[Point]) -> Table:
    profile, status = record.profile, record.status()
    stability, steps, adaptive = profile.stability, record.steps(), profile.adaptive
    state, message = ending(record)
    verdict = record.meta("adaptive", {}).get("summary", "")
    outcome = f"{state}: " * (state != "complete") + message.replace(verdict, "").strip()
    target = adaptive and (
        f"{_tolerance(adaptive.target)} against the reference, from {{:g}} to {{:g}} K".format(
            *sorted((adaptive.from_K, adaptive.to_K))
        )
    )
    T_K = column([point for point in points if point.usable], "T_K")
    done = sum(step.state == "done" for step in steps)
    skipped = ", ".join(f"{step.setpoint_K:g}" for step in steps if step.state == "skipped")
    logged = sum(point.step is None for point in points)
    rule = (
        f"within {_tolerance(stability.band)} of the setpoint, drifting under "
        f"{_tolerance(stability.drift, '/min')}, for {stability.hold_s:g} s"
    )
    return facts(
        "Conditions",
        [
            ("Run", record.folder.resolve().name),
            ("Notes", profile.notes),
            ("Started", utc(record.meta("started_utc"))),
            ("Duration", format_duration(status.t_s)),
            ("Outcome", outcome),
            ("Adaptive target", target),
            ("Verdict", verdict),
            ("Measured range", len(T_K) and f"{T_K.min():.5g} to {T_K.max():.5g} K"),
            ("Temperatures", steps and f"{done} of {len(steps)}"),
            ("Skipped", skipped and f"{skipped} K"),
            (
                "Stability",
                steps and ("lag and drift small against the target" if adaptive else rule),
            ),
            ("Logged while drifting", logged and f"{logged} points"),
        ],
    )


def rig(record: Record) -> Table:
    rows = [
        [name, *(str(entry.get(key) or "–").replace(",", ", ") for key in _RIG)]
        for name, entry in record.instruments.items()
    ]
    return Table("Rig", ["Instrument", "Model", "Identity", "Address"], rows, style="text rig")


def reference(record: Record, points: Sequence[Point]) -> Table:
    entry = record.profile.reference
    where = f"sensor {entry.sensor}" if entry.sensor else entry.instrument
    where = f"{where}, channel {entry.channel}" if entry.channel else where
    where = f"{where}, at {format_quantity(entry.current_A, 'A')}" if entry.current_A else where
    scatter = column(points, "T_before_sd_K")
    scatter = scatter[np.isfinite(scatter)]
    stated = entry.accuracy
    limit = stated and f"{100 * stated.gain:g} % + {format_quantity(stated.offset, 'K')}"
    curve = PureWindowsPath(entry.calibration).name if entry.calibration else "the instrument's own"
    return facts(
        "Reference",
        [
            ("Thermometer", entry.name or "not named in the profile"),
            ("Read by", where),
            ("Its curve", curve),
            ("Standard uncertainty", entry.uncertainty and _tolerance(entry.uncertainty)),
            ("Limit of error", limit),
            ("Median scatter", len(scatter) and format_quantity(float(np.median(scatter)), "K", 2)),
        ],
    )


def _automatic(measured: Sequence[Series]) -> str:
    """A curve holds the self-heating of the currents that were used, so they are stated."""
    used_A = [abs(I_A) for s in measured if s.I_A is not None for I_A in s.I_A if abs(I_A) > 0]
    if not used_A:
        return "automatic"
    ends = dict.fromkeys(format_quantity(I_A, "A", 3) for I_A in (min(used_A), max(used_A)))
    return f"automatic ({' to '.join(ends)})"


def sensor_facts(measured: Sequence[Series]) -> Table:
    sensor = measured[0].sensor
    currents = ", ".join(format_quantity(I_A, "A") for I_A in sorted(sensor.currents_A))
    limits = [(sensor.max_current_A, "A"), (sensor.max_voltage_V, "V"), (sensor.max_power_W, "W")]
    read_by = [sensor.instrument, sensor.source, sensor.scanner]
    read_by.append(sensor.channel and f"channel {sensor.channel}")
    return facts(
        "",
        [
            ("Kind", sensor.kind),
            ("Serial number", sensor.serial or "not stated"),
            ("Read by", ", ".join(filter(None, read_by))),
            (
                "Excitation",
                (currents or _automatic(measured)) + ", extrapolated to zero" * sensor.zero_power,
            ),
            ("Limits", ", ".join(format_quantity(value, unit) for value, unit in limits if value)),
            ("Readings per point", sensor.readings),
        ],
    )


def flagged(record: Record, points: Sequence[Point]) -> Table:
    excluded = record.excluded()
    rows, note = shortened(
        [
            [
                str(point.id),
                point.sensor,
                figure(point.T_K, 6),
                format_quantity(point.I_A, "A", 4) if point.I_A else "–",
                f"{figure(point.reading, 7)} {SYMBOLS[point.quantity][1]}",
                ", ".join([*point.flags, *[f"excluded: {excluded.get(point.id)}"] * out]),
                "yes" if point.usable and not out else "no",
            ]
            for point in points
            if (out := point.id in excluded) or point.flags or not point.usable
        ]
    )
    headings = ["Point", "Sensor", "T (K)", "Current", "Reading", "Why", "Used"]
    return Table("Flagged points", headings, rows, note if rows else "None.", style="text")


def events(record: Record) -> Table:
    rows, note = shortened(
        [
            [
                f"{e.t_s // 3600:.0f}:{e.t_s % 3600 // 60:02.0f}:{int(e.t_s % 60):02d}",
                e.level,
                e.text,
            ]
            for e in record.events()
        ]
    )
    return Table("Events", ["Elapsed", "Level", "Event"], rows, note, style="text")
