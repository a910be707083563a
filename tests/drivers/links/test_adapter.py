"""An Arduino as the GPIB adapter: a small buffer, and a restart whenever its port is opened."""

import contextlib

import pytest

from cryocal.drivers import Bus, LinkError

from ..rigs import rig

SOURCES = ["keithley224", "keithley220", "keithley6221", "keithley2400"]


def sourcing(model):
    instruments = {"it": model, "meter": "keithley182"}
    bench = rig(
        instruments, "si-diode", dict.fromkeys(instruments, ""), gpib=True, quirks=["ar488"]
    )
    bench.ports = []

    def dial(address):
        bench.ports.append(bench.bench.dial(address))
        return bench.ports[-1]

    bench.bus = Bus(bench.clock, dial, lambda *entry: bench.traffic.append(entry))
    source = bench.connect()
    source.configure_source(3)
    source.set_current(1e-5)
    source.output_on()
    bench.clock.sleep(1)
    assert bench.on() == {"it"}
    return bench, source


def seconds_to_off(bench, source):
    start_s = bench.clock.now()
    with contextlib.suppress(LinkError):
        source.output_off()
    output = bench.bench.outputs()["it"]
    assert not output.on
    return output.changed_s - start_s


def test_the_simulated_board_restarts_and_drops_what_does_not_fit():
    bench = rig("keithley224", quirks=["ar488"])
    port = bench.bench.dial(bench.bench.address("it").split(" via ")[1])
    port.write(b"++ver\n")
    assert port.read(2) == b""
    port.write(b"++mode 1\n" + b"++auto 0\n" * 7 + b"++addr 19\nF1X\n")
    assert not bench.on()
    assert "overflowed" in bench.bench.complaints()[0]
    bench.clock.sleep(0.1)
    port.write(b"++addr 19\nF1X\n")
    assert bench.on() == {"it"}


@pytest.mark.parametrize("model", SOURCES)
def test_nothing_overflows_and_its_stored_settings_are_left_alone(model):
    bench, source = sourcing(model)
    with source, bench.connect("meter") as meter:
        meter.configure_voltmeter(3, 1)
        true_V = bench.bench.true_reading("sensor", bench.bench.sample_K())
        assert meter.read_voltage().value == pytest.approx(true_V, abs=2e-3)
        source.reconnect()
    assert (bench.bench.complaints(), len(bench.ports)) == ([], 1)


@pytest.mark.parametrize("model", SOURCES)
def test_after_a_lost_reply_the_off_goes_first_and_alone(model):
    bench, source = sourcing(model)
    for _ in range(20):
        bench.fault("dropped-reply")
    with pytest.raises(LinkError):
        source.verify()
    bench.traffic.clear()
    assert seconds_to_off(bench, source) < 0.02
    assert bench.traffic[0][2].split(b"\n")[1].strip(b"\x1b") in (b"F0X", b":OUTP OFF", b":ABOR")
    assert not any("ar488" in text for text in bench.bench.complaints())


@pytest.mark.parametrize("model", SOURCES)
@pytest.mark.parametrize("replies", ["come", "are lost"])
def test_the_off_is_repeated_as_soon_as_the_board_has_restarted(model, replies):
    bench, source = sourcing(model)
    bench.fault("dropped-connection")
    for _ in range(20 * (replies == "are lost")):
        bench.fault("dropped-reply")
    assert seconds_to_off(bench, source) < 2.5


def test_the_off_is_repeated_even_if_the_board_itself_cannot_be_heard():
    bench, source = sourcing("keithley224")
    source.link._wire.connection.close()
    dial = bench.bench.dial

    def deaf(address):
        port = dial(address)
        port.read = lambda timeout_s: bench.clock.sleep(timeout_s) or b""
        return port

    bench.bench.dial = deaf
    assert seconds_to_off(bench, source) < 7


@pytest.mark.parametrize("late_s", [5, 7, 9, 11])
def test_a_late_reply_does_not_make_a_busy_board_look_idle(late_s):
    bench, source = sourcing("keithley6221")
    bench.fault("late-reply", late_s)
    with pytest.raises(LinkError):
        source.verify()
    source.verify()
    assert not any("ar488" in text for text in bench.bench.complaints())


def test_the_set_up_is_sent_after_the_restart_and_not_into_it():
    bench, source = sourcing("keithley6221")
    bench.fault("dropped-connection")
    source.reconnect()
    settings = bench.ports[-1]._connection._settings
    assert (len(bench.ports), settings["eos"], settings["eoi"]) == (2, 3, 1)
