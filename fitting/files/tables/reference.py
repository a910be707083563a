"""A reference that was logged as ohms or volts, or with the wrong curve, in kelvin."""

from dataclasses import dataclass, replace

import numpy as np

from ...calibration import Calibration
from ...errors import InputError
from ...points import Array, Points
from ..unit_names import KELVIN
from .column_units import given_units, unit_of
from .grid import Grid
from .headings import Heading
from .layout import given_columns, listed


def temperatures_at(curve: Calibration, reading: Array) -> Array:
    """Extrapolated where need be, and NaN where that fails: one wild reading stops no other."""
    valid = np.isfinite(reading) & ((reading > 0) | (curve.quantity == "V_volt"))
    T_K = np.full(len(reading), np.nan)
    # Residuals against 1 K never refuse.
    probes = Points(np.ones(valid.sum()), reading[valid], curve.quantity)
    T_K[valid] = 1 + curve.residuals_mK(probes) / 1e3
    return T_K


def readings_behind(wrong: Calibration, T_K: Array) -> Array:
    """What the sensor read when this curve showed these temperatures.

    NaN at the curve's very ends too, since a controller shows those for any reading past them.
    """
    inside = wrong.covers(T_K) & (wrong.T_min_K < T_K) & (wrong.T_max_K > T_K)
    return wrong.reading(np.where(inside, T_K, np.nan))


@dataclass(frozen=True)
class Reference:
    curve: Calibration
    #: Set where the log holds temperatures from this curve, and not the raw readings.
    logged_with: Calibration | None = None

    def __post_init__(self) -> None:
        if self.logged_with and self.logged_with.quantity != self.curve.quantity:
            raise InputError("of ‹reference-curve› and ‹logged-with›, only one is a diode's")

    def kelvin(self, logged: Array, notes: list[str]) -> Array:
        """NaN off the curve."""
        reading = readings_behind(self.logged_with, logged) if self.logged_with else logged
        T_K = temperatures_at(self.curve, reading)
        T_K[~self.curve.covers(T_K)] = np.nan
        if np.isnan(T_K).all():
            raise InputError(
                "no value of the reference lies on its curve: check ‹reference-curve›, the "
                "column and its unit. Temperatures from a wrong curve need ‹logged-with› too"
            )
        if self.logged_with:
            change = np.nanmax(abs(T_K / logged - 1))
            notes.append(f"corrected the reference's temperatures, by up to {100 * change:.3g} %")
        else:
            notes.append("took the reference's temperatures from its readings and its curve")
        if off := int((np.isnan(T_K) & np.isfinite(logged)).sum()):
            notes.append(f"{off:,} values of the reference lie off its curve")
        return T_K

    def in_kelvin(self, grid: Grid, columns: str | None, units: str | None) -> Grid:
        """With the column of raw readings turned into the table's one temperature."""
        letter = self.curve.quantity[0]
        named = given_columns(grid, columns)[0].get("T") if columns else None
        found = named or [
            i
            for i in grid.numeric
            if grid.headings[i].reference and grid.headings[i].role == letter
        ]
        if len(found) != 1:
            raise InputError(
                f"name the reference's column as T in ‹columns›: {listed(grid, grid.numeric)}"
            )
        column, own = found[0], grid.headings[found[0]]
        if own.unit and own.unit.quantity != letter:
            raise InputError(
                f"column {grid.name(column)} is in {own.unit.name}, which ‹reference-curve› does "
                "not take. If it holds temperatures from a wrong curve, give that as ‹logged-with›"
            )
        unit = unit_of(grid, column, letter, {} if own.unit else given_units(units))
        T_K = self.kelvin(unit.to_si(grid.values(column)), grid.notes)
        headings = [replace(h, role="other") if h.role == "T" else h for h in grid.headings]
        headings[column] = Heading(own.text, "T", KELVIN)
        return replace(grid, headings=headings, _parsed=grid._parsed | {column: (T_K, KELVIN)})
