"""A Lake Shore's heater loop as another user left it: what is in a run's way, and giving back."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ..borrowing import Conflict, Found, LoopPlan, Plan
from ..parsing import number, plain
from .common import EMULATION
from .loop import HeaterLoop, numbers, pid_values, ramp_values
from .user_curves import curve_header

_ZONES = 10
_MEND_ZONES = "Change the zone table, or use closed-loop PID mode with heater.tune = true."
_ELSEWHERE = 1.5
"""An input that reads this factor from the control input is taken to be on another stage."""


@dataclass(frozen=True)
class Zone:
    top_K: float
    manual_percent: float
    heater_range: int
    input: str | None = None
    ramp_K_per_min: float | None = None
    """0 is a step; None where the model's zones hold no rate."""


class SharedLoop(HeaterLoop):
    cutout_name = "temperature limit (TLIMIT)"
    range_cap_name = ""

    def _range_cap(self, output: int) -> int | None:
        """The highest heater range that the instrument is set to allow."""
        return None

    def _zone(self, values: list[float]) -> Zone:
        """From the fields of `ZONE?`."""
        return Zone(values[0], values[4], int(values[5]))

    def _has_range(self, output: int) -> bool:
        """Without a heater range, nothing shows for certain that an output heats."""
        return True

    def _present_K(self, channel: str) -> float | None:
        """The input's last temperature, without disturbing anything."""
        raise NotImplementedError

    def _guarded_inputs(self, plan: Plan) -> list[str]:
        """Other inputs whose own cut-out would switch every output off."""
        return []

    def conflicts(self, plan: Plan) -> list[Conflict]:
        found, loop = super().conflicts(plan), plan.loop
        if loop is None:
            return found
        self._leave_emulation()
        channel = self.input_name(loop.input)
        present_K = self._present_K(channel)
        # The loop starts from the present temperature, as soon as that is within the limit.
        start_K = min(present_K or 0.0, loop.max_temperature_K)
        found += self._heat_conflicts(loop, channel, plan)
        found += self._cap_conflicts(loop, channel, start_K)
        found += self._other_cutouts(plan, max(loop.highest_K, start_K), channel, present_K)
        if self._loop(loop.output)[2] == "zone":
            found += self._zone_conflicts(loop, channel, max(loop.highest_K, start_K))
        return found

    def _heat_conflicts(self, loop: LoopPlan, channel: str, plan: Plan) -> Iterator[Conflict]:
        percent = self._if_known(self._command("MOUT?", loop.output), number)
        if percent is None:
            yield Conflict("The manual output cannot be read", "See that it is 0.", refuses=False)
        elif percent:
            yield Conflict(
                f"The manual output of output {loop.output} is {percent:g}"
                f"{self._manual_unit(loop.output)}, which is added to the PID output",
                f"Set it to 0 ({self._command('MOUT', loop.output, 0)}).",
            )
        for output in (o for o in self._loop_outputs() if o != loop.output):
            follows, _, mode = self._loop(output)
            if mode not in ("off", "monitor") and self._is_on(output):
                ours = follows in (channel, *plan.thermometers) and self._has_range(output)
                yield Conflict(
                    f"Output {output} is on" + (f" and follows input {follows}" if follows else ""),
                    "Two loops would work against each other: switch it off."
                    if ours
                    else "cryocal never switches it off: see that it does not heat this stage.",
                    refuses=ours and mode in ("pid", "zone"),
                )

    def _manual_unit(self, output: int) -> str:
        return " %"

    def _cap_conflicts(self, loop: LoopPlan, channel: str, start_K: float) -> Iterator[Conflict]:
        def reach(planned_K: float) -> str:
            if start_K > planned_K:
                return f"the heater would start at {start_K:.4g} K"
            return f"the run goes up to {loop.highest_setpoint_K:g} K"

        cutout_K = self._cutout(loop.output, channel)[0] if self._spec.has_cutout else 0.0
        if cutout_K and (cutout_K <= loop.highest_K or cutout_K < start_K):
            yield Conflict(
                f"The {self.cutout_name} for input {channel} is {cutout_K:g} K, where it cuts the "
                f"heater, but {reach(loop.highest_K)}",
                "Raise it if the rig allows, or stay below it. If an earlier run crashed or is "
                "holding, cryocal safe RUN --off gives the old one back.",
            )
        curve = self._curve(channel)
        header = self._if_known(f"CRVHDR? {curve}", curve_header) if curve else None
        limit_K = header[3] if header else 0.0
        if 0 < limit_K < max(loop.highest_setpoint_K, start_K):
            yield Conflict(
                f"The setpoint limit of curve {curve}, on input {channel}, is {limit_K:g} K, but "
                f"{reach(loop.highest_setpoint_K)}",
                "Raise the limit in the curve's header if the rig allows, or stay below it.",
            )
        cap = self._range_cap(loop.output)
        if cap is not None and cap < (loop.highest_range or 0):
            yield Conflict(
                f"The {self.range_cap_name} is {cap}, but the run may need heater range "
                f"{loop.highest_range}",
                "Raise it if the heater allows, or lower limits.max_heater_range and the zones.",
            )

    def _other_cutouts(
        self, plan: Plan, top_K: float, control: str, control_K: float | None
    ) -> Iterator[Conflict]:
        assert plan.loop is not None
        used = {self.input_name(c) for c in (*plan.thermometers, *plan.sensors)}
        unheated = self.options.extra.get("unheated_inputs", ())
        for channel in (c for c in self._guarded_inputs(plan) if c != control):
            limit_K = self._cutout(plan.loop.output, channel)[0]
            if not limit_K or not self._curve(channel):
                continue
            now_K = self._present_K(channel) or 0.0
            found = f"The {self.cutout_name} for input {channel} is {limit_K:g} K"
            if now_K > limit_K:
                yield Conflict(
                    f"{found} and it reads {now_K:.4g} K, which switches every output off",
                    "Wait until it is colder, or raise the limit if the rig allows.",
                )
            elif limit_K <= top_K and (channel in used or channel not in unheated):
                alike = 1 / _ELSEWHERE < now_K / (control_K or math.inf) < _ELSEWHERE
                way_out = f' If the heater does not warm it, set unheated_inputs = ["{channel}"].'
                yield Conflict(
                    f"{found}, where it switches every output off, but the run goes up to "
                    f"{top_K:.4g} K",
                    "Raise it if the rig allows." + way_out * (channel not in used),
                    refuses=alike or channel in used,
                )

    def _zone_conflicts(self, loop: LoopPlan, channel: str, top_K: float) -> Iterator[Conflict]:
        end_K = 0.0
        for index in range(1, _ZONES + 1):
            zone = self._zone(self._ask(self._command("ZONE?", loop.output, index), numbers(6)))
            if not zone.top_K:
                continue
            rate, end_K = zone.ramp_K_per_min, zone.top_K
            mistakes = {
                f"a manual output of {zone.manual_percent:g} %": zone.manual_percent != 0,
                f"heater range {zone.heater_range}, above limits.max_heater_range": (
                    zone.heater_range > loop.max_heater_range
                ),
                f"control input {zone.input}": zone.input not in (None, channel),
                f"a ramp rate of {rate} K/min{' (a step)' * (not rate)}, above limits.max_ramp": (
                    rate is not None and (rate or math.inf) > loop.max_ramp_K_per_min
                ),
            }
            if found := [text for text, applies in mistakes.items() if applies]:
                yield Conflict(
                    f"Zone {index} (up to {zone.top_K:g} K) has {' and '.join(found)}",
                    _MEND_ZONES,
                )
            if zone.top_K >= top_K:
                return
        state = f"ends at {end_K:g} K, below the sweep's end" if end_K else "is empty"
        found_text = f"Output {loop.output} follows the zone table, which {state}"
        yield Conflict(found_text, _MEND_ZONES, refuses=not end_K)

    def as_found(self, plan: Plan) -> dict[str, str]:
        found = super().as_found(plan)
        if plan.loop:
            found |= self._loop_as_found(plan.loop)
        return found

    def _loop_as_found(self, loop: LoopPlan) -> dict[str, str]:
        output = loop.output
        values: dict[str, list[float]] = {
            "heater range": [self._heater_range(output)],
            "PID": [value for value, _ in self._ask(self._command("PID?", output), pid_values)],
            "ramp": [*map(float, self._ask(self._command("RAMP?", output), ramp_values))],
            "setpoint": [self._setpoint(output)[0]],
        }
        if self._spec.has_cutout:
            values["cut-out"] = [self._cutout(output, self.input_name(loop.input))[0]]
        return {name: ",".join(map(plain, each)) for name, each in values.items()}

    def give_back(self, found: Found, plan: Plan) -> list[str]:
        loop = plan.loop
        if loop is None or "PID" not in found:
            return super().give_back(found, plan)
        if self._heater_range(loop.output):
            self._emulation = ""  # It would scale the PID values differently.
            names = "PID, ramp, setpoint, cut-out" + f", {EMULATION}" * (EMULATION in found)
            return [f"{names}, while output {loop.output} is heating"]
        return self._give_loop_back(found, loop) + super().give_back(found, plan)

    def _give_loop_back(self, found: Found, loop: LoopPlan) -> list[str]:
        output, now, held = loop.output, self._loop_as_found(loop), []
        old = {name: numbers(1)(found[name]) for name in now if name in found}
        due = {name: found[name] for name in old if now[name] != found[name]}
        if due.pop("heater range", None):
            held.append(
                f"heater range {found['heater range']} of output {output}, which would heat"
            )
        if "setpoint" in due and self._loop(output)[2] == "zone":
            held.append(f"the setpoint {due.pop('setpoint')}, at which a zone could start heating")
        if "cut-out" in due and 0 < float(now["cut-out"]) < loop.max_temperature_K:
            held.append(f"the cut-out {due.pop('cut-out')}: somebody else has lowered it since")
        if "cut-out" in due:  # first, since on a 340 it caps the setpoint
            self._write(
                self._cutout_command(output, self.input_name(loop.input), old["cut-out"][0])
            )
        if "setpoint" in due:
            self.set_ramp(output, None)
            self._write(self._command("SETP", output, plain(old["setpoint"][0])))
            due["ramp"] = found["ramp"]
        for name in {"PID", "ramp"} & set(due):
            self._write(self._command(name.upper(), output, *map(plain, old[name])))
        now = self._loop_as_found(loop)
        if now["heater range"] != "0":  # No source says what makes a zone table act again.
            self.heater_off(output)
        return held + [
            f"the {name} {value}, which reads back as {now[name]}"
            for name, value in due.items()
            if now[name] != value
        ]
