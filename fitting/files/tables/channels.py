"""A scanner's log with a row for each reading and a column that names the channel."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError
from ...points import Array
from .grid import Grid
from .headings import parse_heading
from .layout import given_columns
from .long_logs import read_grid

_MOST_CHANNELS = 32
#: Channels take turns if there are this many changes of channel for each of them.
_FEWEST_TURNS = 5


@dataclass
class _WiderRows(Sequence[list[str]]):
    rows: Sequence[list[str]]
    added: list[Array]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        cells = (f"{v[index]:.10g}" if np.isfinite(v[index]) else "" for v in self.added)
        return [*self.rows[index], *cells]


def read_channels(
    lines: Sequence[str],
    notes: list[str],
    decimal: str | None,
    columns: str | None,
    first_line: int,
    progress: Callable[[str], None] | None = None,
) -> Grid:
    """The grid of any table. One number to a row is enough where the channels take turns."""
    try:
        return _by_channel(read_grid(lines, notes, decimal, 2, first_line, progress), columns)
    except InputError:
        with suppress(InputError):
            narrow = read_grid(lines, said := list(notes), decimal, 1, first_line, progress)
            grid = _by_channel(narrow, columns)
            if len(grid.numeric) > 1 and any(h.role == "time" for h in grid.headings):
                notes[:] = said
                return replace(grid, notes=notes)
        raise


def _by_channel(grid: Grid, columns: str | None) -> Grid:
    """With further columns, one for each channel and quantity, if the reference is a channel.

    A table whose every row has its own temperature stays as it is, unless `columns` asks.
    """
    roles = [heading.role for heading in grid.headings]
    if roles.count("sensor") != 1 or "time" not in roles:
        return grid
    valued = [i for i in grid.numeric if roles[i] in ("T", "R", "V", "reading", "")]
    asked = bool(columns)
    with suppress(InputError):
        given = given_columns(grid, columns)[0] if columns else {}
        if any(i in valued for found in given.values() for i in found):
            return grid
        asked = False
    names, channel = np.unique(grid.cells(named := roles.index("sensor")), return_inverse=True)
    turns = np.count_nonzero(np.diff(channel))
    if not 1 < len(names) <= min(_MOST_CHANNELS, turns / _FEWEST_TURNS):
        return grid
    own = {
        (k, i): values
        for k in range(len(names))
        for i in valued
        if np.nan_to_num(values := np.where(channel == k, grid.values(i), np.nan)).any()
    }
    without_T = {k for k, _ in own} - {k for k, i in own if roles[i] == "T"}
    if not (asked or len(valued) == 1 or ("T" in roles and without_T)):
        return grid
    headings = [
        replace(heading, role="other") if i in (named, *valued) else heading
        for i, heading in enumerate(grid.headings)
    ]
    parsed = dict(grid._parsed)
    for (k, i), values in own.items():
        name, shared = f"CH{names[k]}" if names[k].isdecimal() else str(names[k]), grid.headings[i]
        parsed[len(headings)] = values, grid.parsed(i)[1]
        text = f"{name} {shared.text}"
        headings.append(parse_heading(name) if len(valued) == 1 else replace(shared, text=text))
    grid.notes.append(f"gave each channel of column {grid.name(named)} columns of its own")
    wider: dict[str, Any] = {"rows": _WiderRows(grid.rows, list(own.values())), "_parsed": parsed}
    numeric = [*grid.numeric, *range(len(roles), len(headings))]
    return replace(grid, headings=headings, numeric=numeric, **wider)
