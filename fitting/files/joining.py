"""Several files of one layout, such as a log's days, as one."""

from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..points import Array
from .series import PointTable, Series
from .tables.times import DATED_S


def joined(paths: Sequence[Path], tables: Sequence[PointTable]) -> PointTable:
    """By their dates. Files whose times all start again follow each other as they are given."""
    times: list[list[Array]] = []
    for path, table in zip(paths, tables, strict=True):
        times.append([series.t_s for series in table.series if series.t_s is not None])
        if len(times[-1]) < len(table.series):
            raise InputError(
                f"{path.name} has no times to join it by, and sensors are never pooled: "
                "give one file at a time"
            )
    spans = np.array([(min(map(np.min, own)), max(map(np.max, own))) for own in times])
    order = np.argsort(spans[:, 0], kind="stable")
    overlap = (spans[order[1:], 0] < spans[order[:-1], 1]).any()
    shifts_s = np.zeros(len(tables))
    said = f"joined {len(tables)} files by time"
    if overlap and spans.min() < DATED_S:
        interval_s = np.median(np.diff(np.sort(times[0][0])))
        shifts_s = np.r_[0, np.cumsum(np.ptp(spans, axis=1) + interval_s)[:-1]] - spans[:, 0]
        said = f"joined {len(tables)} files in the order given, since their times start again"
    sensors: dict[tuple[str, str, str], list[Series]] = {}
    for table, own, shift_s in zip(tables, times, shifts_s, strict=True):
        for series, t_s in zip(table.series, own, strict=True):
            key = series.origin.sensor, series.origin.serial, series.quantity
            sensors.setdefault(key, []).append(replace(series, t_s=t_s + shift_s))
    notes = [
        note if all(note in other.notes for other in tables) else f"{path.name}: {note}"
        for path, table in zip(paths, tables, strict=True)
        for note in table.notes
    ]
    found = tuple(map(_in_order, sensors.values()))
    return PointTable(found, (said, *dict.fromkeys(notes)), tables[0].format)


def _in_order(parts: list[Series]) -> Series:
    columns: dict[str, Any] = {}
    for name in (f.name for f in fields(Series) if f.name not in ("quantity", "origin")):
        values = [getattr(part, name) for part in parts]
        columns[name] = None if any(v is None for v in values) else np.concatenate(values)
    simulated = any(part.origin.simulated for part in parts)
    whole = replace(parts[0], origin=replace(parts[0].origin, simulated=simulated), **columns)
    order = np.argsort(columns["t_s"], kind="stable")
    file = np.repeat(np.arange(len(parts)), [len(part) for part in parts])[order]
    # Where two files cover the same time, they must be copies of the same rows.
    copy = (np.diff(columns["t_s"][order]) == 0) & (np.diff(whole.reading[order]) == 0)
    kept = np.r_[True, ~(copy & (np.diff(file) != 0))]
    if np.count_nonzero(np.diff(file[kept])) > 2 * len(parts):
        raise InputError(
            "the files hold different readings for the same times, and sensors are never "
            "pooled: give one file at a time"
        )
    return whole.select(order[kept])
