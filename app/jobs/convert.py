"""Converting between readings and temperatures: single values, or a column of a log."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ...fitting import Calibration, OutOfRange
from ...fitting.budget import combined_K, expanded_K
from ...fitting.files import ReadOptions
from ...fitting.files.convert import read_log_column
from ...fitting.files.tables.reference import temperatures_at
from ...fitting.points import Array
from ...fitting.replacing import replace_file
from ..errors import BadInput
from ..units import format_quantity, parse_quantity
from .files import protect


@dataclass(frozen=True, eq=False)
class Converted:
    calibration: Calibration
    T_K: Array
    reading: Array
    notes: tuple[str, ...] = ()
    log_headings: Sequence[str] = ()
    log_rows: Sequence[Sequence[str]] = field(default=(), repr=False)

    def to_csv(self, more: Mapping[str, Sequence[str]] | None = None) -> str:
        """The log's own columns if there is one, the results, and `more` columns."""
        added = {
            "T_K": [f"{value:.10g}" for value in self.T_K],
            "u_T_K": [f"{value:.3g}" for value in combined_K(self.calibration, self.T_K)],
            self.calibration.quantity: [f"{value:.10g}" for value in self.reading],
            "U95_T_K": [f"{value:.3g}" for value in expanded_K(self.calibration, self.T_K)],
            **(more or {}),
        }
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow([*(f"log_{h}" if h in added else h for h in self.log_headings), *added])
        rows = zip(self.log_rows or [()] * len(self.T_K), *added.values(), strict=True)
        writer.writerows([*own, *new] for own, *new in rows)
        return text.getvalue()


def reading_unit(calibration: Calibration) -> str:
    return "Ω" if calibration.quantity == "R_ohm" else "V"


def convert_values(
    calibration: Calibration, values: Sequence[float], in_kelvin: bool, extrapolate: bool = False
) -> Converted:
    """Temperatures to readings, or readings to temperatures."""
    given = np.array(values, dtype=float)
    try:
        T_K = given if in_kelvin else calibration.temperature(given, extrapolate)
        reading = calibration.reading(given, extrapolate) if in_kelvin else given
    except OutOfRange as error:
        raise BadInput(f"{error}{'' if extrapolate else '; ‹extrapolate› goes past it'}") from None
    outside = int((~calibration.covers(T_K)).sum())
    notes = (f"{outside} of these are extrapolated past the calibrated range",) * bool(outside)
    return Converted(calibration, T_K, reading, notes + _warnings(calibration, T_K))


def convert_text(calibration: Calibration, text: str) -> str:
    """A typed temperature or reading, answered in a sentence."""
    unit = reading_unit(calibration)
    if text.strip().endswith("K"):
        T_K = parse_quantity(text, "K")
        reading = calibration.reading(T_K)
    else:
        reading = parse_quantity(text, unit)
        T_K = calibration.temperature(reading)
    reach_K = float(expanded_K(calibration, T_K))
    doubt = f" ± {format_quantity(reach_K, 'K', 2)} (95 %)" if reach_K > 0 else ""
    return f"{format_quantity(reading, unit, 7)} is {format_quantity(T_K, 'K', 6)}{doubt}"


def convert_log(
    calibration: Calibration,
    path: Path,
    column: str | None = None,
    options: ReadOptions | None = None,
    extrapolate: bool = False,
) -> Converted:
    """A reading off the curve gets NaN, not an error.

    `options.units` is the column's unit. With `options.logged_with`, the column holds
    temperatures from that wrong curve, and they are corrected.
    """
    log = read_log_column(path, column, calibration.quantity, options or ReadOptions())
    T_K = temperatures_at(calibration, log.reading)
    outside = np.isfinite(log.reading) & ~calibration.covers(T_K)
    T_K[~(np.isfinite(T_K) & (T_K > 0)) if extrapolate else outside] = np.nan
    if outside.any():
        fate = "are extrapolated" if extrapolate else "get no temperature (see ‹extrapolate›)"
        log.notes.append(f"{outside.sum()} readings lie outside the calibrated range and {fate}")
    if np.isnan(T_K).all():
        raise BadInput(f"no reading in {path} is on the curve: check ‹column› and ‹log-unit›")
    notes = (*log.notes, *_warnings(calibration, T_K))
    return Converted(calibration, T_K, log.reading, notes, log.headings, log.rows)


def save_converted(converted: Converted, out: Path, *sources: Path) -> None:
    protect(out, *sources)
    # Without the mark, Excel reads Ω and µ in the local code page.
    replace_file(out, converted.to_csv().encode("utf-8-sig"))


def _warnings(calibration: Calibration, T_K: Array) -> tuple[str, ...]:
    """What the verdict says of these temperatures."""
    return tuple(
        f"the curve is {reason.level} at {reason}"
        for reason in calibration.verdict.reasons
        if np.any((reason.T_min_K <= T_K) & (reason.T_max_K >= T_K))
    )
