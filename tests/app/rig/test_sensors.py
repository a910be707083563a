"""Resistors, several sensors, each kind of reference, and every instrument in a sweep."""

import numpy as np
import pytest

from benchmarks.nights import error_of, night
from cryocal.app import load_profile
from cryocal.app.analysis.run_series import series_of
from cryocal.fitting import Points, fit
from cryocal.simulators import Fault
from tests.app.nights import brief, new_bench, send, spend

ONE = {"sweep.temperatures": ["10 K"]}


def on_controller(model, heater_range, inputs=("A", "B")):
    return {
        "instruments.controller.model": model,
        "heater.zones": [{"range": heater_range}],
        "limits.max_heater_range": heater_range,
        "heater.input": inputs[0],
        "reference.channel": inputs[1],
    }


@pytest.mark.parametrize(
    ("controller", "source", "meter", "scanner"),
    [
        (on_controller("lakeshore331", 2), "keithley220", "keithley182", "keithley705"),
        (on_controller("lakeshore332", 2), "keithley224", "keithley2000", "keithley7001"),
        (on_controller("lakeshore335", 2), "keithley6220", "keithley2182a", "keithley705"),
        (on_controller("lakeshore340", 4), "keithley2400", "keithley2182a", "keithley7001"),
        (on_controller("lakeshore350", 4), "keithley2400", None, "keithley7001"),
        (on_controller("neocera-ltc21", 3, "12"), "keithley6221", "keithley2000", "keithley705"),
    ],
    ids=lambda value: value["instruments.controller.model"] if isinstance(value, dict) else value,
)
def test_every_instrument_serves_a_diode_and_a_resistor(
    controller, source, meter, scanner, tmp_path
):
    changes = ONE | controller
    changes |= {"instruments.source.model": source, "instruments.scanner.model": scanner}
    if meter:
        changes |= {"instruments.meter.model": meter}
    else:
        changes |= {"sensors.1.instrument": "source", "sensors.2.instrument": "source"}
    if scanner == "keithley705":
        changes |= {"sensors.1.channel": 1, "sensors.2.channel": 2}
    result = spend(brief(changes, "scanner"), tmp_path)
    result.assert_complete(2)
    assert "output 1 off: confirmed" in result.log
    assert result.bench.complaints() == []


@pytest.mark.parametrize(
    ("model", "channel"), [("lakeshore370", 1), ("srs-sim921", "1"), ("picowatt-avs47", 0)]
)
def test_every_bridge_ranges_and_waits_out_its_stale_readings(model, channel, tmp_path):
    changes = {"instruments.bridge": {"model": model}, "sensors.1.instrument": "bridge"}
    changes |= {"sensors.1.channel": channel, "sweep.temperatures": ["80 mK", "120 mK"]}
    result = spend(night("bridge", changes), tmp_path)
    result.assert_complete(2)
    assert result.bench.complaints() == []


def test_a_scanned_372_lets_no_stale_value_into_a_point_or_a_look(tmp_path):
    result = spend(night("bridge"), tmp_path)
    result.assert_complete(3)
    for point in result.record.points():
        own = [r.value for r in result.record.readings(point.id) if r.channel and not r.flags]
        assert own == pytest.approx([point.reading] * 12, rel=3e-3)
        assert len(set(own)) > 8
    for sample in result.record.samples():
        assert sample.T_K is None or sample.T_K == pytest.approx(
            result.bench.sample_K(sample.t_s), rel=0.01
        )


def test_a_thermistor_is_not_excited_at_a_base_temperature_far_below_its_range(tmp_path):
    changes = {"simulation.start": None, "sweep.temperatures": ["80 mK"]}
    result = spend(night("bridge", changes), tmp_path)
    assert result.ending.message == "Complete: 1 points."
    assert result.bench.sample_K(0) < 0.01
    first = next(reading for reading in result.record.readings() if reading.channel)
    assert result.bench.sample_K(first.t_s) > 0.07


def test_a_spare_input_reads_a_sensor(tmp_path):
    sensor = {"name": "spare", "kind": "diode", "instrument": "controller", "channel": "C"}
    sensor |= {"max_current": "10 µA", "max_voltage": "2.5 V", "readings": 5}
    spend(brief({"sensors": [sensor]}), tmp_path).assert_complete(2)


def test_reversal_removes_the_thermal_emf_and_a_diode_is_never_reversed(tmp_path):
    errors = {}
    for reverse in True, False:
        changes = ONE | {"sensors.2.reverse": reverse, "sensors.2.max_voltage": "0.3 mV"}
        result = spend(brief(changes, "scanner"), tmp_path / str(reverse))
        point = result.record.points()[1]
        errors[reverse] = error_of(point, result.bench, point.T_K, point.I_A)
        assert result.bench.peaks().sensors["Si-1"].reverse_current_A == 0
    assert errors[True] < 0.1 * errors[False]


@pytest.mark.parametrize(("key", "limit"), [("max_voltage", "1 mV"), ("max_power", "1 nW")])
def test_the_excitation_follows_a_resistance_that_changes_twentyfold(key, limit, tmp_path):
    changes = {"sweep.temperatures": ["1.7 K", "8 K", "60 K"], f"sensors.1.{key}": limit}
    changes |= {"sensors.1.simulate": "cernox", "sensors.1.max_current": "1 mA"}
    changes |= {"limits.max_temperature": "70 K", "sensors.1.readings": 4}
    result = spend(load_profile("ge-microsensor", changes), tmp_path)
    result.assert_complete(3)
    points = result.record.points()
    assert points[0].reading > 20 * points[-1].reading
    for point in points:
        volts = point.reading * point.I_A
        assert 0.4 < (volts / 1e-3 if key == "max_voltage" else volts * point.I_A / 1e-9) < 1
    first = next(reading for reading in result.record.readings() if reading.I_A)
    assert abs(first.I_A) < 0.1 * points[0].I_A


def test_a_fixed_current_that_would_overload_is_not_applied(tmp_path):
    result = spend(brief(ONE | {"sensors.2.currents": ["1 µA", "100 µA"]}, "scanner"), tmp_path)
    assert [point.flags for point in result.record.points()] == [(), (), ("over-limit",)]
    result.assert_sound()


def test_compliance_is_flagged_and_stays_out_of_the_fit(tmp_path):
    result = spend(brief(ONE | {"sensors.1.max_voltage": "5 V"}), tmp_path)
    last = result.record.points()[-1]
    assert ("compliance" in last.flags, last.reading, last.usable) == (True, None, False)
    assert [len(series.points) for series in series_of(result.record)] == [1, 1, 1, 0]


def test_a_meter_that_loads_the_sensor_is_warned_of(tmp_path):
    changes = {"instruments.meter.model": "keithley2000", "sensors.1.meter_range": "100 V"}
    assert "the input of Keithley 2000 may take" in spend(brief(ONE | changes), tmp_path).log


@pytest.mark.parametrize("kind", ["sensor-open", "sensor-short"])
@pytest.mark.parametrize(("broken", "other"), [("Si-1", "Cernox-1"), ("Cernox-1", "Si-1")])
def test_a_sensor_that_breaks_is_flagged_while_the_other_goes_on(kind, broken, other, tmp_path):
    result = spend(brief(rig="scanner"), tmp_path, {2: Fault(kind, 0, target=broken)})
    assert {p.sensor: p.usable for p in result.record.points()[2:]} == {broken: False, other: True}
    assert result.ending.state == "complete"
    result.assert_sound()


def test_a_sensor_that_is_broken_from_the_start_is_left_out(tmp_path):
    faults = {"simulation.faults": [{"kind": "sensor-short", "at": 0, "target": "Si-1"}]}
    result = spend(brief(faults, "scanner"), tmp_path)
    assert "Si-1 fails its check: it reads next to nothing" in result.log
    assert {point.sensor for point in result.record.points()} == {"Cernox-1"}


def test_with_its_only_sensor_open_a_run_never_heats_and_uses_the_lowest_current(tmp_path):
    result = spend(brief({"simulation.faults": [{"kind": "sensor-open", "at": 0}]}), tmp_path)
    assert "fails its check" in result.ending.message
    assert max(reading.I_A for reading in result.record.readings()) == 10e-9
    assert result.bench.peaks().temperature_K == 10


def _curve_file(bench, sensor, path):
    T_K = np.linspace(8, 18, 40)
    volts = [bench.true_reading(sensor, T, 1e-5) for T in T_K]
    fit(Points(T_K, volts, "V_volt"), "spline").save(path)
    return str(path)


def test_the_reference_may_be_the_diodes_own_reading(tmp_path):
    curve = _curve_file(new_bench(brief()), "GaAlAs", tmp_path / "curve.json")
    reference = {"sensor": "GaAlAs", "current": "10 µA", "calibration": curve, "readings": 3}
    spend(brief({"reference": reference}), tmp_path / "run").assert_complete(8)


def test_the_reference_may_be_a_scanner_channel_or_an_input_with_a_curve_file(tmp_path):
    curve = _curve_file(new_bench(brief(rig="scanner")), "Si-1", tmp_path / "curve.json")
    reference = {"sensor": "Si-1", "current": "10 µA", "calibration": curve, "readings": 3}
    spend(brief({"reference": reference}, "scanner"), tmp_path / "a").assert_complete(2)
    spend(brief({"reference.calibration": curve}), tmp_path / "b").assert_complete(8)


def test_a_run_may_begin_while_the_reference_is_still_off_its_curve(tmp_path):
    curve = _curve_file(new_bench(brief()), "GaAlAs", tmp_path / "curve.json")
    changes = {"reference.calibration": curve, "simulation.start": "40 K"}
    result = spend(brief(changes | {"limits.max_temperature": "50 K"}), tmp_path / "run")
    result.assert_complete(8)
    assert result.record.samples()[0].T_K is None


def test_a_reference_that_never_comes_onto_its_curve_cuts_the_heater(tmp_path):
    bench = new_bench(brief())
    for command in ("CRVHDR 21,WARM,1,2,400,1", "CRVPT 21,1,0.3,400", "CRVPT 21,2,0.5,300"):
        send(bench, "controller", command)
    send(bench, "controller", "INCRV B,21")
    result = spend(brief(), tmp_path, bench=bench)
    assert "The reference has failed" in result.ending.message
    assert result.record.status().t_s < 300
    result.assert_sound()


def test_an_operator_may_set_the_temperatures(tmp_path):
    changes = {"instruments.hands": {"model": "manual"}, "heater": {"instrument": "hands"}}
    result = spend(brief(changes), tmp_path, traffic_log=True)
    result.assert_complete(8)
    assert "Please bring the cryostat to 12 K" in result.log
    assert "SETP 1" not in (tmp_path / "traffic.log").read_text(encoding="utf-8")
