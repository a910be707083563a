"""Listing ports, and asking what is at an address."""

import socket
import types

import pytest
import pyvisa
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from cryocal.drivers import Bus, LinkError, Unsupported, model_info
from cryocal.drivers.discovery import KnownPort, identify, known_ports
from cryocal.simulators import VirtualClock

from .rigs import WIRED, ScriptedPort, keithley_port, rig


@pytest.mark.parametrize("gpib", [False, True])
@pytest.mark.parametrize("model", [m for m in WIRED if m != "leybold-ltc60"])
def test_each_model_is_recognised_and_left_as_it_was(model, gpib):
    bench = rig(model, gpib=gpib and "GPIB" in model_info(model).links)
    with bench.connect() as it:
        before = it.settings(), bench.bench.outputs()
    bench.clock.sleep(1)
    assert identify(bench.bench.address("it"), bus=bench.bus).model == model
    with bench.connect() as it:
        assert (it.settings(), bench.bench.outputs()) == before


@pytest.mark.parametrize(
    ("model", "no_prefixes"),
    [("keithley220", "G1X"), ("keithley224", "G1X"), ("keithley705", "G3X")],
)
def test_an_old_keithley_is_recognised_without_its_prefixes(model, no_prefixes):
    bench = rig(model)
    bench.connect().link.write(no_prefixes)
    assert identify(bench.bench.address("it"), bus=bench.bus).model == model


def test_serial_framings_are_tried_in_turn_and_an_unusual_one_is_reported():
    ports = [ScriptedPort({}) for _ in range(3)] + [keithley_port("MODEL 2000,1,A17", {})]
    found = identify("COM3", bus=Bus(VirtualClock(), lambda address: ports.pop(0)))
    assert (found.model, found.options) == ("keithley2000", {"serial": "19200 8-N-1"})


def test_an_unknown_instrument_an_adapter_and_silence_are_told_apart():
    bus = Bus(VirtualClock(), ScriptedPort({"*IDN?": b"ACME,X1,7,1.0\n"}).dial)
    found = identify("127.0.0.1:7777", bus=bus)
    assert (found.model, found.identity) == (None, "ACME,X1,7,1.0")
    bench = rig("keithley224")
    adapter = bench.bench.address("it").split(" via ")[1]
    with pytest.raises(Unsupported, match="is a GPIB adapter"):
        identify(adapter, bus=bench.bus)
    with pytest.raises(LinkError, match="No instrument answers"):
        identify(f"GPIB0::3::INSTR via {adapter}", bus=bench.bus)


def test_listing_ports_opens_no_socket(monkeypatch):
    opened = []
    monkeypatch.setattr(socket.socket, "__init__", lambda *arguments: opened.append(arguments))
    monkeypatch.setattr(list_ports, "comports", lambda: [ListPortInfo("COM7", True)])
    assert known_ports()[0] == KnownPort("COM7", "Serial port")
    assert not opened


def test_a_vendors_library_is_asked_for_local_buses_only(monkeypatch):
    known = {"GPIB?*INSTR": ["GPIB0::12::INSTR"], "USB?*INSTR": []}
    manager = types.SimpleNamespace(list_resources=known.__getitem__)
    monkeypatch.setattr(pyvisa, "ResourceManager", {"@ivi": manager}.__getitem__)
    monkeypatch.setattr(list_ports, "comports", list)
    assert known_ports() == [
        KnownPort("GPIB0::12::INSTR", "GPIB instrument", {"visa_library": "@ivi"})
    ]
