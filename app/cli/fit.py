"""`cryocal fit`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import BadInput
from . import offline
from .offline import Columns, Current, Decimal, Range, Sensor, Sheet, Temperatures, Units

if TYPE_CHECKING:
    from ...fitting import Calibration


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def fit(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="FILE|RUN", help="A file or a run; several with --shared-p."),
    ],
    model: Annotated[
        str | None,
        typer.Option(
            metavar="M",
            help="auto (the default), spline, chebyshev, polynomial, orthonormal, vrh, vrh-free, "
            "vrh-ntd, vrh-silicon, minimax-exp, minimax-cubic, minimax-mixed, diode-exp.",
        ),
    ] = None,
    range_: Range = None,
    tolerance: Annotated[
        str | None, typer.Option(metavar="0.05%", help="Of the reading, for piecewise models.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="CAL.json", help="Save it.")] = None,
    as_json: Annotated[bool, _flag("--json", "Print the result as JSON.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw fit and residuals: .png, .pdf, .svg.")
    ] = None,
    p: Annotated[str | None, typer.Option("--p", metavar="P", help="vrh's exponent.")] = None,
    degree: Annotated[str | None, typer.Option(metavar="N", help="Of a polynomial.")] = None,
    ranges: Annotated[
        str | None, typer.Option(metavar="LO:HI,LO:HI", help="Ranges, each fitted by itself.")
    ] = None,
    orders: Annotated[
        str | None, typer.Option(metavar="N,N", help="chebyshev's order in each range.")
    ] = None,
    continuous: Annotated[bool, _flag("--continuous", "Make minimax links meet.")] = False,
    keep_outliers: Annotated[bool, _flag("--keep-outliers", "Fit outliers too.")] = False,
    option: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="Any other option of the model, such as split, direction=temperature, sigma=0.1%, "
            "rule=chi2 (orthonormal) or form=eq4 (diode-exp); may be repeated.",
        ),
    ] = None,
    compare: Annotated[bool, _flag("--compare", "Also rank every model that applies.")] = False,
    extrapolate_below: Annotated[
        str | None,
        typer.Option(metavar="T", help="Also fit above T, and test the prediction below it."),
    ] = None,
    sensitivity: Annotated[bool, _flag("--sensitivity", "Also list alpha and gamma.")] = False,
    ideality: Annotated[
        bool, _flag("--ideality", "Instead, list a diode's ideality factor against T.")
    ] = False,
    shared_p: Annotated[
        bool, _flag("--shared-p", "Instead, fit vrh with one p to all sensors; --out is a folder.")
    ] = False,
    p_from_T0: Annotated[
        bool, _flag("--p-from-t0", "With --shared-p, take p from the NTD rule.")
    ] = False,
    sensor: Sensor = None,
    current: Current = None,
    columns: Columns = None,
    units: Units = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    temperatures: Temperatures = None,
) -> None:
    """Fit a model to the points of a file or run.

    A resistor measured at several currents is first extrapolated to zero power.
    """
    from ... import fitting
    from ...fitting.catalogue import check_options
    from ..analysis.open_data import load_dataset
    from . import studies

    choice = offline.choose(sensor, current, columns, units, decimal, sheet, temperatures)
    range_K = offline.parse_range(range_) if range_ else None
    typed = {"p": p, "degree": degree, "ranges_K": ranges, "orders": orders, "tolerance": tolerance}
    typed |= {"continuous": "true" * continuous or None, "outliers": "keep" * keep_outliers or None}
    for pair in option or ():
        key, equals, value = pair.partition("=")
        typed[key.strip()] = value.strip() if equals else "true"
    given = {key: value for key, value in typed.items() if value is not None}

    if ideality or shared_p or p_from_T0:
        extras = (plot, compare, extrapolate_below, sensitivity, ideality and (out or shared_p))
        if given or any(extras) or model not in (None, "vrh"):
            raise BadInput("--ideality and --shared-p take no other model, option or study")
        if not ideality:
            studies.show(studies.shared_p(sources, choice, range_K, p_from_T0, out), as_json)
            return
    if len(sources) > 1:
        raise BadInput("fit takes one file or run: sensors are never pooled (but see --shared-p)")
    if ideality:
        studies.show([studies.ideality(sources[0], choice, range_K)], as_json)
        return

    offline.protect(out, *sources)
    offline.protect(plot, *sources)
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise BadInput(f"--plot takes a .png, .pdf or .svg file, not {plot.name}")
    if out and out.suffix.lower() != ".json":
        raise BadInput(
            f"--out takes a .json file; `cryocal export` then makes a {out.suffix} of it"
        )
    name = model or "auto"
    check_options(name, {})
    if compare and "tolerance" not in fitting.MODELS[name].options:
        given.pop("tolerance", None)  # it is meant for the rivals
    options: dict[str, Any] = _model_options(name, given) | (
        {"range_K": range_K} if range_K else {}
    )
    dataset = load_dataset(sources[0], choice)
    points = dataset.points
    offline.warn(dataset.notes + ("these points are simulated",) * points.origin.simulated)
    calibration = fitting.fit(points, name, **options)
    offline.warn(calibration.notes)
    calibration = _with_provenance(calibration, sources[0], dataset.notes)
    if out:
        calibration.save(out)

    inside = points.within(calibration.T_min_K, calibration.T_max_K) if range_K else points
    found = [studies.summary(calibration)]
    if dataset.self_heating:
        found.append(studies.self_heating(dataset.self_heating))
    if compare:
        found.append(studies.comparison(points, range_K, {name: options}, typed.get("tolerance")))
    if extrapolate_below:
        below_K = offline.quantity("--extrapolate-below", extrapolate_below, "K")
        found.append(studies.extrapolation(inside, below_K, model))
    if sensitivity:
        found.append(studies.sensitivities(inside))
    if plot:
        from ..report.plots import calibration_figure, save_figure

        title = f"{dataset.title if points.origin.sensor else sources[0].name}: {name}"
        save_figure(calibration_figure([(name, calibration)], title), plot)
    studies.show(found, as_json)


def _with_provenance(
    calibration: "Calibration", source: Path, notes: tuple[str, ...]
) -> "Calibration":
    conditions = {"run" if source.is_dir() else "file": source.resolve().name}
    # Notes on how a file was read belong to this fit's record, not to each later use of it.
    conditions |= {"reading the points": "; ".join(notes)} if notes else {}
    return replace(calibration, conditions=conditions)


def _model_options(model: str, typed: dict[str, str]) -> dict[str, Any]:
    """Turn typed values into what each option of the model takes."""
    from ...fitting import MODELS
    from ...fitting.catalogue import check_options

    options: dict[str, Any] = {}
    for key, text in typed.items():
        kind = MODELS[model].options[key].type if key in MODELS[model].options else ""
        if kind == "float":
            options[key] = offline.quantity(key, text, "%")
        elif kind == "range":
            options[key] = offline.parse_range(text, key)
        elif kind == "ranges":
            options[key] = [offline.parse_range(part, "--ranges") for part in text.split(",")]
        elif kind in ("int", "ints", "bool"):
            try:
                options[key] = json.loads(f"[{text}]" if kind == "ints" else text.lower())
            except ValueError:
                options[key] = text  # refused below, with what it should be
        else:
            options[key] = text
    return check_options(model, options)
