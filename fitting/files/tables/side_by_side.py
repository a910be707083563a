"""Tables that stand side by side, each with its own temperature, stacked into one."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .grid import Grid
from .headings import Heading


def stacked(grid: Grid) -> Grid:
    """Parts that continue each other are one sensor's; parts that overlap are one sensor each."""
    parts = _parts(grid)
    if not parts:
        return grid
    roles = [grid.headings[i].role for i in parts[0]]
    T, reading = roles.index("T"), roles.index("R" if "R" in roles else "V")
    names = [grid.headings[part[reading]].text for part in parts]
    continued = len(set(names)) == 1 and _continued(grid, [(p[T], p[reading]) for p in parts])
    if len(set(names)) < len(names):
        names = [f"column {part[reading] + 1}" for part in parts]
    rows, numbers = [], []
    for part, name in zip(parts, names, strict=True):
        for row, n in zip(grid.rows, grid.line_numbers, strict=True):
            if row[part[T]] or row[part[reading]]:
                rows.append([row[i] for i in part] + [name] * (not continued))
                numbers.append(n)
    what = "parts of one" if continued else "one sensor each"
    grid.notes.append(f"took {len(parts)} tables side by side as {what}; ‹columns› changes that")
    return replace(
        grid,
        headings=[grid.headings[i] for i in parts[0]]
        + [Heading("sensor", "sensor")] * (not continued),
        rows=rows,
        line_numbers=numbers,
        numeric=list(range(len(roles))),
        _parsed={},
    )


def _parts(grid: Grid) -> list[list[int]]:
    """The columns of each part, if the same roles and units come round again."""
    kinds = [(h.role, h.unit, h.log, h.doubt) for h in (grid.headings[i] for i in grid.numeric)]
    count = sum(kind[0] == "T" for kind in kinds)
    width = len(kinds) // max(count, 1)
    one_reading = sum(kind[0] in ("R", "V") for kind in kinds[:width]) == 1
    if count < 2 or kinds != kinds[:width] * count or not one_reading:
        return []
    if any(grid.headings[i].reference for i in grid.numeric):
        return []  # its temperature serves the other sensors too
    return [grid.numeric[k : k + width] for k in range(0, len(kinds), width)]


def _continued(grid: Grid, pairs: list[tuple[int, int]]) -> bool:
    T, reading = (np.concatenate([grid.values(pair[k]) for pair in pairs]) for k in (0, 1))
    known = np.isfinite(T) & np.isfinite(reading)
    steps = np.diff(reading[known][np.argsort(T[known])])
    spans = sorted((np.nanmin(grid.values(i)), np.nanmax(grid.values(i))) for i, _ in pairs)
    apart = all(a[1] <= b[0] for a, b in pairwise(spans))
    return apart and bool((steps >= 0).all() or (steps <= 0).all())
