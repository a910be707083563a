import pytest

from cryocal.simulators import Fault, SensorSpec
from tests.simulators.talk import rig

PAPER_RIG = {"source": "keithley224", "meter": "keithley182"}


def test_224_echoes_settings_in_whole_steps():
    bench, source = rig({"source": "keithley224"}, "si-diode")
    source.write("I1.003E-06 V3E+00")
    assert source.raw() == b"NDCI+0.0000E+0,V+3.0000E+0,W+5.0000E-2\r\n"
    assert source.ask("X") == "NDCI+1.0050E-6,V+3.0000E+0,W+5.0000E-2"
    assert source.ask("G1X") == "+1.0050E-6,+3.0000E+0,+5.0000E-2"
    assert not bench.outputs()["source"].on


def test_224_may_truncate_instead():
    _, source = rig({"source": "keithley224"}, quirks=["220-truncates"])
    assert source.ask("I1.004e-6X").startswith("NDCI+1.0000E-6")


@pytest.mark.parametrize(
    ("string", "bit"),
    [("R5I1E-3", 2), ("R2", 2), ("V0", 2), ("V2.5", 2), ("I0.2", 2), ("B1L1", 1), ("*IDN?", 1)],
)
def test_224_drops_a_whole_bad_string(string, bit):
    bench, source = rig({"source": "keithley224"})
    assert source.ask(f"V9F1{string}X") == "NDCI+0.0000E+0,V+3.0000E+0,W+5.0000E-2"
    assert source.ask("++spoll") == str(32 + bit)
    assert not bench.outputs()["source"].on


def test_220_outputs_the_displayed_location():
    bench, source = rig({"source": "keithley220"}, "si-diode")
    assert source.ask("U0X") == "2200000020600:"
    assert source.ask("B2I1E-6F1X") == "NDCI+0.0000E+0,V+3.0000E+0,W+3.0000E-3,L+1.0000E+0"
    assert source.ask("L2X") == "NDCI+1.0000E-6,V+3.0000E+0,W+3.0000E-3,L+2.0000E+0"
    assert bench.peaks().sensors["s"].current_A == pytest.approx(1e-6)


def test_the_voltage_limit_holds_the_sensor():
    bench, source, meter = rig(PAPER_RIG, "gaalas-diode")
    assert source.ask("I4.5E-4V3F1X").startswith("ODCI")
    assert meter.number("R0P0T1X") == pytest.approx(3, abs=1e-3)
    assert bench.peaks().sensors["s"].current_A < 1e-6
    source.write("I-1E-5X")
    assert bench.peaks().sensors["s"].reverse_current_A == pytest.approx(1e-5)


def test_ten_nanoamps_charge_the_cable_slowly():
    bench, source, meter = rig(PAPER_RIG, "gaalas-diode")
    meter.write("R0S0P0T1X")
    source.write("I1E-8V10F1X")
    true = bench.true_reading("s", bench.sample_K(), 1e-8)
    assert meter.number() < true / 2
    bench.clock.sleep(1)
    assert meter.number() == pytest.approx(true, abs=1e-3)


def test_182_formats_overflow_and_errors():
    _, source, meter = rig(PAPER_RIG, "si-diode")
    assert meter.raw("U0X") == b"182B1F0G1I0J0K0M000N1O0P2R5S0T06V0Y0Z0\r\n"
    source.write("I1E-5F1X")
    assert meter.ask("R4T1X").startswith("NDCV+1.44")
    assert meter.ask("R3X") == "ODCV+9.999999E+95"
    assert meter.ask("G0X") == "+9.999999E+95"
    meter.write("R7X")
    assert meter.ask("U1X") == "ERR001001000000000000000"
    assert meter.ask("U1X") == "ERR" + "0" * 21
    assert meter.ask("R4G1Z1X") == "RDCV+0.000000E+00"


@pytest.mark.parametrize("mode", ["P0T4X", "P2T1X"])
def test_182_carries_old_values_across_a_step(mode):
    bench, source, meter = rig(PAPER_RIG, "cernox")
    source.write("I1E-6F1X")
    meter.write("R0S2" + mode)
    before = [meter.number() for _ in range(8)][-1]
    bench.clock.sleep(1)
    source.write("I2E-6X")
    readings = [meter.number() for _ in range(10)]
    assert readings[0] < 1.2 * before
    assert readings[-1] == pytest.approx(2 * before, rel=0.01)


def test_182_takes_its_time_and_can_be_polled():
    bench, _, meter = rig(PAPER_RIG, "cernox")
    meter.write("R1S2N1O1P0T7H0X")
    assert not int(meter.ask("++spoll")) & 1
    bench.clock.sleep(0.5)
    assert int(meter.ask("++spoll")) & 1
    assert abs(meter.number()) < 3e-6
    meter.ask("T1X")
    start_s = bench.clock.now()
    meter.ask()
    assert bench.clock.now() - start_s == pytest.approx(0.48)


@pytest.mark.parametrize("quirks", [(), ("182-hangs-until-power-cycle",)])
def test_182_hangs_on_a_read_with_no_trigger(quirks):
    bench, meter = rig({"meter": "keithley182"}, quirks=quirks)
    assert meter.raw() == meter.raw("U0X") == b""
    meter.write("++clr")
    assert bool(meter.raw("U0X")) == (not quirks)
    bench.inject(Fault("power-cycle", 0))
    bench.clock.sleep(5)
    assert meter.ask("U0X").startswith("182")


def test_705_switches_sensors_and_counts_hot_switching():
    wires = {"source": "", "meter": ""}
    sensors = [
        SensorSpec("a", "cernox", wires | {"scanner": "3,13"}),
        SensorSpec("b", "ruox", wires | {"scanner": "4"}),
    ]
    bench, source, meter, scanner = rig(PAPER_RIG | {"scanner": "keithley705"}, sensors=sensors)
    a, b = (bench.true_reading(name, 6.5) for name in "ab")
    scanner.write("C003X")
    assert source.ask("I1E-5F1X").startswith("ODCI")
    assert 0.005 < meter.number("R0P0T1X") < 0.06
    source.write("F0X")
    assert scanner.ask("C13X") == "C001,S0"
    source.write("F1X")
    assert meter.number() == pytest.approx(a * 1e-5, rel=2e-3)
    assert bench.peaks().hot_switches == 0
    assert scanner.ask("C4G2X").startswith("C001,S0,C002,S0,C003,S1,C004,S1,")
    assert meter.number() == pytest.approx(a * b / (a + b) * 1e-5, rel=2e-3)
    assert bench.peaks().hot_switches == 1
    assert "S1" not in scanner.ask("RXC021X")
    assert scanner.ask("U4X").startswith("7052")


def test_prologix_settings_escapes_and_timeouts():
    bench, source, meter = rig(PAPER_RIG)
    assert "CRYOSIM" in source.ask("++ver")
    assert source.raw("++addr") == b"19\r\n"
    assert source.ask("++bogus") == "Unrecognized command"
    source.port.write(b"V1E+1X\n++read 44\n")
    assert source.port.read(1) == b"NDCI+0.0000E+0,"
    assert source.ask() == "V+1.0000E+1,W+5.0000E-2"
    source.port.write(b"++addr 3\n++read eoi\n")
    assert source.port.read(1) == b""
    meter.write("++read_tmo_ms 50")
    assert meter.raw("S2T1X") == b""
    assert meter.ask().startswith("NDCV")
    with pytest.raises(ConnectionRefusedError):
        bench.dial("TCPIP0::127.0.0.1::9::SOCKET")
