"""What Lake Shore's controllers and bridges share: status, and the heater loop's commands."""

import contextlib
import math

from ..base import LinkedInstrument
from ..errors import LinkError
from ..links.link import Dialect
from ..parsing import fields, integer, number, plain, printed, shows
from ..roles import LoopState
from ..specs import ControllerSpec

_POWER_ON = 128
_REJECTED = 16 | 32


def lakeshore_dialect(model: str, baud: int, pacing_s: float = 0.055) -> Dialect:
    # A read-back sent within 100 ms of a command can return the previous value.
    return Dialect(
        expect=rf"^LSCI,MODEL{model}[A-Z]?,",
        write_termination="\r\n",
        read_termination="\r\n",
        serial=f"{baud} 7-O-1",
        pacing_s=pacing_s,
        command_pacing_s=0.105,
    )


def _ramp(reply: str) -> tuple[bool, float]:
    on, rate = fields(reply, 2)
    return bool(integer(on)), number(rate)


class LakeShore(LinkedInstrument):
    end_emulation = ""
    """A model that imitates an older one would misread our commands."""
    setpoint_step_K = 0.001

    def start(self) -> None:
        self._power_cycled = False

    def greet(self) -> None:
        if self.end_emulation:
            self.link.write(self.end_emulation)
        self.link.write("*CLS")
        self._events()
        self._power_cycled = False

    def _events(self) -> int:
        events = self.link.ask("*ESR?", integer)
        self._power_cycled |= bool(events & _POWER_ON)
        return events

    def verify(self) -> None:
        self._events()
        if self._power_cycled:
            self._power_cycled = False
            raise self.lost("it has been switched off and on")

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
        return self.link.ask(self._command("RANGE?", output), integer)

    def _loop(self, output: int) -> tuple[str | None, bool | None, str]:
        """Input, whether in kelvin, and mode: pid, zone, monitor, off or other."""
        raise NotImplementedError

    def _setpoint(self, output: int) -> tuple[float, float]:
        return self.link.ask(self._command("SETP?", output), printed)

    def _loop_settings(self) -> dict[str, str]:
        found = {}
        for output in self._spec.outputs:
            for query in (self._command(name, output) for name in ("SETP?", "PID?", "RAMP?")):
                found[query] = self.link.ask(query, str) if output < 3 else self._if_known(query)
        for output in self._spec.outputs:
            channel, _, mode = self._loop(output)
            found[f"output {output}"] = (
                f"input {channel}, {mode}, range {self._heater_range(output)}"
            )
        return found

    def _if_known(self, query: str) -> str:
        """No source shows that every firmware gives its analog outputs a loop."""
        for _ in range(2):
            with contextlib.suppress(LinkError):
                return self.link.ask(query, str)
            self.link.synchronise()
        return "no reply"

    def loop_state(self, output: int) -> LoopState:
        self._check_output(output)
        channel, in_kelvin, mode = self._loop(output)
        ramps, rate = self.link.ask(self._command("RAMP?", output), _ramp)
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
        self.link.write(self._command("SETP", output, plain(setpoint_K)))
        first = self._setpoint(output)
        if self._arrived(first, setpoint_K):
            return
        # While it ramps it shows the moving setpoint, so only the direction can be checked.
        on, rate = self.link.ask(self._command("RAMP?", output), _ramp)
        if on and rate > 0 and not self._events() & _REJECTED:
            moving = self._ramping(output)
            second = self._setpoint(output)
            nearer = abs(second[0] - setpoint_K) <= abs(first[0] - setpoint_K)
            if (moving and nearer) or self._arrived(second, setpoint_K):
                return
        raise self.lost(
            f"the setpoint reads back as {first[0]:g} K, not {setpoint_K:g} K "
            "(the control curve's limit caps it)"
        )

    def _arrived(self, reply: tuple[float, float], setpoint_K: float) -> bool:
        return shows(reply, setpoint_K, 0.1) or abs(reply[0] - setpoint_K) < self.setpoint_step_K

    def _ramping(self, output: int) -> bool:
        return bool(self.link.ask(self._command("RAMPST?", output), integer))

    def set_ramp(self, output: int, rate_K_per_min: float | None) -> None:
        self._check_output(output)
        assert self._spec.ramp_K_per_min is not None
        slowest, fastest = self._spec.ramp_K_per_min
        query = self._command("RAMP?", output)
        if rate_K_per_min is None:
            rate = max(self.link.ask(query, _ramp)[1], slowest)
        else:
            self.within("the ramp rate in K/min", rate_K_per_min, slowest, fastest)
            rate = math.floor(rate_K_per_min / slowest + 1e-9) * slowest  # never faster than asked
        wanted_on = rate_K_per_min is not None
        self.link.write(self._command("RAMP", output, int(wanted_on), plain(rate)))
        on, found = self.link.ask(query, _ramp)
        self.confirm("ramping", on, wanted_on)
        if on and not math.isclose(found, rate, rel_tol=1e-3):
            self.confirm("the ramp rate in K/min", found, rate)

    def set_pid(self, output: int, p: float, i: float, d: float) -> None:
        self._check_output(output)
        for name, value in zip("PID", (p, i, d), strict=True):
            self.within(name, value, 0, 10000)
        wanted = self._pid_steps(p, i, d)
        self.link.write(self._command("PID", output, *map(plain, wanted)))
        found = self.link.ask(
            self._command("PID?", output), lambda reply: list(map(printed, fields(reply, 3)))
        )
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
        self.link.write(self._range_command(output, int(heater_range)))
        self.confirm(f"the range of output {output}", self._heater_range(output), heater_range)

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
        ramps = mode == "zone" and self.link.ask(self._command("RAMP?", output), _ramp)[0]
        if ramps and self._ramping(output):
            # A ramp that went on into the next zone could take that zone's range. Halt it.
            self.link.write(self._command("SETP", output, plain(self._setpoint(output)[0])))
            off = self.switch_off(name, commands, is_off)
        return off
