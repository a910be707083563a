"""A 2182A on a 6221's RS-232 port."""

import pytest

from cryocal.drivers import LinkError, Unsupported, connect
from cryocal.drivers.borrowing import Plan
from cryocal.drivers.links.address import check_address, port_address

from ..rigs import rig


def pair(**spec):
    instruments = {"it": "keithley6221", "meter": "keithley2182a"}
    return rig(instruments, "si-diode", dict.fromkeys(instruments, ""), **spec)


def relayed(bench):
    return connect("keithley2182a", f"RS232 via {bench.bench.address('it')}", bus=bench.bus)


def true_V(bench, current_A):
    volts = bench.bench.true_reading("sensor", bench.bench.sample_K(), current_A)
    return pytest.approx(volts, abs=1e-3)


@pytest.mark.parametrize("meter_first", [False, True])
@pytest.mark.parametrize(
    "spec",
    [
        {},
        {"gpib": True},
        {"gpib": True, "quirks": ["ar488"]},
        {"quirks": ["6221-strips-terminator"]},
        {"gpib": True, "quirks": ["ar488", "6221-strips-terminator"]},
    ],
)
def test_both_work_over_one_connection(spec, meter_first):
    bench = pair(**spec)
    meter = relayed(bench) if meter_first else None
    with bench.connect() as source, meter or relayed(bench) as meter:
        assert meter.identity.startswith("KEITHLEY INSTRUMENTS INC.,MODEL 2182A,CRYOSIM")
        found = meter.as_found(Plan())
        source.configure_source(3)
        meter.configure_voltmeter(None, 5)
        source.output_on()
        for current_A in (1e-5, 1e-4):
            source.set_current(current_A)
            assert meter.read_voltage().value == true_V(bench, current_A)
        assert meter.give_back(found, Plan()) == []
        assert meter.as_found(Plan()) == found
        socket = bench.bench._sockets["it"]
        assert sum(connection.open for connection in socket._connections) == 1
    assert not any(connection.open for connection in socket._connections)
    assert (bench.on(), bench.bench.complaints()) == (set(), [])
    assert len({address for address, _, _ in bench.traffic}) == 1


@pytest.mark.parametrize("gpib", [False, True])
@pytest.mark.parametrize("target", ["it", "meter"])
@pytest.mark.parametrize("fault", ["late-reply", "dropped-reply"])
def test_a_late_or_lost_reply_reaches_no_other_question(fault, target, gpib):
    bench = pair(gpib=gpib)
    with bench.connect() as source, relayed(bench) as meter:
        source.configure_source(3)
        meter.configure_voltmeter(None, 1)
        source.set_current(1e-4)
        source.output_on()
        bench.fault(fault, 4 * (fault == "late-reply"), target)
        with pytest.raises(LinkError):
            meter.read_voltage()
        assert source.set_current(1e-6) == 1e-6
        assert meter.read_voltage().value == true_V(bench, 1e-6)


def test_the_source_outlives_the_meter_and_both_a_dropped_connection():
    bench = pair()
    with bench.connect() as source:
        with relayed(bench) as meter:
            bench.fault("dropped-connection")
            meter.reconnect()
            assert meter.settings()
        assert source.configure_source(3) == 3


def test_a_silent_meter_and_another_host_are_named():
    bench = pair()
    bench.fault("dead-instrument", target="meter")
    with pytest.raises(LinkError, match=r"2182A at RS232 via .*no reply.*null-modem"):
        relayed(bench)
    with pytest.raises(Exception, match=r"Keithley 6221 at .*something else answers"):
        relayed(rig("keithley2400"))


def test_its_address():
    typed = "rs-232 VIA gpib::12 via com3"
    assert check_address(typed) == "RS232 via GPIB0::12::INSTR via ASRL3::INSTR"
    assert port_address(typed) == "ASRL3::INSTR"
    with pytest.raises(Unsupported, match="GPIB or Ethernet"):
        check_address("RS232 via COM3")
    with pytest.raises(Unsupported, match="Only a voltmeter"):
        connect("lakeshore336", "RS232 via 127.0.0.1:1394")
