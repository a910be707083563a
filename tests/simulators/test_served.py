"""Clients that others wrote, unmodified, against simulators on loopback."""

import socket
import subprocess
import sys
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

from cryocal.simulators import Bench, Fault, FreeRunningClock, serve
from cryocal.simulators.wiring import usual_bench

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
LINE = {"visa_library": "@py", "read_termination": "\n"}


@contextmanager
def served(*models, speed=200, sensor=None, **changes):
    bench = Bench(replace(usual_bench(models, sensor), **changes), FreeRunningClock(speed))
    with serve(bench) as addresses:
        yield bench, *addresses.values()


def loopback(address):
    return {"ip_address": "127.0.0.1", "tcp_port": int(address.split("::")[-2])}


@pytest.mark.parametrize(("number", "speed"), [(335, 200), (336, 1)])
def test_the_vendors_controller_classes(number, speed):
    import lakeshore

    with served(f"lakeshore{number}", speed=speed) as (bench, address):
        baud = [57600] if number == 335 else []
        with getattr(lakeshore, f"Model{number}")(*baud, **loopback(address)) as unit:
            assert "CRYOSIM" in unit.serial_number
            assert unit.get_all_kelvin_reading()[1] == pytest.approx(6.5, abs=0.01)
            unit.set_heater_pid(1, 40, 27, 0)
            unit.set_control_setpoint(1, 12.5)
            unit.set_heater_range(1, unit.HeaterRange.MEDIUM)
            assert unit.get_heater_pid(1)["integral"] == 27
            assert unit.get_control_setpoint(1) == 12.5
            assert unit.get_heater_range(1) == unit.HeaterRange.MEDIUM
            assert unit.get_heater_setup(1)["max_current"] == 1
            assert unit.get_input_sensor("A").sensor_type == unit.InputSensorType.DIODE
            assert not unit.get_input_reading_status("A").invalid_reading
            unit.set_curve_data_point(21, 1, 0.5, 300)
            assert unit.get_curve_data_point(21, 1) == (0.5, 300)
            with pytest.raises(lakeshore.InstrumentException, match="Execution Error"):
                unit.set_heater_pid(7, 1, 1, 1)
            assert bench.outputs()[f"lakeshore{number}:1"].on
            unit.all_heaters_off()
            assert not bench.outputs()[f"lakeshore{number}:1"].on


def test_the_vendors_372_class():
    from lakeshore import Model372

    with served("lakeshore372") as (bench, address), Model372(57600, **loopback(address)) as unit:
        assert unit.get_all_input_readings("A")["kelvin"] == pytest.approx(0.008, rel=0.05)
        settings = unit.get_input_setup_parameters(2)
        settings.excitation_range = unit.MeasurementInputVoltageRange.RANGE_6_POINT_32_MICRO_VOLTS
        unit.configure_input(2, settings)
        unit.set_scanner_status(2, False)
        unit.set_setpoint_kelvin(0, 0.1)
        unit.set_heater_output_range(0, unit.SampleHeaterOutputRange.RANGE_3_POINT_16_MILLI_AMPS)
        assert unit.get_setpoint_kelvin(0) == 0.1
        assert unit.get_input_channel_parameters(2).pause_time == 3
        while bench.sample_K() < 0.0999:
            bench.clock.sleep(10)
            assert bench.clock.now() < 5000
        unit.get_resistance_reading(2)
        bench.clock.sleep(5)
        true = bench.true_reading("sensor1", 0.1)
        assert unit.get_resistance_reading(2) == pytest.approx(true, rel=0.02)
        assert unit.get_heater_output(0) > 0
        unit.all_off()
        assert not bench.outputs()["lakeshore372:0"].on


def test_pymeasure_6221_and_2182():
    from pymeasure.instruments.keithley import Keithley2182, Keithley6221

    with served("keithley6221", "keithley2182a") as (bench, *addresses):
        source, meter = Keithley6221(addresses[0], **LINE), Keithley2182(addresses[1], **LINE)
        source.reset()
        meter.reset()
        source.source_range, source.source_compliance, source.source_current = 2e-5, 8, 1e-5
        source.enable_source()
        assert source.source_current == 1e-5
        meter.ch_1.setup_voltage()
        assert meter.voltage == pytest.approx(bench.true_reading("sensor1", 6.5), abs=1e-3)
        source.shutdown()
        assert source.check_errors() == meter.check_errors() == bench.complaints() == []
        assert not bench.outputs()["keithley6221"].on
        source.adapter.close()
        meter.adapter.close()


def test_pymeasure_2400_and_2000():
    from pymeasure.instruments.keithley import Keithley2000, Keithley2400

    with served("keithley2400", "keithley2000") as (bench, *addresses):
        source, meter = Keithley2400(addresses[0], **LINE), Keithley2000(addresses[1], **LINE)
        source.reset()
        meter.reset()
        source.apply_current(1e-4, compliance_voltage=10)
        source.measure_voltage()
        source.source_current, source.wires = 1e-5, 4
        source.enable_source()
        true = bench.true_reading("sensor1", 6.5)
        assert source.voltage == pytest.approx(true, abs=1e-3)
        meter.measure_voltage(10)
        assert meter.voltage == pytest.approx(true, abs=1e-3)
        source.shutdown()
        assert source.check_errors() == meter.check_errors() == bench.complaints() == []
        assert not bench.outputs()["keithley2400"].on
        source.adapter.close()
        meter.adapter.close()


def test_pymeasure_2450():
    from pymeasure.instruments.keithley import Keithley2450

    with served("keithley2450") as (bench, address):
        unit = Keithley2450(address, **LINE)
        with closing(unit.adapter):
            unit.reset()
            unit.use_front_terminals()
            unit.apply_current(1e-4, compliance_voltage=10)
            unit.measure_voltage()
            unit.source_current = 1e-5
            unit.enable_source()
            assert unit.voltage == pytest.approx(bench.true_reading("sensor1", 6.5), abs=1e-3)
            unit.shutdown()
            assert unit.check_errors() == bench.complaints() == []
        assert not bench.outputs()["keithley2450"].on


def test_pymeasure_prologix():
    from pymeasure.adapters import PrologixAdapter
    from pymeasure.instruments.keithley import Keithley2000

    with served("keithley224", "keithley2000", gpib=True) as (bench, *addresses):
        assert [a.split(" via ")[0] for a in addresses] == ["GPIB0::19::INSTR", "GPIB0::16::INSTR"]
        adapter = PrologixAdapter(addresses[0].split(" via ")[1], 19, **LINE)
        assert "CRYOSIM" in adapter.version
        adapter.write("I1E-05V1E+01F1X")
        assert adapter.read().startswith("NDCI+1.0000E-5,V+1.0000E+1")
        meter = Keithley2000(adapter.gpib(16))
        meter.reset()
        meter.measure_voltage(10)
        assert meter.voltage == pytest.approx(bench.true_reading("sensor1", 6.5), abs=1e-3)
        adapter.close()


def test_each_client_against_the_command_in_another_process():
    import lakeshore
    from pymeasure.adapters import PrologixAdapter
    from pymeasure.instruments import keithley

    models = ["lakeshore335", "lakeshore336", "lakeshore372", "keithley6221", "keithley2182a"]
    models += ["keithley2400", "keithley2000", "keithley224"]
    command = [sys.executable, "-m", "cryocal.app", "simulate", *models, "--speed", "100"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as process:
        try:
            at = {m.removeprefix("keithley"): process.stdout.readline().strip() for m in models}
            for number, *baud in ((335, 57600), (336,), (372, 57600)):
                place = loopback(at[f"lakeshore{number}"])
                with getattr(lakeshore, f"Model{number}")(*baud, **place) as unit:
                    assert unit.get_kelvin_reading("A") == pytest.approx(6.5, rel=0.01)
            for number in ("6221", "2182a", "2400", "2000"):
                unit = getattr(keithley, f"Keithley{number[:4]}")(at[number], **LINE)
                with closing(unit.adapter):
                    unit.reset()
                    assert f"MODEL {number.upper()},CRYOSIM" in unit.id
                    assert unit.check_errors() == []
            with closing(PrologixAdapter(at["224"].split(" via ")[1], 19, **LINE)) as adapter:
                adapter.write("I1E-05X")
                assert adapter.read().startswith("NDCI+1.0000E-5")
        finally:
            process.terminate()


def test_a_dropped_connection_closes_the_socket():
    with served("lakeshore336") as (bench, address):
        place = tuple(loopback(address).values())
        with socket.create_connection(place, timeout=10) as first:
            first.sendall(b"RANGE? 1\n")
            assert first.recv(99) == b"0\r\n"
            bench.inject(Fault("dropped-connection", 0))
            assert first.recv(99) == b""
        with socket.create_connection(place, timeout=10) as second:
            second.sendall(b"RANGE? 1\n")
            assert second.recv(99) == b"0\r\n"
