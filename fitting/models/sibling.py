"""A sensor's curve as a sibling's plus a difference, which is a Gaussian process.

Sensors of one type differ in a few simple ways: by an offset, by a smooth function of the
sibling's own reading, and by a small shift of T that changes fastest where the curve bends. Each
way is a term whose size has a wide prior, so three points suffice, and more points take over.
The sizes are averaged over their posterior, by importance sampling around its peak.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..calibration import Calibration
from ..curves import scale_of, scaled
from ..points import Array, Indices
from .merge_repeats import Condensed

_HIGHEST_DEGREE = 9
_REGIONS = 4
_DRAWS = 48
# The random sizes: each has a unit normal prior. Regions follow them.
_DISTANCE, _BEND, _DECAY, _TREND, _SHIFT, _RIPPLE, _BEYOND, _NOISE = range(8)
_SIZES = 8 + _REGIONS


@dataclass(frozen=True)
class _Likeness:
    """How sensors of one type typically differ. The first four are shares of the span of y."""

    offset: float
    gain: float
    bend: float
    trend: float
    #: As a share of T up to `plain_above_K`, and no more kelvins beyond.
    shift: float
    plain_above_K: float
    stretch: float
    #: How much pairs of sensors differ in all of these: the standard deviation of the logarithm.
    variety: float


# Diodes are made to be interchangeable above their knee.
# Resistors of one type differ in value and in slope.
_TYPICAL = {
    "V_volt": _Likeness(0.05, 0.02, 1e-3, 5e-5, 0.007, 25, 0.01, 1.0),
    "R_ohm": _Likeness(3, 0.03, 0.006, 0.001, 0.0005, np.inf, 0.005, 2.0),
}


@dataclass(frozen=True)
class _Term:
    """`shape` times a random function of `axis`, or times one random number if that is None."""

    shape: Array
    typical: float
    #: For each random size, how much one standard deviation of it adds to the log of this term.
    spread: dict[int, float]
    axis: Array | None = None
    correlation: Callable[[Array], Array] = np.ones_like

    def covariance(self, nodes: Indices) -> Array:
        """Between every row and those of the points."""
        outer = self.shape[:, None] * self.shape[nodes]
        if self.axis is None:
            return outer
        return outer * self.correlation(np.abs(self.axis[:, None] - self.axis[nodes]))


@dataclass(frozen=True)
class Guided:
    """y and its standard uncertainty at each row, and each point less its prediction."""

    mean: Array
    sd: Array
    left_out: Array


def follow_sibling(
    sibling: Calibration, data: Condensed, noise: Array, ln_T: Array, nodes: Indices
) -> Guided:
    """`ln_T[nodes]` are the points' own, and `noise` is a first guess at their scatter."""
    T_K = np.exp(ln_T)
    shape = scaled(sibling.reading(T_K, extrapolate=True), scale_of(sibling.quantity))
    terms = _terms(sibling, ln_T, shape)
    crossed = np.array([term.covariance(nodes) for term in terms])
    extra = np.maximum(noise**2 - data.stated, 0.1 * data.stated)
    parts = np.r_[crossed[:, nodes], [np.diag(extra)]]
    known = np.diag(data.stated + 1e-13 * np.ptp(shape) ** 2)
    spreads = [*(term.spread for term in terms), {_NOISE: 1.2}]
    basis = 2 * np.array([[spread.get(k, 0.0) for k in range(_SIZES)] for spread in spreads])
    typical = np.array([*(term.typical for term in terms), 1.0]) ** 2
    difference = data.y - shape[nodes]
    sizes, weights = _posterior(parts * typical[:, None, None], known, basis, difference)

    own = np.array([term.shape**2 for term in terms])
    means, variances, left_out = [], [], []
    for variance in typical * np.exp(sizes @ basis.T):
        inverse_root = np.linalg.inv(np.linalg.cholesky(np.tensordot(variance, parts, 1) + known))
        pulls, errors = (
            np.tensordot(variance[:-1], crossed, 1) @ inverse_root.T,
            inverse_root @ difference,
        )
        means.append(pulls @ errors)
        variances.append(np.maximum(variance[:-1] @ own - (pulls**2).sum(axis=1), 0))
        left_out.append(inverse_root.T @ errors / (inverse_root**2).sum(axis=0))
    mean = weights @ means
    unsure = np.nan_to_num(sibling.band.at(T_K)) / T_K * np.gradient(shape, ln_T)
    sd = np.sqrt(weights @ (variances + (means - mean) ** 2) + unsure**2)
    return Guided(shape + mean, sd, weights @ left_out)


def _smooth(distance: Array) -> Array:
    """Matérn's correlation of order 5/2."""
    d = np.sqrt(5) * distance
    return np.asarray((1 + d + d**2 / 3) * np.exp(-d))


def _rough(distance: Array) -> Array:
    """Matérn's correlation of order 3/2."""
    d = np.sqrt(3) * distance
    return np.asarray((1 + d) * np.exp(-d))


def _terms(sibling: Calibration, ln_T: Array, shape: Array) -> list[_Term]:
    typical, span, width = _TYPICAL[sibling.quantity], np.ptp(shape), np.ptp(ln_T)
    slope, level = np.gradient(shape, ln_T), np.full(len(shape), span)
    powers = span * chebvander(2 * (shape - shape.min()) / span - 1, _HIGHEST_DEGREE).T
    # A sibling that is close in one way is likely close in all, as platinum thermometers are.
    far = {_DISTANCE: typical.variety}
    terms = [
        _Term(level, typical.offset, {}),
        _Term(powers[1], typical.gain, far),
        _Term(slope, typical.stretch, far),
        _Term(level, typical.trend, far | {_TREND: 1.2}, ln_T / width, _smooth),
    ]
    terms += [
        _Term(power, typical.bend * 0.33**k, far | {_BEND: 0.6, _DECAY: 0.35 * k})
        for k, power in enumerate(powers[2:])
    ]
    if sibling.quantity == "R_ohm" and shape[-1] > shape[0]:
        # Impurities add nearly the same ohms to a metal at every temperature.
        residual = np.minimum(np.exp(shape[-1] - shape), 300)
        terms.append(_Term(residual, 3e-4, far | {_TREND: 0.8}, ln_T / 1.5, _smooth))
    # A diode is straight in T where it is plain, and a resistor in ln T.
    straight = np.log(np.abs(slope) + 1e-9 * span) - ln_T * (sibling.quantity == "V_volt")
    turned = np.cumsum(np.abs(np.diff(straight, prepend=straight[0]))) + 0.3 * ln_T
    place = (ln_T - ln_T[0]) / width * (_REGIONS - 1)
    shifted = slope * np.minimum(typical.plain_above_K / np.exp(ln_T), 1)
    for region in range(_REGIONS):
        share = shifted * np.cos(np.pi / 2 * np.minimum(np.abs(place - region), 1))
        local = {_SIZES - _REGIONS + region: 0.8}
        terms.append(_Term(share, typical.shift, far | {_SHIFT: 1.3} | local, turned, _rough))
        terms.append(_Term(share, 1e-4, {_RIPPLE: 2.0} | local, ln_T / 0.3, _rough))
    # Past the sibling's ends there is only its tangent.
    past = ln_T - np.clip(ln_T, np.log(sibling.T_min_K), np.log(sibling.T_max_K))
    strays = past * np.minimum(np.abs(past), 1) * slope
    return [*terms, _Term(strays, 0.4, {_BEYOND: 1.0}, ln_T / 2, _smooth)]


def _posterior(parts: Array, known: Array, basis: Array, values: Array) -> tuple[Array, Array]:
    """Draws of the sizes, and their weights. Each part's variance goes as exp(basis @ sizes)."""

    def cost(sizes: Array) -> float:
        try:
            root = np.linalg.cholesky(np.tensordot(np.exp(basis @ sizes), parts, 1) + known)
        except np.linalg.LinAlgError:
            return np.inf
        z = np.linalg.solve(root, values)
        return float(np.log(root.diagonal()).sum() + (z @ z + sizes @ sizes) / 2)

    peak, least = np.zeros(_SIZES), cost(np.zeros(_SIZES))
    for _ in range(30):  # Fisher scoring, as in `Smoother`
        variances = np.exp(basis @ peak)
        whiten = np.linalg.inv(np.linalg.cholesky(np.tensordot(variances, parts, 1) + known))
        slopes, z = whiten @ np.tensordot(basis.T * variances, parts, 1) @ whiten.T, whiten @ values
        pulls, flat = slopes @ z, slopes.reshape(_SIZES, -1)
        gradient = (pulls @ z - np.trace(slopes, axis1=1, axis2=2)) / 2 - peak
        information = (flat @ flat.T + pulls @ pulls.T) / 4 + np.eye(_SIZES)
        step = np.linalg.solve(information, gradient)
        step /= max(np.abs(step).max(), 1)
        trials = ((cost(peak + step / 3**k), k) for k in range(4))
        if gradient @ step < 0.02 or not (found := next((t for t in trials if t[0] < least), None)):
            break
        peak, least = peak + step / 3 ** found[1], found[0]
    half = np.random.default_rng(0).standard_normal((_DRAWS // 2, _SIZES))
    normal = np.r_[np.zeros((1, _SIZES)), half, -half]
    draws = peak + normal @ np.linalg.inv(np.linalg.cholesky(information))
    log_weights = (normal**2).sum(axis=1) / 2 - [cost(draw) for draw in draws]
    weights = np.exp(log_weights - log_weights.max())
    # No single draw may decide (Ionides, J. Comput. Graph. Stat. 17, 295, 2008).
    weights = np.minimum(weights, weights.mean() * np.sqrt(len(weights)))
    chosen = weights > 0.01 * weights.max()
    return draws[chosen], weights[chosen] / weights[chosen].sum()
