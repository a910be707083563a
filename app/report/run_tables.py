"""What the report says of a run: its method, and its log of conditions, points and events."""

from collections.abc import Sequence

from ..analysis.run_series import Series, column
from ..errors import worded
from ..profile.titles import own_title_and_notes
from ..record import Point, Record
from ..units import Tolerance, format_duration, format_quantity
from .blocks import Section, Table, facts, figure, shortened
from .tables import SYMBOLS

_RIG = ("model", "identity", "address")


def _tolerance(tolerance: Tolerance, per: str = "") -> str:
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
    title, notes = own_title_and_notes(profile)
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
            ("Title", title),
            ("Notes", notes),
            ("Started", utc(record.meta("started_utc"))),
            ("Duration", format_duration(status.t_s)),
            ("Outcome", outcome),
            ("Adaptive target", target),
            ("Against the target", verdict),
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


def shortfalls(record: Record) -> list[str]:
    state, _ = ending(record)
    skipped = [f"{step.setpoint_K:g}" for step in record.steps() if step.state == "skipped"]
    found = [f"The run is not complete: its state is {state}"] * (state != "complete")
    return found + [f"Not measured, though planned: {', '.join(skipped)} K"] * bool(skipped)


def method(record: Record, measured: Sequence[Series]) -> str:
    series = max(measured, key=lambda each: len(each.points))
    if series.logged:
        how = "while cooling and warming" if series.lag else "while the temperature drifted"
        return f"Comparison with the reference {how}, in {len(series.points)} bins"
    returns = len(series.returned or ())
    checks = [f"{returns} retaken from the other side"] * bool(returns)
    checks += [f"{check.name} as check sensor" for check in series.checks]
    chosen = ", chosen from the curve as it grew" * bool(record.profile.adaptive)
    temperatures = f"{len(series.points)} steady temperatures{chosen}"
    return "; ".join([f"Comparison with the reference at {temperatures}", *checks])


def log(record: Record) -> Section:
    points = record.points()
    blocks = [conditions(record, points), rig(record), flagged(record, points), events(record)]
    return Section("Log of the run", blocks, "For the laboratory. It is no part of a certificate.")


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
                worded(e.text),
            ]
            for e in record.events()
        ]
    )
    return Table("Events", ["Elapsed", "Level", "Event"], rows, note, style="text")
