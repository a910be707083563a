"""The wiring: sources, relays and cables between the sensors and the meters."""

import math
from dataclasses import dataclass, field

from .cryostat import Cryostat
from .sensor_curves import solve
from .sensors import Sensor

CABLE_F = 1e-9
_OPEN_OHM = 1e13
_SHORT_OHM = 1e-4


@dataclass(frozen=True)
class SensorPeaks:
    """The worst that a sensor has seen. `reverse_current_A` is as asked of the source."""

    current_A: float = 0.0
    voltage_V: float = 0.0
    power_W: float = 0.0
    reverse_current_A: float = 0.0


@dataclass(eq=False)
class Mounted:
    """A sensor in the cryostat, with its wires."""

    sensor: Sensor
    is_reference: bool = False
    source: str | None = None
    relays: set[tuple[str, str]] = field(default_factory=set)
    taps: set[tuple[str, str]] = field(default_factory=set)  # (instrument, channel) that read it
    broken_ohm: float | None = None
    peaks: SensorPeaks = field(default_factory=SensorPeaks)

    def kelvin(self, cryostat: Cryostat, t: float) -> float:
        return cryostat.reference_K(t) if self.is_reference else cryostat.sensor_K(t)

    def break_as(self, kind: str | None) -> None:
        self.broken_ohm = {"sensor-open": _OPEN_OHM, "sensor-short": _SHORT_OHM}.get(kind or "")

    def volts(self, T_K: float, amps: float, meter_ohm: float = math.inf) -> float:
        if self.broken_ohm is not None:
            return amps * self.broken_ohm
        volts = self.sensor.volts(T_K, amps)
        if amps and meter_ohm < math.inf and self.sensor.cooling is not None:
            volts = self.sensor.volts(T_K, amps / (1 + volts / amps / meter_ohm))
        return volts

    def endure(self, amps: float, volts: float, asked_A: float = 0.0) -> None:
        if self.broken_ohm is not None:
            return
        old, amps, volts = self.peaks, abs(amps), abs(volts)
        if (
            amps > old.current_A
            or volts > old.voltage_V
            or amps * volts > old.power_W
            or -asked_A > old.reverse_current_A
        ):
            self.peaks = SensorPeaks(
                max(old.current_A, amps),
                max(old.voltage_V, volts),
                max(old.power_W, amps * volts),
                max(old.reverse_current_A, -asked_A),
            )


@dataclass(frozen=True)
class Flow:
    """A source's steady state, and the voltage across each sensor that it feeds."""

    amps: float
    volts: float
    limited: bool
    across: dict[Mounted, float]


class Line:
    """One source and its cable. Sensors behind relays are in parallel, others in series."""

    def __init__(self, cryostat: Cryostat) -> None:
        self._cryostat = cryostat
        self.amps = self.limit_V = 0.0
        self.loads: list[Mounted] = []
        self._changed_s = self._settled_s = -math.inf
        self._before_V = self._gap_V = self._tail_V = self._slew_s = self._tail_s = 0.0

    def _shares(self, T: float, amps: float, meter_ohm: float) -> list[tuple[float, float]]:
        """(current, voltage) of each load."""
        if not (self._parallel and amps):
            return [(amps, load.volts(T, amps, meter_ohm)) for load in self.loads]
        sign, size = math.copysign(1, amps), abs(amps)

        def drawn(load: Mounted, volts: float) -> float:
            return solve(lambda i: abs(load.volts(T, sign * i)) - volts, size * 1e-12, size * 2)

        volts = solve(lambda v: sum(drawn(load, v) for load in self.loads) - size, 1e-15, 1e9)
        return [(sign * drawn(load, volts), sign * volts) for load in self.loads]

    @property
    def _parallel(self) -> bool:
        return len(self.loads) > 1 and any(load.relays for load in self.loads)

    def _total_V(self, shares: list[tuple[float, float]]) -> float:
        return shares[0][1] if self._parallel else sum(volts for _, volts in shares)

    def flow(self, t: float, meter_ohm: float = math.inf) -> Flow:
        amps, sign = self.amps, math.copysign(1, self.amps)
        if not self.loads:
            return Flow(0.0, sign * self.limit_V if amps else 0.0, bool(amps), {})
        T = self.loads[0].kelvin(self._cryostat, t)
        shares = self._shares(T, amps, meter_ohm)
        limited = abs(self._total_V(shares)) > self.limit_V
        if limited:
            amps = sign * solve(
                lambda i: abs(self._total_V(self._shares(T, sign * i, meter_ohm))) - self.limit_V,
                1e-30,
                abs(amps),
            )
            shares = self._shares(T, amps, meter_ohm)
        across = {}
        for load, (load_A, load_V) in zip(self.loads, shares, strict=True):
            load.endure(load_A, load_V, self.amps)
            across[load] = load_V
        return Flow(amps, self._total_V(shares), limited, across)

    def unsettled_V(self, t: float, steady_V: float) -> float:
        """How far the cable still is from its steady voltage."""
        if t >= self._settled_s:
            return 0.0
        since_s = t - self._changed_s
        if since_s < 0:
            return self._before_V - steady_V
        if since_s < self._slew_s:
            return self._gap_V + (self._tail_V - self._gap_V) * since_s / self._slew_s
        return self._tail_V * math.exp((self._slew_s - since_s) / self._tail_s)

    def change(self, t: float, amps: float, limit_V: float, loads: list[Mounted]) -> None:
        if (amps, limit_V, loads) == (self.amps, self.limit_V, self.loads):
            return
        before_V = self.flow(t).volts
        before_V += self.unsettled_V(t, before_V)
        for load in loads:
            if load not in self.loads:  # the charged cable empties into a sensor switched in
                load.endure(0.0, before_V)
        self.amps, self.limit_V, self.loads = amps, limit_V, loads
        flow = self.flow(t)
        self._changed_s = self._settled_s = t
        self._before_V = before_V
        if not (amps and loads):
            return
        # The current charges the cable at a fixed rate until the sensor starts to conduct.
        ohms = 1.0
        if not flow.limited:
            T = self.loads[0].kelvin(self._cryostat, t)
            ohms = abs(self._total_V(self._shares(T, amps * 1.01, math.inf)) - flow.volts)
            ohms = max(ohms / abs(amps * 0.01), 1.0)
        self._gap_V = self._tail_V = before_V - flow.volts
        if self._gap_V * amps < 0:
            self._tail_V = math.copysign(min(abs(self._gap_V), abs(amps) * ohms), self._gap_V)
        self._slew_s = abs((self._gap_V - self._tail_V) / amps) * CABLE_F
        self._tail_s = ohms * CABLE_F
        self._settled_s = t + self._slew_s + 25 * self._tail_s


class Circuit:
    def __init__(self, cryostat: Cryostat) -> None:
        self._cryostat = cryostat
        self.mounted: dict[str, Mounted] = {}
        self.lines: dict[str, Line] = {}
        self.hot_switches = 0
        self._closed: set[tuple[str, str]] = set()

    def kelvin(self, t: float, mounted: Mounted) -> float:
        return mounted.kelvin(self._cryostat, t)

    def _loads(self, source: str) -> list[Mounted]:
        return [m for m in self.mounted.values() if m.source == source and m.relays <= self._closed]

    def drive(self, t: float, source: str, amps: float, limit_V: float) -> None:
        if source not in self.lines:
            self.lines[source] = Line(self._cryostat)
        self.lines[source].change(t, amps, limit_V, self._loads(source))

    def switch(self, t: float, scanner: str, closed: set[str]) -> None:
        now = {r for r in self._closed if r[0] != scanner} | {(scanner, c) for c in closed}
        moved, self._closed = now ^ self._closed, now
        for source, line in self.lines.items():
            if line.amps:
                wired = {r for m in self.mounted.values() if m.source == source for r in m.relays}
                self.hot_switches += len(moved & wired)
            line.change(t, line.amps, line.limit_V, self._loads(source))

    def tapped(self, instrument: str, channel: str) -> Mounted | None:
        for mounted in self.mounted.values():
            if (instrument, channel) in mounted.taps and mounted.relays <= self._closed:
                return mounted
        return None

    def volts(self, t: float, mounted: Mounted | None, meter_ohm: float) -> float:
        """What a voltmeter sees. An open input drifts by tens of millivolts."""
        line = self.lines.get(mounted.source or "") if mounted else None
        driven = line is not None and line.amps != 0
        if mounted is None or (mounted.broken_ohm == _OPEN_OHM and not driven):
            return 0.03 + 0.02 * math.sin(t / 7)
        volts = 0.0
        if line is not None:
            flow = line.flow(t, meter_ohm)
            volts = flow.across.get(mounted, 0.0)
            volts += line.unsettled_V(t, flow.volts) * (volts / flow.volts if flow.volts else 1.0)
        gradient = abs(295 - self._cryostat.sample_K(t, ripple=False)) / 295
        return volts + mounted.sensor.emf_V * (0.3 + gradient) + self._cryostat.emf_drift_V(t)
