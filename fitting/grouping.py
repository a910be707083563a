"""Which points count as repeats of one temperature. ln T is in ascending order throughout."""

import numpy as np

from .points import Array, Indices, Mask

MOST_GROUPS = 200
NARROWEST = 0.0015  # of the span of ln T
#: Points this much closer than the widest gap are repeats, if also within this in ln T.
_REPEAT = 0.03
#: A cluster is at most this wide, in ln T and as a share of the gaps on both its sides.
_WIDEST_CLUSTER, _CLUSTER_TO_GAP = 0.12, 0.35
_FEWEST_IN_CLUSTER = 4


def group_starts(ln_T: Array, most: int = MOST_GROUPS) -> list[int]:
    """Where each group begins: repeats, a cluster, or a stretch of a long log."""
    gaps = np.diff(ln_T)
    width = max(NARROWEST * (ln_T[-1] - ln_T[0]), _REPEAT * min(gaps.max(initial=0), 1))
    inside = _inside_clusters(ln_T, gaps)
    if len(ln_T) <= most and (gaps > width).all():
        return np.flatnonzero(~inside).tolist()
    while True:
        starts = [0]
        while (i := int(np.searchsorted(ln_T, ln_T[starts[-1]] + width, "right"))) < len(ln_T):
            starts.append(i)
        starts = [i for i in starts if not inside[i]]
        if len(starts) <= most:
            return starts
        width *= 1.15


def _inside_clusters(ln_T: Array, gaps: Array) -> Mask:
    """The points of each cluster but its first.

    The points of one visit share their errors, so the slope across them is not the sensor's.
    """
    inside = np.zeros(len(ln_T), bool)
    if not len(gaps) or gaps.max() < 3 * (typical := np.sort(gaps)[len(gaps) // 2]):
        return inside
    beside = np.r_[np.inf, gaps, np.inf]
    widest = np.argsort(-beside)[:MOST_GROUPS]
    wide = np.sort(widest[beside[widest] > 3 * typical]).tolist()
    for k, first in enumerate(wide):
        for end in wide[k + 1 :]:
            span = ln_T[end - 1] - ln_T[first]
            if span > min(_WIDEST_CLUSTER, _CLUSTER_TO_GAP * beside[first]):
                break
            whole = first == 0 and end == len(ln_T)
            if end - first >= _FEWEST_IN_CLUSTER and span < _CLUSTER_TO_GAP * beside[end]:
                inside[first + 1 : end] |= not whole
    return inside


def isolated(ln_T: Array, starts: Indices) -> Mask:
    """Which groups stand apart from their neighbours, as the stretches of a log do not."""
    first, last = ln_T[starts], ln_T[np.r_[starts[1:], len(ln_T)] - 1]
    beside = np.r_[np.inf, first[1:] - last[:-1], np.inf]
    room = np.minimum(beside[1:], beside[:-1])
    typical = np.median(first[1:] - last[:-1]) if len(starts) > 1 else np.inf
    spacing = np.median(np.diff(first)) if len(starts) > 1 else np.inf
    return np.asarray((last - first < _CLUSTER_TO_GAP * room) & (typical > 0.7 * spacing))
