"""A smoothing spline whose stiffness and noise both vary along the curve.

The m-th derivative of the curve is white noise (Wahba, J. R. Stat. Soc. B 40, 364, 1978). Its log
variance, and that of the points' noise, are themselves smooth random functions, fitted by Fisher
scoring of the restricted likelihood. So a knee can be sharp and a cold end noisy while the rest
stays stiff and precise.

Every error, of a point or of one interval's derivative, is a column of one matrix, which is
factorised by QR. A covariance matrix would square its condition number and lose the last ppm.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from math import factorial

import numpy as np
from scipy.linalg import block_diag, lapack, qr

from ..points import Array

ROUGH_SD, ROUGH_LENGTH, ROUGH_NODES = 4.0, 0.3, 25
NOISE_SD, NOISE_LENGTH, NOISE_NODES = 2.5, 0.7, 13
LEVEL_SD = 4.0
CORNER_SD, KINK_SD, KINK_SIZE = 20.0, 8.0, 0.01


@dataclass(frozen=True)
class Sample:
    """Points ready to be smoothed, in ascending order of x, which runs from -1 to 1."""

    x: Array
    y: Array
    #: The variance of y that is known beforehand.
    stated: Array
    #: A first guess at the standard deviation of the rest.
    guess: Array
    #: Values of x at which the curve may turn from rough to smooth at once.
    corners: Array


@cache
def _root(nodes: int, sd: float, length: float, level_sd: float) -> Array:
    grid = np.linspace(0, 1, nodes)
    covariance = level_sd**2 + sd**2 * np.exp(-np.abs(grid - grid[:, None]) / length)
    return np.asarray(np.linalg.cholesky(covariance))


def _field(position: Array, nodes: int, sd: float, length: float, level_sd: float) -> Array:
    """A basis whose unit normal weights give a level plus a random function of `position`."""
    hats = np.maximum(1 - np.abs(position[:, None] * (nodes - 1) - np.arange(nodes)), 0)
    return np.asarray(hats @ _root(nodes, sd, length, level_sd))


@lru_cache(maxsize=4)  # The members of an ensemble share two axes.
def _knots(points: bytes, corners: bytes) -> Array:
    """The points, thinned where they crowd, with wide gaps divided."""
    x = np.frombuffer(points)
    kept, sharp = [x[0]], set(np.frombuffer(corners))
    for value in x[1:].tolist():
        if value - kept[-1] > 0.3 / len(x) or value in sharp:
            kept.append(value)
    kept[-1] = x[-1]
    parts = np.maximum(np.round(np.diff(kept) * 20), 1 + (len(x) < 40)).astype(int)
    return np.asarray(np.interp(np.arange(parts.sum() + 1), np.r_[0, np.cumsum(parts)], kept))


class Smoother:
    """The posterior of one curve. `start` is the `weights` of an earlier one."""

    def __init__(self, sample: Sample, order: int, start: Array | None = None) -> None:
        self.sample, self.order = sample, order
        x, n = sample.x, len(sample.x)
        self._knots = _knots(x.tobytes(), sample.corners.tobytes())
        self._kernel = self._integrals(x)
        q, r = qr(np.vander(x, order, increasing=True), check_finite=False)
        self._trend = lapack.dtrtrs(r[:order], q[:, :order].T)[0]
        self._contrasts = q[:, order:]
        self._columns = np.hstack([self._contrasts.T, self._contrasts.T @ self._kernel]).T
        self._data = self._contrasts.T @ sample.y

        # Crowded points say that something happens there, so the fields may vary faster.
        position = 0.5 * np.linspace(0, 1, n) + 0.25 * (x + 1)
        centres = (self._knots[1:] + self._knots[:-1]) / 2
        middles = np.interp(centres, x, position)
        noise = _field(position, NOISE_NODES, NOISE_SD, NOISE_LENGTH, LEVEL_SD)
        rough = _field(middles, ROUGH_NODES, ROUGH_SD, ROUGH_LENGTH, 8.0)
        if len(sample.corners):
            rough = np.c_[rough, CORNER_SD * np.sign(centres[:, None] - sample.corners) / 2]
            # After the intervals' errors come the corners' kinks, each with its own variance.
            rough = block_diag(rough, KINK_SD * np.eye(self._kernel.shape[1] - len(middles)))
        self._basis = np.zeros((n + len(rough), NOISE_NODES + rough.shape[1]))
        self._basis[:n, :NOISE_NODES], self._basis[n:, NOISE_NODES:] = noise, rough
        size = np.ptp(sample.y) * 3.0 ** (order - 2)
        self._offset = 2 * np.log(np.append(sample.guess, np.full(len(rough), size)))
        self._stated = np.append(
            sample.stated + (1e-11 * np.ptp(sample.y)) ** 2, np.zeros(len(rough))
        )
        cold = np.zeros(self._basis.shape[1])
        self._optimise(cold if start is None or start.shape != cold.shape else start)

    def _integrals(self, x: Array) -> Array:
        """The curve that a unit error of each interval's m-th derivative makes, or a kink."""
        m, distance = self.order, x[:, None] - self._knots
        # Half of each error goes to either side, which keeps the numbers small.
        ramps = np.abs(distance)
        for _ in range(m - 1):
            ramps *= distance
        scale = 1 / (2 * factorial(m) * np.sqrt(np.diff(self._knots)))
        intervals = np.asarray(-np.diff(ramps, axis=1) * scale)
        if not len(self.sample.corners):
            return intervals
        past = x[:, None] - self.sample.corners
        kinks = [KINK_SIZE * np.abs(past) * past**k / 3.0 ** (m - 2 - k) for k in range(m - 1)]
        return np.hstack([intervals, *kinks])

    def _factorise(self, weights: Array) -> tuple[float, Array, Array, Array]:
        """Minus the log posterior of the fields' weights, with the factors that gave it."""
        sd = np.sqrt(np.exp(self._offset + self._basis @ weights) + self._stated)
        # LAPACK directly: at this size scipy's wrappers cost as much as the work.
        packed, tau, _, _ = lapack.dgeqrf(self._columns * sd[:, None], overwrite_a=True)
        z = lapack.dtrtrs(packed[: len(tau)], self._data, trans=1)[0]
        cost = np.log(np.abs(packed.diagonal())).sum() + (z @ z + weights @ weights) / 2
        q = lapack.dorgqr(packed, tau, overwrite_a=True)[0]
        return float(cost), sd, q, q @ z

    def _optimise(self, weights: Array) -> None:
        cost, sd, q, errors = self._factorise(weights)
        reach = 4.0
        for _ in range(40):
            projector = q @ q.T
            basis = self._basis * (1 - self._stated / sd**2)[:, None]
            gradient = basis.T @ (errors**2 - np.diag(projector)) / 2 - weights
            # The mean of Fisher's information and the average information: Fisher's alone
            # overshoots where errors are larger than expected.
            pulls = q.T @ (basis * errors[:, None])
            information = (basis.T @ projector**2 @ basis + pulls.T @ pulls) / 4
            factor, step, _ = lapack.dposv(information + np.eye(len(weights)), gradient)
            if gradient @ step < 0.1:
                break
            step *= min(1, reach / np.abs(self._basis @ step).max())
            for _halving in range(5):
                if (trial := self._factorise(weights + step))[0] < cost:
                    break
                step /= 3
            else:
                break
            weights, (cost, sd, q, errors) = weights + step, trial
        #: Minus the log posterior: comparable between smoothers of one order and axis.
        self.cost = cost
        self.weights, self._sd, self._q, self._errors = weights, sd, q, errors
        # The variances are estimates too: widen the band where they might well be larger.
        # The share falls with the number of points; benchmarks/band_coverage.py is its test.
        share = np.clip(2 / len(self.noise) - 0.03, 0, 0.2)
        unsure = (self._basis.T * lapack.dpotrs(factor, self._basis.T)[0]).sum(axis=0)
        self._doubt = np.exp(share * np.minimum(unsure, 8) * (1 - self._stated / sd**2))

    @property
    def noise(self) -> Array:
        """The standard deviation of each point."""
        return self._sd[: len(self.sample.x)]

    @property
    def _freedom(self) -> Array:
        return np.asarray((self._q[: len(self.noise)] ** 2).sum(axis=1) + 1e-300)

    @property
    def n_parameters(self) -> float:
        """The effective number: the trace of the smoothing matrix."""
        return float(len(self.noise) - self._freedom.sum())

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each point less its prediction from the others, and the standard deviation of that."""
        errors = self._errors[: len(self.noise)]
        return errors * self.noise / self._freedom, self.noise / np.sqrt(self._freedom)

    def predict(self, xs: Sequence[Array], factors: Sequence[float]) -> tuple[Array, Array, Array]:
        """The sum of each factor times the curve at its x, and its two kinds of error.

        They are what each point's noise adds, a column for each, and the standard uncertainty
        from bends that the points do not show.
        """
        pairs = list(zip(xs, factors, strict=True))
        trend = sum(f * np.vander(x, self.order, increasing=True) for x, f in pairs) @ self._trend
        kernel = sum(f * self._integrals(x) for x, f in pairs)
        rows = np.hstack([-trend, kernel - trend @ self._kernel]) * self._sd
        mean = trend @ self.sample.y + rows @ self._errors
        unexplained = (rows - rows @ self._q @ self._q.T) * self._doubt
        n = len(self.noise)
        return mean, unexplained[:, :n], np.linalg.norm(unexplained[:, n:], axis=1)
