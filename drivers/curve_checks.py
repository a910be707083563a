"""What every curve store checks before anything is sent."""

import itertools
import math
import re
import unicodedata

from .base import LinkedInstrument
from .roles import StoredCurve
from .specs import CurveSpec

_SINGLE_PRECISION = 3e-7
"""A SIM921 gives 1e-5 back as 9.999998E-06."""
_FEWEST_DIGITS = 5
"""No Lake Shore is known to print fewer."""


def harmless(text: str, length: int) -> str:
    """`text` as a header field: no separator, quote or query mark can turn it into a command."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
    )
    return re.sub(r"[^A-Za-z0-9 ._+=<>()/#-]", "_", letters).strip()[:length].strip() or "_"


def same_point(
    found: tuple[float, float], sent: tuple[float, float], steps: tuple[float, float] = (0.0, 0.0)
) -> bool:
    """Equal within the digits that the instrument prints. `steps` are the last digits of `found`.

    A reply of few digits, such as `4`, vouches for no more than `_FEWEST_DIGITS` would.
    """
    return all(
        math.isclose(a, b, rel_tol=_SINGLE_PRECISION)
        or abs(a - b) < min(step, 10.0 ** (1 - _FEWEST_DIGITS) * max(abs(b), 1.0)) * 0.999
        # An instrument may count a leading zero among its six digits.
        or (a == round(a, 5) and abs(a - b) < 5.1e-6)
        for a, b, step in zip(found, sent, steps, strict=True)
    )


def check_slot(instrument: LinkedInstrument, slot: int, writing: bool) -> CurveSpec:
    spec = instrument.info.curves
    assert spec is not None
    first = spec.slots[0] if writing else 1  # the maker's standard curves can be read
    if not isinstance(slot, int) or not first <= slot <= spec.slots[-1]:
        kind = "user curves" if writing else "curves"
        raise instrument.refused(f"its {kind} are {first} to {spec.slots[-1]}, not {slot!r}")
    return spec


def check_curve(instrument: LinkedInstrument, curve: StoredCurve) -> list[tuple[float, float]]:
    """The points as the instrument will keep them."""
    spec = instrument.info.curves
    assert spec is not None
    if curve.data_format not in spec.formats and not curve.curvatures:  # a spline's backup
        raise instrument.refused(f"it takes curve formats {spec.formats}, not {curve.data_format}")
    instrument.within("the number of points", len(curve.points), 2, spec.max_points)
    instrument.within("the setpoint limit in K", curve.limit_K, 0.001, 9999)
    for units, kelvin in curve.points:
        instrument.within("a sensor value", units, -1e9, 1e9)
        instrument.within("a temperature", kelvin, -6 if curve.data_format == 5 else 1e-6, 9999)
    points = [spec.stored(*point) for point in curve.points]
    rising = points[1][1] > points[0][1]
    for index, (a, b) in enumerate(itertools.pairwise(points), 2):
        if b[0] <= a[0] or b[1] == a[1] or (b[1] > a[1]) != rising:
            raise instrument.refused(
                f"at its resolution, the curve is not strictly monotonic at point {index} "
                "(sensor values must rise)"
            )
    return points
