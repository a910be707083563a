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
    budget: Annotated[
        bool,
        typer.Option("--budget", help="Each part of the uncertainty; with no values, by range."),
    ] = False,
    sensor: Sensor = None,
    current: Current = None,
    columns: Columns = None,
    units: Units = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Convert readings to temperatures, or the reverse, or a column of a log file.

    Prints CSV. u_T_K is the combined standard uncertainty and U95_T_K the half-width of the 95 %
    interval, of the parts that are known; nan if none is.
    """
    import numpy as np

    from ...fitting import OutOfRange
    from ...fitting.files import ReadOptions
    from ..analysis.open_data import load_calibration
    from . import budget_columns

    asked = sum(map(bool, (reading, kelvin, log)))
    if asked > 1 or not (asked or budget):
        raise BadInput("give one of --reading X..., --kelvin T... and --log FILE, or --budget")
    if unknown := [w for w in more or () if not (reading or kelvin) or w.startswith("--")]:
        raise BadInput(f"eval does not understand {unknown[0]!r}")
    choice = offline.choose(sensor, current, columns, units, decimal, sheet)
    calibration = load_calibration(source, choice)
    offline.warn(
        calibration.notes + ("this calibration is simulated",) * calibration.origin.simulated
    )
    if not asked:
        _print(budget_columns.by_range(calibration))
        offline.warn(budget_columns.sources(calibration))
        return
    if log:
        options = ReadOptions(units=log_unit, decimal=decimal, sheet=sheet)
        _convert_log(calibration, log, column, options, extrapolate, budget)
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
    _print(_results(calibration, T_K, values, budget))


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


def _print(columns: dict[str, list[str]]) -> None:
    rows = zip(*columns.values(), strict=True)
    csv.writer(sys.stdout, lineterminator="\n").writerows([list(columns), *rows])


def _results(
    calibration: "Calibration", T_K: "Array", reading: "Array", budget: bool
) -> dict[str, list[str]]:
    """The columns to print. What their uncertainty holds is said on standard error."""
    from ...fitting.budget import combined_K, expanded_K
    from . import budget_columns

    offline.warn(
        budget_columns.sources(calibration) if budget else [budget_columns.gist(calibration, T_K)]
    )
    return {
        "T_K": [f"{value:.10g}" for value in T_K],
        "u_T_K": [f"{value:.3g}" for value in combined_K(calibration, T_K)],
        calibration.quantity: [f"{value:.10g}" for value in reading],
        "U95_T_K": [f"{value:.3g}" for value in expanded_K(calibration, T_K)],
    } | (budget_columns.at(calibration, T_K) if budget else {})


def _convert_log(
    calibration: "Calibration",
    path: Path,
    column: str | None,
    options: "ReadOptions",
    extrapolate: bool,
    budget: bool,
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
    added = _results(calibration, T_K, log.reading, budget)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*(f"log_{name}" if name in added else name for name in log.headings), *added])
    writer.writerows(
        [*row, *new] for row, new in zip(log.rows, zip(*added.values(), strict=True), strict=True)
    )
