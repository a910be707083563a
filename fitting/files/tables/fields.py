"""A thermometer reads differently in a magnetic field, so the rows of one field are taken."""

import re

import numpy as np

from ...errors import InputError
from ...points import Array, Mask
from .grid import Grid

_UNITS_T = {"t": 1.0, "tesla": 1.0, "mt": 1e-3, "koe": 0.1, "kg": 0.1, "oe": 1e-4, "g": 1e-4}
_UNITS_T |= {"gauss": 1e-4, "oersted": 1e-4}
_NAMED = re.compile(r"(?i)(?<![a-z])(magnetic|magnet|field|b_?field|feld|magnetfeld)(?![a-z])")
_SYMBOL = re.compile(r"(?i)(µ0|mu0)?[BH]z?[ _]*[(\[/_ ](T|mT|k?Oe|k?G)[)\]]?")
_NOT_THE_FIELD = re.compile(r"(?i)rate|status|temp|current|volt|heater|std|err|electric|/ ?(s|min)")
#: Fields are one within this, which covers a magnet's remanence, or within this share.
_SAME_T, _SAME_SHARE = 5e-3, 0.005
#: No magnet gives this many tesla, so larger bare numbers are oersted.
_MOST_T = 100.0
#: A field sweep stays within this ratio in T.
_ONE_TEMPERATURE = 1.02


def field_column(grid: Grid) -> int | None:
    for i in grid.numeric:
        heading = grid.headings[i]
        named = _NAMED.search(heading.text) and not (
            heading.unit or _NOT_THE_FIELD.search(heading.text)
        )
        if named or _SYMBOL.fullmatch(heading.text):
            return i
    return None


def _tesla(grid: Grid, column: int) -> Array:
    values, words = grid.values(column), re.findall(r"[a-z]+", grid.headings[column].text.lower())
    if words and words[-1] in _UNITS_T:
        return values * _UNITS_T[words[-1]]
    oersted = np.nanmax(abs(values)) > _MOST_T
    if np.nan_to_num(values).any():
        unit = "oersted" if oersted else "tesla"
        grid.notes.append(f"column {grid.name(column)} states no unit: took {unit}")
    return values * (1e-4 if oersted else 1.0)


def in_one_field(grid: Grid, column: int | None, wanted_T: float | None, T_K: Array) -> Mask:
    """The rows at the wanted field. By default that is the only one there is, or else zero."""
    if column is None:
        if wanted_T:
            raise InputError("no column holds a magnetic field: name it in ‹columns›, as field=4")
        return np.ones(len(T_K), bool)
    B_T = _tesla(grid, column)
    # A row that states no field is at the last one stated.
    stated = np.maximum.accumulate(np.where(np.isfinite(B_T), np.arange(len(B_T)), 0))
    B_T = np.nan_to_num(B_T[stated])

    def at(field_T: float) -> Mask:
        return np.asarray(abs(B_T - field_T) <= max(_SAME_T, _SAME_SHARE * abs(field_T)))

    only_T = float(np.median(B_T))
    field_T = wanted_T if wanted_T is not None else only_T if at(only_T).all() else 0.0
    rows, zero = at(field_T), abs(field_T) <= _SAME_T
    if rows.all():
        grid.notes.extend([f"the curve holds in a field of {field_T:.4g} T"] * (not zero))
        return rows
    low_K, high_K = np.nanquantile(T_K, [0.01, 0.99])
    if high_K < _ONE_TEMPERATURE * low_K:
        raise InputError(
            f"the field changes while the temperature stays at {np.nanmedian(T_K):.4g} K: "
            "a calibration needs a range of temperatures in one field"
        )
    levels = np.unique(np.round(B_T, 2)) + 0.0
    fields = ", ".join(f"{level:g}" for level in levels)
    fields = fields if len(levels) <= 12 else f"{levels[0]:g} to {levels[-1]:g}"
    if not rows.any():
        raise InputError(f"no rows at {field_T:g} T: choose ‹field› from {fields} T")
    grid.notes.append(
        f"took the {rows.sum():,} rows at {'zero field' if zero else f'{field_T:g} T'}, of "
        f"{len(rows):,}; ‹field› chooses from {fields} T"
    )
    return rows
