"""One column of readings in a log file, to be converted to temperature."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..points import Array, Quantity
from .numbers import is_number, number
from .read import ReadOptions, naming, read_calibration
from .tables.column_units import given_units, unit_of
from .tables.decode import read_lines
from .tables.dialects import plain_lines
from .tables.layout import find_column
from .tables.long_logs import read_grid
from .tables.reference import readings_behind
from .text import csv_text, plain_text


@dataclass(frozen=True, eq=False)
class LogColumn:
    """A log's rows, ready for a CSV file, and one column in ohms or volts (NaN where blank)."""

    headings: list[str]
    rows: list[list[str]]
    reading: Array
    notes: list[str]


def read_log_column(
    path: Path, column: str | None, quantity: Quantity, options: ReadOptions
) -> LogColumn:
    """`column` is a heading or a number from 1; it may be None if only one can be meant."""
    notes: list[str] = []
    wrong = read_calibration(options.logged_with) if options.logged_with else None
    if wrong and wrong.quantity != quantity:
        raise InputError("of this curve and the one in ‹logged-with›, only one is a diode's")
    letter, wanted = ("T", "temperature") if wrong else (quantity[0], quantity)
    with naming(path), np.errstate(all="ignore"):
        lines, first = plain_lines(read_lines(path, notes, options.sheet), notes)
        grid = read_grid(lines, notes, options.decimal_mark, least=1, first_line=first)
        named = [i for i in grid.numeric if grid.headings[i].role == letter] or grid.numeric
        if column is None and len(named) > 1:
            listed = ", ".join(map(grid.name, named[:40]))
            raise InputError(f"several columns may hold the readings: give ‹column› from {listed}")
        index = named[0] if column is None else find_column(grid, column)
        stated, own = given_units(options.units), grid.headings[index].unit
        if index not in grid.numeric:
            raise InputError(f"column {grid.name(index)} holds no numbers")
        if letter not in stated and (stated or (own and own.quantity != letter)):
            raise InputError(f"column {grid.name(index)} is not in a unit of {wanted}")
        reading = unit_of(grid, index, letter, stated).to_si(grid.values(index))
        reading = readings_behind(wrong, reading) if wrong else reading
    notes[:] = [note.replace("‹units›", "‹log-unit›") for note in notes]
    mark = options.decimal_mark or ("," if "," in grid.marks else ".")

    def cell(text: str) -> str:
        if not is_number(text):
            return csv_text(plain_text(text))
        return f"{number(text, mark):.15g}" if "," in text and text[-1].isdigit() else text

    width = len(grid.headings)
    return LogColumn(
        [csv_text(h.text) or f"column_{i}" for i, h in enumerate(grid.headings, 1)],
        [[cell(text) for text in row[:width]] for row in grid.rows],
        reading,
        notes,
    )
