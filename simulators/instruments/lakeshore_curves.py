"""The curve commands of Lake Shore instruments."""

from collections.abc import Sequence

from .base import Instrument, Refused, number
from .lakeshore_fields import EXECUTION_ERROR, digits, integer
from .stored_curves import POINTS, SPLINE, StoredCurve


class CurveMemory(Instrument):
    modern = True  # long messages, any number of queries in one, quoted strings
    user_curves = range(21, 60)
    curve_formats: Sequence[int] = (1, 2, 3, 4)
    curves: dict[int, StoredCurve]

    def _user_slot(self, text: str) -> int:
        return integer(text, self.user_curves[0], self.user_curves[-1])

    def _stored(self, text: str) -> StoredCurve:
        return self.curves.get(integer(text, 1, self.user_curves[-1])) or StoredCurve()

    def _delete_curve(self, t: float, arguments: list[str]) -> None:
        self.curves.pop(self._user_slot(arguments[0]), None)
        self.work(t, 0.8)

    def _set_header(self, t: float, arguments: list[str]) -> None:
        slot, code = self._user_slot(arguments[0]), integer(arguments[3], 1, 7)
        limit_K, coefficient = number(arguments[4], EXECUTION_ERROR), integer(arguments[5], 1, 2)
        if code not in self.curve_formats or limit_K < 0:
            raise Refused(EXECUTION_ERROR)
        name, serial = (text.strip('"') if self.modern else text for text in arguments[1:3])
        if "lakeshore-upper-case" in self.lab.spec.quirks:
            name, serial = name.upper(), serial.upper()
        curve = self.curves.setdefault(slot, StoredCurve())
        curve.name, curve.serial, curve.format = name[:15], serial[:10], code
        curve.limit_K, curve.fits = limit_K, None
        if len(curve.table) < 2:
            curve.coefficient = coefficient

    def _header(self, t: float, arguments: list[str]) -> str:
        curve = self._stored(arguments[0])
        limit = format(curve.limit_K, "07.3f" if self.model == "lakeshore340" else "+08.3f")
        return f"{curve.name:<15},{curve.serial:<10},{curve.format},{limit},{curve.coefficient}"

    def kept_point(self, units: float, kelvin: float) -> tuple[float, float] | None:
        """The point as this model stores it, or None if it loses it."""
        return float(f"{units:.6g}"), float(f"{kelvin:.6g}")

    def _set_point(self, t: float, arguments: list[str]) -> None:
        slot, index = self._user_slot(arguments[0]), integer(arguments[1], 1, POINTS)
        point = self.kept_point(*(number(text, EXECUTION_ERROR) for text in arguments[2:4]))
        if point is not None and not self.lab.strikes(self.name, "dropped-curve-point"):
            curve = self.curves.setdefault(slot, StoredCurve())
            if (
                "lakeshore-curves-in-order" in self.lab.spec.quirks
                and index > len(curve.points) + 1
            ):
                return
            curve.curvatures[index] = number(arguments[4] or "0", EXECUTION_ERROR)
            curve.put(index, *point)

    def _point(self, t: float, arguments: list[str]) -> str:
        curve, index = self._stored(arguments[0]), integer(arguments[1], 1, POINTS)
        values = [*curve.points.get(index, (0.0, 0.0))]
        if curve.format == SPLINE:
            values.append(curve.curvatures.get(index, 0.0))
        if "lakeshore-five-digit-curves" in self.lab.spec.quirks:
            return ",".join(digits(value, 5) for value in values)
        return ",".join(f"{v:+#.6g}".upper() if 0 < abs(v) < 1 else digits(v) for v in values)
