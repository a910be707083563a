"""User curves of Lake Shore controllers and bridges."""

import re
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from ..curve_checks import check_curve, check_slot, harmless, same_point
from ..errors import LinkError, SettingLost
from ..listing import ListedInput
from ..parsing import integer, number, plain, printed
from ..roles import CurveProgress, InputSetup, StoredCurve
from ..specs import CurveSpec
from .common import LakeShore

T = TypeVar("T")

_DELETE_S = 2.0
_ROUNDS = 5
_SPLINE = 7
_BLANK = (0, 0)
_HEADER = re.compile(r"(.*),([^,]*), *([0-9]+) *,([^,]+), *[0-9]+")


def curve_header(reply: str) -> tuple[str, str, int, float]:
    found = _HEADER.fullmatch(reply)
    if not found:
        raise ValueError(reply)
    return found[1].strip(' "'), found[2].strip(' "'), integer(found[3]), number(found[4])


def _point(reply: str) -> tuple[float, float]:
    units, kelvin, *curvature = map(number, reply.split(","))
    if len(curvature) > 1:
        raise ValueError(reply)
    return units, kelvin


def _last_digits(reply: str) -> tuple[float, float]:
    units, kelvin = reply.split(",")[:2]
    return printed(units)[1], printed(kelvin)[1]


def _curvature(reply: str) -> float:
    return number(reply.split(",")[2]) if reply.count(",") == 2 else 0.0


class LakeShoreWithCurves(LakeShore):
    quote = ""
    names_inputs = False

    @property
    def _curve_spec(self) -> CurveSpec:
        assert self.info.curves is not None
        return self.info.curves

    def _keep_curves(self) -> None:
        """Make the curves permanent, on a model that needs telling."""

    def _curve(self, channel: str) -> int:
        raise NotImplementedError

    def _curve_header(self, slot: int) -> tuple[str, str, int, float]:
        """Name, serial number, format and setpoint limit."""
        return self._ask(f"CRVHDR? {slot}", curve_header)

    def input_name(self, channel: str) -> str:
        """The name by which this unit knows the input."""
        return self.info.check_channel(channel)

    def controlling_inputs(self) -> frozenset[str]:
        return frozenset()

    def _listed(self, channel: str, setup: InputSetup) -> ListedInput:
        # In a chain, since an input with no name may give an empty line, which is no reply.
        reply = self._if_known(f"INNAME? {channel};*OPC?", str) if self.names_inputs else None
        name, curve = (reply or "").rpartition(";")[0].strip(' "'), self._curve(channel)
        header = self._if_known(f"CRVHDR? {curve}", curve_header) if curve else None
        return ListedInput(channel, setup, name, curve, *(header[:2] if header else ("", "")))

    def curve_title(self, slot: int) -> tuple[str, str] | None:
        """The name and serial number; None for an empty slot."""
        check_slot(self, slot, writing=False)
        return None if self._read_point(slot, 1) == _BLANK else self._curve_header(slot)[:2]

    def delete_curve(self, slot: int) -> None:
        check_slot(self, slot, writing=True)
        self._delete(slot)
        self._keep_curves()

    def read_curve(self, slot: int, progress: CurveProgress | None = None) -> StoredCurve | None:
        spec = check_slot(self, slot, writing=False)
        name, serial, data_format, limit_K = self._curve_header(slot)
        points, curvatures = [], []
        for index in range(1, spec.max_points + 1):
            point, curvature = self._ask(
                f"CRVPT? {slot},{index}", lambda reply: (_point(reply), _curvature(reply))
            )
            if point == _BLANK:
                break
            points.append(point)
            curvatures.append(curvature)
            if progress:
                progress("reading", index, spec.max_points)
        if not points:
            return None
        spline = tuple(curvatures) if data_format == _SPLINE else ()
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
        if len(points) < spec.max_points and self._read_point(slot, len(points) + 1) != _BLANK:
            raise self.lost(f"points of the old curve {slot} survive past the end of the new one")
        rows = [",".join(map(plain, point)) for point in points]
        if curve.curvatures:
            rows = [f"{row},{c:.5E}" for row, c in zip(rows, curve.curvatures, strict=True)]
        write = partial(self._write_points, slot, points, rows)
        # The first points go last: until then the slot reads as empty, so an upload that is
        # cut short leaves no half curve for an input to use. No source says that every firmware
        # keeps later points while these are blank; one that does not gets them in order.
        every = list(range(1, len(points) + 1))
        try:
            resent = write(every[2:3], lambda *_: None)
        except SettingLost:
            resent = write(every, report)
        else:
            resent += write(every[3:], report) + write(every[:2], lambda *_: None)
            # Nor is it known that they outlast the writing of the first.
            if not self._holds(slot, every[-1], points[-1]):
                write(every, report)
        # It works this out from those two, and a loop's direction depends on it.
        self.confirm("the curve's temperature coefficient", self._coefficient(slot), 1 + rising)
        report("verifying", len(points), len(points))
        self._keep_curves()
        self.verify()
        return resent

    def _coefficient(self, slot: int) -> int:
        return self._ask(f"CRVHDR? {slot}", lambda reply: integer(reply.split(",")[-1]))

    def _point_reply(self, slot: int, index: int, parse: Callable[[str], T]) -> T:
        try:
            return self._ask(f"CRVPT? {slot},{index}", parse)
        except LinkError:  # a 372 misses the odd message; asking again changes nothing
            return self._ask(f"CRVPT? {slot},{index}", parse)

    def _read_point(self, slot: int, index: int) -> tuple[float, float]:
        return self._point_reply(slot, index, _point)

    def _holds(self, slot: int, index: int, point: tuple[float, float]) -> bool:
        found, steps = self._point_reply(slot, index, lambda r: (_point(r), _last_digits(r)))
        return found != _BLANK and same_point(found, point, steps)

    def _delete(self, slot: int) -> None:
        for _ in range(_ROUNDS):
            self._write(f"CRVDEL {slot}")
            self.link.clock.sleep(_DELETE_S)
            if self._read_point(slot, 1) == self._read_point(slot, 2) == _BLANK:
                return
        raise self.lost(f"curve {slot} cannot be deleted")

    def _write_header(self, slot: int, curve: StoredCurve, rising: bool) -> None:
        name, serial = harmless(curve.name, 15), harmless(curve.serial, 10)
        limit_K, q = round(curve.limit_K, 3), self.quote
        wanted = (name.upper(), serial.upper(), curve.data_format)
        for _ in range(_ROUNDS):
            self._write(
                f"CRVHDR {slot},{q}{name}{q},{q}{serial}{q},{curve.data_format},"
                f"{plain(limit_K)},{1 + rising}"
            )
            found = self._curve_header(slot)
            same_text = (found[0].upper(), found[1].upper(), found[2]) == wanted
            if same_text and abs(found[3] - limit_K) <= 0.051:
                return
        raise self.lost(f"the header of curve {slot} reads back as {found}")

    def _write_points(
        self,
        slot: int,
        points: list[tuple[float, float]],
        rows: list[str],
        todo: list[int],
        report: CurveProgress,
    ) -> int:
        resent = 0
        for attempt in range(_ROUNDS):
            resent += len(todo) if attempt else 0
            for done, index in enumerate(todo, 1):
                self._write(f"CRVPT {slot},{index},{rows[index - 1]}")
                report("resending" if attempt else "writing", done, len(todo))
            wrong = []
            for done, index in enumerate(todo, 1):
                if not self._holds(slot, index, points[index - 1]):
                    wrong.append(index)
                report("verifying", done, len(todo) + 1)
            if not (todo := wrong):
                return resent
        raise self.lost(
            f"after {_ROUNDS} tries, point {todo[0]} of curve {slot} reads back as "
            f"{self._read_point(slot, todo[0])}, not {points[todo[0] - 1]}"
        )
