"""The part of the points' disagreement that a fit cannot average away, whatever the model.

Independent noise shrinks in a fit, and each model's own band allows for it. A difference between
cooling and warming, or an error that neighbours share, does not. All sizes are fractions of T.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ..grouping import group_starts, isolated
from ..points import Array, Indices, Mask

#: A difference counts once it is this many times what chance would give.
SIGNIFICANT = 3.0
#: An outlier that is off by less than this may belong to another branch; more is a glitch.
FARTHEST_BRANCH = 0.1
#: A disagreement larger than this is a fault where it is seen, not a trait of the whole run.
_LOCAL_FAULT = 0.025
_MOST_BLOCKS = 24
_FEW_RETURNS = 5
#: Fewer points than this can fall into two bunches by chance.
_FEWEST_IN_BLOCK = 10
#: Two bunches this many times their own scatter apart: under 1 in 200 for ten normal errors.
_BUNCHES_APART = 9.0
#: The slope of a curve is not known better than this between repeats that are merely near.
_SLOPE_DOUBT = 0.02
_FEWEST_FOR_SLOPE = 5


@dataclass(frozen=True)
class Sizes:
    """A size that is known at some values of ln T, and is held beyond them unless it is large."""

    ln_T: Array
    size: Array

    def at(self, ln_T: Array) -> Array:
        x, size = self.ln_T, self.size
        if not size.any():
            return np.zeros(len(ln_T))
        reach = 1.5 * np.diff(x)[[0, -1]] if len(x) > 1 else np.full(2, _LOCAL_FAULT)
        held = np.where(size[[0, -1]] > _LOCAL_FAULT, 0, size[[0, -1]])
        x = np.r_[x[0] - reach[0] * np.array([1.1, 1]), x, x[-1] + reach[1] * np.array([1, 1.1])]
        return np.interp(ln_T, x, np.r_[held[0], size[0], size, size[-1], held[1]])


_NOTHING = Sizes(np.empty(0), np.empty(0))


class Disagreement:
    """Each array has an entry for each point, in the order in which they were taken.

    `residual` is ln(the curve's T / the point's). `stated` is its standard uncertainty, or 0.
    """

    def __init__(self, ln_T: Array, residual: Array, stated: Array, excluded: Mask) -> None:
        self._taken = np.lexsort((np.arange(len(ln_T)), ln_T))
        self._returning = returning(ln_T)[self._taken]
        self.ln_T, self.residual = ln_T[self._taken], residual[self._taken]
        self.stated, self.excluded = stated[self._taken], excluded[self._taken]

    def floor(self, ln_T: Array) -> Array:
        """The least standard uncertainty that the curve can claim."""
        parts = self.directions, self.bunches, self.repeats, self.tilts, self.misfit
        return np.asarray(np.max([part.at(ln_T) for part in parts], axis=0))

    @cached_property
    def directions(self) -> Sizes:
        """Half the difference between points reached by warming and by cooling."""
        fewer = self._returning
        main = ~fewer & ~self.excluded
        if not fewer.any() or main.sum() < 3:
            return _NOTHING
        x, r = self.ln_T[main], self.residual[main]
        reach = np.median(np.diff(np.unique(x))) if x[-1] > x[0] else 0.0
        back = np.flatnonzero(fewer & (self.ln_T > x[0] - reach) & (self.ln_T < x[-1] + reach))
        # One point alone that is far off is a slip.
        if not len(back) or (self.excluded[back].sum() == 1):
            back = back[~self.excluded[back]]
        if not len(back):
            return _NOTHING
        places, sizes = [], []
        for block in np.array_split(back, min(len(back), _MOST_BLOCKS)):
            at = self.ln_T[block]
            first, last = np.searchsorted(x, at[[0, -1]])
            near = r[max(first - 3, 0) : last + 4]
            apart = self.residual[block] - np.interp(at, x, r)
            noise = max(
                float(np.median(np.abs(np.diff(near)))),
                float(np.median(self.stated[block])),
                float(apart.std()) / 1.4,
            )
            size = abs(float(np.median(apart)))
            places.append(np.median(at))
            sizes.append(size / 2 * (size > SIGNIFICANT * noise * np.sqrt(2 / len(block))))
        found = np.array(sizes)
        if len(found) > _FEW_RETURNS:  # Among so many, one alone stands out by chance.
            found *= np.convolve(found > 0, [1, 0, 1], "same") > 0
        return Sizes(np.array(places), found)

    @cached_property
    def bunches(self) -> Sizes:
        """Half the distance between two branches, in points whose order tells nothing."""
        chosen = np.flatnonzero(~self.excluded | (np.abs(self.residual) < FARTHEST_BRANCH))
        if not (count := min(len(chosen) // _FEWEST_IN_BLOCK, _MOST_BLOCKS)):
            return _NOTHING
        size = len(chosen) // count
        blocks = chosen[
            np.linspace(0, len(chosen) - size, count, dtype=int)[:, None] + np.arange(size)
        ]
        apart = _bunches_apart(self.residual[blocks])
        clear = apart > 2 * SIGNIFICANT * self.stated[blocks].mean(axis=1)
        return Sizes(self.ln_T[blocks].mean(axis=1), apart / 2 * clear)

    @cached_property
    def _groups(self) -> tuple[Indices, Indices, Indices]:
        """The points in the fit, where each group of repeats starts among them, and its size."""
        used = np.flatnonzero(~self.excluded)
        starts = np.array(group_starts(self.ln_T[used]))
        return used, starts, np.diff(starts, append=len(used))

    @cached_property
    def repeats(self) -> Sizes:
        """What repeats that differ by more than they state leave uncertain of their mean."""
        used, starts, counts = self._groups
        if not 1 < len(starts) < len(used):
            return _NOTHING
        x, group = self.ln_T[used], np.repeat(np.arange(len(starts)), counts)
        if not (chosen := (counts > 1) & isolated(x, starts)).any():
            return _NOTHING

        def mean(values: Array) -> Array:
            return np.bincount(group, values) / counts

        centre, r = mean(x), self.residual[used]
        r = r - mean(r)[group]
        squares = mean(r**2)
        expected = mean(self.stated[used] ** 2 + (_SLOPE_DOUBT * (x - centre[group])) ** 2)
        scatter = squares * counts / np.maximum(counts - 1, 1)
        excess = np.where(scatter > 4 * expected, scatter - expected, 0)
        # Repeats that drift, or come in two visits, are worth fewer than their number.
        in_turn = r[np.lexsort((self._taken[used], group))]
        shared = mean(np.r_[0, in_turn[1:] * in_turn[:-1] * (np.diff(group) == 0)])
        correlation = np.clip(shared / (squares + 1e-300), 0, 1)
        worth = np.maximum(counts * (1 - correlation) / (1 + correlation), 2)
        if chosen.sum() == 1:  # One group alone says nothing of other temperatures.
            return Sizes(centre, np.sqrt(excess / worth) * chosen)
        variance = (excess / worth)[chosen]
        # Two repeats may agree by chance, so each group shares its neighbours' variance.
        return Sizes(centre[chosen], np.sqrt(_local_mean(variance, 0.7)))

    @cached_property
    def tilts(self) -> Sizes:
        """A cluster whose slope is a little off the curve's shows that the curve bends to it."""
        used, starts, counts = self._groups
        if len(starts) < 2 or counts.max() < _FEWEST_FOR_SLOPE:
            return _NOTHING
        x, r = self.ln_T[used], self.residual[used]
        chosen = (counts >= _FEWEST_FOR_SLOPE) & isolated(x, starts)
        centre, level = (np.add.reduceat(v, starts) / counts for v in (x, r))
        x, r = x - np.repeat(centre, counts), r - np.repeat(level, counts)
        xx, xr, rr = (np.add.reduceat(v, starts) + 1e-300 for v in (x * x, x * r, r * r))
        # A larger tilt is the cluster's own fault, such as a transient: `repeats` counts it.
        chosen &= (xr**2 > 0.8 * xx * rr) & (np.abs(xr) < _SLOPE_DOUBT * xx)
        return Sizes(centre, _local_mean(chosen * np.abs(xr / xx) * np.gradient(centre) / 2, 0.7))

    @cached_property
    def misfit(self) -> Sizes:
        """The residuals that neighbouring temperatures share: the curve has the wrong shape."""
        used, starts, counts = self._groups
        x, r = (np.add.reduceat(v[used], starts) / counts for v in (self.ln_T, self.residual))
        if len(r) < 5:
            return _NOTHING
        size = np.sqrt(_local_mean(r**2, 1.5)) * _alike(np.r_[r[0] * r[1], r[1:] * r[:-1]], r**2)
        if len(used) > len(r):
            # The rows of a log also share errors in time. Small ones wander, and average away.
            each, turn = self.residual[used], np.argsort(self._taken[used])
            before = np.zeros(len(used))
            before[turn[1:]] = each[turn[:-1]]
            products, squares = (np.add.reduceat(each * v, starts) / counts for v in (before, each))
            large = self.scatter.size > worth_telling(x)
            size = np.maximum(size, self.scatter.size * (large & _alike(products, squares)))
        return Sizes(x, size)

    @cached_property
    def scatter(self) -> Sizes:
        """The RMS residual of the points nearby."""
        used, starts, counts = self._groups
        x, r2 = (np.add.reduceat(v[used], starts) / counts for v in (self.ln_T, self.residual**2))
        return Sizes(x, np.sqrt(_local_mean(r2, 1.5)))


def worth_telling(ln_T: Array) -> Array:
    """About what makers state for their calibrations: 0.05 % of T or 5 mK, but at most 1 %."""
    return np.asarray(np.clip(0.005 / np.exp(ln_T), 5e-4, 0.01))


def _alike(products: Array, squares: Array) -> Mask:
    """Where neighbours correlate by over a half. Over these twenty or so, chance gives 0.2."""
    return _local_mean(products, 6.0) > 0.5 * _local_mean(squares, 6.0)


def returning(ln_T: Array) -> Mask:
    """Which points, in the order taken, were reached from the direction that fewer were."""
    back = max(len(ln_T) // 100, 1)  # In a log, noise must not decide the direction.
    moves = np.sign(ln_T[back:] - ln_T[:-back])
    moved = np.where(moves != 0, np.arange(len(moves)), np.argmax(moves != 0))
    warming = np.pad(moves[np.maximum.accumulate(moved)] > 0, (back, 0), "edge")
    return warming if warming.mean() < 0.5 else ~warming


def _bunches_apart(blocks: Array) -> Array:
    """For each row, the distance between two tight bunches that take turns along it, or 0."""
    count, rows = blocks.shape[1], np.arange(len(blocks))
    blocks = blocks - blocks.mean(axis=1, keepdims=True)
    rising, lower = np.sort(blocks), np.arange(1, count)
    sums = np.cumsum(rising, axis=1)[:, :-1]
    distances = -sums * count / (lower * (count - lower))
    cut = np.argmax(-sums * distances, axis=1)
    apart = distances[rows, cut]
    within = np.sqrt(np.abs((rising**2).sum(axis=1) + sums[rows, cut] * apart) / (count - 2))
    turns = np.count_nonzero(np.diff(blocks > rising[rows, cut, None]), axis=1)
    enough = (np.minimum(cut + 1, count - cut - 1) >= max(3, count // 8)) & (turns >= 4)
    return np.asarray(apart * (enough & (apart > _BUNCHES_APART * within)))


def _local_mean(values: Array, width: float) -> Array:
    """Weighted by a bell whose standard deviation is `width` entries."""
    return _bells(len(values), width) @ values


@lru_cache(maxsize=12)
def _bells(count: int, width: float) -> Array:
    bells = np.exp(-0.5 * ((np.arange(count) - np.arange(count)[:, None]) / width) ** 2)
    bells[bells < 1e-3] = 0  # or one gross residual would reach every point
    return np.asarray(bells / bells.sum(axis=1, keepdims=True))
