"""The heater loops of Lake Shore's controllers and bridges."""

import math
from collections.abc import Callable

from ..listing import ListedHeater
from ..parsing import fields, integer, number, plain, printed, shows
from ..roles import LoopState
from ..specs import ControllerSpec
from .user_curves import LakeShoreWithCurves

_REJECTED = 16 | 32
HEATER_FAULTS = {1: "the heater is an open circuit", 2: "the heater is shorted"}


def ramp_values(reply: str) -> tuple[bool, float]:
    on, rate = fields(reply, 2)
    return bool(integer(on)), number(rate)


def _unsigned(text: str) -> str:
    return text.strip().removeprefix("E")  # A bridge was seen to send `E20.000` for +20.000.


def pid_values(reply: str) -> list[tuple[float, float]]:
    return [printed(_unsigned(part)) for part in fields(reply, 3)]


def numbers(at_least: int) -> Callable[[str], list[float]]:
    def parse(reply: str) -> list[float]:
        if reply.count(",") + 1 < at_least:
            raise ValueError(reply)
        return [number(_unsigned(part)) for part in reply.split(",")]

    return parse


class HeaterLoop(LakeShoreWithCurves):
    setpoint_step_K = 0.001

    @property
    def _spec(self) -> ControllerSpec:
        assert self.info.controller is not None
        return self.info.controller

    def _check_output(self, output: int) -> None:
        if not isinstance(output, int) or output not in self._spec.outputs:
            known = ", ".join(map(str, self._spec.outputs))
            raise self.refused(f"output {output!r} cannot be driven; choose from {known}")

    def _command(self, name: str, output: int, *values: object) -> str:
        """A command or query for one loop. The older models leave out its number."""
        arguments = ",".join(map(str, (output, *values) if self._numbers(name) else values))
        return f"{name} {arguments}".strip()

    def _numbers(self, name: str) -> bool:
        return True

    def _range_command(self, output: int, heater_range: int) -> str:
        return self._command("RANGE", output, heater_range)

    def _heater_range(self, output: int) -> int:
        return self._ask(self._command("RANGE?", output), integer)

    def _loop(self, output: int) -> tuple[str | None, bool | None, str]:
        """Input, whether in kelvin, and mode: pid, zone, monitor, off or other."""
        raise NotImplementedError

    def _setpoint(self, output: int) -> tuple[float, float]:
        return self._ask(self._command("SETP?", output), printed)

    def _loop_outputs(self) -> list[int]:
        """Every output that can follow an input, driven by cryocal or not."""
        return list(self._spec.outputs)

    def _is_on(self, output: int) -> bool:
        return self._heater_range(output) > 0

    def controlling_inputs(self) -> frozenset[str]:
        active = set()
        for output in self._loop_outputs():
            channel, _, mode = self._loop(output)
            # A zone table can raise the range from zero by itself.
            if channel and mode != "off" and (mode in ("zone", "monitor") or self._is_on(output)):
                active.add(channel)
        return frozenset(active)

    def _loop_settings(self) -> dict[str, str]:
        found = {}
        for output in self._spec.outputs:
            for query in (self._command(name, output) for name in ("SETP?", "PID?", "RAMP?")):
                # No source shows that every firmware gives its analog outputs a loop.
                reply = self._ask(query, str) if output < 3 else self._if_known(query, str)
                found[query] = reply or "no reply"
        for output in self._spec.outputs:
            channel, _, mode = self._loop(output)
            found[f"output {output}"] = (
                f"input {channel}, {mode}, range {self._heater_range(output)}"
            )
        return found

    def _top_range_W(self, output: int) -> float | None:
        return None

    def list_heaters(self) -> list[ListedHeater]:
        heaters = []
        for output, highest in self._spec.highest_range.items():
            state, top_W = LoopState(None, None, None, None, None), None
            if not self._emulating and (output < 3 or self._loop(output)[2] in ("pid", "zone")):
                state, top_W = self.loop_state(output), self._top_range_W(output)
            ranges_W = (top_W and top_W * 10.0 ** (n - highest) for n in range(1, highest + 1))
            heaters.append(ListedHeater(output, state, tuple(ranges_W)))
        return heaters

    def loop_state(self, output: int) -> LoopState:
        self._check_output(output)
        channel, in_kelvin, mode = self._loop(output)
        ramps, rate = self._ask(self._command("RAMP?", output), ramp_values)
        return LoopState(
            input=channel,
            in_kelvin=in_kelvin,
            closed=mode in ("pid", "zone"),
            heater_range=self._heater_range(output),
            setpoint_K=self._setpoint(output)[0] if in_kelvin else None,
            zoned=mode == "zone",
            ramp_K_per_min=rate if ramps and rate > 0 else None,
        )

    def set_setpoint(self, output: int, setpoint_K: float) -> None:
        self._check_output(output)
        self.within("the setpoint in K", setpoint_K, 0, 2000)
        if not self._loop(output)[1]:
            raise self.refused(f"output {output} does not control an input that is set to kelvin")
        self._events()
        self._write(self._command("SETP", output, plain(setpoint_K)))
        first = self._setpoint(output)
        if self._arrived(first, setpoint_K):
            return
        # While it ramps it shows the moving setpoint, so only the direction can be checked.
        on, rate = self._ask(self._command("RAMP?", output), ramp_values)
        if on and rate > 0 and not self._events() & _REJECTED:
            moving = self._ramping(output)
            second = self._setpoint(output)
            nearer = abs(second[0] - setpoint_K) <= abs(first[0] - setpoint_K)
            if (moving and nearer) or self._arrived(second, setpoint_K):
                return
        raise self.lost(
            f"the setpoint reads back as {first[0]:g} K, not {setpoint_K:g} K "
            "(the curve's or the loop's setpoint limit caps it)"
        )

    def _arrived(self, reply: tuple[float, float], setpoint_K: float) -> bool:
        return shows(reply, setpoint_K, 0.1) or abs(reply[0] - setpoint_K) < self.setpoint_step_K

    def _ramping(self, output: int) -> bool:
        return bool(self._ask(self._command("RAMPST?", output), integer))

    def set_ramp(self, output: int, rate_K_per_min: float | None) -> None:
        self._check_output(output)
        assert self._spec.ramp_K_per_min is not None
        slowest, fastest = self._spec.ramp_K_per_min
        query = self._command("RAMP?", output)
        if rate_K_per_min is None:
            rate = max(self._ask(query, ramp_values)[1], slowest)
        else:
            self.within("the ramp rate in K/min", rate_K_per_min, slowest, fastest)
            rate = math.floor(rate_K_per_min / slowest + 1e-9) * slowest  # never faster than asked
        wanted_on = rate_K_per_min is not None
        self._write(self._command("RAMP", output, int(wanted_on), plain(rate)))
        on, found = self._ask(query, ramp_values)
        self.confirm("ramping", on, wanted_on)
        if on and not math.isclose(found, rate, rel_tol=1e-3):
            self.confirm("the ramp rate in K/min", found, rate)

    def set_pid(self, output: int, p: float, i: float, d: float) -> None:
        self._check_output(output)
        for name, value in zip("PID", (p, i, d), strict=True):
            self.within(name, value, 0, 10000)
        wanted = self._pid_steps(p, i, d)
        self._write(self._command("PID", output, *map(plain, wanted)))
        found = self._ask(self._command("PID?", output), pid_values)
        if not all(shows(reply, value, 1) for reply, value in zip(found, wanted, strict=True)):
            self.confirm("PID", tuple(value for value, _ in found), wanted)

    def _pid_steps(self, p: float, i: float, d: float) -> tuple[float, ...]:
        return round(p, 1), round(i, 1), round(d)

    def set_heater_range(self, output: int, heater_range: int) -> None:
        self._check_output(output)
        highest = self._spec.highest_range[output]
        if not isinstance(heater_range, int) or not 0 <= heater_range <= highest:
            raise self.refused(f"output {output} has ranges 0 to {highest}, not {heater_range!r}")
        if heater_range:
            self.switched_on[f"heater {output}"] = lambda: self.heater_off(output)
        self._write(self._range_command(output, int(heater_range)))
        self.confirm(f"the range of output {output}", self._heater_range(output), heater_range)

    def _cutout(self, output: int, channel: str) -> tuple[float, float]:
        """The limit, 0 for none, and its last digit."""
        return self._ask(f"TLIMIT? {channel}", printed)

    def _cutout_command(self, output: int, channel: str, limit_K: float) -> str:
        return f"TLIMIT {channel},{plain(limit_K)}"

    def tighten_cutout(self, output: int, channel: str, limit_K: float) -> float | None:
        self._check_output(output)
        if not self._spec.has_cutout:
            return None
        channel = self.input_name(channel)
        self.within("the cut-out in K", limit_K, 0.001, 9999)
        found_K, last_digit_K = self._cutout(output, channel)
        # Rounded up to what it can show: rounded down to zero, it would be switched off.
        step_K = min(max(last_digit_K, 0.1), 1.0)
        wanted_K = round(math.ceil(limit_K / step_K - 1e-9) * step_K, 1)
        if 0 < found_K <= wanted_K:
            return found_K
        self._write(self._cutout_command(output, channel, wanted_K))
        self.confirm("the cut-out in K", self._cutout(output, channel)[0], wanted_K)
        return wanted_K

    def heater_off(self, output: int) -> bool:
        self._check_output(output)
        mode = ""

        def is_off() -> bool:
            nonlocal mode
            if self._heater_range(output):
                return False
            mode = self._loop(output)[2]
            return mode != "monitor"  # the range does not stop an output in that mode

        name, commands = f"heater {output}", (self._range_command(output, 0),)
        off = self.switch_off(name, commands, is_off)
        ramps = mode == "zone" and self._ask(self._command("RAMP?", output), ramp_values)[0]
        if ramps and self._ramping(output):
            # A ramp that went on into the next zone could take that zone's range. Halt it.
            self._write(self._command("SETP", output, plain(self._setpoint(output)[0])))
            off = self.switch_off(name, commands, is_off)
        return off
