"""Where in a log the temperature was held: by its setpoints, or by the reference alone.

No one tolerance suits both a quiet bath and a cold head that swings. So a ladder of them is tried,
and a hold is a stretch that stays within one, is level, and is left or reached by a clear step.
"""

from itertools import pairwise

import numpy as np

from ..points import Array
from .trace import FLICKER, Trace, changes, local_noise, running_median

Hold = tuple[int, int]
"""The first row, and the row after the last."""

FEWEST_ROWS = 5
_FEWEST_SETPOINTS = 4
#: From peak to peak, as fractions of T.
_TOLERANCES = 2e-4 * 2.0 ** np.arange(10)
#: Of the tolerance, between a hold's last two thirds. A steady drift gives a third.
_LEVEL = 0.1
#: Of the tolerance, at half a hold's length before or after it. A steady drift gives 1.
_STEP = 1.6
#: And at these parts of that, since after days at base all the steps may be over by then.
_NEARER = np.array([1, 8, 64])
#: Standard deviations. Within a tolerance any narrower, noise alone makes a drift look level.
_CLEAR_OF_NOISE = 8.0
#: A hold lasts at least this share of the way to its nearer neighbour. An overshoot's top does not.
_LEAST_STAY = 0.4
#: An overshoot stays within this share of a step, for at most this share of the hold after it.
_RINGING = 0.4
#: Rows in the running medians. The wider finds steps that are hardly larger than the noise.
_SMOOTHING = (3, 15)
#: Neighbours closer than this share of a usual step, and than this fraction of T, are one hold.
_SAME_SHARE, _SAME_FRACTION = 0.15, 0.01


def find_holds(trace: Trace) -> list[Hold]:
    if len(trace) < 2 * FEWEST_ROWS:
        return []
    edges = changes(trace.setpoint_K)
    holds = [(a, b) for a, b in pairwise(edges.tolist()) if b - a >= FEWEST_ROWS]
    # A setpoint that stays put while the cryostat is stepped by other means tells nothing.
    return holds if len(holds) >= _FEWEST_SETPOINTS else _by_reference(trace)


def _by_reference(trace: Trace) -> list[Hold]:
    # A slow drift, written with few digits, is a staircase too.
    digit, steps = trace.digits[0], np.abs(np.diff(trace.x))
    rounded = steps.any() and np.mean((steps < 1.5 * digit[1:])[steps > 0]) > 0.5
    floor = FLICKER * digit * rounded
    noise = local_noise(trace.x, 101)
    holds: list[Hold] = []
    for width in _SMOOTHING:
        x = running_median(trace.x, width)
        for tolerance in _TOLERANCES:
            for start, end in _level_stretches(x, tolerance, max(FEWEST_ROWS, 3 * width - 4)):
                if tolerance < max(floor[start], _CLEAR_OF_NOISE * noise[end - 1] / width**0.5):
                    continue
                inside = [(a, b) for a, b in holds if a < end and b > start]
                # Finer holds stand, unless they are mere lulls in the noise of this one.
                if sum(min(b, end) - max(a, start) for a, b in inside) < (end - start) / 2:
                    holds = [hold for hold in holds if hold not in inside] + [(start, end)]
    holds = _without_lulls(_joined(trace.x, sorted(holds)), len(trace))
    return _without_ringing(trace.x, holds)


def _level_stretches(x: Array, tolerance: float, fewest: int) -> list[Hold]:
    # From the end backwards, since a hold ends sharply and begins gradually.
    edges, low, high = [len(x)], np.inf, -np.inf
    for i, value in zip(range(len(x) - 1, -1, -1), x[::-1].tolist(), strict=True):
        if value < low:
            low = value
        if value > high:
            high = value
        if high - low > tolerance:
            edges.append(i + 1)
            low = high = value
    bounds = np.array([0, *edges[::-1]])
    long = np.diff(bounds) >= fewest
    start, end = bounds[:-1][long], bounds[1:][long]
    third, half, total = (end - start) // 3, (end - start) // 2, np.r_[0, np.cumsum(x)]
    level = (total[end] - total[end - third]) / third
    middle = (total[end - third] - total[end - 2 * third]) / third
    reach = half // _NEARER[:, None]
    outside = x[np.clip(np.r_[start - reach, end - 1 + reach], 0, len(x) - 1)]
    good = np.abs(level - middle) < _LEVEL * tolerance
    good &= np.abs(outside - level).max(axis=0) > _STEP * tolerance
    return list(zip(start[good].tolist(), end[good].tolist(), strict=True))


def _without_lulls(holds: list[Hold], count: int) -> list[Hold]:
    while len(holds) > 1:
        start, end = np.array(holds).T
        gaps = np.r_[count, start[1:] - end[:-1], count]
        stays = (end - start) / np.maximum(np.minimum(gaps[:-1], gaps[1:]), 1)
        if stays.min() >= _LEAST_STAY:
            break
        holds = [hold for hold, stay in zip(holds, stays, strict=True) if stay >= _LEAST_STAY]
    return holds


def _without_ringing(x: Array, holds: list[Hold]) -> list[Hold]:
    """The turns of a loop's oscillation are short, and come just before the hold that they miss."""
    if len(holds) < 3:
        return holds
    levels, lengths = np.array([(np.median(x[a:b]), b - a) for a, b in holds]).T
    near = _RINGING * usual_step(levels[lengths >= np.median(lengths)])
    kept = []
    for i, hold in enumerate(holds):
        later = slice(i + 1, i + 4)
        longer = lengths[later] * _RINGING >= lengths[i]
        if not (longer & (np.abs(levels[later] - levels[i]) < near)).any():
            kept.append(hold)
    return kept


def usual_step(x: Array) -> float:
    """The distance in x between neighbouring levels, whatever repeats there are."""
    gaps = np.diff(np.sort(x))
    wide = gaps[gaps > _SAME_SHARE * np.ptp(x) / len(x)]
    return float(np.median(wide)) if len(wide) else 0.0


def _joined(x: Array, holds: list[Hold]) -> list[Hold]:
    """A disturbance cuts a hold in two. This makes it one again."""
    if len(holds) < 2:
        return holds
    levels = np.array([np.median(x[a:b]) for a, b in holds])
    steps, same = np.abs(np.diff(levels)), min(_SAME_SHARE * usual_step(levels), _SAME_FRACTION)
    joined = holds[:1]
    for step, (start, end) in zip(steps, holds[1:], strict=True):
        first, last = joined[-1]
        if step <= same and start - last <= max(end - start, last - first):
            joined[-1] = first, end
        else:
            joined.append((start, end))
    return joined
