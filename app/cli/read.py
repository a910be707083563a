"""`cryocal read`."""

from . import offline
from .offline import Columns, Current, Decimal, Sensor, Sheet, Source, Temperatures, Units


def read(
    source: Source,
    sensor: Sensor = None,
    current: Current = None,
    columns: Columns = None,
    units: Units = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    temperatures: Temperatures = None,
) -> None:
    """Print the points of a file or run as understood, as CSV in SI units."""
    from ..analysis.open_data import load_rows

    choice = offline.choose(sensor, current, columns, units, decimal, sheet, temperatures)
    table = load_rows(source, choice)
    offline.warn(table.notes)
    print(table.to_csv(), end="")
