"""The parts of a budget that no single point shows: reference, gradient, hysteresis and the rest.

A part that is missing has a note that says what would supply it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...fitting import Calibration, Component, Reason
from ...fitting.budget import combined_K, components
from ...fitting.points import Array
from ...fitting.verdict.reasons import range_text
from ..profile.accuracy import SizeTable
from ..profile.budget import BudgetSection
from ..profile.details import Details
from ..profile.reference import ReferenceSection
from ..record import Record
from ..units import Tolerance
from .run_checks import Difference, check_differences, disagreement, hysteresis
from .run_series import Series, stored_reference

REFERENCE, DRIFT = "reference calibration", "reference drift"
GRADIENT, HYSTERESIS = "gradient", "hysteresis"
# Each under any of these names.
_EVERY_BUDGET = (
    (REFERENCE,),
    (DRIFT,),
    ("instruments", "meter accuracy"),
    ("self-heating",),
    (GRADIENT,),
    (HYSTERESIS, "thermal lag"),
)
_NODES = 48
_LIMIT = 3**0.5  # standard uncertainties: an error that may be anywhere within a limit
# What a check sensor shows is no limit: its own error may hide a part of the gradient.
_SEEN = 2**0.5
_BOTH_BRANCHES = 1 / 3  # of the points, on the way back: enough to pull the curve midway
_CHECK_REACHES = 1.1  # A check sensor speaks for temperatures this far beyond its own points.


def _missing(name: str, remedy: str) -> Component:
    return Component(name, systematic=True, note=remedy)


def _sizes_K(size: Tolerance | SizeTable, T_K: Array) -> Array:
    return np.array([size.at(T) for T in T_K])


def _limit(name: str, T_K: Array, limit_K: Array, note: str) -> Component:
    return Component(name, T_K, limit_K / _LIMIT, True, note, rectangular=True)


def _reference(
    section: ReferenceSection, curve: Calibration | None, T_K: Array
) -> Iterator[Component]:
    stated = "stated by the laboratory"
    if section.uncertainty:
        yield Component(REFERENCE, T_K, _sizes_K(section.uncertainty, T_K), True, stated)
    # A curve that was fitted to a bare table knows its fit, but not its own reference.
    elif curve and any(part.name == REFERENCE and not part.missing for part in curve.budget):
        u_K = np.nan_to_num(combined_K(curve, np.clip(T_K, curve.T_min_K, curve.T_max_K)))
        yield Component(REFERENCE, T_K, u_K, True, "stated: the budget of its own calibration")
    elif not section.accuracy:
        yield _missing(REFERENCE, "state reference.uncertainty")
    if limit := section.accuracy:
        yield _limit(REFERENCE, T_K, limit.gain * T_K, stated)
        yield _limit(REFERENCE, T_K, limit.offset + 0 * T_K, stated)
    if section.drift:
        yield _limit(DRIFT, T_K, _sizes_K(section.drift, T_K), f"{stated}, since its calibration")
    else:
        yield _missing(DRIFT, "state reference.drift")


def _spread_K(found: Difference, T_K: Array) -> Array:
    """Its size between the temperatures where it was seen. Above them it grows with T."""
    size_K = np.interp(T_K, found.T_K, found.beyond_noise_K)
    return np.asarray(size_K * np.maximum(T_K / found.T_K[-1], 1))


def _hysteresis(series: Series, found: Difference | None, band: Component, T_K: Array) -> Component:
    """The truth lies between the branches. The curve is on one, or midway if both are fitted."""
    if found is None or series.turned is None:
        return _missing(HYSTERESIS, "return_checks measures it")
    count = f"{len(found.T_K)} temperature{'s' * (len(found.T_K) > 1)}"
    note = f"measured: {count} reached from the other side differ by up to {found.largest()}"
    u_K = _spread_K(found, T_K) * _share_below(series, found.T_K[0], T_K) / _LIMIT
    if series.turned.mean() > _BOTH_BRANCHES:
        back_K = series.points.T_K[series.turned]
        midway = (back_K.min() <= T_K) & (back_K.max() >= T_K)
        u_K = _beyond(np.where(midway, u_K / 2, u_K), np.nan_to_num(band.at(T_K)))
        note += "; both sides are fitted, and this is only what the fit's part does not hold"
    return Component(HYSTERESIS, T_K, u_K, True, note, rectangular=True)


def _share_below(series: Series, coldest_K: float, T_K: Array) -> Array:
    """Below the coldest check, a lag shrinks as the sweep's steps do, but no faster than T."""
    assert series.turned is not None
    onward_K = np.unique(series.points.T_K[~series.turned])
    steps_K = np.interp([coldest_K, *T_K], onward_K, np.gradient(onward_K))
    return np.where(coldest_K > T_K, np.clip(steps_K[1:] / steps_K[0], T_K / coldest_K, 1), 1.0)


def _beyond(u_K: Array, counted_K: Array) -> Array:
    return np.asarray(np.sqrt(np.maximum(u_K**2 - counted_K**2, 0)))


def _total_K(parts: Sequence[Component], T_K: Array) -> Array:
    return np.sqrt(sum((part.at(T_K) ** 2 for part in parts if not part.missing), 0 * T_K))


def _gradient(
    stated: Component, seen: dict[str, Difference], reference: Sequence[Component], T_K: Array
) -> Iterator[Component]:
    """The stated one, or what a check sensor shows beyond the reference's uncertainty if more."""
    if not seen:
        yield stated
        return
    seen_K = np.max([_spread_K(found.averaged(), T_K) for found in seen.values()], axis=0)
    beyond_K = _beyond(seen_K / _SEEN, _total_K(reference, T_K))
    note = "measured: " + "; ".join(
        f"check sensor {name} differs from the reference by up to {found.largest()}"
        for name, found in seen.items()
    )
    if not stated.missing:
        note = f"{stated.note}, or where more, {note}"
    yield Component(GRADIENT, T_K, np.fmax(beyond_K, stated.at(T_K)), True, note)
    low_K, high_K = min(d.T_K[0] for d in seen.values()), max(d.T_K[-1] for d in seen.values())
    if stated.missing and (low_K > _CHECK_REACHES * T_K[0] or high_K * _CHECK_REACHES < T_K[-1]):
        yield _missing(f"{GRADIENT} outside {range_text(low_K, high_K)}", "state budget.gradient")


def _stated_gradient(budget: BudgetSection, T_K: Array) -> Component:
    if (size := budget.gradient) is None:
        return _missing(GRADIENT, "state budget.gradient, or let a calibrated sensor ride along")
    # A gradient has one sign and may well be at its limit, which an even distribution leaves out.
    return Component(GRADIENT, T_K, _sizes_K(size, T_K) / _LIMIT, True, "stated by the laboratory")


def _own_terms(
    budget: BudgetSection, sensor: str, parts: Sequence[Component], T_K: Array
) -> Iterator[Component]:
    names = {part.name.casefold(): part.name for part in parts}
    for term in budget.terms:
        if term.sensors and sensor not in term.sensors:
            continue
        name = names.get(term.name.casefold(), term.name)
        note = f"stated: {term.note}" if term.note else "stated by the laboratory"
        if term.uncertainty:
            yield Component(name, T_K, _sizes_K(term.uncertainty, T_K), True, note)
        elif term.limit:
            yield _limit(name, T_K, _sizes_K(term.limit, T_K), note)


def _joined(parts: Sequence[Component], more: Sequence[Component]) -> tuple[Component, ...]:
    """One that is named as a missing part supplies it."""
    supplied = {part.name for part in more}
    return (*(part for part in parts if not (part.missing and part.name in supplied)), *more)


def unrecorded_parts(calibration: Calibration) -> tuple[Component, ...]:
    """What every calibration suffers from, and the budget of this one does not mention."""
    named = {part.name for part in calibration.budget}
    return tuple(
        _missing(name, "the source of this curve does not state it")
        for name, *others in _EVERY_BUDGET
        if not named & {name, *others}
    )


def with_stated_terms(calibration: Calibration, details: Details, sensor: str) -> Calibration:
    """Supply what its budget lacks. What the budget knows already is kept."""
    if all(part.missing for part in components(calibration)):
        return calibration  # A maker's curve, which was not measured against this reference.
    T_K = np.geomspace(calibration.T_min_K, calibration.T_max_K, _NODES)
    parts = (*calibration.budget, *unrecorded_parts(calibration))
    stated = (
        *_reference(details.reference, None, T_K),
        _stated_gradient(details.budget, T_K),
        *_own_terms(details.budget, sensor, parts, T_K),
    )
    known = {part.name for part in parts if not part.missing}
    more = [part for part in stated if not part.missing and part.name not in known]
    return replace(calibration, budget=_joined(parts, more))


def with_rig_terms(
    record: Record, series: Series, calibration: Calibration, of_points: Sequence[Component]
) -> Calibration:
    """The calibration with the whole budget, and doubted where one of the run's checks failed."""
    turned, seen = hysteresis(series, calibration), check_differences(series)
    ends_K = calibration.T_min_K, calibration.T_max_K
    # The checks' own temperatures are nodes, so that no peak of theirs is cut off.
    nodes_K = [found.T_K for found in (turned, *seen.values()) if found]
    T_K = np.unique(np.concatenate([np.geomspace(*ends_K, _NODES), *nodes_K]).clip(*ends_K))
    profile = record.profile
    reference = list(_reference(profile.reference, stored_reference(record), T_K))
    stated = _stated_gradient(profile.budget, T_K)
    parts = [*reference, *of_points, *_gradient(stated, seen, reference, T_K)]
    if not series.logged:  # There, the thermal lag is the hysteresis.
        parts.append(_hysteresis(series, turned, calibration.band, T_K))
    reasons: list[Reason] = []
    if turned:
        words = "readings taken on the way back differ from the first"
        reasons += disagreement(turned, 0 * turned.T_K, words)
    for name, found in seen.items():
        explained_K = _total_K([*reference, *of_points, stated], found.T_K)
        words = f"check sensor {name} differs from the reference"
        reasons += disagreement(found, explained_K, words)
    own = list(_own_terms(profile.budget, series.sensor.name, parts, T_K))
    return replace(calibration, budget=_joined(parts, own)).with_reasons(*reasons)
