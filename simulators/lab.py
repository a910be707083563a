"""The world that all instruments of a bench share: physics, chance, and a record of the truth."""

import math
from collections import deque
from dataclasses import dataclass
from random import Random
from typing import TYPE_CHECKING

from .circuit import Circuit, Mounted
from .cryostat import Cryostat
from .designs import design_of
from .sensors import thermometer
from .spec import BenchSpec, Fault
from .unkind_cryostat import UnkindCryostat

if TYPE_CHECKING:
    from .instruments.base import Instrument


@dataclass(frozen=True)
class Output:
    """`kind` is "heater", "source" or "excitation"."""

    kind: str
    on: bool
    changed_s: float


class Lab:
    def __init__(self, spec: BenchSpec, start_s: float) -> None:
        self.spec = spec
        self.start_s = start_s
        design = design_of(spec.cryostat, spec.seed, spec.effects)
        self.cryostat = (
            UnkindCryostat(design, start_s, spec.start_K, spec.seed)
            if design.effects
            else Cryostat(design, start_s, spec.start_K)
        )
        self.millikelvin = design.millikelvin
        self.reading_digits = design.effects.digits if design.effects else 6
        """How many digits a controller prints of a reading."""
        self.circuit = Circuit(self.cryostat)
        self.random = Random(f"noise {spec.seed} {float(start_s)!r}")
        self.instruments: dict[str, Instrument] = {}
        self.outputs: dict[str, Output] = {}
        self.complaints: deque[str] = deque(maxlen=1000)
        self.probes: dict[str, Probe] = {}
        self.armed: list[Fault] = []
        # Scales the silences that instruments insist on: a network's jitter must not trip them.
        self.strictness = 1.0
        self._errors: dict[str, tuple[float, float]] = {}

    @property
    def heater_fault(self) -> str | None:
        return self.cryostat.heater_fault

    def show(self, t: float, name: str, kind: str, on: bool) -> None:
        if name not in self.outputs or self.outputs[name].on != on:
            self.outputs[name] = Output(kind, on, t)

    def strikes(self, instrument: str, *kinds: str) -> Fault | None:
        """Use up a one-shot fault that is waiting for this instrument."""
        for fault in self.armed:
            if fault.kind in kinds and fault.target in (None, instrument):
                self.armed.remove(fault)
                return fault
        return None

    def glitched(self, instrument: str, value: float) -> float:
        if self.armed and self.strikes(instrument, "glitch"):
            return value * (1 + self.random.choice((-1, 1)) * self.random.uniform(0.02, 0.2))
        return value

    def biased(self, what: str, value: float, gain: float, offset: float) -> float:
        """`value` with the systematic error of `what`, uniform within ±gain and ±offset."""
        if not self.spec.instrument_errors:
            return value
        if what not in self._errors:
            random = Random(f"error {self.spec.seed} {what}")
            self._errors[what] = random.uniform(-1, 1), random.uniform(-1, 1)
        gain_share, offset_share = self._errors[what]
        return value * (1 + gain * gain_share) + offset * offset_share


class Probe:
    """What hangs on one input of a controller or bridge.

    That is a sensor under test if one is wired there, and otherwise a calibrated thermometer.
    """

    def __init__(self, lab: Lab, instrument: str, channel: str, kind: str, on_stage: bool) -> None:
        self._lab = lab
        self._name = f"{instrument}:{channel}"
        self.on_stage = on_stage
        wired = [m for m in lab.circuit.mounted.values() if (instrument, channel) in m.taps]
        self._tap = (instrument, channel)
        self._switched = any(m.relays for m in wired)
        self.calibrated = not wired
        self._mounted = wired[0] if wired else Mounted(thermometer(kind))
        self.sensor = self._mounted.sensor
        self.fault: str | None = None
        self._fault_s = 0.0
        self._millikelvin = lab.millikelvin
        if self.calibrated:
            lab.probes[self._name] = self

    def break_as(self, t: float, kind: str | None) -> None:
        self.fault, self._fault_s = kind, t
        self._mounted.break_as("sensor-open" if kind == "reference-open" else None)

    def kelvin(self, t: float, ripple: bool = True) -> float:
        """The temperature that the sensor's curve would give, before noise."""
        cryostat = self._lab.cryostat
        if self.fault == "reference-stuck":
            t, ripple = self._fault_s, False
        if self.on_stage:
            T = cryostat.control_K(t, ripple)
        elif self.calibrated or self._mounted.is_reference:
            T = cryostat.reference_K(t, ripple)
        else:
            T = cryostat.sensor_K(t, ripple)
        if self.fault == "reference-detached":
            loose = -math.expm1(min(self._fault_s - t, 0.0) / 120)
            T -= 0.7 * loose * (T - cryostat.design.base_K)
        if not self.calibrated:
            return T
        if self._millikelvin:
            return self._lab.biased(self._name, T, 2e-3, 0.0)
        return self._lab.biased(self._name, T, 1e-4, 5e-3)

    def follows_heater(self) -> bool:
        return self.on_stage and self.fault is None and self._lab.heater_fault is None

    def noisy_kelvin(self, t: float) -> float:
        T = self.kelvin(t)
        if self.fault == "reference-stuck":
            return T
        return T + self._lab.random.gauss(0, 3e-5 * T if self._millikelvin else 5e-5 + 2e-6 * T)

    def volts(self, T_K: float, amps: float, alternating: bool = False) -> float:
        mounted = self._lab.circuit.tapped(*self._tap) if self._switched else self._mounted
        if mounted is None:
            return math.inf
        volts = mounted.volts(T_K, amps)
        mounted.endure(amps, volts, -amps if alternating else amps)
        return volts

    def noise_ohm(self, T_K: float, ohms: float, amps: float, averaging_s: float) -> float:
        """One draw of an AC bridge's amplifier and Johnson noise."""
        if self.fault == "reference-stuck":
            return 0.0
        noise_V = math.sqrt((2e-9**2 + 5.5e-23 * T_K * ohms) / averaging_s)
        return self._lab.random.gauss(0, math.hypot(noise_V / amps, 2e-6 * ohms))
