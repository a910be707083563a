"""A table's first rows and what its columns seem to be, for a person to confirm or change."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from .read import FilePath, ReadOptions, naming
from .tables.channels import read_channels
from .tables.column_units import with_column_units
from .tables.columns import choose_layout
from .tables.decode import read_lines
from .tables.dialects import plain_lines

#: What `ReadOptions.columns` can call a column. R and V may each be given to several.
ROLES = ("T", "R", "V", "I", "time", "setpoint", "field", "uT", "uR", "uV", "sensor")
_ROWS_SHOWN = 20


@dataclass(frozen=True)
class Column:
    #: From 1, as `ReadOptions.columns` and `ReadOptions.units` take it.
    number: int
    heading: str
    cells: tuple[str, ...]
    numeric: bool
    #: One of `ROLES`, or empty.
    role: str
    #: As `ReadOptions.units` takes it, or empty.
    unit: str


@dataclass(frozen=True)
class Preview:
    columns: tuple[Column, ...]
    n_rows: int
    #: Why the columns are not settled. The roles are then only what the headings say.
    doubt: str = ""


def preview(path: FilePath, options: ReadOptions | None = None) -> Preview:
    """Raises InputError only if the file holds no table at all."""
    options, doubt = options or ReadOptions(), ""
    notes: list[str] = []
    with naming(path), np.errstate(all="ignore"):
        lines, first = plain_lines(read_lines(Path(path), notes, options.sheet), notes)
        grid = read_channels(lines, notes, options.decimal_mark, options.columns, first)
        with suppress(InputError):
            grid = with_column_units(grid, options.units)
        units = {i: heading.unit for i, heading in enumerate(grid.headings)}
        try:
            layout = choose_layout(grid, options.columns, options.units)
        except InputError as error:
            doubt = str(error)
            roles = {i: heading.role for i, heading in enumerate(grid.headings)}
        else:
            roles = {column: role for role, column in layout.others.items()} | {layout.T: "T"}
            roles |= {column: unit.quantity for column, unit in layout.readings}
            units |= {layout.T: layout.T_unit, **dict(layout.readings)}
    rows = [grid.rows[i] for i in range(min(len(grid.rows), _ROWS_SHOWN))]
    columns = (
        Column(
            i + 1,
            heading.text,
            tuple(row[i] for row in rows),
            i in grid.numeric,
            roles[i] if roles.get(i) in ROLES else "",
            unit.name if (unit := units[i]) and not unit.name.startswith("the ") else "",
        )
        for i, heading in enumerate(grid.headings)
    )
    return Preview(tuple(columns), len(grid.rows), doubt)
