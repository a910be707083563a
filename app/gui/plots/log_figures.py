"""A laboratory's log against time, with the stretches that were used and those left out."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from ....fitting.logs.reduced import Reduced
from ..data.fields import with_fields
from ..data.study import Study
from .figures import Axes, reading_scale, style_of
from .marks import Dots, Figure, Line, Mark, Span
from .scales import Scale

_MOST_NAMED = 3
_LONGEST_LABEL = 70


def time_scale(log: Reduced) -> tuple[Scale, float]:
    """With the seconds in its unit."""
    if not log.timed:
        return Scale("Rows from the first"), 1.0
    unit, unit_s = ("h", 3600.0) if np.ptp(log.t_s) > 7200 else ("min", 60.0)
    return Scale("Time from the first row", unit), unit_s


def used_stretches(log: Reduced) -> list[Span]:
    used = [(s.start_s, s.end_s) for s in log.stretches if s.use != "left out"]
    return used or [(float(log.t_s[0]), float(log.t_s[-1]))]


def _left_out(log: Reduced) -> dict[str, NDArray[np.bool_]]:
    """By the reason, which rows."""
    rows: dict[str, NDArray[np.bool_]] = defaultdict(lambda: np.zeros(len(log.t_s), dtype=bool))
    for each in log.stretches:
        if each.use == "left out":
            start = np.searchsorted(log.t_s, each.start_s)
            why = with_fields(each.why)
            short = why if len(why) <= _LONGEST_LABEL else why[:_LONGEST_LABEL] + "…"
            name = short if short in rows or len(rows) < _MOST_NAMED else "other faults"
            rows[name][start : np.searchsorted(log.t_s, each.end_s, "right")] = True
    return rows


def against_time(study: Study, axes: Axes) -> list[Figure]:
    if (log := study.log) is None:
        return [Figure(Scale(), Scale(), hint="This sensor's points are no log.")]
    time, unit_s = time_scale(log)
    t, faults = log.t_s / unit_s, _left_out(log)
    shaded = [(a / unit_s, b / unit_s) for a, b in used_stretches(log)]
    T = Scale("Temperature", "K", "linear" if axes.temperature == "linear" else "log")
    colour = style_of(study.selected.number, len(study.titles))[0]
    found: list[Figure] = []
    for scale, y, line in (
        (T, log.rows.T_K, Line(t, log.rows.T_K, "ink", "reference")),
        (
            reading_scale(study, axes),
            log.rows.reading,
            Line(t, log.rows.reading, colour, study.selected.title),
        ),
    ):
        marks: list[Mark] = [line]
        for why, rows in faults.items():
            name = f"left out: {why}" * (not found)
            marks.append(Dots(t[rows], y[rows], "error", name, symbol="x", size=7))
        found.append(Figure(time, scale, marks, stretches=shaded))
    return found
