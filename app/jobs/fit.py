"""Fitting a model to the points of a file or a run."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...fitting import MODELS, Calibration, fit
from ...fitting.catalogue import check_options
from ..analysis.open_data import Dataset
from ..units import parse_range, parse_setting


def fit_dataset(dataset: Dataset, source: Path, model: str = "auto", **options: Any) -> Calibration:
    """`options` are those of `fitting.fit`. The result says where its points came from."""
    if dataset.series:
        from ..analysis.fits import finished
        from ..record import Record

        options.setdefault("like", dataset.series.like if model == "auto" else None)
        return finished(Record(source), dataset.series, fit(dataset.points, model, **options))
    calibration = fit(dataset.points, model, **options)
    calibration = dataset.log.finish(calibration) if dataset.log else calibration
    conditions = {"file": source.resolve().name}
    # Notes on how a file was read belong to this fit's record, not to each later use of it.
    conditions |= {"reading the points": "; ".join(dataset.notes)} if dataset.notes else {}
    return replace(calibration, conditions=conditions | calibration.conditions)


def model_options(model: str, typed: Mapping[str, str]) -> dict[str, Any]:
    """Turn typed values into what each option of the model takes."""
    check_options(model, {})
    options: dict[str, Any] = {}
    for key, text in typed.items():
        kind = MODELS[model].options[key].type if key in MODELS[model].options else ""
        setting = key if key in ("p", "tolerance") else "option"
        if kind == "float":
            options[key] = parse_setting(setting, text, "%")
        elif kind == "range":
            options[key] = parse_range(text, setting)
        elif kind == "ranges":
            options[key] = [parse_range(part, "ranges") for part in text.split(",")]
        elif kind in ("int", "ints", "bool"):
            try:
                options[key] = json.loads(f"[{text}]" if kind == "ints" else text.lower())
            except ValueError:
                options[key] = text  # refused below, with what it should be
        else:
            options[key] = text
    return check_options(model, options)
