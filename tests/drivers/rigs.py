"""Instruments to test against: the simulator, and ports that follow a script."""

from collections import deque
from dataclasses import dataclass, field

import pytest

from cryocal.drivers import Bus, connect, model_info, model_names
from cryocal.simulators import Bench, BenchSpec, Fault, SensorSpec, VirtualClock

SOCKET = "TCPIP0::127.0.0.1::7777::SOCKET"
GPIB = "GPIB0::12::INSTR"
WIRED = [name for name in model_names() if name not in ("manual", "described")]


def models(role):
    return [name for name in WIRED if role in model_info(name).roles]


def each(role):
    return pytest.mark.parametrize("model", models(role))


@dataclass
class Rig:
    bench: Bench
    clock: VirtualClock
    traffic: list = field(default_factory=list)

    def __post_init__(self):
        self.bus = Bus(self.clock, self.bench.dial, lambda *entry: self.traffic.append(entry))

    def connect(self, name="it", **options):
        model = self.bench.spec.instruments[name]
        return connect(model, self.bench.address(name), bus=self.bus, options=options)

    def fault(self, kind, duration_s=0.0, target="it"):
        self.bench.inject(Fault(kind, self.clock.now(), duration_s, target))

    def on(self):
        return {name for name, output in self.bench.outputs().items() if output.on}

    def sent(self):
        return b"".join(data for _, direction, data in self.traffic if direction == ">")

    def tell(self, message, name="it"):
        """Another client's word to the instrument, or a hand on its front panel."""
        with self.connect(name) as other:
            other.link.write(message)
        self.clock.sleep(0.2)


def rig(instruments, kind=None, terminals=None, **spec):
    if isinstance(instruments, str):
        instruments = {"it": instruments}
    clock = VirtualClock()
    spec.setdefault("sensors", [SensorSpec("sensor", kind, terminals)] if kind else [])
    spec.setdefault("start_K", 20.0)
    return Rig(Bench(BenchSpec(instruments, **spec), clock), clock)


def diode_rig(source, meter=None):
    instruments = {"it": source} | ({"meter": meter} if meter else {})
    return rig(instruments, "si-diode", dict.fromkeys(instruments, ""))


class ScriptedPort:
    """Answers each message from `replies`: bytes, or a list with one entry for each time.

    A tuple is several packets. `LATE` holds everything after it back until the next message.
    """

    LATE = object()

    def __init__(self, replies, on_talk=None):
        self.replies = replies
        self.on_talk = on_talk
        self.written = []
        self.waiting = deque()
        self.dials = self.closes = 0

    def dial(self, address):
        self.dials += 1
        return self

    def write(self, data):
        self.written.append(data)
        if self.LATE in self.waiting:
            self.waiting.remove(self.LATE)
        reply = self.replies.get(data.strip().decode(), ())
        if isinstance(reply, list):
            reply = reply.pop(0) if len(reply) > 1 else reply[0]
        self.waiting.extend(reply if isinstance(reply, tuple) else [reply])

    def read(self, timeout_s):
        if not self.waiting and self.on_talk:
            return self.on_talk
        if not self.waiting or self.waiting[0] is self.LATE:
            return b""
        packet = self.waiting.popleft()
        if isinstance(packet, BaseException):
            raise packet
        return packet

    def close(self):
        self.closes += 1

    def connect(self, model, address=SOCKET, **options):
        instrument = connect(model, address, bus=Bus(VirtualClock(), self.dial), options=options)
        self.written.clear()
        return instrument


def lakeshore_port(model="336", **replies):
    identity = f"LSCI,MODEL{model},LSA165V/#######,2.7\r\n".encode()
    named = {name.replace("_", "? "): reply for name, reply in replies.items()}
    named.setdefault("EMUL?", b"0\r\n")
    return ScriptedPort({"*IDN?": identity, "*ESR?": b"000\r\n", "RDGST? A": b"000\r\n"} | named)


def keithley_port(identity, replies):
    lines = {query: reply.encode() + b"\n" for query, reply in replies.items()}
    return ScriptedPort({"*IDN?": f"KEITHLEY INSTRUMENTS INC.,{identity}\n".encode()} | lines)


class Obedient(ScriptedPort):
    """Also gives back whatever was set, with CR alone as on a Keithley's serial port."""

    def write(self, data):
        header, _, value = data.decode().strip().partition(" ")
        if value:
            value = "0" if value == "OFF" else value.replace("'", '"')
            self.replies[f"{header}?"] = value.encode() + b"\r"
        super().write(data)
