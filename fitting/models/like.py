"""`auto` with a sibling's curve, which counts where it does far better than the points alone."""

from dataclasses import replace

import numpy as np

from ..calibration import Calibration
from ..curves import scale_of, scaled
from ..errors import OutOfRange
from ..points import Array, Indices, Points
from .common import Fitted, Settings
from .ensemble import Ensemble
from .sibling import follow_sibling
from .smooth import Table, auto_ensemble, auto_fitted, table_rows, tabulated

#: Enough to hold a diode's knee, wherever it falls between the points.
_ROWS = 900
#: The sibling has half the say where its uncertainty is this share of that of the points alone.
#: A resistor of another type claims more than it knows. A diode's points alone do so at its knee.
_EVEN_SAY = {"R_ohm": 0.35, "V_volt": 1.0}
#: The chance that three points agree with a semiconducting resistor of another type.
_COINCIDENCE = 0.05
#: From so many inner points on, a sibling that predicts them this much worse loses half its say.
_ENOUGH_TO_TEST, _WORSE = 2, 1.4
#: Diodes of one type span the same volts, within this factor. Silicon and GaAlAs differ by more.
_OTHER_DIODE = 1.5
_NEGLIGIBLE = 0.03


def fit_like(points: Points, settings: Settings, start: Settings) -> Fitted:
    sibling: Calibration = settings["like"]
    ensemble = auto_ensemble(points, start)
    alone, data = auto_fitted(points, ensemble), ensemble.data
    ln_T = np.union1d(table_rows(data, _ROWS, _ROWS)[0], data.ln_T)
    ln_T = ln_T[np.r_[True, np.diff(ln_T) > 1e-9]]
    nodes = np.searchsorted(ln_T, data.ln_T - 2e-9)
    if objection := _objection(sibling, alone, np.exp(ln_T)):
        return _without(alone, objection)
    guided = follow_sibling(sibling, data, ensemble.noise, ln_T, nodes)
    own, own_sd = (
        scaled(alone.curve(np.exp(ln_T)), scale_of(points.quantity)),
        ensemble.predict(ln_T)[1],
    )
    apart = guided.mean - own
    # The points alone can miss a whole knee and not know it. A sibling that has predicted them
    # far better is believed where it shows one.
    tested = np.flatnonzero(sibling.covers(np.exp(data.ln_T)))[1:-1]
    misses = [np.sum((e / data.slope)[tested] ** 2) for e in (guided.left_out, ensemble.left_out())]
    even = _EVEN_SAY[points.quantity]
    own_sd = np.hypot(own_sd, _say(misses[0] + 1e-18, misses[1] * even**2) * apart)
    trust = _trust(ensemble, ln_T, nodes, guided.sd, even * own_sd)
    if points.quantity == "R_ohm" and len(tested) >= _ENOUGH_TO_TEST:
        # The band of a few points on a smooth curve is generous, so ask for results as well.
        trust *= _say(misses[0], misses[1] * _WORSE**2)
    if trust.max() < _NEGLIGIBLE:
        return _without(alone, "the points alone give the better curve")

    variance = trust * guided.sd**2 + (1 - trust) * (own_sd**2 + trust * apart**2)
    if points.quantity == "R_ohm" and own[-1] < own[0]:
        variance += _COINCIDENCE ** (len(nodes) - 2) * trust * own_sd**2
    mean = own + trust * apart
    left_out = trust[nodes] * guided.left_out + (1 - trust[nodes]) * ensemble.left_out()
    slope = np.abs(np.gradient(mean, ln_T))
    table = Table(ln_T, mean, np.sqrt(variance), np.arange(len(ln_T)), slope)
    fitted = tabulated(points, ensemble, table, "a sibling's curve and a smooth difference")
    missed = np.hypot(left_out, data.scatter) / slope[nodes]
    name = " ".join(filter(None, (sibling.origin.sensor, sibling.origin.serial)))
    share = float(np.trapezoid(trust, ln_T) / np.ptp(ln_T))
    note = (
        f"the shape between the points is {100 * share:.0f} % that of a "
        f"{'SIMULATED ' * sibling.origin.simulated}sibling's curve{f', {name}' * bool(name)}"
    )
    return replace(
        fitted,
        parameters=alone.parameters | {"sibling_share": share},
        notes=(note, *fitted.notes),
        unseen_error=float(np.sqrt(np.mean(missed[1:-1] ** 2))),
    )


def _objection(sibling: Calibration, alone: Fitted, T_K: Array) -> str:
    """Why this curve can be no guide at all, if so."""
    if not sibling.covers(T_K).any():
        return f"it holds only from {sibling.T_min_K:.4g} to {sibling.T_max_K:.4g} K"
    try:
        theirs = sibling.reading(T_K, extrapolate=True)
    except OutOfRange:
        theirs = np.nan * T_K
    if not np.isfinite(scaled(theirs, scale_of(sibling.quantity))).all():
        return "it cannot be extended over the points' range"
    gain = (theirs[-1] - theirs[0]) / np.diff(alone.curve(T_K[[0, -1]]))[0]
    if gain <= 0:
        return "its reading changes with temperature in the opposite direction"
    if sibling.quantity == "V_volt" and max(gain, 1 / gain) > _OTHER_DIODE:
        return f"its voltage changes {gain:.2g} times as much as the points': it is of another type"
    return ""


def _without(alone: Fitted, why: str) -> Fitted:
    notes = (f"the sibling's curve is not used: {why}", *alone.notes)
    return replace(alone, parameters=alone.parameters | {"sibling_share": 0.0}, notes=notes)


def _trust(ensemble: Ensemble, ln_T: Array, nodes: Indices, guided: Array, alone: Array) -> Array:
    """The sibling's share at each row, from the two uncertainties in the steps nearby."""
    data = ensemble.data
    steps = np.arange(len(nodes) - 1)
    per_y = 1 / (data.slope[1:] * data.slope[:-1]) / np.diff(nodes)
    place = np.interp(ln_T, data.ln_T, np.arange(len(nodes))) - 0.5
    # Steps far away count a little too: a sibling is of the right type everywhere or nowhere.
    near = np.exp(-0.5 * ((place[:, None] - steps) / 1.5) ** 2) + 0.01
    with_it, without = (
        near @ (per_y * np.add.reduceat(sd[: nodes[-1]] ** 2, nodes[:-1])) for sd in (guided, alone)
    )
    return _say(with_it, without)


def _say(with_it: Array | float, without: Array | float) -> Array:
    """The sibling's share, from two mean squares."""
    return np.asarray(1 / (1 + (with_it / (without + 1e-30)) ** 3))
