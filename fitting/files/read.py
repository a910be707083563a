"""Recognise a file by its content, and read it as points or as a calibration."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..calibration import FORMAT, Calibration
from ..conversion import pieces_of, spread
from ..curves import Curve, SmoothCurve
from ..errors import FitError, InputError
from ..fitter import fit
from ..points import Points
from .curve_formats.cof import read_cof
from .curve_formats.readers import (
    CurveTable,
    read_91c,
    read_234,
    read_cryocon,
    read_lakeshore,
    spline_in,
)
from .series import PointTable, Series
from .tables.column_units import with_column_units
from .tables.decode import read_lines
from .tables.dialects import plain_lines
from .tables.fridge_logs import read_bluefors, read_puck
from .tables.grid import Grid, find_grid
from .tables.side_by_side import stacked
from .tables.table import read_table

FilePath = str | PathLike[str]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What settles an ambiguous file. Messages name these as ‹columns› and so on."""

    #: Roles by column number or heading, `T=2,R=3`; or in the columns' order, `setpoint,T,V`.
    columns: str | None = None
    #: Such as `mK,kohm`. They override the headings.
    units: str | None = None
    #: `comma` or `point`.
    decimal: str | None = None
    #: A workbook's sheet, or a puck's field (`f1`).
    sheet: str | None = None
    #: The Bluefors T log that goes with an R log.
    temperatures: FilePath | None = None
    #: Further files of the same layout, to be joined with the first by time.
    joined: Any = ()
    #: `table`, `steps` or `drift`, in place of what the file looks like.
    kind: str | None = None
    #: The parts of a log to use, in seconds from its start, in place of those found.
    stretches: Any = None
    #: The magnetic field whose rows to take. By default zero, where there are several.
    field_T: Any = None
    #: The reference's curve, if its column holds ohms or volts, or was `logged_with` another.
    reference_curve: FilePath | None = None
    #: The wrong curve with which the reference's temperatures were logged.
    logged_with: FilePath | None = None

    @property
    def decimal_mark(self) -> str | None:
        marks = {None: None, "comma": ",", ",": ",", "point": ".", "dot": ".", ".": "."}
        if self.decimal not in marks:
            raise InputError(f"‹decimal› takes comma or point, not {self.decimal!r}")
        return marks[self.decimal]


@dataclass(frozen=True)
class Content:
    """All that a file holds: points always, and a calibration if it defines one."""

    table: PointTable
    stored: Calibration | CurveTable | None = None
    grid: Grid | None = None

    def calibration(self, points: Points | None = None) -> Calibration:
        """The file's own curve, else one through `points`, by default the file's only ones."""
        notes = list(self.table.notes)
        if isinstance(self.stored, Calibration):
            if self.table.format == "calibration":
                return self.stored
            return replace(self.stored, notes=tuple(notes[:-1]))  # less the note on sampling
        points = points or self.table.points()
        curve: Curve | None = None
        with np.errstate(all="ignore"):
            if self.stored:
                curve = self.stored.curve(notes)
            elif self.grid:
                curve = spline_in(self.grid, points.T_K, points.reading, points.quantity)
            curve = curve or _through(points)
        if curve is not None:
            limit_K = self.stored.limit_K if self.stored else np.nan
            return Calibration.from_curve(
                curve,
                points.quantity,
                origin=points.origin,
                notes=tuple(notes),
                conditions={"setpoint_limit_K": limit_K} if limit_K > 0 else {},
            )
        fitted = fit(points)
        notes.append("the table's rows scatter or repeat: used the `auto` model fitted to them")
        return replace(fitted, notes=(*notes, *fitted.notes))


def _through(points: Points) -> Curve | None:
    """The interpolant of a clean table. Close pairs of measured points would make it wiggle."""
    T, y = np.unique(np.c_[points.T_K, points.reading], axis=0).T
    steps = np.diff(np.log(T))
    if len(T) > 5000 or (len(T) > 3 and (steps[1:-1] < 0.02 * steps[:-2]).any()):
        return None
    try:
        return SmoothCurve.through(T, y, points.quantity)
    except InputError:
        return None


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except (InputError, FitError) as error:
        raise InputError(f"{path}: {error}") from None


def read_content(path: FilePath, options: ReadOptions | None = None) -> Content:
    with naming(path), np.errstate(all="ignore"):
        options = options or ReadOptions()
        notes: list[str] = []
        return parse_lines(read_lines(Path(path), notes, options.sheet), Path(path), options, notes)


def read_points(path: FilePath, options: ReadOptions | None = None) -> PointTable:
    """Read the points of any table, log or curve file. Raises InputError, naming the remedy."""
    return read_content(path, options).table


def read_calibration(path: FilePath, options: ReadOptions | None = None) -> Calibration:
    """Read a stored calibration, or any curve file as its instrument would evaluate it.

    A plain table is interpolated smoothly, or fitted if its rows scatter. What was assumed is
    in the result's `notes`.
    """
    content = read_content(path, options)
    with naming(path):
        return content.calibration()


def parse_lines(
    lines: list[str], path: Path, options: ReadOptions = ReadOptions(), said: Sequence[str] = ()
) -> Content:
    """Recognise the format of the lines that `path` holds. `said` are the notes so far."""
    notes = list(said)

    def table(series: Series, kind: str) -> PointTable:
        return PointTable((series,), tuple(notes), kind)

    start = next((line.lstrip() for line in lines if line.strip()), "")
    if start.startswith("{") and any(FORMAT in line for line in lines):
        stored = Calibration.from_json("\n".join(lines))
        return Content(table(_rows_of(stored, notes), "calibration"), stored)
    if not options.columns:
        if stored_cof := read_cof(lines, notes):
            return Content(table(_rows_of(stored_cof, notes), ".cof"), stored_cof)
        for reader in (read_lakeshore, read_cryocon, read_91c, read_234):
            if curve := reader(lines, notes):
                if options.units:
                    raise InputError("a curve file states its units: ‹units› needs ‹columns› too")
                rows = Series(
                    T_K=curve.T_K, reading=curve.reading, quantity=curve.quantity,
                    origin=curve.origin,
                )  # fmt: skip
                return Content(table(rows, curve.format), curve)
        if puck := read_puck(lines, notes, options.sheet):
            return Content(table(puck, "puck"))
        reference = Path(options.temperatures) if options.temperatures else None
        if log := read_bluefors(path, lines, notes, reference):
            return Content(table(log, "Bluefors log"))
    plain, first = plain_lines(lines, notes)
    grid = find_grid(plain, notes, options.decimal_mark, first_line=first)
    grid = with_column_units(grid, options.units)
    if not options.columns:
        grid = stacked(grid)
    found = read_table(grid, options.columns, options.units)
    return Content(PointTable(tuple(found), tuple(dict.fromkeys(notes))), grid=grid)


def _rows_of(calibration: Calibration, notes: list[str]) -> Series:
    """The points behind a calibration, or failing those a sample of its curve."""
    points = calibration.points
    if points is None:
        notes.append("the file holds a formula and no points: these rows are computed from it")
        curve = calibration.curve
        at = np.unique([spread(piece.span, 25) for piece in pieces_of(curve)])
        T, y = (at, curve(at)) if curve.gives == "reading" else (curve(at), at)
        points = Points(np.sort(T), y[np.argsort(T)], calibration.quantity)
    return Series(
        T_K=points.T_K,
        reading=points.reading,
        quantity=points.quantity,
        origin=calibration.origin,
        u_T_K=points.u_T_K,
        u_reading=points.u_reading,
    )
