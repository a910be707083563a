import csv
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from cryocal.fitting import Calibration, FitError, InputError, Origin, Points, fit
from cryocal.fitting.curves import ChebyshevRange
from cryocal.fitting.files import CURVE_FORMATS, read_calibration, read_points, write_curve
from cryocal.fitting.files.curve_formats.breakpoints import Digits, choose_breakpoints
from cryocal.fitting.files.text import csv_text, plain_text, safe_filename
from cryocal.fitting.files.write import write_breakpoints

from .samples import smooth

NASTY = "<b>=1+1;RANGE 1,3"
seeded = settings(
    derandomize=True, phases=[Phase.explicit, Phase.generate], deadline=None, database=None
)
sensors = st.builds(
    lambda kind, low, ratio, shape: smooth(kind, low, min(low * ratio, 400), shape=shape),
    st.sampled_from(["ntc", "ptc", "diode"]),
    st.floats(1.2, 80),
    st.floats(2, 200),
    st.floats(0.2, 0.5),
)


@pytest.mark.parametrize("extension", CURVE_FORMATS)
@settings(seeded, max_examples=8)
@given(sensor=sensors, count=st.integers(30, 70), name=st.text(max_size=20), stamp=st.booleans())
def test_round_trip(tmp_path_factory, extension, sensor, count, name, stamp):
    sensor = replace(sensor, origin=Origin(name, name, 1e-5, stamp))
    path = tmp_path_factory.getbasetemp() / f"round{extension}"
    written = write_curve(sensor, path, None if extension == ".cof" else count)
    back = read_calibration(path)
    assert (back.quantity, back.origin.simulated) == (sensor.quantity, stamp)
    assert sensor.T_min_K * (1 - 1e-6) <= back.T_min_K < 1.09 * sensor.T_min_K
    assert sensor.T_max_K * (1 + 1e-6) >= back.T_max_K > 0.95 * sensor.T_max_K
    reading = back.reading(np.geomspace(back.T_min_K * 1.001, back.T_max_K * 0.999, 700))
    assert len(set(np.sign(np.diff(reading)))) == 1
    error = abs(back.temperature(reading) / sensor.temperature(reading) - 1).max()
    assert error <= 1.05 * written.error.max_relative + 1e-6 < 0.01


@pytest.mark.parametrize("count", [2, 3, 199, 200])
def test_a_340_has_the_points_asked_for(tmp_path, count):
    path = write_curve(smooth(), tmp_path / "a.340", count).path
    index, units, T_K = np.loadtxt(path, skiprows=9).T
    assert index.tolist() == list(range(1, count + 1))
    assert (np.diff(units) > 0).all()
    assert (np.diff(T_K) < 0).all()
    assert all(float(f"{value:.6g}") == value for value in (*units, *T_K))


def test_breakpoints_approach_the_theoretical_best():
    # With N segments the least relative error is (∫ sqrt(|T''|/T) dx)² / (16 N²).
    sensor = smooth()
    x = np.linspace(*np.log10(sensor.reading([300, 1.5])), 3000)
    T_K = sensor.temperature(10**x)
    bend = np.trapezoid(np.sqrt(abs(np.gradient(np.gradient(T_K, x), x)) / T_K), x)
    best = bend**2 / (16 * 59**2)
    assert 0.97 * best < choose_breakpoints(sensor, 60).error.max_relative < 1.08 * best


def test_breakpoints_suit_a_coarse_instrument():
    sensor = smooth(low=0.05, high=10)
    table = choose_breakpoints(sensor, 100, T_digits=Digits(6, 0.001))
    np.testing.assert_allclose(table.T_K, np.round(table.T_K, 3), rtol=1e-12)
    fine = choose_breakpoints(sensor, 100)
    merely_rounded = abs(np.round(fine.T_K, 3) / fine.T_K - 1).max()
    assert table.error.max_relative < merely_rounded / 10


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("a.340", {"count": 201}, "at most 200"),
        ("a.340", {"count": 1}, "from 2"),
        ("a.340", {"range_K": (1, 300)}, "‹extrapolate›"),
        ("a.xyz", {}, "extension"),
    ],
)
def test_refusals_write_nothing(tmp_path, name, arguments, message):
    with pytest.raises(InputError, match=message):
        write_curve(smooth(), tmp_path / name, **arguments)
    assert not list(tmp_path.iterdir())


def test_extrapolation_when_asked_is_noted(tmp_path):
    written = write_curve(smooth(), tmp_path / "a.340", 30, range_K=(1, 300), extrapolate=True)
    assert written.T_min_K == pytest.approx(1, rel=1e-3)
    assert "extrapolated" in written.notes[0]


def test_a_gap_between_ranges_is_not_bridged_unasked(tmp_path):
    T_K = np.r_[10:23:2, 50:301:25]
    points = Points(T_K, smooth("diode").reading(T_K), "V_volt")
    gapped = fit(points, "polynomial", ranges_K=[[10, 22], [50, 300]])
    with pytest.raises(InputError, match="gap from 22 to 50"):
        write_curve(gapped, tmp_path / "a.340")
    assert write_curve(gapped, tmp_path / "a.340", 20, range_K=(50, 300)).count == 20


@pytest.mark.parametrize("extension", CURVE_FORMATS)
def test_a_curve_that_turns_back_is_never_written(tmp_path, extension):
    wavy = ChebyshevRange([100, -50, 0, 15], 0.5, 1.5, (0.5, 1.5), "linear")
    with pytest.raises(FitError, match="not monotonic"):
        write_curve(Calibration.from_curve(wavy, "V_volt"), tmp_path / f"a{extension}")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", [NASTY, "=1+1", "'=x", "5 kΩ at 4 µA, 20 °C", "#1"])
def test_names_stay_text(tmp_path, name):
    sensor = smooth(origin=Origin(name, "a\r\nRANGE 1"))
    path = write_curve(sensor, tmp_path / "Ω µ°.csv").path
    row = next(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
    assert row["sensor"][0] not in "=+-@"
    assert read_points(path).points().origin.sensor == name
    lines = write_curve(sensor, tmp_path / "a.340", 5).path.read_text("ascii").splitlines()
    assert not set(",;") & set(lines[0] + lines[1])
    assert lines[2].startswith("Data Format")


@pytest.mark.parametrize("code", [4, 5])
def test_a_downloaded_table_is_saved_as_it_is(tmp_path, code):
    write_breakpoints(tmp_path / "a.340", "RX", "1", code, 40, [3.01542, 4.5], [2.5, 0.0439])
    points = read_points(tmp_path / "a.340").points()
    np.testing.assert_allclose(points.T_K, [2.5, 0.0439], rtol=2e-6)
    np.testing.assert_allclose(np.log10(points.reading), [3.01542, 4.5])


@seeded
@given(st.lists(st.text(max_size=12), unique=True, max_size=5))
@example(["CON", "nul.txt", "..", "../x", "a/b", "a_b", "Ge", "ge", "", NASTY, "x" * 300])
def test_file_names_are_safe_and_distinct(names):
    for among in (None, names):
        stems = [safe_filename(name, among).lower() for name in names]
        assert len(set(stems)) == len(names)
        for stem in stems:
            assert stem.replace("-", "").replace("_", "").isalnum()
            assert stem.isascii()
            assert stem not in ("con", "nul")
            assert len(stem) < 80


@seeded
@given(st.text("'=+-@ a\t", max_size=5))
def test_spreadsheet_text_round_trips(text):
    assert not csv_text(text).lstrip().startswith(("=", "+", "-", "@"))
    assert plain_text(csv_text(text)) == text


@pytest.mark.parametrize("extension", [".340", ".330", ".34A", ".crv", ".curve"])
def test_a_metal_of_two_ohms_reads_back(extension, tmp_path):
    T = np.geomspace(1.5, 9, 15)
    rhodium_iron = fit(Points(T, 1.7 + 0.2 * T**0.6, "R_ohm"))
    back = read_calibration(write_curve(rhodium_iron, tmp_path / f"a{extension}", 20).path)
    assert back.reading(9.0, extrapolate=True) == pytest.approx(2.44744, rel=1e-4)


def test_what_would_not_read_back_is_refused_in_its_own_words(tmp_path):
    stack = fit(Points([2, 100, 300], [30, 25, 15], "V_volt"), "polynomial", degree=1)
    with pytest.raises(InputError, match="no controller reads over 20 V"):
        write_curve(stack, tmp_path / "a.340")
