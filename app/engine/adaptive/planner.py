"""Choosing the next temperature from the points so far. It keeps no state, so a run can resume.

It crosses the range once, and sizes each stride by the band that the last one left. Going back
is slow, so it does that only for a gap whose band later points will not bring down.
"""

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ....fitting import Calibration, FitError, Points, fit
from ....fitting.points import Array, Mask
from ....fitting.verdict.examination import least_uncertainty
from ...units import Tolerance

MOST_TEMPERATURES = 150
_FEWEST_STRIDES = 9
_FEWEST_STRIDES_IN_HASTE = 5
# Where every sensor follows its sibling's curve, no bend can hide between the points.
_FEWEST_STRIDES_GUIDED = 6
# With fewer points than this the band says more about the prior than about the sensor.
_LEARNING = 9
_LEARNING_GUIDED = 5
# The band of the foremost gaps shrinks by itself once there are points beyond them.
_AHEAD_SLACK = (1.5, 6.0)
_STRIDE_AIM = 1.5
_NARROWEST_GAP = 1 / 200
_NEAR = 0.05  # of the range: going this far costs about as much as a point
_CHECKS_TO_GIVE_UP = 3
# Each temperature that gives no point costs a whole time-out. After this many between two points
# that stretch is left alone; after more than this in a row, so are all the others.
_BARREN_TO_GIVE_UP = 3
# A diode's ln |dV/dT| may change by this much in one stride; its knee takes four or five.
_MOST_BEND = 0.6
_WITHIN_GAP = np.array([0.3, 0.5, 0.7])


@dataclass(frozen=True)
class Goal:
    from_K: float
    to_K: float
    target: Tolerance

    def progress(self, T_K: Array | float) -> Array:
        """0 at the start of the range and 1 at its end, evenly in ln T."""
        return np.asarray(np.log(T_K / np.float64(self.from_K)) / math.log(self.to_K / self.from_K))

    def temperature(self, progress: Array | float) -> Array:
        return np.asarray(self.from_K * (self.to_K / np.float64(self.from_K)) ** progress)

    def allowed_K(self, T_K: Array) -> Array:
        return np.asarray(np.maximum(self.target.absolute_K, self.target.relative * T_K))


@dataclass(frozen=True)
class Plan:
    """`worst` and `miss` are multiples of the target; NaN where there is none yet."""

    next_K: float | None
    worst: float = math.nan
    """The 95 % band at its widest."""
    worst_K: float = math.nan
    miss: float = math.nan
    """How far the latest point, if it lay between others, was from what they predicted."""
    left: int = 0
    """Roughly how many temperatures are to come, the next among them."""
    covered: bool = False
    """Whether every series has a curve over the whole range."""

    @property
    def met(self) -> bool:
        return self.covered and self.worst <= 1 and self.miss <= 1


_Sensor = tuple[Points, Calibration | None]


def _fitted(points: Points, like: Calibration | None) -> Calibration | None:
    with suppress(FitError, ArithmeticError, ValueError):  # No failing fit may end the sweep.
        # With so few points, a knee looks like an outlier.
        return fit(points, like=like, outliers="keep")
    return None


def _noise_K(points: Points, curve: Calibration, at_K: Array) -> Array:
    """The points' own uncertainty or disagreement, below which no closer spacing will get."""
    u_K = np.zeros(len(points)) if points.u_T_K is None else points.u_T_K
    if points.u_reading is not None:
        u_K = np.hypot(u_K, points.u_reading / curve.sensitivity(points.T_K, extrapolate=True))
    order = np.argsort(points.T_K)
    own_K = np.interp(at_K, points.T_K[order], np.nan_to_num(u_K[order]))
    return np.asarray(np.maximum(own_K, at_K * least_uncertainty(curve, at_K)))


def _bands(
    goal: Goal, points: Points, curve: Calibration | None, at_K: Array
) -> tuple[Array, Array]:
    """The band over the target, and over what the noise lets it come down to. NaN off the curve."""
    if curve is None:
        return np.nan * at_K, np.nan * at_K
    band_K, allowed_K = 1.96 * curve.uncertainty_K(at_K), goal.allowed_K(at_K)
    return band_K / allowed_K, band_K / np.maximum(allowed_K, 3 * _noise_K(points, curve, at_K))


def _miss(goal: Goal, sensor: _Sensor, unseen: int) -> float:
    """Predict one of the latest points, counted from the end, from those taken before it."""
    points, like = sensor
    index = len(points) - unseen
    earlier, point = points.select(slice(max(index, 0))), points.select(slice(index, index + 1))
    curve = _fitted(earlier, like) if index >= 4 else None
    if curve is None or not curve.covers(point.T_K).all():
        return math.nan
    return float(np.abs(curve.residuals_mK(point) / 1000 / goal.allowed_K(point.T_K))[0])


def _worst_miss(goal: Goal, sensors: Sequence[_Sensor], unseen: int = 1) -> float:
    return float(np.fmax.reduce([math.nan, *(_miss(goal, sensor, unseen) for sensor in sensors)]))


def _longest_stride(goal: Goal, here: float, strides: float) -> float:
    # Kelvins take time as well, and a long stride there is dear to go back on.
    farthest_K = float(goal.temperature(here)) + (goal.to_K - goal.from_K) / strides
    return min(1 / strides, float(goal.progress(max(farthest_K, 1e-12))) - here)


def _hasty_stride(goal: Goal, here: float, strides: int) -> float:
    """To reach the end in so many, if a curve can be had of that: better part than all wrong."""

    def reach(rate: float) -> float:
        there = here
        for _ in range(strides):
            there += _longest_stride(goal, there, rate) if there < 1 else 0.0
        return there

    rates = np.geomspace(MOST_TEMPERATURES, _FEWEST_STRIDES_IN_HASTE, 100)
    return _longest_stride(goal, here, next((r for r in rates if reach(r) >= 1), rates[-1]))


def _stride(goal: Goal, done: Array, last_band: float, guided: bool) -> float:
    """How far to go on, in `Goal.progress`."""
    longest = _longest_stride(goal, done[-1], _FEWEST_STRIDES_GUIDED if guided else _FEWEST_STRIDES)
    if len(done) < 4 or not last_band:
        # A curve is least sure of itself at its ends, so the first strides are short.
        return float(longest * (0.35, 0.7, 1.0)[min(len(done) - 1, 2)])
    aim = _STRIDE_AIM * (1 + ((_LEARNING_GUIDED if guided else _LEARNING) / len(done)) ** 4)
    growth = np.clip((aim / last_band) ** 0.3, 0.8, 2.0)
    return float(np.clip(growth * (done[-1] - done[-2]), 2 * _NARROWEST_GAP, longest))


def _before_bend(goal: Goal, here: float, stride: float, like: Calibration | None) -> float:
    """The stride, cut short where the sibling's curve bends sharply. Going back there is dear."""
    if like is None or like.quantity != "V_volt":
        return stride
    strides = np.linspace(0, stride, 50)
    T_K = np.clip(goal.temperature(here + strides), like.T_min_K, like.T_max_K)
    turned = np.cumsum(np.abs(np.diff(np.log(np.abs(like.sensitivity(T_K))))))
    return max(float(strides[np.searchsorted(turned, _MOST_BEND)]), 2 * _NARROWEST_GAP)


def _given_up(order: Array, barren: Mask, starts: Array) -> Mask:
    """For the gaps that begin at `starts`: whether going back there has kept giving no point."""
    if len(barren) > _BARREN_TO_GIVE_UP and barren[-_BARREN_TO_GIVE_UP - 1 :].all():
        return np.ones(len(starts), dtype=bool)
    measured = np.sort(order[~barren])
    in_vain = order[barren & (order < np.maximum.accumulate(order))]
    tries = np.bincount(np.searchsorted(measured, in_vain), minlength=len(measured) + 1)
    return np.asarray(tries[np.searchsorted(measured, starts, "right")] >= _BARREN_TO_GIVE_UP)


def plan_next(
    goal: Goal,
    series: Sequence[Points],
    visited_K: Sequence[float],
    *,
    likes: Sequence[Calibration | None] = (),
    barren_K: Collection[float] = (),
    affordable: int = MOST_TEMPERATURES,
    choices_K: Array | None = None,
    pulse: Callable[[], None] = lambda: None,
) -> Plan:
    """Each series' points, and `visited_K`, are in the order in which they were taken.

    `likes` holds each series' sibling curve, if any. `barren_K` are the visited temperatures that
    gave no point. `affordable` is how many more temperatures there is time for. `choices_K` limits
    it to those temperatures. `pulse` is called between fits.
    """
    spare = min(MOST_TEMPERATURES - len(visited_K), affordable)
    order = goal.progress(np.array(visited_K, dtype=float))
    done = np.unique(order[(order > -1e-4) & (order < 1 + 1e-4)])
    if not len(done) or done[0] > _NARROWEST_GAP:
        return Plan(goal.from_K if spare > 0 else None, left=2 * _FEWEST_STRIDES)
    gaps, arrived = np.diff(done), done[-1] > 1 - 1e-4
    inside_K = goal.temperature(done[:-1, None] + gaps[:, None] * _WITHIN_GAP)
    band, need, covered = np.zeros(len(gaps)), np.zeros(len(gaps)), bool(arrived)
    sensors = list(zip(series, likes or [None] * len(series), strict=True))
    guided = len(done) > 3 and bool(sensors)
    for points, like in sensors if len(done) > 3 else ():
        pulse()
        curve = _fitted(points, like)
        guided = guided and curve is not None and curve.parameters.get("sibling_share", 0) > 0.5
        widths, needs = _bands(goal, points, curve, inside_K)
        band, need = np.fmax(band, widths.max(axis=1)), np.fmax(need, needs.max(axis=1))
        covered = covered and not np.isnan(widths).any()

    # A sibling that is only roughly right must not tempt it into strides that it will go back on.
    guided = guided and bool(need.max() < 1)

    def pick(wanted: float, low: float, high: float) -> float | None:
        if choices_K is None:
            return float(f"{goal.temperature(wanted):.5g}")
        places = goal.progress(choices_K)
        between = (places > low + 1e-3) & (places < high - 1e-3)
        return min(choices_K[between], key=lambda T: abs(goal.progress(T) - wanted), default=None)

    middles = [
        pick(low + gap / 2, low, low + gap) if gap > _NARROWEST_GAP else None
        for low, gap in zip(done, gaps, strict=False)
    ]
    given_up = _given_up(order, np.isin(visited_K, list(barren_K)), done[:-1])
    open_gaps = [i for i, middle in enumerate(middles) if middle and not given_up[i]]
    distance = np.abs(inside_K[:, 1] - visited_K[-1]) / abs(goal.to_K - goal.from_K)
    # A margin while the gap is near, so that no later refit calls for a long way back.
    slack = np.where((distance < 4 * _NEAR) & ~arrived, 0.85, 1.0)
    if not arrived and len(gaps) > 1:
        slack[-2:] = _AHEAD_SLACK
    learned = arrived or len(done) >= (_LEARNING_GUIDED if guided else _LEARNING)
    wanting = [i for i in open_gaps if need[i] > slack[i] and learned]
    interior = len(order) > 1 and order[:-1].min() < order[-1] < order[:-1].max()
    miss = _worst_miss(goal, sensors) if interior else math.nan
    worst = int(np.argmax(band)) if band.any() else None

    def plan(next_K: float | None, left: int) -> Plan:
        if worst is None:
            return Plan(next_K, left=left)
        return Plan(next_K, float(band[worst]), float(inside_K[worst, 1]), miss, left, covered)

    if spare <= 0:
        return plan(None, 0)
    stride = 1.0 if arrived else _stride(goal, done, need[-1] if len(need) else 0.0, guided)
    if not arrived:
        stride = min([stride, *(_before_bend(goal, done[-1], stride, like) for like in likes)])
    onward = 0 if arrived else max(math.ceil((1 - done[-1]) / stride - 0.2), 1)
    left = min(onward + len(wanting) + 1, spare)
    # Covering the range comes before refining it.
    if wanting and (arrived or spare > 1.5 * onward):
        return plan(middles[max(wanting, key=lambda i: need[i] / (_NEAR + distance[i]))], left)
    if not arrived:
        hurry = _hasty_stride(goal, done[-1], spare) if spare < onward else 0.0
        there = done[-1] + (hurry or (1 - done[-1]) / onward)
        next_K = pick(there, done[-1], 1.0) if there < 1 - _NARROWEST_GAP else None
        return plan(next_K or goal.to_K, left)
    if miss <= 1 or worst is None or not open_gaps:
        return plan(None, 0)
    if interior and not any(
        _worst_miss(goal, sensors, unseen) <= 1 for unseen in range(2, _CHECKS_TO_GIVE_UP + 1)
    ):
        recent = order[-_CHECKS_TO_GIVE_UP:]
        if recent.max() < done[-1]:
            return plan(None, 0)
    # A point that the fit has not seen: where it is least sure, but not far to go.
    return plan(middles[max(open_gaps, key=lambda i: band[i] / (_NEAR / 2 + distance[i]))], 1)
