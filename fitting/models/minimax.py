"""Minimax splines (Malachivskyy and others): from the cold end, each link as long as it can be."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..calibration_fields import Component
from ..conversion import spread
from ..errors import FitError
from ..formulas import PowerSum, Series
from ..points import Array, Points
from .common import Fitted, Piece, Settings, join, make_link, student
from .polynomial import to_powers
from .remez import Minimax, cubic, exponential

#: With fewer points than this, four parameters would merely interpolate.
SHORTEST = 5
MOST_LINKS = 200
MOST_RETREATS = 60
Shape = Callable[[Array, Array, bool, float], Minimax]
FORMULAS = {"exp": "A*T^b*exp(c*T^p)", "cubic": "a0 + a1*T + a2*T^2 + a3*T^3"}


def fit_exp(points: Points, settings: Settings, start: Settings) -> Fitted:
    return _fit(points, settings, [exponential])


def fit_cubic(points: Points, settings: Settings, start: Settings) -> Fitted:
    return _fit(points, settings, [cubic])


def fit_mixed(points: Points, settings: Settings, start: Settings) -> Fitted:
    return _fit(points, settings, [exponential, cubic])


def _fit(points: Points, settings: Settings, shapes: Sequence[Shape]) -> Fitted:
    if (points.reading <= 0).any():
        raise FitError("a relative error needs readings above zero")
    T, group = np.unique(points.T_K, return_inverse=True)
    y = np.bincount(group, points.reading) / np.bincount(group)
    tolerance, continuous = settings["tolerance"], settings["continuous"]
    links = _Chain(T, y, shapes, tolerance, continuous).links()
    pieces = [_piece(link, points.within(*link.curve.span)) for link in links]
    notes = []
    if len(T) < len(points):
        notes.append("the tolerance applies to the mean of readings at the same temperature")
    steps = [
        abs(a.curve(knot := np.array([a.curve.span[1]]))[0] / b.curve(knot)[0] - 1)
        for a, b in pairwise(links)
    ]
    if steps and not continuous:
        notes.append(
            f"the curve steps by up to {100 * max(steps):.2g} % at its knots; "
            "for a controller, use the option continuous"
        )
    kinds = " or ".join(FORMULAS[kind] for kind in dict.fromkeys(link.kind for link in links))
    fitted = join(pieces, f"{points.quantity[0]} = {kinds}", notes)
    knots = [T[0], *(link.curve.span[1] for link in links)]
    parameters = {"tolerance": tolerance, "knots_K": knots} | fitted.parameters
    count = fitted.n_parameters - continuous * len(steps)
    return replace(fitted, parameters=parameters, n_parameters=count)


class _Chain:
    def __init__(
        self, T: Array, y: Array, shapes: Sequence[Shape], tolerance: float, continuous: bool
    ) -> None:
        self.T, self.y, self.shapes = T, y, shapes
        self.tolerance, self.continuous = tolerance, continuous
        self.last = len(T) - 1
        self.retreats = 0
        self.stuck_at = 0

    def links(self) -> list[Minimax]:
        if (links := self._from(0, None, 0)) is not None:
            return links
        first = min(self.stuck_at, self.last - SHORTEST + 1)
        end = first + SHORTEST - 1
        least = self._link(first, end, None, self.shapes, np.inf).error
        why = (
            f"even {SHORTEST} points alone are off by {100 * least:.2g} %"
            if least > self.tolerance
            else f"they do not divide into {'joined ' * self.continuous}links of {SHORTEST} or more"
        )
        raise FitError(
            f"a tolerance of {100 * self.tolerance:.3g} % cannot be reached with the points from "
            f"{self.T[first]:.5g} to {self.T[end]:.5g} K: {why}. Raise the tolerance or add points"
        )

    def _link(
        self, first: int, end: int, pin: float | None, shapes: Sequence[Shape], give_up: float
    ) -> Minimax:
        T, y = self.T[first : end + 1], self.y[first : end + 1].copy()
        if pin is not None:
            y[0] = pin
        trials = (shape(T, y, pin is not None, give_up) for shape in shapes)
        return min(trials, key=lambda link: link.error)

    def _reach(self, first: int, pin: float | None) -> int:
        """The furthest point that a link can end on: by doubling, then halving."""
        good = first + SHORTEST - 2
        for shape in self.shapes:
            bad, step = self.last + 1, 1 if good >= first + SHORTEST - 1 else 6
            while bad - good > 1:
                end = min(good + step, self.last) if bad > self.last else (good + bad) // 2
                if self._link(first, end, pin, [shape], self.tolerance).error <= self.tolerance:
                    good, step = end, 2 * step
                else:
                    bad = end
        return good

    def _from(self, first: int, pin: float | None, depth: int) -> list[Minimax] | None:
        """The links from a point on. A link gives up points if what is left cannot be fitted."""
        if depth == MOST_LINKS:
            raise FitError(
                f"a tolerance of {100 * self.tolerance:.3g} % takes over {MOST_LINKS} links, "
                "which would only follow the noise: raise it"
            )
        self.stuck_at = max(self.stuck_at, first)
        for end in range(self._reach(first, pin), first + SHORTEST - 2, -1):
            if 0 < self.last - end < SHORTEST - 1:
                self.stuck_at = self.last
                continue
            link = self._link(first, end, pin, self.shapes, self.tolerance)
            if link.error > self.tolerance:
                continue
            if end == self.last:
                return [link]
            joint = float(link.curve(self.T[[end]])[0]) if self.continuous else None
            if (rest := self._from(end, joint, depth + 1)) is not None:
                return [link, *rest]
            self.retreats += 1
            if self.retreats > MOST_RETREATS:
                break
        return None


def _piece(link: Minimax, points: Points) -> Piece:
    curve = link.curve
    if isinstance(curve, PowerSum):
        (c, p), mid = curve.terms[0], np.float64(curve.T_mid)
        ln_A = curve.level - curve.power * np.log(mid)
        parameters = {"A": np.exp(ln_A), "b": curve.power, "c": c * mid**-p, "p": p, "ln_A": ln_A}
    else:
        assert isinstance(curve, Series)
        powers = to_powers(3, curve.span) @ np.array(curve.coefficients)
        parameters = {f"a{k}": a for k, a in enumerate(powers)}
    # A minimax fit follows its worst points, so their scatter does not average away.
    dof = len(points) - 4
    scatter = np.sqrt(np.sum((curve(points.T_K) / points.reading - 1) ** 2) / dof)
    T = spread(curve.span, 33)
    band = Component("fit", T, student(dof) * scatter * np.abs(curve(T) / curve.slope(T)))
    return Piece(curve, make_link(link.kind, curve, points, parameters), 4, band)
