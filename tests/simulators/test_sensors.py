import csv
import math
from importlib.resources import files

import numpy as np
import pytest

from cryocal.simulators import Bench, BenchSpec, SensorSpec, VirtualClock
from cryocal.simulators.sensors import SENSOR_KINDS
from tests.simulators.talk import rig
from tests.support import PUBLIC, needs_public


def truth(*kinds, table=None, seed=0):
    sensors = [SensorSpec(f"s{i}", kind, {}, table) for i, kind in enumerate(kinds)]
    return Bench(BenchSpec({}, sensors, seed=seed), VirtualClock()).true_reading


def paper(name):
    text = (files("cryocal.simulators") / "data" / name).read_text(encoding="utf-8")
    return [{k: float(v or 0) for k, v in row.items()} for row in csv.DictReader(text.splitlines())]


def error_K(reading, T, measured):
    slope = (reading("s0", T * 1.0001) - reading("s0", T)) / (T * 1e-4)
    return (reading("s0", T) - measured) / slope


def test_the_gaalas_diode_is_the_papers():
    reading = truth("gaalas-diode")
    for row in paper("gaalas_quadratics.csv"):
        for T in np.linspace(row["T_min_K"], row["T_max_K"], 5):
            expected = row["a0"] + row["a1"] * T + row["a2"] * T * T
            assert reading("s0", T, row["I_A"]) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("kind", ["gaalas-diode", "si-diode"])
def test_diodes_fall_with_temperature_and_rise_with_current(kind):
    reading = truth(kind)
    currents = np.geomspace(1e-9, 1e-3, 25)
    volts = np.array([[reading("s0", T, i) for T in np.geomspace(1.2, 400, 150)] for i in currents])
    assert (np.diff(volts, axis=1) < 0).all()
    assert (np.diff(volts, axis=0) > 0).all()


def test_the_gaalas_join_has_no_kink():
    reading = truth("gaalas-diode")
    for amps in (1e-8, 1e-5, 4.5e-4):
        for T in (22, 50):
            below, at, above = (reading("s0", T + step, amps) for step in (-1e-4, 0, 1e-4))
            assert above - at == pytest.approx(at - below, rel=1e-3)


@pytest.mark.parametrize("kind", [k for k in SENSOR_KINDS if "diode" not in k and k != "table"])
def test_resistors_are_monotonic(kind):
    reading = truth(kind)
    steps = np.diff([reading("s0", T) for T in np.geomspace(0.02, 420, 800)])
    assert (steps > 0).all() if kind == "platinum" else (steps < 0).all()


def test_the_ge_film_passes_through_the_measured_points():
    reading = truth("ge-film")
    errors = [error_K(reading, r["T_K"], r["R_ohm"]) / r["T_K"] for r in paper("ge_ttr1g_656.csv")]
    assert len(errors) == 79
    assert math.sqrt(np.mean(np.square(errors))) < 1e-4


def test_siblings_differ_a_little_and_by_seed():
    one, again, other = (truth("cernox", "cernox", seed=seed) for seed in (1, 1, 2))
    assert one("s0", 4.2) == other("s0", 4.2)
    assert one("s1", 4.2) == again("s1", 4.2) != other("s1", 4.2)
    assert 0 < abs(one("s1", 4.2) / one("s0", 4.2) - 1) < 0.05


@needs_public
def test_a_table_of_a_real_diode_keeps_its_knee():
    volts, T_K = np.loadtxt(PUBLIC / "V2T_D6069283_alt.interp", unpack=True)
    reading = truth("table", table=(list(T_K), list(volts), "V_volt"))
    assert max(abs(error_K(reading, T, V)) for T, V in zip(T_K, volts, strict=True)) < 0.02


def test_a_noisy_table_becomes_monotonic():
    T_K = np.geomspace(2, 300, 400)
    ohms = 1e3 / np.sqrt(T_K) * np.random.default_rng(0).normal(1, 0.01, T_K.size)
    reading = truth("table", table=(T_K, ohms, "R_ohm"))
    fitted = np.array([reading("s0", T) for T in T_K])
    assert (np.diff(fitted) < 0).all()
    assert np.std(fitted * np.sqrt(T_K) / 1e3) < 0.004


@pytest.mark.parametrize(
    "table",
    [
        None,
        ([1], [1], "R_ohm"),
        ([1, 2], [3, -1], "R_ohm"),
        ([1, 2], [3, 3], "R_ohm"),
        ([1, 2], [2, 1], "x"),
    ],
)
def test_a_bad_table_is_refused_by_name(table):
    with pytest.raises(ValueError, match="sensor 's0'"):
        truth("table", table=table)


def dc_rig(kind, **options):
    bench, source, meter = rig({"i": "keithley6221", "v": "keithley2182a"}, kind, **options)
    meter.write("*RST;:SENS:VOLT:DFIL 0")

    def volts(amps):
        source.write(f":SOUR:CURR {amps};:OUTP ON")
        return meter.number(":READ?")

    return bench, volts


def test_reversal_removes_the_thermal_emf():
    bench, volts = dc_rig("platinum")
    forward, backward = volts(1e-4), volts(-1e-4)
    assert abs(forward + backward) > 1e-6
    assert (forward - backward) / 2e-4 == pytest.approx(bench.true_reading("s", 6.5), rel=1e-3)


def test_self_heating_grows_with_power():
    bench, volts = dc_rig("ntd-germanium", cryostat="dilution")
    bench.operator_sets(0.05)
    bench.clock.sleep(2000)
    true = bench.true_reading("s", bench.sample_K())
    low, high = (1 - (volts(i) - volts(-i)) / (2 * i) / true for i in (2e-9, 4e-9))
    assert low > 0.002
    assert high / low == pytest.approx(4, rel=0.1)
