"""A resistor's current sweep, extrapolated to zero power.

Heat leaves as T^β − T_bath^β, and R is locally a power of T, so

    ln R = ln R0 + A·[1 − (1 + P/P0)^−q]/q

which is a straight line in P while the heating is mild. For a given P0 and noise this is linear.
The result averages over P0 and over models of the noise, each weighted by its likelihood, so
noisy low currents and overheated high ones both lose their say without a cut-off.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..calibration import Calibration
from ..curves import SmoothCurve
from ..errors import InputError, TooFewPoints
from ..points import Array, Indices, Origin, Points, column, refuse

Q = 0.1  # the hopping exponent over β; the result hardly depends on it


@dataclass(frozen=True, eq=False)
class ZeroPower:
    """One bath temperature. The arrays have one entry for each current, ascending."""

    T_K: float
    R_ohm: float
    #: NaN if two currents without uncertainties leave nothing to tell it from.
    u_R_ohm: float
    I_A: Array
    power_W: Array
    measured_R_ohm: Array
    #: The law's resistance at each power.
    fitted_R_ohm: Array
    #: How far above the bath the sensor is; NaN if its R(T) is not known.
    heating_K: Array


@dataclass(frozen=True)
class SelfHeating:
    temperatures: tuple[ZeroPower, ...]
    notes: tuple[str, ...] = ()

    def points(self, origin: Origin | None = None) -> Points:
        """The zero-power resistances, ready for `fit`."""
        T, R, u = zip(*((z.T_K, z.R_ohm, z.u_R_ohm) for z in self.temperatures), strict=True)
        return Points(T, R, "R_ohm", u_reading=u, origin=origin or Origin())


def sweep_columns(T_K: ArrayLike, I_A: ArrayLike, V_volt: ArrayLike) -> tuple[Array, Array, Array]:
    """Checked columns of a current sweep; one temperature may stand for all rows."""
    current, V = column("I_A", I_A), column("V_volt", V_volt)
    T = column("T_K", np.full(len(V), T_K) if np.ndim(T_K) == 0 else T_K)
    if not len(T) == len(current) == len(V):
        raise InputError(f"T_K, I_A and V_volt have {len(T)}, {len(current)} and {len(V)} values")
    refuse("T_K", T, ~(np.isfinite(T) & (T > 0)), "a temperature above 0 K")
    refuse("I_A", current, ~np.isfinite(current) | (current == 0), "a current other than zero")
    refuse("V_volt", V, ~np.isfinite(V), "a finite number")
    return T, current, V


def clusters(values: Array, within: float) -> list[Indices]:
    """Indices of positive values, ascending, split wherever the relative step exceeds `within`."""
    order = np.argsort(values, kind="stable")
    cuts = np.flatnonzero(np.diff(np.log(values[order])) > within) + 1
    return np.split(order, cuts) if len(values) else []


def zero_power(
    T_K: ArrayLike,
    I_A: ArrayLike,
    V_volt: ArrayLike,
    u_V_volt: ArrayLike | None = None,
    *,
    calibration: Calibration | None = None,
    same_T: float = 0.002,
) -> SelfHeating:
    """The resistance at zero power for each bath temperature, and the heating at each current.

    Temperatures within the fraction `same_T` are one bath temperature. Repeated and reversed
    currents are averaged. The heating in kelvin comes from `calibration`, or else from the
    zero-power resistances themselves, which takes two temperatures.
    """
    T, current, V = sweep_columns(T_K, I_A, V_volt)
    u_V = Points(T, V, "V_volt", u_reading=u_V_volt).u_reading
    if u_V is None or not (u_V > 0).all():
        u_V = np.full(len(V), np.nan)
    if calibration is not None and calibration.quantity != "R_ohm":
        raise InputError("the calibration must be of a resistor")
    results, notes = [], []
    for rows in clusters(T, same_T):
        bath_K, steps = float(np.median(T[rows])), []
        for same in clusters(np.abs(current[rows]), 0.002):
            i = rows[same]
            size, volts = np.abs(current[i]).mean(), (V[i] * np.sign(current[i])).mean()
            if volts > 0:
                steps.append((size, volts, np.linalg.norm(u_V[i]) / len(i)))
            else:
                notes.append(f"{bath_K:.5g} K, {size:.3g} A is left out: V/I is not above zero")
        if len(steps) < 2:
            notes.append(f"{bath_K:.5g} K is left out: it has fewer than two currents")
        else:
            results.append(_extrapolate(bath_K, *np.array(steps).T))
    if not results:
        raise TooFewPoints("zero-power extrapolation needs two currents at one temperature")
    if calibration is None and (calibration := _own_curve(results)) is None:
        notes.append("the heating in kelvin is unknown: it needs a monotonic R(T)")
        return SelfHeating(tuple(results), tuple(notes))
    for z in results:
        sensed = Points(np.ones(len(z.I_A) + 1), np.r_[z.R_ohm, z.fitted_R_ohm], "R_ohm")
        sensed_mK = calibration.residuals_mK(sensed)
        z.heating_K[:] = (sensed_mK[1:] - sensed_mK[0]) / 1e3
    return SelfHeating(tuple(results), tuple(notes))


def _own_curve(results: list[ZeroPower]) -> Calibration | None:
    """R(T) through the zero-power values, past any that noise has put out of order."""
    way = np.sign(results[-1].R_ohm - results[0].R_ohm)
    kept = results[:1]
    for z in results[1:]:
        if way * (z.R_ohm - kept[-1].R_ohm) > 0:
            kept.append(z)
    if len(kept) < max(2, len(results) / 2):
        return None
    curve = SmoothCurve.through([z.T_K for z in kept], [z.R_ohm for z in kept], "R_ohm")
    return Calibration.from_curve(curve, "R_ohm")


def _noise_models(current: Array, ln_R: Array, stated: Array) -> tuple[Array, Array]:
    """Variances of ln R, a row for each model, and the log of each model's prior."""
    if np.isfinite(stated).all():
        noise = [(k**2 * stated**2, -2 * np.log(k)) for k in 2.0 ** np.arange(8)]
    elif len(current) == 2:
        noise = [(np.full(2, 1e-14), 0.0)]  # nothing tells noise from heating
    else:
        # Noise or an offset in either V or I falls as 1/I, down to a floor.
        noise = [
            (size**2 * ((current[0] / current) ** 2 + floor**2), 0.0)
            for size in np.geomspace(1e-7, 0.5, 28)
            for floor in (0.003, 0.03, 0.3)
        ]
    # The law itself is less sure the further the heating has gone.
    heated = np.abs(ln_R - np.median(ln_R[: 1 + 2 * (len(ln_R) > 5)]))
    doubt = heated * np.minimum(heated, 1)
    variances = [v + (share * doubt) ** 2 for v, _ in noise for share in (0.003, 0.02, 0.1)]
    return np.array(variances), np.repeat([prior for _, prior in noise], 3)


def _extrapolate(T_K: float, current: Array, V: Array, u_V: Array) -> ZeroPower:
    power, y = current * V, np.log(V / current)
    # A negative P0 bends the other way, as when R itself, not ln R, is straight in I².
    P0 = np.r_[
        np.geomspace(power.min(), 1e6 * power.max(), 120), -power.max() * np.geomspace(2, 1e4, 60)
    ][:, None]
    shape = np.abs(np.expm1(-Q * np.log1p(power / P0))) / Q
    top = shape.max(axis=1)
    x = (shape / top[:, None])[:, None, :]
    variance, log_prior = _noise_models(current, y, u_V / V)
    # A straight-line fit for each P0 (first axis) and noise model (second).
    w = 1 / variance
    total = w.sum(axis=1)
    x_mean, y_mean = (w * x).sum(axis=2) / total, w @ y / total
    dx, dy = x - x_mean[..., None], y - y_mean[:, None]
    sxx = (w * dx**2).sum(axis=2)
    slope = (w * dx * dy).sum(axis=2) / sxx
    intercept = y_mean - slope * x_mean
    chi2 = (w * (dy - slope[..., None] * dx) ** 2).sum(axis=2)
    # A is the dimensionless sensitivity over β: of order one. So mild heating is nearly linear.
    ln_A = np.log(np.sqrt(slope**2 + 1 / sxx) / top[:, None])
    log_prior = log_prior - 0.5 * (ln_A / 1.5) ** 2 - 3 * (P0 < 0)
    log_weight = log_prior - 0.5 * (chi2 + np.log(variance).sum(axis=1) + np.log(total * sxx))
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()
    ln_R0 = (weight * intercept).sum()
    spread = (weight * ((intercept - ln_R0) ** 2 + 1 / total + x_mean**2 / sxx)).sum()
    known = len(y) > 2 or np.isfinite(u_V).all()
    R0 = float(np.exp(ln_R0))
    return ZeroPower(
        T_K=T_K,
        R_ohm=R0,
        u_R_ohm=R0 * float(np.sqrt(spread)) if known else np.nan,
        I_A=current,
        power_W=power,
        measured_R_ohm=V / current,
        fitted_R_ohm=R0 * np.exp((weight * slope).sum(axis=1) @ x[:, 0]),
        heating_K=np.full(len(y), np.nan),
    )
