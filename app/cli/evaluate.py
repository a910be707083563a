"""`cryocal eval`."""

import csv
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import BadInput
from . import offline
from .offline import CalibrationSource, Columns, Current, Decimal, Sensor, Sheet, Units

if TYPE_CHECKING:
    from ...fitting import Calibration
    from ...fitting.files import ReadOptions
    from ...fitting.points import Array


def evaluate(
    source: CalibrationSource,
    more: Annotated[list[str] | None, typer.Argument(metavar="[VALUES]...", hidden=True)] = None,
    reading: Annotated[
        list[str] | None, typer.Option(metavar="X...", help="Readings, such as 1200 3.3kohm.")
    ] = None,
    kelvin: Annotated[
        list[str] | None, typer.Option(metavar="T...", help="Temperatures, such as 4.2 50mK.")
    ] = None,
    log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A log whose readings to convert.")
    ] = None,
    column: Annotated[
        str | None, typer.Option(metavar="COL", help="The log's column, by number or heading.")
    ] = None,
    log_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="That column's unit, such as kohm.")
    ] = None,
    extrapolate: Annotated[
        bool, typer.Option("--extrapolate", help="Answer outside the calibrated range too.")
    ] = False,
    sensor: Sensor = None,
    current: Current = None,
    columns: Columns = None,
    units: Units = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Convert readings to temperatures, or the reverse, or a column of a log file.

    Prints CSV. u_T_K is the standard uncertainty, or nan where the calibration has none.
    """
    import numpy as np

    from ...fitting import OutOfRange
    from ...fitting.files import ReadOptions
    from ..sources import load_calibration

    if sum(map(bool, (reading, kelvin, log))) != 1:
        raise BadInput("give one of --reading X..., --kelvin T... and --log FILE")
    if unknown := [word for word in more or () if log or word.startswith("--")]:
        raise BadInput(f"eval does not understand {unknown[0]!r}")
    choice = offline.choose(sensor, current, columns, units, decimal, sheet)
    calibration = load_calibration(source, choice)
    offline.warn(
        calibration.notes + ("this calibration is simulated",) * calibration.origin.simulated
    )
    if log:
        options = ReadOptions(units=log_unit, decimal=decimal, sheet=sheet)
        _convert_log(calibration, log, column, options, extrapolate)
        return
    words = [*(reading or kelvin or ()), *(more or ())]
    try:
        if reading:
            unit = "Ω" if calibration.quantity == "R_ohm" else "V"
            values = np.array(_quantities("--reading", words, unit))
            T_K = calibration.temperature(values, extrapolate)
        else:
            T_K = np.array(_quantities("--kelvin", words, "K"))
            values = calibration.reading(T_K, extrapolate)
    except OutOfRange as error:
        raise BadInput(f"{error}{'' if extrapolate else '; --extrapolate goes past it'}") from None
    if outside := int((~calibration.covers(T_K)).sum()):
        offline.warn([f"{outside} of these are extrapolated past the calibrated range"])
    columns_ = _results(calibration, T_K, values)
    csv.writer(sys.stdout, lineterminator="\n").writerows(
        [list(columns_), *zip(*columns_.values(), strict=True)]
    )


# So that a negative voltage is a value and not an option.
evaluate.context_settings = {"ignore_unknown_options": True}  # type: ignore[attr-defined]


def _quantities(flag: str, words: list[str], unit: str) -> list[float]:
    """Parse values whose units may have become words of their own: `50 mK 4.2`."""
    joined: list[str] = []
    for word in words:
        if joined and word[:1].isalpha() and joined[-1][-1:].isdigit():
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return [offline.quantity(flag, text, unit) for text in joined]


def _results(calibration: "Calibration", T_K: "Array", reading: "Array") -> dict[str, list[str]]:
    return {
        "T_K": [f"{value:.10g}" for value in T_K],
        "u_T_K": [f"{value:.3g}" for value in calibration.uncertainty_K(T_K)],
        calibration.quantity: [f"{value:.10g}" for value in reading],
    }


def _convert_log(
    calibration: "Calibration",
    path: Path,
    column: str | None,
    options: "ReadOptions",
    extrapolate: bool,
) -> None:
    """Print the log with temperatures added. A reading off the curve gets nan, not an error."""
    import numpy as np

    from ...fitting import Points
    from ...fitting.files.convert import read_log_column

    log = read_log_column(path, column, calibration.quantity, options)
    valid = np.isfinite(log.reading) & ((log.reading > 0) | (calibration.quantity == "V_volt"))
    T_K = np.full(len(valid), np.nan)
    # Residuals against 1 K never refuse, so one wild reading cannot stop the rest.
    probes = Points(np.ones(valid.sum()), log.reading[valid], calibration.quantity)
    T_K[valid] = 1 + calibration.residuals_mK(probes) / 1e3
    outside = valid & ~calibration.covers(T_K)
    T_K[~(np.isfinite(T_K) & (T_K > 0)) if extrapolate else outside] = np.nan
    if outside.any():
        fate = "are extrapolated" if extrapolate else "get no temperature (see --extrapolate)"
        log.notes.append(f"{outside.sum()} readings lie outside the calibrated range and {fate}")
    offline.warn(log.notes)
    if np.isnan(T_K).all():
        raise BadInput(f"no reading in {path} is on the curve: check --column and --log-unit")
    added = _results(calibration, T_K, log.reading)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*(f"log_{name}" if name in added else name for name in log.headings), *added])
    writer.writerows(
        [*row, *new] for row, new in zip(log.rows, zip(*added.values(), strict=True), strict=True)
    )
