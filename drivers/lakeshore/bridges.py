"""Lake Shore 370 and 372 resistance bridges: where their dialects differ."""

from dataclasses import replace

from ..base import Driver
from ..borrowing import Plan
from ..parsing import integer, integers, matching
from ..pid import PidSpec
from ..specs import ControllerSpec, CurveSpec, ModelInfo
from .bridge_ranges import Excitation
from .common import input_list, lakeshore_dialect
from .loop import HEATER_FAULTS, numbers
from .loop_survey import Zone
from .scanning import CONTROL_INPUT, Bridge

_outmode = matching(r"([0-9]), *(A|[0-9]{1,2})(?:, *[0-9]+){4}")


class LakeShore370(Bridge):
    range_cap_name = "heater limit (CSET)"

    def _numbers(self, name: str) -> bool:
        return False

    def _range_command(self, output: int, heater_range: int) -> str:
        return f"HTRRNG {heater_range}"

    def _heater_range(self, output: int) -> int:
        return self._ask("HTRRNG?", integer)

    def _ask_excitation(self, channel: str) -> Excitation:
        return Excitation(*self._ask(f"RDGRNG? {channel}", integers(5)))

    def _excitation_command(self, channel: str, setting: Excitation) -> str:
        s = setting
        return f"RDGRNG {channel},{s.by_current},{s.code},{s.range},{s.autorange},{s.off}"

    def _control_setup(self) -> list[float]:
        """Channel, filter, units, delay, display, highest range, heater ohms."""
        return self._ask("CSET?", numbers(7))

    def _loop(self, output: int) -> tuple[str | None, bool | None, str]:
        setup = self._control_setup()
        mode = {1: "pid", 2: "zone", 4: "off"}.get(self._ask("CMODE?", integer), "other")
        return f"{setup[0]:.0f}" if setup[0] else None, setup[2] == 1, mode

    def _heater_setup(self) -> tuple[float, bool]:
        setup = self._control_setup()
        return setup[6], setup[4] == 2

    def _range_cap(self, output: int) -> int | None:
        return int(self._control_setup()[5])

    def _ramping(self, output: int) -> bool:
        return True  # no command is known that tells

    def heater_fault(self, output: int) -> str | None:
        self._check_output(output)
        return None


class LakeShore372(Bridge):
    """Range and autorange swap places against the 370, and the loop modes have other numbers."""

    end_emulation = "EMUL 0"
    quote = '"'
    names_inputs = True
    range_cap_name = "sample heater's highest range (second field of HTRSET 0)"

    def _ask_excitation(self, channel: str) -> Excitation:
        mode, code, auto, span, off, units = self._ask(f"INTYPE? {channel}", integers(6))
        return Excitation(mode, code, span, auto, off, units)

    def _excitation_command(self, channel: str, setting: Excitation) -> str:
        s = setting
        return f"INTYPE {channel},{s.by_current},{s.code},{s.autorange},{s.range},{s.off},{s.units}"

    def _loop(self, output: int) -> tuple[str | None, bool | None, str]:
        found = self._ask(f"OUTMODE? {output}", _outmode)
        modes = {"0": "off", "1": "monitor", "3": "zone", "5": "pid"}
        mode, channel = modes.get(found[1], "other"), found[2].lstrip("0")
        if channel not in self.info.channels:
            return None, None, mode
        return channel, self._excitation(channel).units == 1, mode

    def _loop_outputs(self) -> list[int]:
        return [0, 1]  # the warm-up heater also follows an input

    def _heater_setup(self) -> tuple[float, bool]:
        setup = self._ask("HTRSET? 0", numbers(4))
        return setup[0], setup[3] == 2

    def _range_cap(self, output: int) -> int | None:
        return int(self._ask("HTRSET? 0", numbers(4))[1]) or None

    def _zone(self, values: list[float]) -> Zone:
        return replace(super()._zone(values), ramp_K_per_min=values[6] if values[6:] else None)

    def _guarded_inputs(self, plan: Plan) -> list[str]:
        # No other channel is read during a run.
        return list(dict.fromkeys((CONTROL_INPUT, *plan.thermometers, *plan.sensors)))

    def heater_fault(self, output: int) -> str | None:
        self._check_output(output)
        code = self._ask(f"HTRST? {output}", integer)
        return HEATER_FAULTS.get(code, f"internal heater fault {code}") if code else None


_CHANNELS = tuple(str(n) for n in range(1, 17))
_ROLES = frozenset({"bridge", "thermometer", "controller"})
_SAMPLE_HEATER = ControllerSpec(
    {0: 8}, (0.001, 100.0), pid=PidSpec((0.001, 1000), (1, 10000), True)
)

DRIVERS = (
    Driver(
        ModelInfo(
            "lakeshore370",
            "Lake Shore 370",
            _ROLES,
            ("GPIB", "serial"),
            "Pages of the manual, and independent drivers",
            channels=_CHANNELS,
            controller=_SAMPLE_HEATER,
            curves=CurveSpec(range(1, 21), (3, 4)),
        ),
        lakeshore_dialect("370", 9600, pacing_s=0.065),
        LakeShore370,
    ),
    Driver(
        ModelInfo(
            "lakeshore372",
            "Lake Shore 372",
            _ROLES,
            ("GPIB", "serial", "TCP"),
            "Pages of the manual, and the maker's own driver",
            channels=(CONTROL_INPUT, *_CHANNELS),
            controller=replace(_SAMPLE_HEATER, has_cutout=True),
            curves=CurveSpec(range(21, 60), (3, 4)),
        ),
        lakeshore_dialect("372", 57600, pacing_s=0.065),
        LakeShore372,
        {"unheated_inputs": input_list},
    ),
)
