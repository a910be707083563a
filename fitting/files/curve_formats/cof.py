"""Lake Shore's `.cof`: Chebyshev coefficients, range by range."""

import re
from collections.abc import Sequence

import numpy as np

from ...calibration import Calibration
from ...conversion import turning_point
from ...curves import ChebyshevRange, Piecewise, Scale
from ...errors import InputError
from ...points import Origin, Quantity
from ..numbers import is_number, number
from ..text import STAMP

FORMULA = "T = Σ a_i·cos(i·arccos x), x = ((Z − ZL) − (ZU − Z))/(ZU − ZL)"
_LABELS = {
    "count": r"number of fit range",
    "range": r"fit range",
    "type": r"fit type",
    "order": r"order",
    "Zlower": r"z ?lower",
    "Zupper": r"z ?upper",
    "lower limit": r"lower.*limit",
    "upper limit": r"upper.*limit",
    "C": r"c ?\((\d{1,3})\)",
}


def read_cof(lines: list[str], notes: list[str]) -> Calibration | None:
    """The calibration in these lines, or None if they are no coefficient file."""
    if not re.search(r"(?im)^\W*z ?lower", "\n".join(lines[:100])):
        return None
    blocks: list[dict[str, str]] = []
    count, labels = None, ""
    for n, line in enumerate(lines, 1):
        label, _, value = (part.strip(' \t,;"') for part in line[:300].lower().partition(":"))
        for key, pattern in _LABELS.items():
            if not (match := re.match(pattern, label)):
                continue
            if key != "type" and not (is_number(value) and np.isfinite(number(value))):
                raise InputError(f"line {n}: {value[:40]!r} is not a number")
            key = f"C({int(match[1])})" if key == "C" else key
            labels += label * ("limit" in key)
            if key == "count":
                count = number(value)
            elif key == "range" or not blocks or key in blocks[-1]:
                blocks.append({key: value})
            else:
                blocks[-1][key] = value
            break
    if not blocks or count not in (None, len(blocks)):
        raise InputError(f"the file announces {count or 0:g} fit ranges, but holds {len(blocks)}")
    pieces = [_range(block, k, notes) for k, block in enumerate(blocks, 1)]
    quantity: Quantity = "V_volt" if "volt" in labels else "R_ohm"
    if not re.search("volt|resist", labels) and all(p.scale == "linear" for p in pieces):
        quantity = "V_volt" if max(p.span[1] for p in pieces) < 8 else "R_ohm"
        notes.append(f"the limits state no unit: took {quantity[2:]}s from the values")
    curve = Piecewise(pieces)
    if (T_K := turning_point(curve)) is not None:
        notes.append(f"the series turns back near {T_K:.4g} K: do not trust it there")
    return Calibration.from_curve(
        curve,
        quantity,
        origin=Origin(simulated=any(STAMP in line for line in lines)),
        formula=FORMULA,
        n_parameters=sum(len(piece.coefficients) for piece in pieces),
    )


def _range(block: dict[str, str], k: int, notes: list[str]) -> ChebyshevRange:
    def value(key: str) -> float:
        if key not in block:
            raise InputError(f"fit range {k} has no line for {key}")
        return number(block[key])

    if block.get("type") not in ("log", "lin"):
        raise InputError(f"fit range {k} needs a fit type of LOG or LIN")
    scale: Scale = "log10" if block["type"] == "log" else "linear"
    order = value("order")
    if order + 1 != sum(key.startswith("C(") for key in block):
        raise InputError(f"fit range {k} has order {order:g}, but not {order + 1:g} coefficients")
    ZL, ZU = value("Zlower"), value("Zupper")
    limits = np.sort([value("lower limit"), value("upper limit")])

    def inside(Z: np.ndarray) -> bool:
        return bool(Z[0] < Z[1] and (abs(2 * Z - ZL - ZU) <= 1.2 * abs(ZU - ZL)).all())

    with np.errstate(all="ignore"):
        if not inside(np.log10(limits) if scale == "log10" else limits):
            if scale == "linear" or not inside(limits) or limits[1] > 15:
                raise InputError(f"the limits of fit range {k} lie outside its Zlower and Zupper")
            notes.append(f"took the limits of fit range {k} as log ohms")
            limits = 10**limits
    coefficients = [value(f"C({i})") for i in range(int(order) + 1)]
    return ChebyshevRange(coefficients, ZL, ZU, (float(limits[0]), float(limits[1])), scale)


def cof_lines(pieces: Sequence[ChebyshevRange], quantity: Quantity) -> list[str]:
    """The file's lines; `pieces` go from cold to warm."""
    what = "Resist." if quantity == "R_ohm" else "Voltage"
    rows = [("Number of fit ranges", f" {len(pieces)}")]
    for k, piece in enumerate(pieces, 1):
        rows += [
            ("FIT RANGE", f" {k}"),
            (f"Fit type for range{k}", " LOG" if piece.scale == "log10" else " LIN"),
            (f"Order of fit range{k}", f" {len(piece.coefficients) - 1}"),
            (f"Zlower for fit range{k}", f"{piece.ZL: .15g}"),
            (f"Zupper for fit range{k}", f"{piece.ZU: .15g}"),
            (f"Lower {what} limit for fit range{k}", f"{piece.span[0]: .15g}"),
            (f"Upper {what} limit for fit range{k}", f"{piece.span[1]: .15g}"),
        ]
        rows += [(f"C({i}) Equation {k}", f"{a: .14E}") for i, a in enumerate(piece.coefficients)]
    return [f"{label + ':':<38}{value}" for label, value in rows]
