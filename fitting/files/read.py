"""Recognise a file by its content, and read it as points or as a calibration."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from ..calibration import FORMAT, Calibration
from ..conversion import pieces_of, spread
from ..errors import FitError, InputError
from ..points import Points
from .content import MOST_INTERPOLATED, Content
from .curve_formats.cof import read_cof
from .curve_formats.readers import read_91c, read_234, read_cryocon, read_lakeshore
from .joining import joined
from .series import PointTable, Series
from .tables.bluefors import is_log, logs_in, read_bluefors
from .tables.channels import read_channels
from .tables.column_units import with_column_units
from .tables.decode import read_lines
from .tables.dialects import plain_lines
from .tables.pucks import read_puck
from .tables.reference import Reference
from .tables.side_by_side import stacked
from .tables.table import read_table

Progress = Callable[[str], None]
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
    joined: tuple[FilePath, ...] = ()
    #: `table`, `steps` or `drift`, in place of what the file looks like.
    kind: str | None = None
    #: The parts of a log to use, in seconds from its start, in place of those found.
    stretches: tuple[tuple[float, float], ...] | None = None
    #: The magnetic field whose rows to take. By default zero, where there are several.
    field_T: float | None = None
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


@contextmanager
def naming(path: FilePath) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except (InputError, FitError) as error:
        raise InputError(f"{path}: {error}") from None


def read_content(
    path: FilePath, options: ReadOptions | None = None, progress: Progress | None = None
) -> Content:
    """`path` may be a folder of Bluefors logs too."""
    options = options or ReadOptions()
    paths = [Path(each) for each in (path, *options.joined)]
    reference = _reference(options)
    notes: list[str] = []
    with np.errstate(all="ignore"):
        with naming(path):
            lines = [] if paths[0].is_dir() else read_lines(paths[0], notes, options.sheet)
            if bluefors := not lines or (is_log(lines) and not _names_numbers(options.columns)):
                content = _bluefors(paths, options, reference)
            elif options.temperatures:
                raise InputError("‹temperatures› goes with a Bluefors resistance log; this is none")
            else:
                content = parse_lines(lines, paths[0], options, notes, reference, progress)
        if options.joined and not bluefors:
            tables = [content.table]
            for other in paths[1:]:
                with naming(other):
                    lines = read_lines(other, notes := [], options.sheet)
                    more = parse_lines(lines, other, options, notes, reference, progress)
                    _check_alike(content, more, paths[0])
                tables.append(more.table)
            content = Content(joined(paths, tables))
    return replace(
        content,
        table=content.table.from_its_start(),
        # Only the grid of a curve's table is needed again, and a log's is large.
        grid=grid if (grid := content.grid) and len(grid.rows) <= MOST_INTERPOLATED else None,
        kind=options.kind or content.kind,
        stretches=options.stretches,
        reference=reference.curve if reference else None,
    )


def _reference(options: ReadOptions) -> Reference | None:
    if options.reference_curve is None:
        if options.logged_with:
            raise InputError("‹logged-with› needs the right curve too, as ‹reference-curve›")
        return None
    wrong = read_calibration(options.logged_with) if options.logged_with else None
    return Reference(read_calibration(options.reference_curve), wrong)


def _names_numbers(columns: str | None) -> bool:
    """Whether the columns are those of a table, and not the channels of Bluefors logs."""
    return bool(columns) and "CH" not in str(columns).upper()


def _bluefors(paths: list[Path], options: ReadOptions, reference: Reference | None) -> Content:
    if empty := [path for path in paths if path.is_dir() and not logs_in(path)]:
        raise InputError(f"{empty[0].name or 'this'} is a folder that holds no Bluefors logs")
    notes: list[str] = []
    found, independent = read_bluefors(
        paths,
        notes,
        options.columns,
        Path(options.temperatures) if options.temperatures else None,
        reference.kelvin if reference else None,
        raw=bool(reference and not reference.logged_with),
    )
    table = PointTable(tuple(found), tuple(dict.fromkeys(notes)), "Bluefors log")
    # A channel's own T is computed from its R, so neither lags or has to settle.
    return Content(table, kind=None if independent else "table")


def _check_alike(first: Content, other: Content, name: Path) -> None:
    if first.grid and other.grid:
        a, b = ([h.text for h in grid.headings] for grid in (first.grid, other.grid))
        if a != b:
            raise InputError(f"its headings are not those of {name.name}, so it cannot be joined")


def read_points(path: FilePath, options: ReadOptions | None = None) -> PointTable:
    """Read the points of any table, log or curve file. Raises InputError, naming the remedy."""
    return read_content(path, options).table


def read_calibration(path: FilePath, options: ReadOptions | None = None) -> Calibration:
    """Read a stored calibration, or any curve file as its instrument would evaluate it.

    Measured points are fitted, a log's once it is reduced to them. What was assumed is in the
    result's `notes`.
    """
    content = read_content(path, options)
    with naming(path):
        return content.calibration()


def parse_lines(
    lines: list[str],
    path: Path,
    options: ReadOptions = ReadOptions(),
    said: Sequence[str] = (),
    reference: Reference | None = None,
    progress: Progress | None = None,
) -> Content:
    """Recognise the format of the lines that `path` holds. `said` are the notes so far."""
    notes = list(said)

    def table(series: Series, kind: str) -> PointTable:
        if reference:
            raise InputError("‹reference-curve› is for a table or a log, and this is neither")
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
            return Content(table(puck, "puck"), kind="table")
    plain, first = plain_lines(lines, notes)
    grid = read_channels(plain, notes, options.decimal_mark, options.columns, first, progress)
    grid = with_column_units(grid, options.units)
    if not options.columns and not reference:
        grid = stacked(grid)
    found = read_table(grid, options.columns, options.units, options.field_T, reference)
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
