"""`cryocal report`."""

from pathlib import Path
from typing import Annotated

import typer

from . import offline
from .offline import Columns, Current, Decimal, Sensor, Sheet, Units


def report(
    source: Annotated[
        Path, typer.Argument(metavar="RUN|CAL", help="A run, a calibration or a curve file.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="By default RUN/report.html, or CAL's name with .html."),
    ] = None,
    sensor: Sensor = None,
    current: Current = None,
    columns: Columns = None,
    units: Units = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Write a calibration certificate, as one self-contained HTML file."""
    from ..record import is_run
    from ..report import write_report

    if out is None:
        folder = source if source.is_dir() else source.parent
        out = folder / "report.html" if is_run(source) else folder / f"{source.stem}.html"
    offline.protect(out, source)
    write_report(source, out, offline.choose(sensor, current, columns, units, decimal, sheet))
    print(out)
