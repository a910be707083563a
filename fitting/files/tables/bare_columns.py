"""Tell columns apart by their values, where the headings say too little."""

from itertools import permutations

import numpy as np

from ...errors import InputError
from ..unit_names import CELSIUS, KELVIN, LOG_OHM, SI, Unit, Values
from .column_units import unit_in_remarks
from .grid import Grid
from .layout import COLUMNS_HELP, Layout, listed
from .plausible import CREDIBLE, Guess, correlation, guesses, is_clear


def from_values(
    grid: Grid, roles: dict[str, list[int]], readings: list[int], stated: dict[str, Unit]
) -> Layout:
    """Choose among columns whose headings, if any, say too little."""
    spare = roles.get("", [])
    everything = sorted({*spare, *readings, *roles.get("T", [])})
    if len(everything) < 2:
        raise InputError(
            "found no temperature beside a resistance or voltage. The columns are "
            f"{listed(grid, range(len(grid.headings)))}; name them with {COLUMNS_HELP}"
        )
    if len(everything) > 8:
        raise InputError(
            f"cannot tell which columns hold the temperature and the reading: choose with "
            f"{COLUMNS_HELP} among {listed(grid, everything)}"
        )
    usable = _without_companions(grid, everything, roles) if len(everything) > 2 else everything
    ranked: list[tuple[Guess, int, int]] = []
    for T, y in permutations(usable, 2):
        if T not in roles.get("T", spare) or y not in (readings or spare):
            continue
        if len(usable) > 2 and abs(correlation(grid.values(T), grid.values(y))) < 0.8:
            continue
        T_unit = stated.get("T") or grid.headings[T].unit or unit_in_remarks(grid, "T")
        kelvin = (T_unit or KELVIN).to_si(grid.values(T))
        unit = stated.get("R") or stated.get("V") or grid.headings[y].unit
        unit = unit or unit_in_remarks(grid, "R") or unit_in_remarks(grid, "V")
        values = unit.to_si(grid.values(y)) if unit else grid.values(y)
        for guess in guesses(kelvin, values):
            if (T_unit and guess.T_unit != KELVIN) or (unit and guess.unit != SI[unit.quantity]):
                continue
            guess = Guess(guess.score, T_unit or guess.T_unit, unit or guess.unit, guess.like)
            ranked.append((guess, T, y))
    ranked.sort(key=lambda entry: -entry[0].score)
    scores = [guess.score for guess, _, _ in ranked]
    # Two sensors beside one temperature must not be settled by which is the commoner kind.
    rivals = {y for g, T, y in ranked if g.score >= CREDIBLE and ranked[0][1] == T}
    if not is_clear(scores) or len(rivals) > 1:
        ways = [
            f"T={T + 1},{g.unit.quantity}={y + 1} in {g.T_unit.name} and {g.unit.name}"
            for g, T, y in ranked[:3]
            if g.score > -6
        ]
        raise InputError(
            "no headings say which column is the temperature and in what units, and the values "
            f"do not settle it{' (perhaps ' + ', or '.join(ways) + ')' if ways else ''}. "
            f"Give {COLUMNS_HELP} and, unless they are K and Ω or V, ‹units› (as in mK,kohm)"
        )
    guess, T, y = ranked[0]
    grid.notes.append(
        f"took column {grid.name(T)} as T in {guess.T_unit.name} and column {grid.name(y)} as "
        f"{guess.unit.quantity} in {guess.unit.name}, since that looks like {guess.like}; "
        "‹columns› and ‹units› change that"
    )
    if unused := [
        i for i in everything if i not in (T, y, *roles.get("setpoint", []), *roles.get("time", []))
    ]:
        grid.notes.append(f"did not use column{'s' * (len(unused) > 1)} {listed(grid, unused)}")
    return Layout(T, guess.T_unit, [(y, guess.unit)])


def _without_companions(grid: Grid, columns: list[int], roles: dict[str, list[int]]) -> list[int]:
    """Drop row counters, clocks, logarithms, slopes, spreads and setpoints."""
    values = {i: grid.values(i) for i in columns}
    kept = [i for i in columns if np.isfinite(values[i]).sum() > 1]
    for i in list(kept):
        v = values[i][np.isfinite(values[i])]
        counter = i == columns[0] and v[0] in (0, 1) and np.mean(np.diff(v) == 1) > 0.9
        if counter and len(kept) == 3 and is_slope(values[kept[2]], values[kept[1]], values[i]):
            counter = False  # T = 1, 2, 3, ... beside a reading and its slope
        clock = v.min() > 1e8 and np.ptp(v) < 0.05 * v.min()
        if i == columns[0] and v[0] == 0 and (np.diff(v) > 0).all():  # elapsed time, or °C
            ways = (way for k in kept if k != i for way in guesses(values[i], values[k]))
            clock = not any(way.T_unit == CELSIUS and way.score > 0 for way in ways)
        antilog = LOG_OHM.to_si(values[i])
        restated = any(np.allclose(antilog, values[k], 1e-3, 0) for k in kept if k != i)
        slope = any(
            is_slope(values[i], values[a], values[b])
            for a, b in permutations([k for k in kept if k < i], 2)
        )
        spread = i - 1 in values and np.median(abs(v)) < 1e-3 and v.max() < 0.02
        negative = np.mean(v < 0) > 0.3 and i > columns[1]
        unwanted = counter or clock or restated or slope or spread or negative or np.ptp(v) == 0
        if len(kept) > 2 and unwanted:
            kept.remove(i)
            if clock and not counter:
                roles.setdefault("time", [i])
    if len(kept) == 4:  # two values and their uncertainties, in either usual order
        for order in ((0, 1, 2, 3), (0, 2, 1, 3)):
            x, u_x, y, u_y = (abs(values[kept[k]]) for k in order)
            if np.mean((u_x < x / 100) & (u_y < y / 100)) > 0.9:
                return [kept[0], kept[order[2]]]
    for a, b in permutations(list(kept), 2):
        close = np.isclose(values[a], values[b], rtol=0.05).mean() > 0.8
        if close and len(kept) > 2 and a in kept and b in kept:
            some = grid.rows[:: len(grid.rows) // 1000 + 1]
            digits = [np.mean([len(row[i].strip("0.")) for row in some]) for i in (a, b)]
            if digits[0] < digits[1] - 1:
                kept.remove(a)
                roles["setpoint"] = [a]
                grid.notes.append(f"took column {grid.name(a)}, with round values, as the setpoint")
    return kept


def is_slope(candidate: Values, y: Values, x: Values) -> bool:
    """Whether a column is dy/dx, in plain or milli-units, or d ln y / d ln x."""
    with np.errstate(all="ignore"):
        slope = np.diff(y) / np.diff(x)
        middle = abs(candidate[1:] + candidate[:-1]) / 2
        return any(
            np.isclose(abs(form), middle, rtol=0.1, atol=0).mean() > 0.7
            for form in (slope, 1000 * slope, np.diff(np.log(y)) / np.diff(np.log(x)))
        )
