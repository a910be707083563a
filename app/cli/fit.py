"""`cryocal fit`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import BadInput
from ..units import parse_range, parse_setting
from . import offline
from .offline import Range, Sources

if TYPE_CHECKING:
    from ..analysis.open_data import Choice


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def fit(
    sources: Sources,
    choice: "Choice",
    model: Annotated[
        str | None,
        typer.Option(
            metavar="M",
            help="auto (the default), spline, chebyshev, polynomial, orthonormal, vrh, vrh-free, "
            "vrh-ntd, vrh-silicon, minimax-exp, minimax-cubic, minimax-mixed, diode-exp, "
            "callendar-van-dusen.",
        ),
    ] = None,
    like: Annotated[
        Path | None,
        typer.Option(
            metavar="CURVE", help="Take the shape from a similar sensor's curve; 3 points will do."
        ),
    ] = None,
    range_: Range = None,
    tolerance: Annotated[
        str | None, typer.Option(metavar="0.05%", help="Of the reading, for piecewise models.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="CAL.json|FOLDER",
            help="Save it. A folder gets every sensor's curve files and certificate too.",
        ),
    ] = None,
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
) -> None:
    """Fit a curve to each sensor of a table, a log or a run, and give a verdict on it.

    A log is first reduced to its settled points, or corrected for thermal lag. A resistor
    measured at several currents is first extrapolated to zero power.
    """
    from ...fitting import MODELS
    from ..analysis.open_data import Choice, each_sensor, load_calibration, load_datasets, only
    from ..jobs.export import export_folder
    from ..jobs.files import means_folder, protect
    from ..jobs.fit import fit_dataset, model_options
    from . import studies

    range_K = parse_range(range_) if range_ else None
    typed = {"p": p, "degree": degree, "ranges_K": ranges, "orders": orders, "tolerance": tolerance}
    typed |= {"continuous": "true" * continuous or None, "outliers": "keep" * keep_outliers or None}
    for pair in option or ():
        key, equals, value = pair.partition("=")
        typed[key.strip()] = value.strip() if equals else "true"
    given = {key: value for key, value in typed.items() if value is not None}

    if ideality or shared_p or p_from_T0:
        extras = (plot, compare, extrapolate_below, sensitivity, ideality and (out or shared_p))
        if given or like or any(extras) or model not in (None, "vrh"):
            raise BadInput("--ideality and --shared-p take no other model, option or study")
        if not ideality:
            studies.show(studies.shared_p(sources, choice, range_K, p_from_T0, out), as_json)
            return
    source, choice = sources[0], choice.joining(sources[1:]).wanting(range_K)
    if ideality:
        studies.show([studies.ideality(source, choice, range_K)], as_json)
        return

    inputs = [source, *choice.files, *[like] * bool(like)]
    folder, file = (out, None) if out and means_folder(out) else (None, out)
    for path in file, plot:
        protect(path, *filter(None, inputs))
    _check_extensions(file, plot)
    name = model or "auto"
    if compare and name in MODELS and "tolerance" not in MODELS[name].options:
        given.pop("tolerance", None)  # it is meant for the rivals
    options = model_options(name, given) | ({"range_K": range_K} if range_K else {})
    sibling = {}
    if like:  # a certificate names the file, if the curve has no name of its own
        curve = load_calibration(like, Choice())
        sibling["like"] = replace(curve, conditions={**curve.conditions, "file": like.name})
    below_K = extrapolate_below and parse_setting("extrapolate-below", extrapolate_below, "K")

    with offline.progress() as say:
        datasets = load_datasets(source, choice, say)
        if file or plot:
            datasets = [only(source, datasets)]
        simulated = ("these points are simulated",) * datasets[0].points.origin.simulated
        offline.warn_by_sensor([(d.title, d.notes + simulated) for d in datasets])
        fits, failures = each_sensor(
            datasets, lambda d: (d, fit_dataset(d, source, name, **options, **sibling)), say
        )
    offline.warn_by_sensor([(dataset.title, calibration.notes) for dataset, calibration in fits])
    results = []
    for dataset, calibration in fits:
        points = dataset.points
        inside = points.within(calibration.T_min_K, calibration.T_max_K) if range_K else points
        if file:
            calibration.save(file)
        found = [studies.summary(calibration, dataset)]
        if dataset.self_heating:
            found.append(studies.self_heating(dataset.self_heating))
        if compare:
            found.append(studies.comparison(points, range_K, {name: options}, tolerance))
        if below_K:
            found.append(studies.extrapolation(inside, below_K, model))
        if sensitivity:
            found.append(studies.sensitivities(inside))
        if plot:
            from ..report.plots import calibration_figure, save_figure

            title = f"{dataset.title if points.origin.sensor else source.name}: {name}"
            save_figure(calibration_figure([(name, calibration)], title), plot)
        results.append(found)
    if len(datasets) == 1:
        studies.show(results[0], as_json)
    else:
        studies.show_sensors(results, as_json)
    if folder:
        done = export_folder([c for _, c in fits], folder, list(filter(None, inputs)))
        offline.warn(f"wrote {line}" for line in done.lines)
        failures += done.failures
    offline.fail_if(failures)


def _check_extensions(out: Path | None, plot: Path | None) -> None:
    if plot and plot.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise BadInput(f"--plot takes a .png, .pdf or .svg file, not {plot.name}")
    if out and out.suffix.lower() != ".json":
        raise BadInput(
            f"--out takes a .json file or a folder; `cryocal export` makes a {out.suffix} file"
        )
