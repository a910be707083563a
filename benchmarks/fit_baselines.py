"""What a lab gets from numpy and scipy alone, and the real sensors to try it on."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator, make_smoothing_spline
from scipy.optimize import linprog, minimize_scalar

from cryocal.fitting import Points, Quantity, fit
from cryocal.fitting.conversion import pieces_of
from cryocal.fitting.files import read_calibration

Array = NDArray[np.float64]
#: Takes the points; gives a function from readings to temperatures.
Method = Callable[[Points], Callable[[Array], Array]]

ROOT = Path(__file__).parent.parent
GERMANIUM = ROOT / "tests" / "fitting" / "data" / "ge_ttr1g_656.csv"
PUBLIC = Path(os.environ.get("CRYOCAL_PUBLIC_DATA", ROOT.parent / "shared" / "data" / "public"))


def load(path: Path, T_column: int = 0, column: int = 1, quantity: Quantity = "R_ohm") -> Points:
    """Two columns of every line that has them, in order of temperature."""
    rows = []
    for line in path.read_text(encoding="latin-1").splitlines():
        try:
            cells = [float(cell) for cell in line.replace(",", " ").replace("D", "E").split()]
            rows.append((cells[T_column], cells[column]))
        except (ValueError, IndexError):
            continue
    T, reading = np.array(sorted(rows)).T
    return Points(T, reading, quantity)


def held_out_ppm(method: Method, points: Points) -> float:
    """RMS of ΔT/T over five folds. Each holds out every fifth point, but never an end."""
    errors = []
    for fold in range(5):
        out = np.zeros(len(points), bool)
        out[1 + fold : -1 : 5] = True
        errors.append(method(points.select(~out))(points.reading[out]) / points.T_K[out] - 1)
    return 1e6 * float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))


def ours(model: str) -> Method:
    def method(points: Points) -> Callable[[Array], Array]:
        calibration = fit(points, model)
        return lambda readings: calibration.temperature(readings, extrapolate=True)

    return method


def _log_log(make: Callable[[Array, Array], Callable[[Array], Array]]) -> Method:
    def method(points: Points) -> Callable[[Array], Array]:
        x, first = np.unique(np.log(points.reading), return_index=True)
        curve = make(x, np.log(points.T_K[first]))
        return lambda readings: np.exp(curve(np.log(readings)))

    return method


def _chebyshev(x: Array, y: Array) -> Chebyshev:
    """One series, of the degree with the least leave-one-out error."""
    scores = {}
    for degree in range(2, min(25, len(x) - 3)):
        basis = np.linalg.qr(chebvander(np.interp(x, x[[0, -1]], [-1, 1]), degree)).Q
        freedom = np.maximum(1 - np.sum(basis**2, axis=1), 1e-12)
        scores[degree] = np.mean(((y - basis @ (y @ basis)) / freedom)[1:-1] ** 2)
    return Chebyshev.fit(x, y, min(scores, key=scores.__getitem__))


METHODS = {
    "PCHIP": _log_log(PchipInterpolator),
    "smoothing spline": _log_log(make_smoothing_spline),
    "Chebyshev": _log_log(_chebyshev),
}


def vendor_recipe(cof: Path) -> Method:
    """The ranges and orders of the vendor's own file, refitted to the points given."""
    ranges = pieces_of(read_calibration(cof).curve)
    to_Z = np.log10 if ranges[0].scale == "log10" else np.asarray

    def method(points: Points) -> Callable[[Array], Array]:
        Z, series = to_Z(points.reading), []
        for r in ranges:
            used = (Z >= r.ZL - 1e-9) & (Z <= r.ZU + 1e-9)
            order = min(len(r.coefficients), used.sum()) - 1
            series.append(Chebyshev.fit(Z[used], points.T_K[used], order))

        def convert(readings: Array) -> Array:
            outside = [np.maximum(r.span[0] - readings, readings - r.span[1]) for r in ranges]
            return np.choose(np.argmin(outside, axis=0), [s(to_Z(readings)) for s in series])

        return convert

    return method


def _least_maximum(design: Array, target: Array) -> float:
    ones = np.ones((len(target), 1))
    cost = np.r_[np.zeros(design.shape[1]), 1]
    matrix = np.block([[design, -ones], [-design, -ones]])
    return float(linprog(cost, matrix, np.r_[target, -target], bounds=(None, None)).fun)


def linprog_mixed_knots(points: Points, tolerance: float) -> list[float]:
    """The mixed minimax spline by linear programming: each link grows a point at a time."""

    def fits(T: Array, R: Array) -> bool:
        t = T / np.sqrt(T[0] * T[-1])
        if _least_maximum(np.vander(t, 4) / R[:, None], np.ones(len(R))) <= tolerance:
            return True

        def error(p: float) -> float:
            return _least_maximum(np.column_stack([t**0, np.log(t), (t**p - 1) / p]), np.log(R))

        best = minimize_scalar(error, bounds=(-15, 15), options={"xatol": 1e-3})
        return bool(np.tanh(best.fun) <= tolerance)

    T, R, knots = points.T_K, points.reading, [0]
    while (first := knots[-1]) < len(T) - 1:
        end = min(first + 3, len(T) - 1)
        while end + 1 < len(T) and fits(T[first : end + 2], R[first : end + 2]):
            end += 1
        knots.append(end)
    return T[knots].tolist()
