"""The usual kinds of thermometer, and the limits under which each is safe."""

from dataclasses import dataclass
from typing import Literal

from ...drivers import InputSetup

# By the lowest temperature that they suit: a bridge's most voltage and current. A resistor's link
# to the stage weakens steeply as it cools, so each step is about a decade in power or more.
_BRIDGE_LIMITS = ((4.0, 2e-3, 1e-4), (1.0, 7e-4, 1e-5), (0.0, 2e-4, 1e-6))
_DIODE_A = 1e-5  # Every standard diode curve holds at this current.
_INPUT_MOST_A = 1e-3  # A controller's current on its lowest range, and the usual for platinum.
_INPUT_NTC_V = 1e-2
SELF_HEATING_BELOW_K = 1.2
"""Below this, a controller's 10 mV warms a resistor by several millikelvin."""


@dataclass(frozen=True)
class SensorType:
    title: str
    kind: Literal["diode", "resistor"]
    rises_with_T: bool
    useful_K: tuple[float, float]
    """Outside this it has little sensitivity, or cannot be read."""
    simulate: str

    @property
    def input_type(self) -> str:
        """As a Lake Shore's Input Setup menu has it."""
        return "Diode" if self.kind == "diode" else "PTC RTD" if self.rises_with_T else "NTC RTD"

    def suits(self, setup: InputSetup) -> bool:
        """Whether a controller's input is set up for it."""
        slope_suits = self.kind == "diode" or setup.rises_with_T in (None, self.rises_with_T)
        return setup.kind == "unknown" or (setup.kind == self.kind and slope_suits)

    def on_input(self, setup: InputSetup) -> tuple[float, float | None]:
        """The most current and voltage, which a controller's input can really keep."""
        if self.kind == "diode":
            return _DIODE_A, None
        return _INPUT_MOST_A, None if self.rises_with_T else setup.excitation_V or _INPUT_NTC_V

    def on_bridge(self, lowest_K: float) -> tuple[float, float | None]:
        """The most current and voltage, under which cryocal chooses the excitation."""
        if self.rises_with_T:
            return _INPUT_MOST_A, None
        return next((I_A, V) for above_K, V, I_A in _BRIDGE_LIMITS if lowest_K >= above_K)


SENSOR_TYPES = {
    "cernox": SensorType("Cernox", "resistor", False, (0.1, 420.0), "cernox"),
    "ruox": SensorType("RuOx", "resistor", False, (0.01, 40.0), "ruox"),
    "germanium": SensorType("Germanium", "resistor", False, (0.05, 100.0), "ge-microsensor"),
    "diode": SensorType("Diode", "diode", False, (1.4, 500.0), "si-diode"),
    "platinum": SensorType("Platinum", "resistor", True, (14.0, 873.0), "platinum"),
}
