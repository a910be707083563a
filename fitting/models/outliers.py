"""Points that do not belong to the curve of the others, and curves that turn back.

A quick screen looks for spikes: points without which their neighbourhood is smooth. A knee fails
that test. Only if the screen finds something are the suspects tried against a smoother.
"""

from dataclasses import dataclass

import numpy as np

from ..curves import scale_of, scaled
from ..errors import FitError
from ..grouping import group_starts
from ..points import Array, Mask, Points
from ..verdict.disagreement import FARTHEST_BRANCH
from .merge_repeats import LONGEST_TABLE, condense, roughness, running_median

SIGMAS = 7.0
SMALLEST = 3e-4  # of T: less than this is not worth a report
LONG_LOG = 400
#: How many times steeper a curve can become from one point to the next. Diodes have a knee.
SHARPEST_BEND = {"R_ohm": 5.0, "V_volt": 30.0}


@dataclass(frozen=True)
class Screening:
    outliers: Mask
    #: Those at an end that keep the order of the readings. They might be the start of a bend.
    doubtful: Mask


def screen(points: Points) -> Screening:
    """Finds the outliers among sorted points; FitError if the others are not monotonic."""
    x, y = np.log(points.T_K), scaled(points.reading, scale_of(points.quantity))
    if (y == y[0]).all():
        raise FitError("the reading does not change with temperature")
    if len(x) > LONG_LOG:
        misplaced, found = _strays(x, y), _far_from_medians(x, y)
    else:
        misplaced, found = _misplaced(x, y), np.zeros(len(x), bool)
        # Repeats drown the differences that a spike beside them makes, so look without them too.
        gaps = np.diff(x)
        apart = np.r_[True, gaps > 0.1 * np.sort(gaps)[len(gaps) * 3 // 4]]
        for chosen in (~misplaced, ~misplaced & apart)[: 1 if apart.all() else 2]:
            chosen = chosen & ~found
            found[chosen] = _spikes(x[chosen], y[chosen])
    doubtful = np.zeros(len(x), bool)
    if (found & ~misplaced).any():
        rest = ~misplaced
        found[rest] = _confirm(points.select(rest), x[rest], y[rest], found[rest])
    if (found := found | misplaced).any():
        doubtful = found & _possible_bends(x, y, ~found, SHARPEST_BEND[points.quantity])
    _check_monotonic(x[~found], y[~found])
    return Screening(found, doubtful)


def _possible_bends(x: Array, y: Array, good: Mask, sharpest: float) -> Mask:
    """Points beyond the good ones that carry their curve on, at a slope that a sensor can have."""
    u, v = x[good], y[good]
    sign, possible = np.sign(v[-1] - v[0]), np.zeros(len(x), bool)
    for end, way in ((0, -1), (-1, 1)):
        run, rise = way * (x - u[end]), way * sign * (y - v[end])
        depth = np.abs(u - u[end])
        inner = np.argmin(np.where(depth >= min(0.1, depth.max()), depth, np.inf))
        slope = abs(v[inner] - v[end]) / max(depth[inner], 1e-9)
        # Across a wide gap, even a smooth curve grows much steeper.
        steepest = slope * sharpest * np.exp(2 * run)
        possible |= (run > 0.005) & (rise > 0) & (rise < steepest * run)
    return possible


def _misplaced(x: Array, y: Array) -> Mask:
    """Points out of order with three or more that are in order: a mistyped temperature."""
    found, steps = np.zeros(len(x), bool), np.diff(y)
    if (steps >= 0).all() or (steps <= 0).all():
        return found
    apart = x[:, None] - x
    agreement = np.sign(apart) * np.sign(y[:, None] - y)
    clash = np.abs(apart) * (agreement * np.sign(agreement.sum()) < 0)
    while True:
        counts = (clash > 0).sum(axis=1)
        i = int(np.argmax(counts))
        victims, reach = clash[i] > 0, clash[i].max()
        clash[i], clash[:, i] = 0, 0
        if counts[i] < 3 or reach < 0.05 or np.median(clash[victims].max(axis=1)) > reach / 20:
            break
        found[i] = True
    # Several in a row are a curve that turns back.
    return found & ~(found[1:] & found[:-1]).any()


def _strays(x: Array, y: Array) -> Mask:
    """In a long log: a few points far beyond the others in T, but not in their reading."""
    found = np.zeros(len(x), bool)
    low, high = np.sort(y)[[len(y) // 100, -1 - len(y) // 100]]
    for way in (slice(None), slice(None, None, -1)):
        jumps = np.flatnonzero(np.abs(np.diff(x[way][:4])) > 0.2)
        if len(jumps):
            ends = y[way][: jumps[-1] + 1]
            found[way][: len(ends)] = (low < ends) & (ends < high)
    return found


def _contrast(x: Array) -> float:
    """How far a spike must stand out. Among few points the curve's own bends are rough too."""
    return float(np.interp(len(x), [24, 60], [4, 10]))


def _spikes(x: Array, y: Array) -> Mask:
    found, passed = np.zeros(len(x), bool), np.zeros(len(x), bool)
    while found.sum() <= len(x) / 5 and len(index := np.flatnonzero(~found)) >= 7:
        u, v = x[index], y[index]
        rough = roughness(u, v)
        # The gentlest step in the window gives a slope that one wild point cannot raise.
        rises, runs = np.abs(v[2:] - v[:-2]), np.maximum(u[2:] - u[:-2], 1e-9)
        slopes = rises / runs
        floor = SMALLEST / 2 * np.minimum(np.minimum(slopes[2:], slopes[:-2]), slopes[1:-1])
        high = rough > np.maximum(floor, _contrast(u) * running_median(rough) * (len(u) > 15))
        for k in np.flatnonzero(high)[np.argsort(-rough[high])]:
            if passed[index[k + 2]]:
                continue
            if culprits := _culprits(u, v, k, rough[k]):
                found[index[culprits]] = True
                break
            passed[index[max(k, 0) : k + 5]] = True
        else:
            break
    return found


def _culprits(x: Array, y: Array, k: int, size: float) -> list[int]:
    """One point of the five from k, or two, without which that stretch is smooth."""
    near = range(max(k - 4, 0), min(k + 9, len(x)))

    def ranked(removals: list[list[int]]) -> list[tuple[float, list[int]]]:
        rest = np.array([[i for i in near if i not in removed] for removed in removals])
        return sorted(zip(roughness(x[rest], y[rest]).max(axis=1), removals, strict=True))

    singles = ranked([[i] for i in range(k, k + 5)])
    if singles[0][0] < size / _contrast(x):
        return singles[0][1]
    if len(x) < 14:
        return []
    firsts = [single[1][0] for single in singles[:3]]
    left, pair = ranked([[i, j] for i in firsts for j in near if j != i])[0]
    return pair if left < size / 20 else []


def _medians(x: Array, y: Array) -> tuple[Array, Array, list[int]]:
    """Medians of groups of at least 15 neighbours, and where the groups are cut."""
    cuts = [0]
    for start in group_starts(x):
        if start - cuts[-1] >= 15 and len(x) - start >= 15:
            cuts.append(start)
    if len(cuts) < 2:
        cuts.append(len(x) // 2)
    u, v = (np.array([np.median(part) for part in np.split(c, cuts[1:])]) for c in (x, y))
    return u, v, cuts[1:]


def _far_from_medians(x: Array, y: Array) -> Mask:
    u, v, cuts = _medians(x, y)
    if not (np.diff(u) > 0).all():
        return np.zeros(len(x), bool)
    slopes = np.gradient(v, u)
    found = []
    for i, (xs, ys) in enumerate(zip(np.split(x, cuts), np.split(y, cuts), strict=True)):
        level = ys - slopes[i] * (xs - u[i])
        size = np.abs(level - np.median(level))
        found.append(size > max(SIGMAS * 1.48 * np.median(size), SMALLEST * abs(slopes[i])))
    return np.concatenate(found)


def _confirm(points: Points, x: Array, y: Array, suspects: Mask) -> Mask:
    """The suspects that a smoother of the other points cannot account for."""
    from .ensemble import Ensemble

    for _ in range(4):
        others = points.select(~suspects)
        if others.T_K[0] == others.T_K[-1] or np.ptp(others.reading) == 0:
            return np.zeros(len(x), bool)
        if len((data := condense(others)).y) < 3:
            return np.zeros(len(x), bool)
        ensemble = Ensemble(data, [(0, 2), (0, 3), (0, 4)])
        at = x[suspects]
        grid = at if len(at) < 1000 else np.linspace(at[0], at[-1], 1000)
        mean, sd = (np.interp(at, grid, column) for column in ensemble.predict(grid))
        noise = np.interp(at, data.ln_T, np.maximum(ensemble.noise, data.scatter))
        slope = np.interp(at, data.ln_T, data.slope)
        allowed = np.hypot(sd, noise)
        per_reading = 1 / points.reading if points.quantity == "R_ohm" else np.ones(len(x))
        if points.u_reading is not None:
            allowed = np.fmax(allowed, (points.u_reading * per_reading)[suspects])
        if points.u_T_K is not None:
            allowed = np.fmax(allowed, slope * (points.u_T_K / points.T_K)[suspects])
        guilty = np.abs(y[suspects] - mean) > np.maximum(SIGMAS * allowed, SMALLEST * slope)
        guilty &= ~_second_branch(guilty * (y[suspects] - mean) / slope, len(x))
        suspects = suspects.copy()
        suspects[suspects] = guilty
        if guilty.mean() > 0.9 or not guilty.any():
            break
    return suspects


def off_the_branch(points: Points, returning: Mask, outliers: Mask) -> Mask:
    """The few of these sorted points that came from the other direction, if they all lie aside.

    A smoother would take each for a bend of the curve. Many of them it takes for noise.
    """
    x, y = np.log(points.T_K), scaled(points.reading, scale_of(points.quantity))
    onward = ~returning & ~outliers
    none, main = np.zeros(len(x), bool), x[onward]
    if len(x) > LONGEST_TABLE or len(main) < 6 or returning.mean() > 1 / 3:
        return none
    back = returning & (x > main[0]) & (x < main[-1])
    # Points that fill in one knee lie aside too, but they are neighbours.
    if back.sum() < 2 or np.ptp(np.searchsorted(main, x[back])) < len(main) / 4:
        return none
    if len((data := condense(points.select(onward))).y) < 6:
        return none
    from .ensemble import Ensemble

    ensemble = Ensemble(data, [(0, 4)])
    mean, sd = ensemble.predict(x[back])
    off = (y[back] - mean) / np.interp(x[back], data.ln_T, data.slope)
    sigmas = (y[back] - mean) / np.hypot(sd, np.interp(x[back], data.ln_T, ensemble.noise))
    aside = np.mean(sigmas * np.sign(np.median(off)) > 4) > 0.6
    return back if aside and np.abs(off).max() < FARTHEST_BRANCH else none


def _second_branch(off: Array, count: int) -> Mask:
    """So many suspects a little off, nearly all to one side, that they are no slips."""
    near = (off != 0) & (np.abs(off) < FARTHEST_BRANCH)
    many = near.sum() >= max(5, count / 10) and abs(np.sign(off[near]).mean()) > 0.8
    return np.asarray(near & many)


def _check_monotonic(x: Array, y: Array) -> None:
    steps = np.diff(y)
    if (steps >= 0).all() or (steps <= 0).all():
        return
    if len(x) > LONG_LOG:
        x, y, _ = _medians(x, y)
    elif x[-1] > x[0]:
        starts = group_starts(x)
        x, y = (np.add.reduceat(c, starts) / np.diff([*starts, len(c)]) for c in (x, y))
    rising = y if y[-1] > y[0] else -y
    fall = np.maximum.accumulate(rising) - rising
    allowed = np.full(len(x), 0.1 * np.ptp(y))
    if len(x) >= 12:
        # Where quiet points meet noisy ones, the noisy side decides.
        medians = np.pad(running_median(roughness(x, y)), 14, mode="edge")
        noise = 1.48 * np.max([medians[k : k + len(x)] for k in (0, 12, 24)], axis=0)
        allowed = np.maximum(10 * noise, 1e-3 * np.ptp(y))
    if (fall > allowed).any():
        bottom = int(np.argmax(fall * (fall > allowed)))
        top = int(np.argmax(rising[: bottom + 1]))
        turn = np.exp(x[top if top > 0 else bottom])
        raise FitError(
            f"the readings turn back near {turn:.4g} K, so one reading would have two "
            "temperatures: check the points there, or fit a range on one side of it"
        )
