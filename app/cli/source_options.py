"""The options that choose and read a source. A command gets them by taking a `choice`."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..units import parse_range, parse_setting

if TYPE_CHECKING:
    from ..analysis.open_data import Choice


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def choose(
    sensor: Annotated[str | None, _option("NAME", "Choose among several sensors.")] = None,
    current: Annotated[str | None, _option("I", "Choose a current, such as 10uA.")] = None,
    columns: Annotated[
        str | None,
        _option(
            "T=COL,R=COL",
            "A table's columns, by number or heading: T, R or V (one for each sensor), I, time, "
            "setpoint, field, uT, uR, uV, sensor.",
        ),
    ] = None,
    units: Annotated[str | None, _option("LIST", "Its units, such as mK,kohm or 3=kohm.")] = None,
    decimal: Annotated[str | None, _option("comma|point", "Its decimal mark, if in doubt.")] = None,
    sheet: Annotated[
        str | None, _option("NAME", "A workbook's sheet, or a puck's field (f1).")
    ] = None,
    temperatures: Annotated[
        list[Path] | None, _option("T_LOG", "A Bluefors T log of the reference's channel.")
    ] = None,
    kind: Annotated[
        str | None, _option("table|steps|drift", "What the file is, if it was taken wrongly.")
    ] = None,
    stretches: Annotated[
        str | None, _option("FROM:TO,...", "The parts of a log to use, such as 20min:30min,1h:2h.")
    ] = None,
    field: Annotated[str | None, _option("B", "Choose a magnetic field, such as 9T.")] = None,
    reference_curve: Annotated[
        Path | None, _option("CURVE", "The reference's curve, if its column holds ohms or volts.")
    ] = None,
    logged_with: Annotated[
        Path | None, _option("CURVE", "The wrong curve with which temperatures were logged.")
    ] = None,
) -> "Choice":
    from ...fitting.files import ReadOptions
    from ..analysis.open_data import Choice

    parts = stretches.split(",") if stretches else ()
    options = ReadOptions(
        columns=columns,
        units=units,
        decimal=decimal,
        sheet=sheet,
        temperatures=temperatures[0] if temperatures else None,
        joined=tuple(temperatures[1:]) if temperatures else (),
        kind=kind,
        stretches=tuple(parse_range(part, "stretches", "s") for part in parts) or None,
        field_T=None if field is None else parse_setting("field", field, "T"),
        reference_curve=reference_curve,
        logged_with=logged_with,
    )
    current_A = None if current is None else parse_setting("current", current, "A")
    return Choice(sensor, current_A, options)


def with_source_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command as typer sees it: with the options of `choose` in place of its `choice`."""
    own = dict(inspect.signature(command).parameters)
    if own.pop("choice", None) is None:
        return command
    shared = inspect.signature(choose).parameters

    @functools.wraps(command)
    def typed(**given: Any) -> None:
        choice = choose(**{name: given.pop(name) for name in shared})
        command(choice=choice, **given)

    every = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own.values(), *shared.values())]
    typed.__signature__ = inspect.Signature(every)  # type: ignore[attr-defined]
    typed.__annotations__ = {parameter.name: parameter.annotation for parameter in every}
    return typed
