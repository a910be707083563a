"""The sensor inputs of Lake Shore's temperature controllers, and the 224 monitor."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..borrowing import Conflict, Plan
from ..curve_checks import check_slot
from ..listing import ListedInput, LiveReading
from ..parsing import integer, integers, printed
from ..roles import InputSetup, Reading
from .user_curves import LakeShoreWithCurves

SILICON = InputSetup("diode", None, excitation_A=1e-5, full_scale=2.5)
PLATINUM = InputSetup("resistor", None, excitation_A=1e-3, rises_with_T=True)
NTC = InputSetup("resistor", None, rises_with_T=False)
UNKNOWN = InputSetup("unknown", None)
_DIODE_CURRENTS_A = {"0": 1e-5, "1": 1e-3}
_DIODE, _PLATINUM, _NTC = 1, 2, 3
_SENT_BEFORE, _OFF_THE_CURVE, _UNITS_ZERO, _UNITS_OVER = 2, 16 | 32, 64, 128
_UPDATE_S = 0.1


class Inputs(LakeShoreWithCurves):
    def _input(self, channel: str) -> InputSetup:
        raise NotImplementedError

    def _fitted_inputs(self) -> tuple[str, ...]:
        return self.info.channels

    def settings(self) -> dict[str, str]:
        queries = [f"{name}? {c}" for c in self._fitted_inputs() for name in ("INTYPE", "INCRV")]
        return {query: self._ask(query, str) for query in queries}

    def _curve(self, channel: str) -> int:
        return self._ask(f"INCRV? {channel}", integer)

    def input_setup(self, channel: str) -> InputSetup:
        channel = self.input_name(channel)
        return replace(self._input(channel), has_curve=self._curve(channel) != 0)

    def _value(self, query: str, channel: str, ignored: int) -> Reading:
        value, step = self.link.ask(f"{query} {channel}", printed)
        # A faulty input still gives a number.
        status = self.link.ask(f"RDGST? {channel}", integer) & ~(_SENT_BEFORE | ignored)
        if status & _UNITS_OVER:
            return Reading(value, ("overflow",))
        if status & _UNITS_ZERO:
            return Reading(value, ("underrange",))
        return Reading(value, ("bad-status",) if status or value == 0 else (), step)

    def read_kelvin(self, channel: str) -> Reading:
        return self._value("KRDG?", self.input_name(channel), 0)

    def read_sensor_units(self, channel: str) -> Reading:
        return self._value("SRDG?", self.input_name(channel), _OFF_THE_CURVE)

    def read_live(self, channels: Sequence[str]) -> dict[str, LiveReading]:
        return {c: LiveReading(self.read_kelvin(c), self.read_sensor_units(c)) for c in channels}

    def list_inputs(self) -> list[ListedInput]:
        return [
            ListedInput(channel, UNKNOWN)
            if self._emulating
            else self._listed(channel, self.input_setup(channel))
            for channel in self._fitted_inputs()
        ]

    def input_curves(self) -> dict[str, int]:
        channels = dict.fromkeys((*self._fitted_inputs(), *sorted(self.controlling_inputs())))
        return {channel: self._curve(channel) for channel in channels}

    def assign_curve(self, channel: str, slot: int) -> None:
        channel = self.input_name(channel)
        if slot:
            check_slot(self, slot, writing=False)
        self._write(f"INCRV {channel},{slot}")
        if (found := self._curve(channel)) != slot:
            raise self.lost(
                f"input {channel} has curve {found}, not {slot}: the curve does not suit its type"
            )

    def conflicts(self, plan: Plan) -> list[Conflict]:
        found = super().conflicts(plan)
        for channel in map(self.input_name, dict.fromkeys((*plan.thermometers, *plan.sensors))):
            found += self._input_conflicts(channel)
        for channel in map(self.input_name, plan.thermometers):
            setup = self._input(channel)
            if setup.kind == "diode" and setup.excitation_A not in (None, SILICON.excitation_A):
                curve = self._curve(channel)
                found.append(
                    Conflict(
                        f"The diode current of input {channel} is {setup.excitation_A:g} A, and "
                        f"a diode's curve (here {curve}) is usually for 10 µA",
                        "Set the diode current to 10 µA, unless the curve was made for this one.",
                        refuses=0 < curve < self._curve_spec.slots[0],  # a standard curve
                    )
                )
        return found

    def _input_conflicts(self, channel: str) -> Iterator[Conflict]:
        self._leave_emulation()
        on, points, _ = self._if_known(f"FILTER? {channel}", integers(3)) or (0, 0, 0)
        if on:
            yield Conflict(
                f"The filter of input {channel} is on ({points} points), so its readings lag "
                "and hide their scatter",
                "Switch it off for a cooldown log.",
                refuses=False,
            )


def _full_scale_ohm(index: int) -> float:
    return (10.0, 30.0)[index % 2] * 10.0 ** (index // 2)


def _ntc_current_A(index: int, excitation_V: float) -> float:
    """At 10 mV: 1 mA on the 10 Ω range, 300 µA on 30 Ω, 100 µA on 100 Ω, and so on."""
    return float(f"{excitation_V * (0.1, 0.03)[index % 2] / 10 ** (index // 2):.1g}")


class AutorangingInputs(Inputs):
    """Those of the 224, 335, 336 and 350."""

    intype_fields = 5
    top_ntc_range = 8
    chooses_diode_current = True
    names_inputs = True

    def _intype(self, channel: str) -> list[int]:
        """Type, autorange, range, compensation, units; on the 350, the excitation."""
        return self._ask(f"INTYPE? {channel}", integers(self.intype_fields))

    def _type_and_diode_A(self, channel: str) -> tuple[list[int], float | None]:
        if not self.chooses_diode_current:
            return self._intype(channel), SILICON.excitation_A

        def parse(reply: str) -> tuple[list[int], float | None]:
            intype, _, current = reply.partition(";")
            return integers(self.intype_fields)(intype), _DIODE_CURRENTS_A.get(current.strip())

        return self._ask(f"INTYPE? {channel};DIOCUR? {channel}", parse)

    @staticmethod
    def _ntc_V(intype: list[int]) -> float:
        return 1e-3 if intype[5:] == [0] else 1e-2

    def _input(self, channel: str) -> InputSetup:
        intype, diode_A = self._type_and_diode_A(channel)
        code, autorange, index, *_ = intype
        if code == _DIODE:
            setup = replace(SILICON, excitation_A=diode_A, full_scale=10.0 if index else 2.5)
        elif code == _PLATINUM:
            setup = replace(PLATINUM, full_scale=1e4 if autorange else _full_scale_ohm(index))
        elif code == _NTC:
            top, limit_V = self.top_ntc_range if autorange else index, self._ntc_V(intype)
            setup = replace(
                NTC,
                full_scale=_full_scale_ohm(top),
                excitation_A=None if autorange else _ntc_current_A(top, limit_V),
                excitation_V=limit_V,
                least_A=_ntc_current_A(top, limit_V),
            )
        else:
            setup = InputSetup("other" if code else "off", None)
        # Inputs such as D1 to D5 take turns on one converter, at worst all five.
        return replace(setup, update_s=5 * _UPDATE_S) if channel[1:] else setup

    def present_current_A(self, channel: str, resistance_ohm: float) -> float | None:
        """What an NTC input now drives; None unless the range that it reports suits the reading."""
        intype = self._intype(self.input_name(channel))
        full_ohm, lowest = _full_scale_ohm(intype[2]), intype[2] == 0
        suits = resistance_ohm <= 1.1 * full_ohm and (lowest or resistance_ohm > 0.2 * full_ohm)
        return (
            _ntc_current_A(intype[2], self._ntc_V(intype)) if intype[0] == _NTC and suits else None
        )

    def _input_conflicts(self, channel: str) -> Iterator[Conflict]:
        yield from super()._input_conflicts(channel)
        code, autorange, index, compensation, *_ = self._intype(channel)
        if code in (_PLATINUM, _NTC) and not autorange:
            yield Conflict(
                f"Autorange is off on input {channel}, which reads only up to "
                f"{_full_scale_ohm(index):g} Ω",
                "Switch it on unless that covers the whole sweep.",
                refuses=False,
            )
        if code in (_PLATINUM, _NTC) and not compensation:
            yield Conflict(
                f"Current reversal (thermal EMF compensation) is off on input {channel}, so "
                "thermal voltages add to its readings",
                "Switch it on.",
                refuses=False,
            )
