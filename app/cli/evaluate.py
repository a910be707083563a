"""`cryocal eval`."""

import csv
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import BadInput
from ..units import parse_setting
from . import offline
from .offline import CalibrationSource

if TYPE_CHECKING:
    from ..analysis.open_data import Choice
    from ..jobs.convert import Converted


def evaluate(
    source: CalibrationSource,
    choice: "Choice",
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
) -> None:
    """Convert readings to temperatures, or the reverse, or a column of a log file.

    Prints CSV. u_T_K is the combined standard uncertainty and U95_T_K the half-width of the 95 %
    interval, of the parts that are known; nan if none is.
    """
    from ...fitting.files import ReadOptions
    from ..analysis.open_data import load_calibration
    from ..jobs.convert import convert_log, convert_values, reading_unit

    asked = sum(map(bool, (reading, kelvin, log)))
    if asked > 1 or not (asked or budget):
        raise BadInput("give one of --reading X..., --kelvin T... and --log FILE, or --budget")
    if unknown := [w for w in more or () if not (reading or kelvin) or w.startswith("--")]:
        raise BadInput(f"eval does not understand {unknown[0]!r}")
    given = choice.options
    # Without a curve for the source's reference, the wrong curve can only be the log's.
    wrong = given.logged_with if log and not given.reference_curve else None
    if wrong:
        choice = replace(choice, options=replace(given, logged_with=None))
    calibration = load_calibration(source, choice)
    offline.warn(
        calibration.notes + ("this calibration is simulated",) * calibration.origin.simulated
    )
    if log:
        options = ReadOptions(
            units=log_unit, decimal=given.decimal, sheet=given.sheet, logged_with=wrong
        )
        _print(convert_log(calibration, log, column, options, extrapolate), budget)
    elif asked:
        setting, unit = ("kelvin", "K") if kelvin else ("reading", reading_unit(calibration))
        values = _quantities(setting, [*(reading or kelvin or ()), *(more or ())], unit)
        _print(convert_values(calibration, values, bool(kelvin), extrapolate), budget)
    else:
        from . import budget_columns

        columns = budget_columns.by_range(calibration)
        rows = zip(*columns.values(), strict=True)
        csv.writer(sys.stdout, lineterminator="\n").writerows([list(columns), *rows])
        offline.warn(budget_columns.sources(calibration))


# So that a negative voltage is a value and not an option.
evaluate.context_settings = {"ignore_unknown_options": True}  # type: ignore[attr-defined]


def _quantities(setting: str, words: list[str], unit: str) -> list[float]:
    """Parse values whose units may have become words of their own: `50 mK 4.2`."""
    joined: list[str] = []
    for word in words:
        if joined and word[:1].isalpha() and joined[-1][-1:].isdigit():
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return [parse_setting(setting, text, unit) for text in joined]


def _print(found: "Converted", budget: bool) -> None:
    """What the uncertainty holds is said on standard error."""
    calibration, parts = found.calibration, {}
    offline.warn(found.notes)
    if budget or calibration.budget or not calibration.band.missing:
        from . import budget_columns

        if budget:
            offline.warn(budget_columns.sources(calibration))
            parts = budget_columns.at(calibration, found.T_K)
        else:
            offline.warn([budget_columns.gist(calibration, found.T_K)])
    else:
        offline.warn(["this curve states no uncertainty"])
    print(found.to_csv(parts), end="")
