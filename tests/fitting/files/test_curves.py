"""Curve files and instrument logs, as other software writes them."""

import random

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from cryocal.fitting import InputError
from cryocal.fitting.files import (
    CURVE_FORMATS,
    ReadOptions,
    read_calibration,
    read_points,
    write_curve,
)

from .samples import R, T, V, rows, save, smooth


def lakeshore(code, body, count=None):
    head = ["SENSOR MODEL:\tCX-1", "Serial number: X7", f"Data Format: {code} (whatever)"]
    return [*head, f"Number of Breakpoints: {count or len(body)}", "No. Units Temp", *body]


def bluefors(values, second=0):
    return [f" 20-06-26,00:{n:02d}:{second:02d},{v:E}" for n, v in enumerate(values) if v]


FILLERS = [f"{x / 50:.2f},325.000" for x in range(5)]
SAMPLES = {
    "340": lakeshore(4, ["1 2. 100.", "2 3.0 1e1", "3 4 .5"]),
    "34A": ["Name: CX-1", "Format: 4 ; log", "Point 1: 2,100", "Point 2: 3, 10", "Point 3: 4,.5"],
    "crv": ["CX-1", "ACR", "-1.0", "LOGOHM", "4 0.5", "3\t10", "2 100", ";"],
    "234": ["X7      ", *FILLERS, "2.00,100.000", "3.00, 10.000", "4.00,  0.500", "4.10,  0.000"],
    "91C": ["XC06,S30DStandard Curve,100.0,100.0,1000.0,010.0,10000.0,000.5*"],
    "puck": [
        "[General]",
        "[Temp_ThRes1]",
        "Count=3",
        "100,100",
        "10,1000",
        "0.5,10000",
        "[Temp_ThRes1f1]",
        "Count=2",
        "100,90",
        "10,900",
    ],
    "table": ["T (K);R (Ω)", "100;100", "10;1000", "0,5;10000"],
}


@pytest.mark.parametrize("name", SAMPLES)
def test_formats_are_known_by_content(tmp_path, name):
    points = read_points(save(tmp_path, SAMPLES[name], "utf-16", "\r\n")).points()
    found = sorted(zip(points.T_K, points.reading, strict=True))
    np.testing.assert_allclose(found, [[0.5, 1e4], [10, 1e3], [100, 100]])


@pytest.mark.parametrize(
    ("code", "body", "reading", "T_K"),
    [
        (1, ["1 -6 10", "2 2 330"], -0.002, 170),
        (2, ["1 0.5 300", "2 1.5 10"], 1.0, 155),
        (3, ["1 10 50", "2 110 300"], 60, 175),
        (4, ["1 2 100", "2 4 1"], 1000, 50.5),
        (4, ["1 100 100", "2 10000 1"], 5050, 50.5),
        (5, ["1 2 100", "2 4 1"], 1000, 10),
        (7, ["100 10 0.001", "200 5 0.001"], 150, 7.5 - 0.001 * 100**2 / 8),
    ],
)
def test_a_curve_is_evaluated_as_its_instrument_would(tmp_path, code, body, reading, T_K):
    calibration = read_calibration(save(tmp_path, lakeshore(code, body)))
    assert calibration.temperature(reading) == pytest.approx(T_K)
    assert (calibration.origin.sensor, calibration.origin.serial) == ("CX-1", "X7")


def test_faults_in_a_curve_are_reported(tmp_path):
    body = [f"{n} {n / 10} {300 - 10 * n if n != 7 else 22}" for n in range(1, 15)]
    calibration = read_calibration(save(tmp_path, lakeshore(2, [*body, "15 0 0"], count=40)))
    assert calibration.temperature(0.7) == pytest.approx(230)
    notes = " ".join(calibration.notes)
    assert all(part in notes for part in ("counts 40", "22 K", "line 20"))


def test_a_curve_that_turns_back_is_no_calibration(tmp_path):
    body = [f"{n} {n / 10} {10 + (n - 8) ** 2}" for n in range(1, 15)]
    with pytest.raises(InputError, match="turns back"):
        read_calibration(save(tmp_path, lakeshore(2, body)))


@pytest.mark.parametrize("of_T", [True, False])
def test_a_spline_table_is_evaluated_with_its_curvature(tmp_path, of_T):
    T_K = np.linspace(10, 300, 9)
    V_volt = 2.2 - 0.2 * np.log(T_K + 40) - 0.002 * T_K
    x, y = (V_volt[::-1], T_K[::-1]) if of_T else (T_K, V_volt)
    spline = CubicSpline(x, y, bc_type="natural")
    M = spline(V_volt if of_T else T_K, 2)
    lines = [f"{t} {v} {m}" for t, v, m in zip(T_K, V_volt, M, strict=True)]
    calibration = read_calibration(save(tmp_path, lines, name="diode.spl"))
    if of_T:
        assert calibration.temperature(1.35) == pytest.approx(spline(1.35), rel=1e-9)
    else:
        assert calibration.reading(25.0) == pytest.approx(spline(25.0), rel=1e-5)


def test_bluefors_logs_are_joined_by_time(tmp_path):
    R_log = save(tmp_path, bluefors([900, 950, 1000, 1100, 1200, 1300]), name="CH6 R 26-06-20.log")
    with pytest.raises(InputError, match="‹temperatures›"):
        read_points(R_log)
    save(tmp_path, bluefors([102, 102, 102, 50, 0, 30]), name="CH6 T 26-06-20.log")
    table = read_points(R_log)
    assert table.series[0].reading.tolist() == [1100, 1300]
    assert "stuck at 102 K" in " ".join(table.notes)
    other = save(tmp_path, bluefors([10, 9, 8, 7, 6, 5], 30), name="CH5 T 26-06-20.log")
    joined = read_points(R_log, ReadOptions(temperatures=other)).series[0]
    assert joined.T_K.tolist() == [9.5, 8.5, 7.5, 6.5, 5.5]


def test_a_puck_is_read_in_one_field(tmp_path):
    path = save(tmp_path, SAMPLES["puck"])
    assert read_points(path, ReadOptions(sheet="f1")).points().reading.tolist() == [90, 900]


def mutate(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at = rng.randrange(len(data) + 1)
        junk = [b"", b"", b"\n", b",", b";", b'"', b"-", b"0", b"e999", b"nan", b"\x00", b"\xff"]
        junk += [b"9" * 30, b":", b"#", b" ", b"\t", data[rng.randrange(at + 1) : at][:80]]
        data[at : at + rng.choice([0, 1, 1, 5, 40, 10**6])] = rng.choice(junk)
    return bytes(data)


def originals(folder):
    yield from (save(folder, lines).read_bytes() for lines in SAMPLES.values())
    yield save(folder, rows("{} {} 0.1", T, V)).read_bytes()
    yield save(folder, ["T,R,Rstd,I,sensor", *rows("{},{},1,1e-6,a", T, R)]).read_bytes()
    yield save(folder, bluefors(R)).read_bytes()
    for extension in CURVE_FORMATS:
        count = None if extension == ".cof" else 12
        yield write_curve(smooth(high=6), folder / f"a{extension}", count).path.read_bytes()
    smooth().save(folder / "a.json")
    yield (folder / "a.json").read_bytes()


@pytest.mark.filterwarnings("error")
@pytest.mark.long
def test_mutated_files_give_a_result_or_a_clear_error(tmp_path, rounds=25, seed=0):
    rng = random.Random(seed)
    save(tmp_path, bluefors(T), name="CH1 T 1.log")
    path, outcomes = tmp_path / "CH1 R 1.log", []
    for data in list(originals(tmp_path)):
        for _ in range(rounds):
            path.write_bytes(mutate(data, rng))
            try:
                outcomes.append(len(read_points(path).to_csv()) > 0)
                calibration = read_calibration(path)
                assert 0 < calibration.T_min_K < calibration.T_max_K
            except InputError as error:
                assert path.name in str(error)
                outcomes.append(False)
    assert 0.2 < np.mean(outcomes) < 0.95
