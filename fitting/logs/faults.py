"""Faulty stretches of a log: a stuck reference, spikes, jumps, and a curve that turns back."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..curves import Span
from ..points import Array, Mask
from ..verdict import Reason, range_text
from .reduced import Stretch
from .trace import (
    FLICKER,
    Trace,
    changes,
    counted,
    kelvin,
    last_digit,
    local_noise,
    running_median,
    runs,
    windows,
)

#: Sizes are fractions of T. A bridge that changes its range steps by less than the least jump.
_LEAST_JUMP = 0.005
_LEAST_SPIKE = 0.002
#: A jump this large counts even beside wild readings, such as those of an open circuit.
_GROSS_JUMP = 0.3
#: How many times the usual scatter a spike or a jump must be.
_STANDS_OUT = 10.0
#: And how many times the change of pace around it, and the step after it.
_CATCHING_UP = 4.0
#: A dropout takes at most this share of the rows. Past that, either state may be true.
_LONGEST_DROPOUT = 0.2
#: A sensor moves by more than this while its reference is stuck; one that settles, by less.
_STUCK_MOVE = 0.003
#: A sensor this far past the reading at its reference's limit is at another temperature.
_STUCK_OFFSET = 0.03
#: A true value is never repeated this many times more often than any other.
_UNUSUAL_REPEATS = 3
#: A column is stale if this share of its values stand for more than one row.
_LEAST_STALE = 0.2
#: Of the readings' whole span: a curve that comes back by less has only noise on it.
_LEAST_RETURN = 0.02
#: Next to its turn a curve is too flat to use, over about this ratio in T.
_FLAT_AT_TURN = 1.1
_NEAR = 21  # rows: enough for a steady median, few enough to follow a change of pace
_MOST_NAMED = 5
#: Plateaus are held against a polynomial that leaves this many of them over as a check.
_MOST_DEGREE, _LEFT_TO_CHECK = 5, 4
_JUMPED = "the {} has jumped to other values, as with a bad contact"


@dataclass
class Findings:
    """What the steps of a reduction have to report."""

    notes: list[str] = field(default_factory=list)
    reasons: list[Reason] = field(default_factory=list)
    stretches: list[Stretch] = field(default_factory=list)

    def leave_out(self, trace: Trace, bad: Mask, why: str) -> Trace:
        if not bad.any():
            return trace
        spans = [(float(trace.t_s[a]), float(trace.t_s[b - 1])) for a, b in runs(bad)]
        self.stretches += [Stretch(start, end, "left out", why) for start, end in spans]
        places = [" to ".join(dict.fromkeys(map(trace.when, span))) for span in spans[:_MOST_NAMED]]
        more = f" and {len(spans) - _MOST_NAMED} more places" * (len(spans) > _MOST_NAMED)
        self.notes.append(
            f"left out {counted(int(bad.sum()), 'reading')} ({', '.join(places)}{more}): {why}"
        )
        return trace.select(~bad)


def without_stuck_reference(trace: Trace, found: Findings) -> Trace:
    """Past its curve's end a controller goes on showing the end; a hung one, its last value."""
    for end in trace.x.min(), trace.x.max():
        stuck = trace.x == end
        if 3 <= stuck.sum() <= len(trace) - 3 and _is_past_the_end(trace, stuck):
            why = f"the reference is stuck at {kelvin(np.exp(end), 6)}, the end of its curve"
            trace = found.leave_out(trace, stuck, why)
    edges = changes(trace.x)
    lengths = np.diff(edges)
    frozen = np.zeros(len(trace), bool)
    usual = np.quantile(lengths, 0.9)
    digit = np.maximum(trace.digits[0], trace.digits[1] / trace.steepness)
    for k in np.flatnonzero(lengths >= max(_NEAR / 2, _UNUSUAL_REPEATS * usual)):
        # A sensor that settles slows down. One that keeps its pace is following the cryostat.
        rows = slice(edges[k], edges[k + 1])
        parts = [np.median(part) for part in np.array_split(trace.y[rows], 4)]
        early, _, late = np.diff(parts) / trace.steepness[edges[k]]
        noise = np.median(np.abs(np.diff(trace.y[rows], 2))) / trace.steepness[edges[k]]
        frozen[rows] = abs(late) > max(_STUCK_MOVE, abs(early) / 2, 3 * noise, digit[edges[k]])
    if frozen.mean() > _LONGEST_DROPOUT * 2:  # then the column holds setpoints, or few digits
        return trace
    return found.leave_out(trace, frozen, "the reference stands still while the sensor moves")


def _is_past_the_end(trace: Trace, stuck: Mask) -> bool:
    rest = trace.select(~stuck)
    if stuck.sum() < _UNUSUAL_REPEATS * np.unique(rest.x, return_counts=True)[1].max():
        return False
    end = trace.x[stuck][0]
    nearest = np.argsort(np.abs(rest.x - end))[:3]
    steepness = rest.steepness[nearest[0]]
    low, middle, high = np.quantile(trace.y[stuck], [0.15, 0.5, 0.85]) / steepness
    T_K = np.exp(trace.x[np.argsort(np.abs(trace.x - end))[: stuck.sum() + _NEAR]][-_NEAR - 1 :])
    rounding = last_digit(T_K) / np.exp(end)
    noise = np.median(np.abs(np.diff(trace.y[stuck], 2))) / steepness
    offset = abs(middle - np.median(rest.y[nearest]) / steepness)
    gap = abs(np.median(rest.x[nearest]) - end)
    moves = high - low > max(_STUCK_MOVE, 3 * min(rounding, _STUCK_MOVE), 3 * noise)
    return bool(moves or offset > _STUCK_OFFSET + _UNUSUAL_REPEATS * gap)


def without_stuck_reading(trace: Trace, found: Findings) -> Trace:
    """A bridge that is over its range may go on showing the range's end."""
    for end in trace.y.min(), trace.y.max():
        stuck = trace.y == end
        rounding = FLICKER * (trace.digits[1] / trace.steepness)[stuck].max()
        if _NEAR <= stuck.sum() <= len(trace) - _NEAR and (
            np.ptp(running_median(trace.x, 9)[stuck]) > _STUCK_OFFSET + rounding
        ):
            why = "the reading stands still while the reference moves, as at the end of a range"
            trace = found.leave_out(trace, stuck, why)
    return trace


def _fresh(values: Array, digit: Array) -> Mask | None:
    """The rows with a new reading, if the others repeat one more often than rounding explains."""
    edges = changes(values)
    lengths, starts = np.diff(edges)[:-1], edges[1:-1]
    if len(lengths) < _NEAR:
        return None
    held = (lengths > 1) & (lengths <= _UNUSUAL_REPEATS * np.median(lengths))
    digits = (np.abs(values[starts] - values[starts - 1]) / (digit[starts] + 1e-300))[held]
    if held.mean() < _LEAST_STALE or np.median(digits) * held.mean() < FLICKER:
        return None
    # A value that stands for much longer than a scan was read again, and had not changed.
    scan = int(_UNUSUAL_REPEATS * np.median(lengths))
    return np.asarray((np.arange(len(values)) - np.repeat(edges[:-1], np.diff(edges))) % scan == 0)


def without_stale_rows(trace: Trace, found: Findings) -> Trace:
    """A logger that is faster than its scanner writes each reading many times."""
    new_x, new_y = map(_fresh, (trace.x, trace.y), trace.digits)
    fresh = np.r_[True, (np.diff(trace.x) != 0) | (np.diff(trace.y) != 0)]
    if new_x is not None or new_y is not None:
        fresh = new_y if new_y is not None else np.asarray(new_x)
        if new_x is not None:  # the two are read in turn, so a row's T is older than its reading
            trace = replace(trace, x=np.interp(trace.t_s, trace.t_s[new_x], trace.x[new_x]))
    elif fresh.sum() < _NEAR or np.median(np.diff(np.flatnonzero(fresh))) < 2:
        return trace
    found.notes.append(f"{(~fresh).sum():,} rows only repeat an earlier reading: counted each once")
    return trace.select(fresh)


def without_spikes(trace: Trace, found: Findings) -> Trace:
    """Up to three rows that leave the path of their neighbours and come back."""
    bad = np.zeros(len(trace), bool)
    for values, digit in zip((trace.x, trace.y), trace.digits, strict=True):
        pace = np.pad(np.abs(np.diff(values)), (0, 1), mode="edge")
        least = _LEAST_SPIKE * (trace.steepness if values is trace.y else 1.0)
        limit = np.maximum(_STANDS_OUT * running_median(pace, _NEAR), least + FLICKER * digit)
        bad |= np.abs(values - running_median(values, 7)) > limit
    return found.leave_out(trace, bad, "spikes")


def _jumps(own: Array, other: Array, dt_s: Array, least: Array) -> list[tuple[int, float]]:
    """The row after each sudden step that `other` does not share, and its size.

    Both are the changes from row to row, as fractions of T.
    """
    pace, other_pace = (running_median(change / dt_s, 9) for change in (own, other))
    step, shared = own - pace * dt_s, other - other_pace * dt_s
    size = np.abs(step)
    around = np.pad(running_median(size, _NEAR), _NEAR // 2 + 1, mode="edge")
    before, after = around[: len(size)], around[-len(size) :]
    sudden = size > np.maximum(_STANDS_OUT * np.maximum(before, after), least)
    beside = windows(np.abs(shared), 9).max(axis=1)
    sudden &= size > _STANDS_OUT * beside
    gross = np.maximum(_STANDS_OUT**2 * np.minimum(before, after), _GROSS_JUMP)
    sudden |= size > np.maximum(gross + least, _STANDS_OUT / 2 * beside)
    # A thermometer that is catching up with a step changes its pace all the time.
    sudden &= size > _CATCHING_UP * np.ptp(windows(pace, 7), axis=1) * dt_s
    level, t_s, found = np.r_[0, np.cumsum(own)], np.r_[0, np.cumsum(dt_s)], []
    for sign in 1, -1:
        # In the averaged rows of a long log, one jump can take two steps.
        for a, b in runs(sudden & (sign * step > 0)):
            jump = float(step[a:b].sum())
            sides = slice(max(a - 8, 0), a + 1), slice(b, b + 9)
            was, now = (_line_at(t_s[side] - t_s[b], level[side]) for side in sides)
            goes_on = np.abs(step[b : b + 1]).sum() * _CATCHING_UP > abs(jump) or b - a > 2
            if (now - was) / jump > 2 / 3 and not goes_on:  # else a spike's edge, or a relaxation
                found.append((b, jump))
    return sorted(found)


def _line_at(t_s: Array, values: Array) -> float:
    """At time 0, the line of Theil and Sen, which a few wild values do not move."""
    first, second = np.triu_indices(len(t_s), 1)
    slopes = (values[second] - values[first]) / (t_s[second] - t_s[first])
    return float(np.median(values - (np.median(slopes) if len(slopes) else 0.0) * t_s))


def _displaced(jumps: list[tuple[int, float]], count: int) -> list[tuple[int, int]]:
    """The rows from each jump to the one that takes it back, or else to the end."""
    found, start, offset, largest = [], None, 0.0, 0.0
    for row, size in jumps:
        start = row if start is None else start
        offset, largest = offset + size, max(largest, abs(size))
        # The same fault is of another size at another temperature, so this is generous.
        if abs(offset) < 0.75 * largest and row > start:
            found.append((start, row))
            start, offset, largest = None, 0.0, 0.0
    return found if start is None else [*found, (start, count)]


def without_jumps(trace: Trace, found: Findings, of_reference: bool = False) -> Trace:
    """Keep the state in which the log began. A short time in another is only a dropout."""
    changes_x, changes_y = np.diff(trace.x), np.diff(trace.y) / trace.steepness[1:]
    pair = (changes_x, changes_y) if of_reference else (changes_y, changes_x)
    digit = trace.digits[0] if of_reference else trace.digits[1] / trace.steepness
    jumps = _jumps(*pair, np.diff(trace.t_s), _LEAST_JUMP + FLICKER * digit[1:])
    what, count = "reference" if of_reference else "reading", len(trace)
    dropped, displaced = np.zeros(count, bool), np.zeros(count, bool)
    for start, end in _displaced(jumps, count):
        if end == count and start < _LONGEST_DROPOUT / 2 * count and not dropped.any():
            start, end = 0, start  # the log began badly, as before a bridge has found its range
        short = end - start <= _LONGEST_DROPOUT * count * (1 if start > 0 and end < count else 0.5)
        (dropped if short else displaced)[start:end] = True
    if (dropped | displaced).mean() > 1 - _LONGEST_DROPOUT / 2:
        dropped[:] = displaced[:] = False  # nothing would be left to tell the true state by
        found.reasons.append(Reason("unusable", 0, np.inf, f"the {what} jumps again and again"))
    if displaced.any():
        found.reasons.append(_two_states(trace, displaced, ~displaced & ~dropped, what))
    return found.leave_out(trace, dropped | displaced, _JUMPED.format(what))


def jump_among_plateaus(x: Array, y: Array, slope: Array, u: Array) -> int | None:
    """The first of the plateaus, in order of time, after a jump that a temperature step hid.

    Only the curve can show it: the points are smooth once the later ones are all shifted.
    """
    count = len(x)
    degree = min(len(np.unique(x.round(2))) - 2 - _LEFT_TO_CHECK, _MOST_DEGREE)
    if degree < 2:
        return None
    smooth = np.linalg.qr(np.vander((x - x.mean()) / np.ptp(x), degree + 1))[0]
    firsts = np.arange(2, count - 1)  # a lone point is an outlier, which the fit finds
    both = np.c_[np.arange(count)[:, None] >= firsts, y]
    shifts, misses = np.hsplit(both - smooth @ (smooth.T @ both), [len(firsts)])
    sizes = (misses * shifts).sum(axis=0) / (shifts**2).sum(axis=0)
    left = ((misses - sizes * shifts) ** 2).sum(axis=0)
    best = int(np.argmin(left))
    gain = ((misses**2).sum() / left[best] - 1) * (count - degree - 2)
    first, size = int(firsts[best]), sizes[best]
    least = max(_LEAST_JUMP, _CATCHING_UP * np.hypot(u[first - 1], u[first]))
    if not gain > _STANDS_OUT**2 or abs(size / slope[first]) < least:
        return None
    # A diode's knee is no polynomial either, but no shift makes it any straighter.
    levels = np.unique(x.round(2), return_index=True)[1]
    bent, mended = (
        np.abs(np.diff(np.diff(values[levels]) / np.diff(x[levels])))
        for values in (y, y - size * both[:, best])
    )
    beside = np.convolve(np.diff(both[levels, best]) != 0, [1, 1], "valid") > 0
    return first if mended[beside].sum() < bent[beside].sum() / 2 else None


def after_a_jump(trace: Trace, found: Findings, at_s: float) -> Trace:
    """Leaves out the rows from then on."""
    later = trace.t_s >= at_s
    found.reasons.append(_two_states(trace, later, ~later, "reading"))
    return found.leave_out(trace, later, _JUMPED.format("reading"))


def _two_states(trace: Trace, displaced: Mask, kept: Mask, what: str) -> Reason:
    T_K, jumped_K = np.exp(trace.x[kept]), np.exp(trace.x[displaced])
    low, high = max(T_K.min(), jumped_K.min()), min(T_K.max(), jumped_K.max())
    if high > low * (1 + 2 * _STUCK_OFFSET) and what == "reading":
        text = "there are two readings for each temperature, before and after a jump"
        return Reason("unusable", low, high, text)
    at = kelvin(np.exp(trace.x[np.argmax(displaced) - 1]))
    text = f"the {what} jumped at {at}, and the log cannot tell which side of the jump is right"
    return Reason("doubtful", T_K.min(), T_K.max(), text)


def on_one_side_of_a_turn(trace: Trace, found: Findings, wanted_K: Span | None) -> Trace:
    """Of a curve with a peak or a dip, the side with more of the wanted range."""
    x, y = trace.binned(60)
    if len(x) < 10:
        return trace
    order = np.argsort(trace.x)
    for sign in 1, -1:
        top = int(np.argmax(sign * running_median(y, 3)))
        back = sign * y[top] - max(sign * np.median(y[:2]), sign * np.median(y[-2:]))
        noise = np.interp(x[top], trace.x[order], local_noise(trace.y[order]))
        if not 2 <= top < len(x) - 2 or back < max(_LEAST_RETURN * np.ptp(y), 3 * noise):
            continue
        near = order[(trace.x[order] >= x[top - 1]) & (trace.x[order] <= x[top + 1])]
        turn = float(trace.x[near[np.argmax(sign * running_median(trace.y[near], 5))]])
        low, high = np.clip(np.log(np.maximum(wanted_K or (0, np.inf), 1e-9)), x[0], x[-1])
        warm = high - turn > turn - low
        at_K = float(np.exp(turn))
        text = f"the curve turns back at {kelvin(at_K, 3)}, and readings past there recur here"
        found.reasons.append(Reason("doubtful", at_K / _FLAT_AT_TURN, at_K * _FLAT_AT_TURN, text))
        other = trace.x < turn if warm else trace.x > turn
        side = range_text(*np.exp([trace.x[other].min(), trace.x[other].max()]))
        why = f"the curve turns back at {kelvin(at_K, 3)}; ‹range› can take {side} instead"
        return found.leave_out(trace, other, why)
    return trace
