"""From one sensor's rows to points: see what kind of file it is, and treat it as that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..calibration_fields import Component
from ..curves import Span
from ..errors import InputError
from ..points import Array, Mask, Points
from ..verdict import range_text
from . import faults
from .faults import Findings
from .holds import Hold, find_holds
from .plateaus import distinct, levels_of, plateau_points
from .reduced import Kind, Reduced, Stretch
from .trace import Trace, counted, kelvin, local_noise, running_median, runs

if TYPE_CHECKING:
    from .thermal_lag import Lag

KINDS = ("table", "steps", "drift")
#: A drift has at least this many rows, which follow each other within this fraction of T.
_FEWEST_IN_DRIFT, _WIDEST_DRIFT_STEP = 40, 0.05
#: Few rows that lie this far apart in time were each waited for: they are settled points.
_SETTLED_INTERVAL_S, _MOST_SETTLED_ROWS = 300.0, 500
#: Without times, rows that go one way are a log only if there are this many, and they scatter.
_FEWEST_UNTIMED, _OUT_OF_ORDER = 200, 0.02
#: With fewer temperatures than this, holds may be no more than the rests of a cooldown.
_FEWEST_STEPS = 4
#: The share of the rows that holds must take: then, and where there are no times to go by.
_MOSTLY_HELD = 0.75
#: Holds are bunched if one gap between them takes this share of their span in ln T.
_BUNCHED = 0.9
#: A drift adds to the plateaus if it goes on beyond them by this ratio in T, from this far out.
_WORTH_ADDING, _CLEAR_OF_PLATEAUS = 1.5, 1.05
#: A given stretch is a plateau if it stays within this ratio in T.
_LEVEL = 1.05
#: A span in T of fewer standard deviations of the noise than this is no range at all.
_LEAST_SPAN = 12.0
_NOT_IN_A_LOG = (
    Component("reference calibration", systematic=True, note="a log does not state it"),
    Component("instruments", systematic=True, note="a log does not state their accuracy"),
    Component("gradient", systematic=True, note="a log cannot show it"),
)


@dataclass(frozen=True)
class _Made:
    kind: Kind
    points: Points
    said: str
    budget: tuple[Component, ...] = ()
    lag: "Lag | None" = None


def reduce_log(
    rows: Points,
    t_s: Array | None = None,
    setpoint_K: Array | None = None,
    kind: str | None = None,
    stretches: Sequence[Span] | None = None,
    wanted_K: Span | None = None,
) -> Reduced:
    """`kind` and `stretches` take the place of those found.

    `wanted_K` only picks the side of a curve that turns back.
    """
    if kind == "mixed":  # as it was found: only a reduction that is told nothing finds that
        kind = None
    if kind not in (None, *KINDS):
        raise InputError(f"‹kind› takes table, steps or drift, not {kind!r}")
    timed = t_s is not None
    t_s = np.arange(float(len(rows))) if t_s is None else t_s
    order = np.argsort(t_s, kind="stable")
    whole, found = Trace.of(rows, t_s, setpoint_K, timed), Findings()
    made = None
    if len(rows) >= 3 and np.ptp(whole.x):
        with np.errstate(all="ignore"):
            whole = faults.without_stuck_reference(whole.select(order), found)
            if kind != "table":
                made = _as_log(whole, found, kind, stretches, wanted_K)
    if made is None:
        used = np.isin(t_s, whole.t_s) if len(whole) < len(rows) else np.ones(len(rows), bool)
        used &= _inside(t_s, stretches)
        said = "took the rows as a table of settled points" * (timed and kind is None)
        made = _Made("table", rows if used.all() else rows.select(used), said)
    changes = "; ‹kind› changes that" * (kind is None)
    return Reduced(
        kind=made.kind,
        points=made.points,
        t_s=t_s,
        timed=timed,
        rows=rows,
        stretches=tuple(sorted(found.stretches, key=lambda stretch: stretch.start_s)),
        notes=(*[made.said + changes] * bool(made.said), *found.notes),
        reasons=tuple(found.reasons),
        budget=made.budget + _NOT_IN_A_LOG * (made.kind != "table"),
        lag=made.lag,
    )


def _inside(t_s: Array, stretches: Sequence[Span] | None) -> Mask:
    if stretches is None:
        return np.ones(len(t_s), bool)
    inside = np.zeros(len(t_s), bool)
    for start_s, end_s in stretches:
        inside |= (t_s >= start_s) & (t_s <= end_s)
    if inside.sum() < 2:
        raise InputError(f"‹stretches› hold no rows: the log runs from 0 to {t_s.max():.6g}")
    return inside


def _as_log(
    whole: Trace,
    found: Findings,
    kind: str | None,
    stretches: Sequence[Span] | None,
    wanted_K: Span | None,
) -> _Made | None:
    """None for a table. What was found on the way is then not reported."""
    own = Findings()
    trace = faults.without_stale_rows(replace(whole, t_s=_rising(whole.t_s)), own)
    if len(trace) > (count := len(trace := trace.condensed())):
        own.notes.append(f"averaged the {len(whole):,} rows into {count:,} readings")
    continuous = _is_continuous(trace)
    drifts = continuous and _is_drift(trace)
    if continuous:
        trace = faults.without_stuck_reading(faults.without_spikes(trace, own), own)
        _refuse_one_temperature(trace)
        if stretches is None:
            trace = faults.without_jumps(trace, own)
    made = None
    if kind != "drift":
        made = _as_steps(trace, own, kind == "steps", stretches)
    if made is None and kind == "steps":
        raise InputError(
            "found no two plateaus at which both thermometers had settled: "
            "mark them with ‹stretches›, or give ‹kind› drift"
        )
    if made is None and (kind == "drift" or drifts or (own.reasons and trace.timed)):
        made = _as_drift(trace.select(_inside(trace.t_s, stretches)), own, wanted_K)
    if made is not None:
        found.notes += own.notes
        found.reasons += own.reasons
        found.stretches += own.stretches
    return made


def _rising(t_s: Array) -> Array:
    """Rows that share a time, as where only minutes are logged, are spread out to the next."""
    first = np.flatnonzero(np.r_[True, np.diff(t_s) > 0])
    if len(first) == len(t_s) or len(first) < 2:
        return t_s
    last_s = t_s[-1] + np.median(np.diff(t_s[first]))
    return np.interp(np.arange(len(t_s)), np.r_[first, len(t_s)], np.r_[t_s[first], last_s])


def _is_continuous(trace: Trace) -> bool:
    """Whether the rows follow one path, as logged rows do."""
    if len(trace) < _FEWEST_IN_DRIFT:
        return False
    return bool(np.median(np.abs(np.diff(trace.x))) <= _WIDEST_DRIFT_STEP)


def _refuse_one_temperature(trace: Trace) -> None:
    """Noise in the reference and a change in the reading for some other reason make no curve."""
    low, high = np.quantile(trace.x, [0.002, 0.998])
    if high - low < _LEAST_SPAN * np.median(local_noise(trace.x)) and (
        not abs(np.corrcoef(trace.x, trace.y)[0, 1]) > 0.99
    ):
        raise InputError(
            f"the temperature stays at {kelvin(np.exp(np.median(trace.x)))}, within its noise: "
            "a calibration needs a range of temperatures"
        )


def _is_drift(trace: Trace) -> bool:
    if trace.timed:
        # Each wait may be followed by a few rows, between which T does not move.
        waits, moved = np.diff(trace.t_s) > _SETTLED_INTERVAL_S, np.abs(np.diff(trace.x))
        return not (
            moved[waits].sum() > _MOSTLY_HELD * moved.sum() and waits.sum() <= _MOST_SETTLED_ROWS
        )
    steps = np.diff(trace.x)
    if np.abs(steps).max() > np.ptp(trace.x) / 8:
        return False  # several tables, one after the other
    there_and_back = np.abs(np.diff(running_median(trace.x, 9))).sum() > 1.5 * np.ptp(trace.x)
    with_T = np.diff(trace.y) * steps
    scatters = min(np.mean(with_T > 0), np.mean(with_T < 0)) > _OUT_OF_ORDER
    return bool(
        len(trace) >= _FEWEST_UNTIMED / 2 if there_and_back else
        len(trace) >= _FEWEST_UNTIMED and scatters
    )  # fmt: skip


def _looks_stepped(trace: Trace, holds: list[Hold]) -> bool:
    if len(holds) < 2:
        return False
    levels = len(distinct(x := levels_of(trace, holds)[0]))
    held = sum(end - start for start, end in holds)
    few_moving = len(trace) - held < _FEWEST_IN_DRIFT
    if not trace.timed or not _is_continuous(trace):
        # The other rows of a table are points too, and must not be taken for transients.
        long = np.median([end - start for start, end in holds]) >= _FEWEST_IN_DRIFT / 2
        if held < len(trace) * (_MOSTLY_HELD * 2 / 3 if long else 0.95):
            return False
    # Brief holds that bunch at two temperatures are lulls at the slow turns of a drift.
    bunched = np.diff(np.sort(x)).max() > _BUNCHED * np.ptp(x)
    if bunched and held < (1 - _MOSTLY_HELD) * len(trace):
        return False
    mostly = held >= _MOSTLY_HELD * len(trace)
    return levels >= _FEWEST_STEPS or (mostly and (levels == 3 or few_moving))


def _as_steps(
    trace: Trace, found: Findings, told: bool, stretches: Sequence[Span] | None
) -> _Made | None:
    holds = find_holds(trace) if stretches is None else []
    if not (told or stretches or _looks_stepped(trace, holds)):
        return None
    if stretches is not None:
        _inside(trace.t_s, stretches)
        spans = [runs((trace.t_s >= start) & (trace.t_s <= end)) for start, end in stretches]
        holds = sorted(span[0] for span in spans if span)
        if not told:  # a stretch that covers a range of temperatures is a drift
            level = [np.ptp(running_median(trace.x[a:b], 9)) < np.log(_LEVEL) for a, b in holds]
            holds = [hold for hold, is_level in zip(holds, level, strict=True) if is_level]
            trace, every = trace.select(inside := _inside(trace.t_s, stretches)), np.cumsum(inside)
            holds = [(int(every[a]) - 1, int(every[b - 1])) for a, b in holds]
    # Where only two or three of many holds are level, they are mere lulls in a drift.
    fewest = 2 if told or stretches or len(holds) < 2 * _FEWEST_STEPS else _FEWEST_STEPS
    settled = plateau_points(trace, holds, found, fewest, stretches is not None) if holds else None
    if settled is None:
        return None
    points, budget = settled
    T_K = points.T_K
    said = (
        f"a stepped log: one point from each of {len(points)} plateaus, "
        f"{range_text(T_K.min(), T_K.max())}"
    )
    steps = _Made("steps", points, said, budget)
    # A jump that only the plateaus showed leaves out the drift after it too.
    for stretch in (s for s in found.stretches if s.use == "left out" and s.end_s == trace.t_s[-1]):
        trace = trace.select(trace.t_s < stretch.start_s)
    return steps if told else _with_drift_beyond(steps, trace, found)


def _with_drift_beyond(steps: _Made, trace: Trace, found: Findings) -> _Made:
    """Such as the cooldown that led up to the steps. Between plateaus, they alone count."""
    x = np.log(steps.points.T_K)
    # A lone plateau, such as room temperature before the cooldown, does not stand for a range.
    levels = np.sort(x)
    gaps = np.diff(levels)
    typical = np.median(gaps[gaps > 0.1 * gaps.mean()])
    lone = gaps > max(3 * typical, np.log(_WORTH_ADDING))
    low, high = levels[int(lone[0])], levels[-1 - int(lone[-1])]
    sides = [trace.x < low, trace.x > high]
    worth = [
        side.sum() >= _FEWEST_IN_DRIFT
        and np.ptp(trace.x[side]) > np.log(_WORTH_ADDING)
        and np.quantile(np.diff(np.sort(trace.x[side])), 0.9) < _WIDEST_DRIFT_STEP / 2
        for side in sides
    ]
    if not trace.timed or low >= high or not any(worth):
        return steps
    from .drifts import drift_points

    low_K = np.exp(low) / _CLEAR_OF_PLATEAUS if worth[0] else 0.0
    high_K = np.exp(high) * _CLEAR_OF_PLATEAUS if worth[1] else np.inf
    own = Findings()
    bins, lag = drift_points(trace, own, (low_K, min(high_K, 2 * np.exp(trace.x.max()))))
    if len(bins.points) < _FEWEST_IN_DRIFT / 3:
        found.notes.append("beyond the plateaus the temperature moved too fast to be of use")
        return steps
    found.reasons += own.reasons
    beyond = (trace.x < np.log(low_K)) | (trace.x > np.log(high_K))
    found.stretches += [Stretch(trace.t_s[a], trace.t_s[b - 1], "drift") for a, b in runs(beyond)]
    found.notes.append(bins.notes[1])
    both = {
        name: np.r_[getattr(steps.points, name), getattr(bins.points, name)]
        for name in ("T_K", "reading", "u_T_K", "u_reading")
    }
    said = f"{steps.said}, and {counted(len(bins.points), 'point')} from the drift beyond them"
    return _Made("mixed", Points(**vars(steps.points) | both), said, (*steps.budget, lag), bins.lag)


def _as_drift(trace: Trace, found: Findings, wanted_K: Span | None) -> _Made:
    from .drifts import drift_points

    if len(trace) >= _FEWEST_IN_DRIFT:
        trace = faults.without_jumps(trace, found, of_reference=True)
        trace = faults.on_one_side_of_a_turn(trace, found, wanted_K)
    if len(np.unique(trace.x)) < _FEWEST_IN_DRIFT / 4:
        raise InputError("there are too few temperatures for a drift: give ‹kind› table")
    bins, lag = drift_points(trace, found)
    cuts = np.flatnonzero(np.diff(trace.t_s) > _FEWEST_IN_DRIFT * np.median(np.diff(trace.t_s))) + 1
    found.stretches += [Stretch(t_s[0], t_s[-1], "drift") for t_s in np.split(trace.t_s, cuts)]
    if trace.timed or not bins.lag:
        found.notes.append(bins.notes[1])
    else:
        found.notes.append("corrected for thermal lag as if the rows were evenly spaced in time")
    T_K = bins.points.T_K
    said = (
        f"a drift with {'cooling and warming branches' if bins.lag else 'one branch'}: averaged "
        f"into {counted(len(T_K), 'point')}, {range_text(T_K.min(), T_K.max())}"
    )
    return _Made("drift", bins.points, said, (lag,), bins.lag if trace.timed else None)
