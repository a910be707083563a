"""The uncertainty budget as `cryocal eval` prints it."""

import numpy as np

from ...fitting import Calibration
from ...fitting.budget import budget_by_range, components
from ...fitting.files.text import csv_text
from ...fitting.points import Array
from ..analysis.run_budget import heading
from ..errors import BadInput
from ..report.uncertainty import all_parts, missing_parts


def _largest(calibration: Calibration, T_K: Array) -> list[str]:
    known = [part for part in components(calibration) if not part.missing]
    if not known:
        return [""] * len(T_K)
    names = np.array([part.name for part in known], dtype=object)
    first = np.nan_to_num([part.at(T_K) for part in known]).argmax(axis=0)
    return list(np.where(calibration.covers(T_K), names[first], ""))


def at(calibration: Calibration, T_K: Array) -> dict[str, list[str]]:
    """Each part at these temperatures, and the name of the largest."""
    inside = np.where(calibration.covers(T_K), T_K, np.nan)
    return {
        heading(part.name): ["missing" if part.missing else f"{u:.3g}" for u in part.at(inside)]
        for part in all_parts(calibration)
    } | {"largest": [csv_text(name) for name in _largest(calibration, T_K)]}


def by_range(calibration: Calibration) -> dict[str, list[str]]:
    if not (ranges := budget_by_range(calibration)):
        raise BadInput("this curve states no uncertainty: fit its measured points to get one")
    columns = {
        "T_min_K": [f"{r.T_min_K:.6g}" for r in ranges],
        "T_max_K": [f"{r.T_max_K:.6g}" for r in ranges],
        "u_T_K": [f"{r.combined_K:.3g}" for r in ranges],
        "U95_T_K": [f"{r.expanded_K:.3g}" for r in ranges],
    }
    for part in all_parts(calibration):
        sizes = [r.parts_K.get(part.name) for r in ranges]
        columns[heading(part.name)] = ["missing" if u is None else f"{u:.3g}" for u in sizes]
    return columns | {"largest": [csv_text(r.largest) for r in ranges]}


def sources(calibration: Calibration) -> list[str]:
    """Where each part comes from, or what would supply it."""
    return [
        f"{part.name}{' is missing' * part.missing}: {part.note or 'it is not stated'}"
        for part in all_parts(calibration)
        if part.note or part.missing
    ]


def gist(calibration: Calibration, T_K: Array) -> str:
    if all(part.missing for part in components(calibration)):
        return "this curve states no uncertainty"
    largest = " or ".join(filter(None, dict.fromkeys(_largest(calibration, T_K))))
    missing = ", ".join(missing_parts(calibration))
    said = [f"the largest part of u_T_K is {largest}"] * bool(largest)
    said += [f"missing, and not in it: {missing}"] * bool(missing and largest)
    return "; ".join(said or ["no uncertainty is known there"]) + " (see --budget)"
