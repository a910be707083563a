"""A whole simulated rig: its addresses, its faults, and the truth to judge a run by."""

import heapq
import itertools
import math
import re
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from random import Random

from .circuit import Mounted, SensorPeaks
from .clock import Clock
from .connection import Connection, DirectConnection, Port
from .designs import CRYOSTATS, Design
from .instruments import MODELS, instrument_class
from .lab import Lab, Output, Probe
from .loop import Loop
from .prologix import Adapter, PrologixConnection
from .sensors import DIODE_CURRENT_A, make_sensor
from .spec import ONE_SHOT_FAULTS, PASSING_FAULTS, QUIRKS, BenchSpec, Fault, SensorSpec, require

_BOOT_S = 2.0


@dataclass(frozen=True)
class Peaks:
    """The worst since the bench was built. `hot_switches` counts relays moved under current."""

    temperature_K: float
    sensors: dict[str, SensorPeaks]
    hot_switches: int


class Socket:
    """A place to connect to: an instrument's own port, or the GPIB adapter's."""

    def __init__(self, number: int, connect: Callable[[], Connection]) -> None:
        self.number = number
        self.down_until_s = -math.inf
        self._connect = connect
        self._connections: list[Connection] = []

    def accept(self, t: float) -> Connection:
        if t < self.down_until_s:
            raise ConnectionRefusedError("the simulated instrument cannot be reached")
        self._connections = [*(c for c in self._connections if c.open), self._connect()]
        return self._connections[-1]

    def drop(self, until_s: float) -> None:
        self.down_until_s = max(self.down_until_s, until_s)
        for connection in self._connections:
            connection.open = False


def _socket_address(port: int) -> str:
    return f"TCPIP0::127.0.0.1::{port}::SOCKET"


def _check(spec: BenchSpec) -> None:
    require("cryostat", spec.cryostat, CRYOSTATS)
    for model in spec.instruments.values():
        if model not in MODELS:
            raise ValueError(f"{model!r} has no simulator; these have: {', '.join(MODELS)}")
    for quirk in spec.quirks:
        require("quirk", quirk, QUIRKS)
    if spec.controller is not None:
        require("instrument", spec.controller, spec.instruments)
        if not instrument_class(spec.instruments[spec.controller]).heats:
            raise ValueError(f"{spec.controller!r} has no heater output to be the controller")
    if spec.start_K is not None and not 0 < spec.start_K <= 1000:
        raise ValueError(f"start_K must be above 0 and at most 1000, not {spec.start_K}")
    if len({sensor.name for sensor in spec.sensors}) < len(spec.sensors):
        raise ValueError("two sensors have the same name")


class Bench:
    """Instruments that answer in bytes, around one cryostat."""

    def __init__(self, spec: BenchSpec, clock: Clock) -> None:
        _check(spec)
        self.spec = spec
        self.clock = clock
        self._lock = threading.RLock()  # a served bench is also questioned by its owner
        self._lab = lab = Lab(spec, clock.now())
        for i, sensor in enumerate(spec.sensors):
            try:
                first = all(other.kind != sensor.kind for other in spec.sensors[:i])
                lab.circuit.mounted[sensor.name] = self._mount(sensor, first)
            except ValueError as error:
                raise ValueError(f"simulated sensor {sensor.name!r}: {error}") from None
        adapter = Adapter(lab)
        adapter_socket = Socket(1234, partial(PrologixConnection, adapter))
        self._sockets: dict[str, Socket] = {}
        self._gpib: dict[str, int] = {}
        for i, (name, model) in enumerate(spec.instruments.items()):
            lab.instruments[name] = instrument = instrument_class(model)(lab, name, model)
            instrument.power_on(lab.start_s)
            if spec.as_left:
                instrument.leave(lab.start_s, Random(f"left {spec.seed} {name}"))
            if spec.gpib or instrument.gpib_only:
                self._gpib[name] = adapter.attach(instrument)
                self._sockets[name] = adapter_socket
            else:
                self._sockets[name] = Socket(5025 + i, partial(DirectConnection, instrument))
        self._operator: Loop | None = None
        self._events: list[tuple[float, int, Callable[[float], None]]] = []
        self._order = itertools.count()
        for fault in spec.faults:
            # A resumed run has already lived through the faults that ended before it began.
            ends = fault.kind in PASSING_FAULTS or fault.duration_s
            if not ends or fault.at_s + fault.duration_s >= lab.start_s:
                self.inject(fault)

    def _mount(self, spec: SensorSpec, first_of_kind: bool) -> Mounted:
        random = Random(f"sensor {self.spec.seed} {spec.name}")
        mounted = Mounted(make_sensor(spec, first_of_kind, random), spec.is_reference)
        for name, channels in spec.terminals.items():
            require("instrument", name, self.spec.instruments)
            model = self.spec.instruments[name]
            kind = instrument_class(model)
            wires = {(name, kind.channel(model, c.strip())) for c in str(channels).split(",")}
            if kind.role == "scanner":
                mounted.relays |= wires
            elif kind.role == "source":
                mounted.source = name
            else:
                mounted.taps |= wires
        return mounted

    def _catch_up(self) -> float:
        t = self.clock.now()
        if t <= self._lab.cryostat.ahead_s and not self._events:
            return t
        with self._lock:
            t = self.clock.now()
            while self._events and self._events[0][0] <= t:
                at_s, _, happen = heapq.heappop(self._events)
                self._lab.cryostat.advance(at_s)
                happen(at_s)
            self._lab.cryostat.advance(t)
            return t

    def _address(self, name: str, port: int) -> str:
        via = f"GPIB0::{self._gpib[name]}::INSTR via " if name in self._gpib else ""
        return via + _socket_address(port)

    def address(self, name: str) -> str:
        """The instrument's address in process, where nothing is bound to the port."""
        require("instrument", name, self._sockets)
        return self._address(name, self._sockets[name].number)

    def dial(self, port_address: str) -> Port:
        """Connect to an address; for a GPIB instrument, to the part after "via"."""
        for socket in self._sockets.values():
            if _socket_address(socket.number) == port_address.strip():
                return Port(socket.accept(self._catch_up()), self.clock, self._catch_up)
        raise ConnectionRefusedError(f"no simulated instrument is at {port_address}")

    def operator_sets(self, T_K: float) -> None:
        """Have an operator bring the stage to a temperature and hold it, in place of a loop."""
        if not 0 <= T_K < math.inf:
            raise ValueError(f"the operator cannot set {T_K} K")
        t, cryostat = self._catch_up(), self._lab.cryostat
        loop = self._operator = self._operator or Loop()
        loop.full_W = cryostat.design.operator_W
        loop.aim(t, T_K, 0.0)

        def heater(t: float) -> Loop:
            cryostat.tune(loop)
            loop.sense(loop.target - cryostat.stage_K(t, ripple=False), follows=True)
            return loop

        cryostat.heater = heater

    def true_reading(self, sensor: str, T_K: float, current_A: float = DIODE_CURRENT_A) -> float:
        """A diode's volts or a resistor's ohms, free of self-heating, noise and thermal EMF."""
        require("sensor", sensor, self._lab.circuit.mounted)
        return self._lab.circuit.mounted[sensor].sensor.reading(T_K, current_A)

    def sample_K(self, at_s: float | None = None) -> float:
        """The sample block's temperature, now or at an earlier reading of the clock."""
        t = self._catch_up()
        return self._lab.cryostat.sample_K(t if at_s is None else at_s)

    def sensor_K(self, at_s: float | None = None) -> float:
        """Of the sensors under test, which may lag behind the block or stand above it."""
        t = self._catch_up()
        return self._lab.cryostat.sensor_K(t if at_s is None else at_s, ripple=False)

    @property
    def design(self) -> Design:
        """The cryostat, with its effects as they were given or drawn."""
        return self._lab.cryostat.design

    def stage_K(self, at_s: float | None = None) -> float:
        t = self._catch_up()
        return self._lab.cryostat.stage_K(t if at_s is None else at_s)

    def outputs(self) -> dict[str, Output]:
        """Sources and bridge excitations by instrument name, heaters as "name:output"."""
        self._catch_up()
        return dict(self._lab.outputs)

    def peaks(self) -> Peaks:
        t, circuit = self._catch_up(), self._lab.circuit
        for line in circuit.lines.values():
            line.flow(t)
        sensors = {name: mounted.peaks for name, mounted in circuit.mounted.items()}
        return Peaks(self._lab.cryostat.peak_K, sensors, circuit.hot_switches)

    def settings(self) -> dict[str, dict[str, object]]:
        """By instrument, the settings that its next user would expect to find again."""
        self._catch_up()
        return {name: it.stored_settings() for name, it in self._lab.instruments.items()}

    def obstacles(self) -> list[str]:
        """With `as_left`: words for each setting that was left in a run's way."""
        return [word for it in self._lab.instruments.values() for word in it.obstacles]

    def complaints(self) -> list[str]:
        """The last 1,000 messages that were refused or came too fast, even if silently."""
        return list(self._lab.complaints)

    def inject(self, fault: Fault) -> None:
        """Add a fault. One whose time has passed starts at once."""
        change = self._effect(fault)
        start_s = max(fault.at_s, self._catch_up())
        self._schedule(start_s, partial(change, True))
        if fault.kind == "power-cycle" or (fault.duration_s and fault.kind not in PASSING_FAULTS):
            self._schedule(start_s + (fault.duration_s or _BOOT_S), partial(change, False))

    def _schedule(self, at_s: float, happen: Callable[[float], None]) -> None:
        with self._lock:
            heapq.heappush(self._events, (at_s, next(self._order), happen))

    def _effect(self, fault: Fault) -> Callable[[bool, float], None]:
        """Check the fault's target, and return what starts and ends it."""
        lab, kind, target = self._lab, fault.kind, fault.target
        if kind.startswith("sensor-"):
            target = target or next(iter(lab.circuit.mounted), "")
            require(f"sensor for the fault {kind},", target, lab.circuit.mounted)
            mounted = lab.circuit.mounted[target]
            return lambda on, t: mounted.break_as(kind if on else None)
        if kind.startswith("reference-"):
            return partial(_break_probes, self._references(fault), kind)
        if kind.startswith("heater-"):
            return lambda on, t: setattr(lab.cryostat, "heater_fault", kind if on else None)
        if kind == "cooling-lost":
            return lambda on, t: setattr(lab.cryostat, "cooling", not on)
        name = target or self.spec.controller or next(iter(lab.instruments), "")
        require(f"instrument for the fault {kind},", name, lab.instruments)
        if kind in ONE_SHOT_FAULTS:
            return lambda on, t: lab.armed.append(fault)
        return partial(self._interrupt, fault, name)

    def _references(self, fault: Fault) -> list[Probe]:
        probes = self._lab.probes
        if fault.target is None:
            return [p for p in probes.values() if p.on_stage] or list(probes.values())
        found = [
            probe
            for name, probe in probes.items()
            # An instrument's only input has no name here, and is 1 in a profile.
            if fault.target in (name, name.rpartition(":")[0], re.sub(":$", ":1", name))
        ]
        if not found:
            require(f"thermometer for the fault {fault.kind},", fault.target, probes)
        return found

    def _interrupt(self, fault: Fault, name: str, on: bool, t: float) -> None:
        instrument, socket = self._lab.instruments[name], self._sockets[name]
        if fault.kind == "dead-instrument":
            instrument.dead = on
        elif fault.kind != "power-cycle":
            socket.drop(t + (fault.duration_s or (30.0 if fault.kind == "outage" else 0.0)))
        else:
            instrument.powered = not on
            instrument.power_on(t)
            if on and name not in self._gpib:
                socket.drop(t + (fault.duration_s or _BOOT_S))


def _break_probes(probes: list[Probe], kind: str, on: bool, t: float) -> None:
    for probe in probes:
        probe.break_as(t, kind if on else None)
