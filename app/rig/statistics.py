"""Means, scatter and slopes of short series of readings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean, linear_regression, median

from ...drivers.roles import Flag, Reading

GLITCH: Flag = "glitch"
_MOST_FLAGGED = 0.25


@dataclass(frozen=True, slots=True)
class Summary:
    """Of the unflagged readings. `mean` is None if too many were flagged to trust the rest."""

    mean: float | None
    sd: float | None
    standard_error: float | None
    n: int
    flags: tuple[Flag, ...]


def mark_glitches(readings: Sequence[Reading]) -> list[Reading]:
    """Flag readings that stand far outside the scatter of the others."""
    good = [reading.value for reading in readings if not reading.flags]
    if len(good) < 3:
        return list(readings)
    middle = median(good)
    sigma = 1.4826 * median(abs(value - middle) for value in good)
    # Few or coarsely rounded readings understate their own scatter.
    reach = max(10 * sigma, abs(middle) * (5e-4 if len(good) >= 8 else 5e-3))
    return [
        Reading(r.value, (GLITCH,)) if not r.flags and abs(r.value - middle) > reach else r
        for r in readings
    ]


def independent_count(values: Sequence[float]) -> float:
    """How many independent readings these are worth: n(1 − ρ)/(1 + ρ), ρ at lag one."""
    mean = fmean(values)
    power = sum((value - mean) ** 2 for value in values)
    if not power:
        return 1.0
    rho = sum((a - mean) * (b - mean) for a, b in pairwise(values)) / power
    # The estimate of ρ is low by about (1 + 3ρ)/n.
    rho = min(max(rho + (1 + 3 * rho) / len(values), 0.0), 1.0)
    return max(len(values) * (1 - rho) / (1 + rho), 1.0)


def summarise(readings: Sequence[Reading]) -> Summary:
    good = [reading.value for reading in readings if not reading.flags]
    flags = tuple(sorted({flag for reading in readings for flag in reading.flags}))
    if not good or len(readings) - len(good) > max(_MOST_FLAGGED * len(readings), 1):
        return Summary(None, None, None, 0, flags)
    mean = fmean(good)
    if len(good) == 1:
        return Summary(mean, None, None, 1, flags)
    sd = math.sqrt(sum((value - mean) ** 2 for value in good) / (len(good) - 1))
    return Summary(mean, sd, sd / math.sqrt(independent_count(good)), len(good), flags)


def slope_per_min(series: Sequence[tuple[float, float]]) -> float:
    """The least-squares slope of (seconds, value) pairs."""
    times_s, values = zip(*series, strict=True)
    return 60 * linear_regression(times_s, values).slope
