"""Keithley's SCPI current sources, and the 6220 and 6221 among them."""

from ..borrowing import Conflict, Found, Plan
from ..parsing import integer, number
from ..specs import ModelInfo, SourceRange, SourceSpec
from .electrical import compliance_for, current_for, held_back, left_on, source_spec
from .scpi import GPIB_SERIAL, PAGES, ScpiInstrument, scpi_driver

RANGE = ":SOUR:CURR:RANG"
_IN_COMPLIANCE = 8


class ScpiSource(ScpiInstrument):
    level: str
    limit: str
    off_commands: tuple[str, ...]

    def _prepare(self) -> None:
        """Whatever the model needs between switching off and setting the limit."""

    def _require_set_up(self) -> None:
        if self.limit not in self._held:
            raise self.refused("set the voltage limit first, with configure_source")

    def _is_on(self) -> bool:
        return self.link.ask(":OUTP?", integer) != 0

    def conflicts(self, plan: Plan) -> list[Conflict]:
        return left_on(self._is_on())

    def as_found(self, plan: Plan) -> dict[str, str]:
        current_A = self.link.ask(f"{self.level}?", number)
        output = "on" if self._is_on() else "off"
        return super().as_found(plan) | {"output": output, "current_A": f"{current_A:g}"}

    def give_back(self, found: Found, plan: Plan) -> list[str]:
        # An old voltage limit or source function must never meet a live output.
        if self._is_on() and not self.output_off():
            raise self.lost("the output does not switch off")
        return held_back(found) + super().give_back(found, plan)

    def configure_source(self, compliance_V: float) -> float:
        limit_V = compliance_for(self, compliance_V)
        if not self.output_off():
            raise self.lost("the output does not switch off")
        self._prepare()
        self._set(f"{RANGE}:AUTO", 1)  # past a fixed range the old current would stay
        self._set(self.level, 0)
        return self._set(self.limit, limit_V, source_spec(self).compliance_step_V / 2)

    def set_current(self, current_A: float) -> float:
        wanted_A = current_for(self, current_A)
        self._require_set_up()
        return self._set(self.level, wanted_A, source_spec(self).step_A(wanted_A) * 0.6)

    def output_on(self) -> None:
        self._require_set_up()
        self._check(self.limit)
        self._check(self.level)
        self.switched_on["the current"] = self.output_off
        self._set(":OUTP", 1)

    def output_off(self) -> bool:
        self._held[":OUTP"] = self._held[self.level] = (0, 0)
        commands = (*self.off_commands, f"{self.level} 0")
        return self.switch_off("the current", commands, lambda: not self._is_on())


class Keithley6220(ScpiSource):
    level = ":SOUR:CURR"
    limit = ":SOUR:CURR:COMP"
    off_commands: tuple[str, ...] = (":OUTP OFF", ":SOUR:SWE:ABOR")
    borrowed = (limit, RANGE, f"{RANGE}:AUTO")
    snapshot = (":OUTP", level, *borrowed)

    def in_compliance(self) -> bool:
        return bool(self.link.ask(":STAT:MEAS:COND?", integer) & _IN_COMPLIANCE)


class Keithley6221(Keithley6220):
    off_commands = (*Keithley6220.off_commands, ":SOUR:WAVE:ABOR")


def decades(
    lowest_A: float, step_A: float, *accuracy: tuple[float, float] | None
) -> list[SourceRange]:
    """Ranges a decade apart, one for each accuracy."""
    return [SourceRange(1.05 * lowest_A * 10**n, step_A * 10**n, a) for n, a in enumerate(accuracy)]


_SPEC = SourceSpec(
    (
        *decades(2e-9, 1e-13, (4e-3, 2e-12), (3e-3, 1e-11), (3e-3, 1e-10), (1e-3, 1e-9)),
        *decades(2e-5, 1e-9, (5e-4, 1e-8), (5e-4, 1e-7), (5e-4, 1e-6), (5e-4, 1e-5)),
        SourceRange(0.105, 1e-5, (1e-3, 5e-5)),
    ),
    0.1,
    105,
    0.01,
)
DRIVERS = tuple(
    scpi_driver(
        ModelInfo(
            f"keithley{model}",
            f"Keithley {model}",
            frozenset({"source"}),
            links,
            PAGES,
            source=_SPEC,
        ),
        build,
        model,
        baud=19200,
    )
    for model, build, links in (
        ("6220", Keithley6220, GPIB_SERIAL),
        ("6221", Keithley6221, (*GPIB_SERIAL, "TCP")),
    )
)
