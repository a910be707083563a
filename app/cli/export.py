"""`cryocal export`."""

from pathlib import Path
from typing import Annotated

import typer

from . import offline
from .offline import CalibrationSource, Columns, Current, Decimal, Range, Sensor, Sheet, Units


def export(
    source: CalibrationSource,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help=".340, .330, .34A, .curve, .cof, .tbl, .crv, .csv")
    ],
    points: Annotated[
        int | None, typer.Option(metavar="N", help="The most rows. A controller holds 200.")
    ] = None,
    range_: Range = None,
    extrapolate: Annotated[
        bool, typer.Option("--extrapolate", help="Allow a --range past the calibrated one.")
    ] = False,
    name: Annotated[str | None, typer.Option(help="The sensor's name in the file.")] = None,
    serial: Annotated[str | None, typer.Option(help="Its serial number in the file.")] = None,
    sensor: Sensor = None,
    current: Current = None,
    columns: Columns = None,
    units: Units = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Write a calibration as the curve file that the extension names, and report its error."""
    from ...fitting.files import write_curve
    from ..analysis.open_data import load_calibration

    offline.protect(out, source)
    range_K = offline.parse_range(range_) if range_ else None
    choice = offline.choose(sensor, current, columns, units, decimal, sheet)
    calibration = offline.named(load_calibration(source, choice), source, name, serial)
    offline.warn(calibration.notes)
    written = write_curve(calibration, out, points, range_K=range_K, extrapolate=extrapolate)
    stamped = ("this curve is simulated, and marked so",) * calibration.origin.simulated
    offline.warn(written.notes + stamped)
    print(written)
