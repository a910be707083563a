"""A calibration's uncertainty budget, after the GUM (JCGM 100 and 101)."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .calibration import Calibration
from .calibration_fields import Component
from .points import Array

_NODES = 48
_DRAWS = 20_000
_EDGES_K = (0.01, 0.03, 0.1, 0.3, 1.0, 4.2, 10.0, 20.0, 50.0, 100.0, 200.0, 300.0)


@dataclass(frozen=True)
class BudgetRange:
    """Standard uncertainties where their sum is largest in a range. None means missing."""

    T_min_K: float
    T_max_K: float
    parts_K: dict[str, float | None]
    combined_K: float
    #: The half-width of the 95 % interval.
    expanded_K: float
    largest: str


def _terms(calibration: Calibration) -> tuple[Component, ...]:
    return (calibration.band, *calibration.budget)


def components(calibration: Calibration) -> tuple[Component, ...]:
    """The fit's band and the rest. Terms of one name, as a gain and an offset, are joined."""
    joined: dict[str, Component] = {}
    for term in _terms(calibration):
        other = joined.setdefault(term.name, term)
        if other is not term and other.T_K is not None and term.T_K is not None:
            T = np.union1d(other.T_K, term.T_K)
            joined[term.name] = replace(other, T_K=T, u_K=np.hypot(other.at(T), term.at(T)))
    return tuple(joined.values())


def combined_K(calibration: Calibration, T_K: ArrayLike) -> Array:
    """The combined standard uncertainty of what is known. NaN if nothing is, or out of range."""
    known = [term.at(T_K) for term in _terms(calibration) if not term.missing]
    total = np.linalg.norm(known, axis=0) if known else np.nan
    return np.where(calibration.covers(T_K), total, np.nan)


def expanded_K(calibration: Calibration, T_K: ArrayLike) -> Array:
    """The half-width of the 95 % interval.

    Where a maker's limit of error dominates, the sum is not normal and the coverage factor falls
    from 1.96 towards 1.65. So the distributions are propagated by Monte Carlo.
    """
    combined = combined_K(calibration, T_K)
    known = [term for term in _terms(calibration) if not term.missing]
    if not any(term.rectangular for term in known):
        return 1.96 * combined
    random = np.random.default_rng(0)
    draws = np.array(
        [
            random.uniform(-1, 1, _DRAWS) * 3**0.5 if t.rectangular else random.normal(size=_DRAWS)
            for t in known
        ]
    )
    nodes = np.geomspace(calibration.T_min_K, calibration.T_max_K, _NODES)
    sizes = np.array([term.at(nodes) for term in known]) + 1e-30
    factors = np.quantile(np.abs((sizes / np.linalg.norm(sizes, axis=0)).T @ draws), 0.95, axis=1)
    return np.asarray(combined * np.interp(np.asarray(T_K, dtype=float), nodes, factors))


def budget_by_range(calibration: Calibration) -> list[BudgetRange]:
    """Empty if nothing at all is known, as for a maker's curve file."""
    parts = components(calibration)
    if all(part.missing for part in parts):
        return []
    low, high = calibration.T_min_K, calibration.T_max_K
    edges = [low, *(T for T in _EDGES_K if 1.2 * low < T < high / 1.2), high]
    grids = np.array([np.geomspace(a, b, 200) for a, b in pairwise(edges)])
    combined, expanded = combined_K(calibration, grids), expanded_K(calibration, grids)
    ranges = []
    for (a, b), T, u, U in zip(pairwise(edges), grids, combined, expanded, strict=True):
        if np.isnan(u).all():
            continue
        # One temperature for the whole row, so that its parts add up to its total.
        worst = int(np.nanargmax(u))
        sizes = {p.name: None if p.missing else float(p.at(T[worst])) for p in parts}
        largest = max(sizes, key=lambda name: sizes[name] or 0.0)
        ranges.append(BudgetRange(a, b, sizes, float(u[worst]), float(U[worst]), largest))
    return ranges
