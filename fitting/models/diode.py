"""`diode-exp`: Smertenko's laws for a silicon diode, with ranges given or found."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from ..errors import FitError, require_points
from ..formulas import DiodeLaw, PowerSum, diode_basis
from ..points import Array, Points
from .common import (
    Fitted,
    Piece,
    Settings,
    T_span,
    band_of,
    count_temperatures,
    join,
    make_link,
    solve,
    split,
    stated_variance,
    total_variance,
)
from .merge_repeats import condense
from .power_sums import Trial, best_fit, paper_parameters
from .sensitivity import Sensitivities, point_slopes, sensitivities_of

DEFAULT_TOLERANCE = 2e-4  # the best that the paper claims
POINTS_PER_PARAMETER = 2
SHORTEST = 6
MOST_RANGES = 8
FORMULAS = {
    "eq9": "V = A*exp(-(T/B)^gamma1*(1 - (T/C)^gamma2 + (T/D)^gamma3))"
    " / (exp((E/T)^gamma4)*(E/T)^gamma5)^n, without the terms that are not listed",
    "eq1": "V = A + B*L + C*L^2 + D*L^3, L = ln(T/T1 + 1)",
    "eq3": "V = E1 - E2*(a + Tr)*(b + ln(Tr)), Tr = 1 + T/T1",
    "eq4": "V = E0 - B*T^2/(T + T1) - C*T*ln(D*T)",
}


def fit_diode(points: Points, settings: Settings, start: Settings) -> Fitted:
    if (points.reading <= 0).any():
        raise FitError("diode-exp needs voltages above zero")
    form, ranges, tolerance = settings["form"], settings["ranges_K"], settings["tolerance"]
    parts, notes = split(points, ranges, [SHORTEST] * len(ranges or [0]), "diode-exp")
    if form != "eq9":
        pieces = [_older_form(part, form) for _, part in parts]
    else:
        # Ranges that are given stay whole, unless a tolerance is given too.
        target = tolerance or (np.inf if ranges else DEFAULT_TOLERANCE)
        sensitivities = sensitivities_of(points)
        cuts_K = [earlier["T_min_K"] for earlier in start.get("ranges", [])[1:]]
        searches = (_Search(part, sensitivities, target) for _, part in parts)
        pieces = [piece for search in searches for piece in search.pieces(cuts_K)]
    worst = max((piece.link for piece in pieces), key=lambda link: link.max_relative_error or 0)
    error = worst.max_relative_error or 0
    best = f"the best found is {100 * error:.2g} %, at {worst.T_min_K:.5g}-{worst.T_max_K:.5g} K"
    if tolerance is not None and error > tolerance:
        raise FitError(
            f"a tolerance of {100 * tolerance:.3g} % cannot be reached with two points for each "
            f"parameter: {best}"
        )
    if tolerance is None and form == "eq9" and error > DEFAULT_TOLERANCE:
        missed = f"{100 * DEFAULT_TOLERANCE:g} % is not reached: {best}"
        notes.append(missed + "; with a tolerance, the ranges are divided further" * bool(ranges))
    return join(pieces, FORMULAS[form], notes)


class _Search:
    """Cuts the worst range in two, and moves the cuts, until the tolerance is met."""

    def __init__(self, points: Points, sensitivities: Sensitivities, tolerance: float) -> None:
        self.points, self.sensitivities, self.tolerance = points, sensitivities, tolerance
        self.stated = stated_variance(
            points, point_slopes(points) / points.reading, 1 / points.reading
        )
        self.T, self.V = points.T_K, points.reading
        if len(points) > 200 or count_temperatures(points.T_K) < len(points):
            data = condense(points)
            require_points(SHORTEST, len(data.y), "diode-exp")
            self.T, self.V = np.exp(data.ln_T), data.y
        self.trial = cache(self._trial)

    def _trial(self, first: int, end: int, quick: bool) -> Trial | None:
        T, V, s = self.T[first : end + 1], self.V[first : end + 1], self.sensitivities
        gammas = np.interp(T, s.T_K, np.nan_to_num(s.gamma))
        # A shared point counts for the colder range only.
        most = (len(T) - (first > 0)) // POINTS_PER_PARAMETER
        trial = best_fit(T, V, np.ones(len(T)), most, float(np.median(gammas)), quick)
        if quick or trial is None:
            return trial
        if self.stated is not None:
            stated = np.interp(T, self.points.T_K, self.stated)
            variance = total_variance(
                np.log(V / trial.curve(T)), stated, len(T) - trial.n_parameters
            )
            weights = np.sqrt(variance.mean() / variance)
            trial = best_fit(T, V, weights, most, float(np.median(gammas)), quick) or trial
        rival = self.trial(first, end, True) if trial.worst > self.tolerance else None
        # The quick fit is unweighted: only meeting the tolerance makes up for that.
        to_beat = trial.worst if self.stated is None else self.tolerance
        return rival if rival is not None and rival.worst < to_beat else trial

    def _error(self, *edges: int) -> list[float]:
        """The errors of the ranges between edges, worst first, so that lists compare by it."""
        trials = [self.trial(a, b, True) for a, b in pairwise(edges)]
        return sorted((np.inf if t is None else t.worst for t in trials), reverse=True)

    def _best_cut(self, first: int, end: int, guesses: list[int]) -> int | None:
        """Bisects for the cut that balances the two sides' errors, then tries the guesses."""
        low, high = first + SHORTEST - (first == 0), end - SHORTEST
        tried = [cut for cut in guesses if low <= cut <= high]
        while low <= high:
            tried.append(cut := (low + high) // 2)
            if self._error(first, cut) < self._error(cut, end):
                low = cut + 1
            else:
                high = cut - 1
        return min(tried, key=lambda cut: self._error(first, cut, end), default=None)

    def _first_edges(self, cuts_K: list[float]) -> list[int]:
        """An earlier fit's cuts, where they still leave ranges long enough."""
        edges, last = [0], len(self.T) - 1
        for T in cuts_K if np.isfinite(self.tolerance) else ():
            cut = int(np.argmin(np.abs(self.T - T)))
            if edges[-1] + SHORTEST - (len(edges) == 1) <= cut <= last - SHORTEST:
                edges.append(cut)
        return [*edges, last]

    def _edges(self, cuts_K: list[float]) -> list[int]:
        edges = best = self._first_edges(cuts_K)
        ends = [T for r in self.sensitivities.regions for T in (r.T_min_K, r.T_max_K)]
        guesses = [int(np.argmin(np.abs(self.T - T))) for T in ends]
        while self._error(*edges)[0] > self.tolerance and len(edges) <= MOST_RANGES:
            failing = [r for r in pairwise(edges) if self._error(*r)[0] > self.tolerance]
            failing.sort(key=lambda r: self._error(*r), reverse=True)
            cut = next(filter(None, (self._best_cut(*r, guesses) for r in failing)), None)
            if cut is None:
                break
            edges = sorted([*edges, cut])
            for i in 2 * list(range(1, len(edges) - 1)):
                if self._error(*edges[i - 1 : i + 2])[0] > self.tolerance:
                    near = [edges[i] + step for step in (0, -1, 1, -2, 2)]
                    edges[i] = self._best_cut(edges[i - 1], edges[i + 1], near) or edges[i]
            before, now = (np.maximum(self._error(*e), self.tolerance) for e in (best, edges))
            if now[0] <= self.tolerance or now[0] < 0.9 * before[0]:
                best = edges
            elif len(edges) > len(best) + 1:
                break  # what is left is noise
        return best

    def pieces(self, cuts_K: list[float]) -> list[Piece]:
        edges = self._edges(cuts_K)
        # Cuts must lie on points, which the means of repeats may not.
        T = self.points.T_K
        cuts = [T[0], *(T[np.argmin(np.abs(T - self.T[i]))] for i in edges[1:-1]), T[-1]]
        pieces = []
        for (first, end), (low, high) in zip(pairwise(edges), pairwise(cuts), strict=True):
            if (trial := self.trial(first, end, False)) is None:
                raise FitError(f"no form of equation 9 is monotonic over {low:.5g}-{high:.5g} K")
            pieces.append(_piece(trial, self.points.within(low, high)))
        return pieces


def _piece(trial: Trial, points: Points) -> Piece:
    old, span = trial.curve, T_span(points)
    shift = np.sqrt(span[0] * span[1]) / old.T_mid
    terms = [(c * shift**p, p) for c, p in old.terms]
    curve = PowerSum(span, old.level + old.power * np.log(shift), old.power, terms)

    def design(T: Array) -> Array:
        ln_t = np.log(T / curve.T_mid)
        powers = [np.exp(p * ln_t) * ln_t**k for _, p in terms for k in (0, 1)]
        return np.column_stack([np.ones(len(T)), *[ln_t] * bool(curve.power), *powers])

    def per_K(T: Array) -> Array:
        return curve.slope(T) / curve(T)

    stated = stated_variance(points, per_K(points.T_K), 1 / points.reading)
    solution = solve(design(points.T_K), np.log(points.reading / curve(points.T_K)), stated)
    link = make_link("diode-exp", curve, points, paper_parameters(old) or {})
    return Piece(curve, link, trial.n_parameters, band_of(solution, span, design, per_K))


def _older_form(points: Points, form: str) -> Piece:
    from scipy.optimize import minimize_scalar

    T, V, span = points.T_K, points.reading, T_span(points)
    stated = stated_variance(points, point_slopes(points), 1.0)

    def cost(ln_T1: float) -> float:
        line = solve(diode_basis(form, T, np.exp(ln_T1)), V, stated)
        return float(np.log(line.variance).sum() + line.residuals**2 @ (1 / line.variance))

    grid = np.linspace(np.log(span[0] / 30), np.log(span[1] * 30), 50)
    # The deepest minimum may be too narrow for the grid to show it so: descend into several.
    costs = np.r_[np.inf, [cost(value) for value in grid], np.inf]
    dips = np.flatnonzero((costs[1:-1] <= costs[:-2]) & (costs[1:-1] <= costs[2:]))
    minima = [
        minimize_scalar(cost, bounds=grid[np.clip([i - 1, i + 1], 0, 49)], options={"xatol": 1e-8})
        for i in dips[np.argsort(costs[dips + 1])][:4]
    ]
    T1 = float(np.exp(min(minima, key=lambda found: found.fun).x))
    c = solve(diode_basis(form, T, T1), V, stated).coefficients
    curve = DiodeLaw(span, form, T1, c.tolist())
    constants = {
        "eq1": {"A_volt": c[0], "B_volt": c[1], "C_volt": c[2], "D_volt": c[3]},
        "eq3": {
            "E1_volt": c[0] - c[1] * c[2] / c[3],
            "E2_volt": -c[3],
            "a": c[1] / c[3],
            "b": c[2] / c[3],
        },
        "eq4": {
            "E0_volt": c[0],
            "B_volt_per_K": -c[1],
            "C_volt_per_K": -c[2],
            "D_per_K": np.exp(c[3] / c[2]),
        },
    }[form]

    def design(at: Array) -> Array:
        by_T1 = replace(curve, T1_K=1.001 * T1)(at) - curve(at)
        return np.column_stack([diode_basis(form, at, T1), by_T1])

    band = band_of(solve(design(T), V - curve(T), stated), span, design, curve.slope)
    return Piece(curve, make_link(form, curve, points, constants | {"T1_K": T1}), 5, band)
