"""User curves of Lake Shore controllers and bridges."""

import re

from ..curve_checks import check_curve, check_slot, harmless, same_point
from ..errors import LinkError
from ..parsing import integer, number, plain
from ..roles import CurveProgress, StoredCurve
from .common import LakeShore

_DELETE_S = 2.0
_ROUNDS = 5
_HEADER = re.compile(r"(.*),([^,]*), *([0-9]+) *,([^,]+), *[0-9]+")


def _header(reply: str) -> tuple[str, str, int, float]:
    found = _HEADER.fullmatch(reply)
    if not found:
        raise ValueError(reply)
    return found[1].strip(' "'), found[2].strip(' "'), integer(found[3]), number(found[4])


def _point(reply: str) -> tuple[float, float]:
    units, kelvin, *curvature = map(number, reply.split(","))
    if len(curvature) > 1:
        raise ValueError(reply)
    return units, kelvin


def _curvature(reply: str) -> float:
    return number(reply.split(",")[2]) if reply.count(",") == 2 else 0.0


class LakeShoreWithCurves(LakeShore):
    quote = ""

    def _keep_curves(self) -> None:
        """Make the curves permanent, on a model that needs telling."""

    def _loop_inputs(self) -> list[int]:
        return list(self._spec.outputs)

    def controlling_inputs(self) -> frozenset[str]:
        active = set()
        for output in self._loop_inputs():
            channel, _, mode = self._loop(output)
            # A zone table can raise the range from zero by itself.
            if channel and mode != "off" and (mode in ("zone", "monitor") or self._is_on(output)):
                active.add(channel)
        return frozenset(active)

    def _is_on(self, output: int) -> bool:
        return self._heater_range(output) > 0

    def read_curve(self, slot: int, progress: CurveProgress | None = None) -> StoredCurve | None:
        spec = check_slot(self, slot, writing=False)
        name, serial, data_format, limit_K = self.link.ask(f"CRVHDR? {slot}", _header)
        points, curvatures = [], []
        for index in range(1, spec.max_points + 1):
            point, curvature = self.link.ask(
                f"CRVPT? {slot},{index}", lambda reply: (_point(reply), _curvature(reply))
            )
            if point == (0, 0):
                break
            points.append(point)
            curvatures.append(curvature)
            if progress:
                progress("reading", index, spec.max_points)
        if not points:
            return None
        spline = tuple(curvatures) if data_format == 7 else ()
        return StoredCurve(name, serial, data_format, limit_K, tuple(points), spline)

    def write_curve(
        self, slot: int, curve: StoredCurve, progress: CurveProgress | None = None
    ) -> int:
        spec = check_slot(self, slot, writing=True)
        points = check_curve(self, curve)
        report = progress or (lambda *_: None)
        self._delete(slot)
        rising = points[1][1] > points[0][1]
        self._write_header(slot, curve, rising)
        # The first points go last: until then the slot reads as empty, so an upload that is
        # cut short leaves no half curve for an input to use.
        resent = self._write_points(slot, points, list(range(3, len(points) + 1)), report)
        if len(points) < spec.max_points and self._read_point(slot, len(points) + 1) != (0, 0):
            raise self.lost(f"points of the old curve {slot} survive past the end of the new one")
        resent += self._write_points(slot, points, [1, 2], lambda *_: None)
        # It works this out from those two, and a loop's direction depends on it.
        self.confirm("the curve's temperature coefficient", self._coefficient(slot), 1 + rising)
        report("verifying", len(points), len(points))
        self._keep_curves()
        self.verify()
        return resent

    def _coefficient(self, slot: int) -> int:
        return self.link.ask(f"CRVHDR? {slot}", lambda reply: integer(reply.split(",")[-1]))

    def _read_point(self, slot: int, index: int) -> tuple[float, float]:
        try:
            return self.link.ask(f"CRVPT? {slot},{index}", _point)
        except LinkError:  # a 372 misses the odd message; asking again changes nothing
            return self.link.ask(f"CRVPT? {slot},{index}", _point)

    def _delete(self, slot: int) -> None:
        for _ in range(_ROUNDS):
            self.link.write(f"CRVDEL {slot}")
            self.link.clock.sleep(_DELETE_S)
            if self._read_point(slot, 1) == self._read_point(slot, 2) == (0, 0):
                return
        raise self.lost(f"curve {slot} cannot be deleted")

    def _write_header(self, slot: int, curve: StoredCurve, rising: bool) -> None:
        name, serial = harmless(curve.name, 15), harmless(curve.serial, 10)
        limit_K, q = round(curve.limit_K, 3), self.quote
        wanted = (name.upper(), serial.upper(), curve.data_format)
        for _ in range(_ROUNDS):
            self.link.write(
                f"CRVHDR {slot},{q}{name}{q},{q}{serial}{q},{curve.data_format},"
                f"{plain(limit_K)},{1 + rising}"
            )
            found = self.link.ask(f"CRVHDR? {slot}", _header)
            same_text = (found[0].upper(), found[1].upper(), found[2]) == wanted
            if same_text and abs(found[3] - limit_K) <= 0.051:
                return
        raise self.lost(f"the header of curve {slot} reads back as {found}")

    def _write_points(
        self, slot: int, points: list[tuple[float, float]], todo: list[int], report: CurveProgress
    ) -> int:
        resent = 0
        for attempt in range(_ROUNDS):
            resent += len(todo) if attempt else 0
            for done, index in enumerate(todo, 1):
                units, kelvin = points[index - 1]
                self.link.write(f"CRVPT {slot},{index},{plain(units)},{plain(kelvin)}")
                report("resending" if attempt else "writing", done, len(todo))
            wrong = []
            for done, index in enumerate(todo, 1):
                if not same_point(self._read_point(slot, index), points[index - 1]):
                    wrong.append(index)
                report("verifying", done, len(todo) + 1)
            if not (todo := wrong):
                return resent
        raise self.lost(
            f"after {_ROUNDS} tries, point {todo[0]} of curve {slot} reads back as "
            f"{self._read_point(slot, todo[0])}, not {points[todo[0] - 1]}"
        )
