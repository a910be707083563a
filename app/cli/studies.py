"""What `cryocal fit` prints: the fit, and the studies around it, as text or as JSON."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ... import fitting
from ...fitting import Calibration, Points, SelfHeating, headline
from ...fitting.budget import expanded_K
from ...fitting.files.text import safe_filename
from ...fitting.points import plain
from ..analysis.open_data import Choice, Dataset, bath_temperatures, load_datasets, load_rows
from ..errors import BadInput
from ..report.tables import residual_figures
from ..units import format_quantity, parse_setting
from . import offline

Range = tuple[float, float] | None
_JSON_ONLY = ("state", "shares", "orthonormal", "ranges", "knots_K")
_STATISTICS = ("relative_noise_in_T", "reduced_chi2", "rms", "mad", "max_relative_deviation")


@dataclass(frozen=True)
class Study:
    """`data` is its part of the JSON; for people, `lines` and then `rows` as a table."""

    data: dict[str, Any]
    lines: Sequence[str] = ()
    rows: Sequence[dict[str, Any]] = field(default_factory=list)


def _listing(key: str, title: str, rows: list[dict[str, Any]]) -> Study:
    return Study({key: rows}, [title], rows)


def _merged(studies: Sequence[Study]) -> dict[str, Any]:
    return {key: value for study in studies for key, value in study.data.items()}


def show_sensors(sensors: Sequence[Sequence[Study]], as_json: bool) -> None:
    """One sensor after the other; in JSON, as a list under `sensors`."""
    every = [study for studies in sensors for study in studies]
    show([Study({"sensors": list(map(_merged, sensors))})] if as_json else every, as_json)


def show(studies: Sequence[Study], as_json: bool) -> None:
    if as_json:
        print(json.dumps(plain(_merged(studies)), indent=1, allow_nan=False))
        return
    for number, study in enumerate(studies):
        print("\n" * bool(number) + "\n".join(study.lines))
        if study.rows:
            offline.print_table(list(study.rows[0]), (list(row.values()) for row in study.rows))


def _parameter_lines(parameters: dict[str, Any], indent: str) -> list[str]:
    def text(value: Any, digits: int) -> str:
        if isinstance(value, list):
            # The terms of a series cancel, so whoever copies them needs every digit.
            return f"[{', '.join(text(item, 16 if digits > 3 else digits) for item in value)}]"
        if isinstance(value, float):
            return f"{value:.{digits}g}"
        return "none" if value is None else str(value)

    lines = []
    for key, value in parameters.items():
        if key in _JSON_ONLY or (key == "ordinary" and value["c"] == parameters["c"]):
            continue
        if key == "ln_A" and parameters["A"]:
            continue  # needed only where A is too large or too small for a float
        if isinstance(value, dict):
            lines += [f"{indent}{key}:", *_parameter_lines(value, indent + "  ")]
        else:
            rough = key.startswith("u_") or key in _STATISTICS
            lines.append(f"{indent}{key}: {text(value, 3 if rough else 10)}")
    return lines


def _mK(value: float) -> str:
    return f"{value:.3g} mK" if value < 999.5 else f"{value / 1e3:.3g} K"


def summary(calibration: Calibration, dataset: Dataset) -> Study:
    c, (rms_mK, max_mK) = calibration, residual_figures(calibration)
    stored = c.to_json()
    keys = ["model", "quantity", "T_min_K", "T_max_K", "formula", "parameters", "n_parameters"]
    keys += ["n_points", "max_relative_error", "links", "outliers", "notes", "origin"]
    data = {key: stored[key] for key in keys}
    data["parameters"].pop("state", None)  # only a warm start
    data |= {"rms_mK": rms_mK, "max_mK": max_mK, "simulated": c.origin.simulated}
    U_K = expanded_K(c, np.geomspace(c.T_min_K, c.T_max_K, 400))
    data |= {
        "notes": [offline.with_flags(note) for note in c.notes],
        "kind": dataset.log.kind if dataset.log else "run" if dataset.series else "table",
        "verdict": c.verdict.to_json(),
        "unseen_error": c.unseen_error,
        "max_U95_K": None if np.isnan(U_K).all() else np.nanmax(U_K),
    }
    about = [c.origin.sensor, c.origin.serial, "SIMULATED" * c.origin.simulated]
    about += [format_quantity(c.origin.excitation_A, "A")] if c.origin.excitation_A else []
    lines = [", ".join(filter(None, about))] if any(about) else []
    in_T = f"{_mK(rms_mK)} RMS, {_mK(max_mK)} at most; "
    lines += [
        f"{c.model}: {c.n_points} points from {c.T_min_K:.6g} to {c.T_max_K:.6g} K, "
        f"{c.n_parameters} parameters",
        f"verdict: {c.verdict}",
        headline(c),
        f"residuals at the fitted points: {in_T if np.isfinite(rms_mK) else ''}"
        f"{100 * (c.max_relative_error or 0):.4g} % of the reading at most",
        c.formula,
    ]
    if len(c.links) == 1:
        return Study(data, lines + _parameter_lines(c.parameters | c.links[0].parameters, "  "))
    lines += _parameter_lines(c.parameters, "  ")
    for link in c.links:
        lines.append(
            f"{link.T_min_K:.6g} to {link.T_max_K:.6g} K: {link.kind}, "
            f"{100 * (link.max_relative_error or 0):.4g} % at most"
        )
        lines += _parameter_lines(link.parameters, "  ")
    return Study(data, lines)


def self_heating(found: SelfHeating) -> Study:
    rows = [
        {
            "T_K": z.T_K,
            "R_ohm": z.R_ohm,
            "u_R_ohm": z.u_R_ohm,
            "highest_I_A": z.I_A[-1],
            "power_W": z.power_W[-1],
            "heating_K": z.heating_K[-1],
        }
        for z in found.temperatures
    ]
    return _listing("zero_power", "Zero power, and self-heating at the highest current", rows)


def comparison(
    points: Points, range_K: Range, options: dict[str, dict[str, Any]], tolerance: str | None
) -> Study:
    if tolerance:
        fraction = {"tolerance": parse_setting("tolerance", tolerance, "%")}
        options = {m: fraction for m in fitting.MODELS if m.startswith("minimax")} | options
    names = ("model", "n_parameters", "rms_mK", "max_mK", "cv_ppm", "cv_mK", "reason")
    found = fitting.compare(points, range_K=range_K, options=options)
    rows = [{name: getattr(row, name) for name in names} for row in found]
    title = "Models, best first; cv is the RMS error at points that the fit did not see"
    short = [{key: _rounded(value) for key, value in row.items()} for row in rows]
    return Study({"comparison": rows}, [title], short)


def _rounded(value: Any) -> Any:
    return float(f"{value:.3g}") if isinstance(value, float) else value


def extrapolation(points: Points, below_K: float, model: str | None) -> Study:
    models = ["vrh", "vrh-free", "vrh-ntd", "vrh-silicon"] if points.quantity == "R_ohm" else []
    models = list(dict.fromkeys([*models, *([model or "auto"] if model or not models else [])]))
    rows = []
    for trial in fitting.try_extrapolation(points, below_K, models):
        errors, mK = trial.relative_error, trial.residuals_mK
        rows.append(
            {
                "model": trial.model,
                "n_points": len(trial.T_K),
                "max_relative_error": None if errors is None else np.abs(errors).max(),
                "rms_mK": None if mK is None else np.sqrt(np.mean(mK**2)),
                "max_mK": None if mK is None else np.abs(mK).max(),
                "reason": trial.reason,
            }
        )
    return _listing("extrapolation", f"Fitted above {below_K:g} K, tested below", rows)


def sensitivities(points: Points) -> Study:
    found = fitting.dimensionless_sensitivity(points)
    names = ("T_K", "absolute", "relative", "alpha", "u_alpha", "gamma", "u_gamma")
    columns = zip(*(getattr(found, name) for name in names), strict=True)
    rows = [dict(zip(names, values, strict=True)) for values in columns]
    lines = ["Sensitivity: alpha = d ln(reading)/d ln T, gamma = d ln|alpha|/d ln T"]
    lines += [
        f"  {r.T_min_K:.4g} to {r.T_max_K:.4g} K: {r.kind} law, "
        f"{'alpha' if r.kind == 'power' else 'gamma'} = {r.value:.3g}"
        for r in found.regions
    ]
    return Study({"sensitivity": rows, "regions": [asdict(r) for r in found.regions]}, lines, rows)


def ideality(source: Path, choice: Choice, range_K: Range) -> Study:
    table = load_rows(source, choice)
    offline.warn(table.notes)
    diodes = [rows for rows in table.series if rows.quantity == "V_volt"]
    if len(diodes) != 1 or diodes[0].I_A is None:
        raise BadInput("--ideality needs one diode (see --sensor), with a column of currents")
    (diode,), (low, high) = diodes, range_K or (0, np.inf)
    found = fitting.ideality_factors(bath_temperatures(diode), diodes[0].I_A, diode.reading)
    rows = [asdict(entry) for entry in found if low <= entry.T_K <= high]
    return _listing("ideality", "Ideality factor eta, from I ~ exp(qV/(eta k T))", rows)


def shared_p(
    sources: list[Path], choice: Choice, range_K: Range, from_T0: bool, out: Path | None
) -> list[Study]:
    names: list[str] = []
    batch = []
    for source in sources:
        for dataset in load_datasets(source, choice):
            offline.warn(f"{source}: {note}" for note in dataset.notes)
            name = dataset.title if dataset.points.origin.sensor else source.stem
            if dataset.points.quantity != "R_ohm":
                offline.warn([f"{name} is a diode, and is left out"])
                continue
            names.append(name if name not in names else f"{name} ({len(names) + 1})")
            batch.append(dataset.points.within(*range_K) if range_K else dataset.points)
    fits = dict(zip(names, fitting.fit_shared_p(batch, from_T0=from_T0), strict=True))
    rows = []
    for name, calibration in fits.items():
        offline.warn(f"{name}: {note}" for note in calibration.notes[:-1])
        rows.append(
            {"sensor": name, **calibration.parameters}
            | {"max_relative_error": calibration.max_relative_error}
        )
        if out:
            out.mkdir(parents=True, exist_ok=True)
            calibration.save(out / f"{safe_filename(name, names)}.json")
    data = {
        "model": "vrh",
        "parameters": {"p": rows[0]["p"]},
        "max_relative_error": max(c.max_relative_error or 0.0 for c in fits.values()),
        "sensors": rows,
    }
    return [Study(data, [f"vrh with one p for {len(rows)} sensors"], rows)]
