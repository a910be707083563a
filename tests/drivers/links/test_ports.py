"""Real ports through pyvisa-py and pyserial, on loopback and pseudo-terminals."""

import os
import select
import socket
import sys
import threading
import types
from contextlib import contextmanager, suppress

import pytest
import pyvisa
from pyvisa.constants import Parity, RENLineOperation, StatusCode, StopBits

from cryocal.drivers import Bus, LinkError, Unsupported, connect, model_info
from cryocal.drivers.links import ports
from cryocal.drivers.links.address import check_address
from cryocal.simulators import (
    Bench,
    BenchSpec,
    Fault,
    FreeRunningClock,
    SensorSpec,
    VirtualClock,
    serve,
)

from ..rigs import GPIB, WIRED, Obedient, ScriptedPort, keithley_port, lakeshore_port, rig

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")


@contextmanager
def relay(port, receive, send, ready):
    """Carries bytes between a real endpoint and an in-process port."""
    stop = threading.Event()

    def carry():
        while not stop.is_set():
            if ready() and (data := receive()):
                port.write(data)
                while reply := port.read(0.5):
                    send(reply)

    thread = threading.Thread(target=carry)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


class Unhurried:
    """A simulated instrument for which time passes between messages, however they arrive."""

    def __init__(self, bench):
        self.clock = bench.clock
        self.port = bench.bench.dial(bench.bench.address("it"))
        self.read = self.port.read

    def write(self, data):
        for message in data.splitlines(keepends=True):
            self.clock.sleep(0.2)
            self.port.write(message)


@contextmanager
def terminal(port):
    master, slave = os.openpty()
    try:
        with relay(
            port,
            lambda: os.read(master, 4096),
            lambda data: os.write(master, data),
            lambda: select.select([master], [], [], 0.01)[0],
        ):
            yield os.ttyname(slave)
    finally:
        os.close(master)
        os.close(slave)


@contextmanager
def url_port(port):
    """pyserial's own port on a loopback socket, where there are no pseudo-terminals."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        ends = [server]

        def receive():
            if ends == [server]:
                ends.append(server.accept()[0])
                return b""
            with suppress(ConnectionError):
                return ends[-1].recv(4096)

        def ready():
            return select.select(ends[-1:], [], [], 0.01)[0]

        try:
            with relay(port, receive, lambda data: ends[-1].sendall(data), ready):
                yield f"ASRLsocket://127.0.0.1:{server.getsockname()[1]}::INSTR"
        finally:
            ends[-1].close()


@pytest.fixture
def serial_line(monkeypatch):
    if sys.platform != "win32":
        return terminal
    monkeypatch.setattr("pyvisa_py.serial.IS_WIN", False)  # or it puts COM before the URL
    return url_port


@pytest.mark.parametrize("model", [m for m in WIRED if "serial" in model_info(m).links])
def test_every_serial_driver_through_pyserial(model, serial_line):
    bench = rig(model)
    with bench.connect() as direct:
        expected = direct.settings()
    options = {"serial": "9600 8-N-1"}  # all that a pseudo-terminal can do
    with (
        serial_line(Unhurried(bench)) as path,
        connect(model, path, clock=VirtualClock(), options=options) as it,
    ):
        assert it.settings() == expected


def test_a_prologix_on_a_serial_port(serial_line):
    bench = rig("keithley220")
    gpib, adapter = bench.bench.address("it").split(" via ")
    with (
        serial_line(bench.bench.dial(adapter)) as path,
        connect("keithley220", f"{gpib} via {path}", clock=bench.clock) as source,
    ):
        source.configure_source(2)
        assert source.set_current(1e-6) == 1e-6


@posix_only
def test_a_serial_port_is_exclusive_and_is_given_back():
    def open_as(model):
        return connect(model, path, clock=VirtualClock(), options={"serial": "57600 8-N-1"})

    with terminal(Unhurried(rig("lakeshore335"))) as path:
        for _ in range(3):
            with pytest.raises(Exception, match="something else answers"):
                open_as("lakeshore336")
            with open_as("lakeshore335"), pytest.raises(LinkError, match="in use"):
                open_as("lakeshore335")


@posix_only
def test_a_port_that_is_refused_keeps_its_holders_baud_rate():
    import termios

    import serial

    with terminal(ScriptedPort({})) as path, serial.Serial(path, 57600, exclusive=True) as holder:
        with pytest.raises(LinkError, match="in use"):
            connect("keithley2000", path, clock=VirtualClock())
        assert termios.tcgetattr(holder.fd)[4] == termios.B57600


class FakeResource:
    """A vendor's VISA resource, which shows nothing of what lies below it."""

    visalib, session = None, 0

    def __init__(self, port):
        self.port, self.arrived = port, b""
        self.write_raw = port.write
        self.close = port.close

    @property
    def bytes_in_buffer(self):
        self.arrived += self.port.read(0)
        return len(self.arrived)

    def read_bytes(self, count):
        if not self.bytes_in_buffer:
            raise pyvisa.VisaIOError(StatusCode.error_timeout)
        data, self.arrived = self.arrived[:count], self.arrived[count:]
        return data

    def read_raw(self):
        return self.read_bytes(4096)


@pytest.fixture
def vendor(monkeypatch):
    def install(port):
        resource = FakeResource(port)

        def manager(library):
            resource.library = library
            return types.SimpleNamespace(open_resource=open_resource, resource_info=look_up)

        def open_resource(name, **_):
            resource.name = name
            return resource

        def look_up(alias):
            return types.SimpleNamespace(resource_name={"fridge": "ASRL7::INSTR"}.get(alias))

        monkeypatch.setattr(pyvisa, "ResourceManager", manager)
        return resource

    return install


@pytest.mark.parametrize(
    ("model", "serial", "expected"),
    [
        ("331", None, (9600, 7, Parity.odd, StopBits.one)),
        ("336", None, (57600, 7, Parity.odd, StopBits.one)),
        ("372", 9600, (9600, 7, Parity.odd, StopBits.one)),
        ("340", "19200 8n2", (19200, 8, Parity.none, StopBits.two)),
    ],
)
def test_serial_defaults_and_overrides(vendor, model, serial, expected):
    resource = vendor(lakeshore_port(model))
    connect(f"lakeshore{model}", "COM3", clock=VirtualClock(), options={"serial": serial})
    assert (resource.baud_rate, resource.data_bits, resource.parity, resource.stop_bits) == expected
    assert resource.library == "@py"


@pytest.mark.parametrize("address", ["GPIB0::12::INSTR", "127.0.0.1:7777", "COM3"])
def test_a_vendors_library(vendor, address):
    resource = vendor(lakeshore_port(KRDG_A=b"+293.150\r\n"))
    options = {"visa_library": "@ivi", "timeout_s": 0.05}
    it = connect("lakeshore336", address, clock=VirtualClock(), options=options)
    assert (it.read_kelvin("A").value, resource.library) == (293.15, "@ivi")
    with pytest.raises(LinkError, match="no reply"):
        it.read_kelvin("B")


def test_a_visa_alias_is_looked_up_and_framed_as_what_it_stands_for(vendor):
    resource, options = vendor(lakeshore_port()), {"visa_library": "@ivi"}
    connect("lakeshore336", "Fridge", clock=VirtualClock(), options=options)
    assert (resource.name, resource.baud_rate) == ("ASRL7::INSTR", 57600)
    assert check_address("Fridge", "@ivi") == "fridge"
    with pytest.raises(LinkError, match="knows no alias 'oven'"):
        connect("lakeshore336", "oven", options=options)
    with pytest.raises(Unsupported, match="alias needs the option visa_library"):
        connect("lakeshore336", "Fridge")


def test_a_705_on_a_gpib_card_is_put_in_remote_or_the_cause_is_named(vendor):
    def remote_enable(mode):
        if mode == RENLineOperation.asrt_address:
            port.replies["U4X"] = b"7052001006000000:\r\n"

    port = ScriptedPort({}, on_talk=b"C001,S0\r\n")
    resource = vendor(port)
    with pytest.raises(LinkError, match=r"ignores commands.*REN"):
        connect("keithley705", GPIB, clock=VirtualClock())
    resource.control_ren = remote_enable
    assert connect("keithley705", GPIB, clock=VirtualClock()).identity == "KEITHLEY 705"


@pytest.mark.parametrize(("ending", "end"), [(None, "\n"), ("CR", "\r"), ("EOI", None)])
def test_a_gpib_card_is_told_the_end_character_for_a_device_without_eoi(vendor, ending, end):
    resource = vendor(ScriptedPort({"*IDN?": b"KEITHLEY,MODEL 2000,1,A17\r\n"}))
    connect("keithley2000", GPIB, clock=VirtualClock(), options={"read_termination": ending})
    assert resource.read_termination == end


def test_a_serial_port_is_not_reconfigured_while_a_message_may_be_on_its_way(vendor):
    port = Obedient(keithley_port("MODEL 2000,1,A17", {}).replies)
    port.replies[":READ?"] = (b"", b"+1.0E+00\r")  # not there at the first look
    resource = vendor(port)
    meter = connect("keithley2000", "COM3")
    timeout = resource.timeout
    meter.configure_voltmeter(1, 10)
    assert meter.read_voltage().value == 1
    assert resource.timeout == timeout


def failing(monkeypatch, *errors):
    """The next attempts to open a port fail, each in its way."""
    waiting, open_resource = list(errors), ports.open_resource

    def attempt(*arguments):
        if waiting:
            raise waiting.pop(0)
        return open_resource(*arguments)

    monkeypatch.setattr(ports, "open_resource", attempt)


def test_the_heater_goes_off_though_windows_is_slow_to_give_the_port_back(vendor, monkeypatch):
    port = lakeshore_port(RANGE_1=b"0\r\n", OUTMODE_1=b"0,0,0\r\n", KRDG_A=b"?\r\n")
    vendor(port)
    it = connect("lakeshore336", "COM3", clock=VirtualClock())
    with pytest.raises(LinkError):
        it.read_kelvin("A")
    denied = OSError("could not open port: PermissionError(13, 'Access is denied.', None, 5)")
    failing(monkeypatch, *[denied] * 4)
    assert it.heater_off(1)
    assert b"RANGE 1,0\r\n" in port.written


@pytest.mark.parametrize(
    ("address", "library", "error", "words"),
    [
        ("GPIB0::12::INSTR", "@py", ValueError("Please install linux-gpib"), "visa_library"),
        ("GPIB0::12::INSTR", "@ivi", OSError("Could not open VISA library:\n"), "'@ivi'.*64"),
        ("USB0::1::2::3::INSTR", "@py", ValueError("No backend available"), "@ivi.*libusb"),
        ("127.0.0.1:7777", "@py", Exception("could not connect: -1073807339"), "nothing answers"),
    ],
)
def test_a_failure_to_open_names_the_remedy(monkeypatch, address, library, error, words):
    failing(monkeypatch, error)
    with pytest.raises(LinkError, match=words):
        connect("lakeshore336", address, clock=VirtualClock(), options={"visa_library": library})


def test_ports_that_cannot_be_opened_give_link_errors(tmp_path):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        for place, options in (
            (address, {"timeout_s": 0.2}),
            ("/dev/cryocal-no-such-port", {}),
            (address, {"visa_library": str(tmp_path / "no-such-library")}),
        ):
            with pytest.raises(LinkError, match=r"Lake Shore 336 at .*cannot connect"):
                connect("lakeshore336", place, clock=VirtualClock(), options=options)


def test_a_socket_has_no_nagle_delay_and_its_loss_is_seen_at_once():
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = ports.Address(f"TCPIP0::127.0.0.1::{server.getsockname()[1]}::SOCKET", "socket")
        port = ports.VisaPort(address, "@py", ports.SerialSettings(), 1.0)
        assert port._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
        with server.accept()[0] as far_end:
            far_end.sendall(b"+29")
            assert (port.read(5), port.read(0)) == (b"+29", b"")
        with pytest.raises(OSError, match="closed"):
            port.read(600)
        port.close()


def test_a_served_rig_through_pyvisa_py_with_a_dropped_connection():
    clock = FreeRunningClock(200)
    instruments = {"source": "keithley224", "meter": "keithley182", "control": "lakeshore336"}
    sensors = [SensorSpec("diode", "si-diode", {"source": "1", "meter": "1"})]
    bench = Bench(BenchSpec(instruments, sensors, controller="control"), clock)
    bus = Bus(clock)
    with (
        serve(bench) as addresses,
        connect("keithley224", addresses["source"], bus=bus) as source,
        connect("keithley182", addresses["meter"], bus=bus) as meter,
    ):
        source.configure_source(3)
        source.set_current(1e-5)
        source.output_on()
        meter.configure_voltmeter(2, 1)
        bench.inject(Fault("dropped-connection", clock.now(), target="meter"))
        bench.outputs()
        with pytest.raises(LinkError):
            meter.read_voltage()
        meter.reconnect()
        true_V = bench.true_reading("diode", bench.sample_K())
        assert meter.read_voltage().value == pytest.approx(true_V, abs=0.01)
    assert not bench.outputs()["source"].on
