"""What the commands that work on files and finished runs have in common."""

import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import BadInput
from ..units import parse_quantity

if TYPE_CHECKING:
    from ...fitting import Calibration
    from ..analysis.open_data import Choice

Source = Annotated[Path, typer.Argument(metavar="FILE|RUN", help="A file of any kind, or a run.")]
CalibrationSource = Annotated[
    Path, typer.Argument(metavar="CAL", help="A calibration, any curve file or table, or a run.")
]
Sensor = Annotated[str | None, typer.Option(metavar="NAME", help="Choose among several sensors.")]
Current = Annotated[str | None, typer.Option(metavar="I", help="Choose a current, such as 10uA.")]
Columns = Annotated[
    str | None,
    typer.Option(
        metavar="T=COL,R=COL",
        help="A table's columns, by number or heading: T, R, V, I, setpoint, uT, uR, uV, sensor.",
    ),
]
Units = Annotated[
    str | None, typer.Option(metavar="LIST", help="A table's units, such as mK,kohm or C,mV.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar="comma|point", help="A table's decimal mark, if in doubt.")
]
Sheet = Annotated[
    str | None, typer.Option(metavar="NAME", help="A workbook's sheet, or a puck's field (f1).")
]
Temperatures = Annotated[
    Path | None, typer.Option(metavar="T_LOG", help="The Bluefors T log to join an R log with.")
]
Range = Annotated[
    str | None,
    typer.Option("--range", metavar="LO:HI", help="Temperatures, such as 50mK:4 or 4.2: ."),
]


def choose(
    sensor: str | None,
    current: str | None,
    columns: str | None = None,
    units: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    temperatures: Path | None = None,
) -> "Choice":
    from ...fitting.files import ReadOptions
    from ..analysis.open_data import Choice

    options = ReadOptions(
        columns=columns, units=units, decimal=decimal, sheet=sheet, temperatures=temperatures
    )
    return Choice(sensor, None if current is None else quantity("--current", current, "A"), options)


def quantity(flag: str, text: str, unit: str) -> float:
    try:
        return parse_quantity(text, unit)
    except BadInput as error:
        raise BadInput(f"{flag}: {error}") from None


def parse_range(text: str, flag: str = "--range") -> tuple[float, float]:
    """`LO:HI` in kelvin. An end that is left out is 0 or infinite."""
    first, colon, second = (part.strip() for part in text.partition(":"))
    if not colon or not (first or second):
        raise BadInput(f"{flag}: write {text!r} as LO:HI, such as 4.2:300 or 50mK:1K")
    low = quantity(flag, first, "K") if first else 0.0
    high = quantity(flag, second, "K") if second else float("inf")
    if not 0 <= low < high:
        raise BadInput(f"{flag}: {text!r} must go from a lower temperature to a higher one")
    return low, high


def named(
    calibration: "Calibration", source: Path, name: str | None, serial: str | None
) -> "Calibration":
    """With the name and serial number for a curve's header. The file's name is the last resort."""
    own = calibration.origin
    origin = replace(own, sensor=name or own.sensor or source.stem, serial=serial or own.serial)
    return replace(calibration, origin=origin)


def protect(out: Path | None, *sources: Path) -> None:
    """Refuse to write over a file that is being read, or over a run's record."""
    if out is None or not out.exists():
        return
    if out.is_dir():
        raise BadInput(f"{out} is a folder: give a file name")
    if out.suffix == ".sqlite" or any(s.exists() and out.samefile(s) for s in sources):
        raise BadInput(f"{out} holds the data that is being read: write to another file")


def warn(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        print(f"note: {note}", file=sys.stderr)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns of plain text. Numbers get six digits, and None a dash."""
    cells = [list(headings), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _cell(value: object) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
