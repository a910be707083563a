"""Laboratories' logs, from the command line: each kind of fault gives its right result."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from cryocal.app.analysis.open_data import Choice, load_calibrations
from cryocal.app.cli.main import _expanded, main
from cryocal.fitting import Points, fit
from cryocal.fitting.files import ReadOptions, read_calibration, write_curve
from tests.fitting.logs.invented import down_and_up, kelvin, noisy, ohms, stepped, write
from tests.support import PUBLIC, needs_public

BOTH = "Temperature (K),Resistance (Ohm)"
PPMS = "[Header]\n[Data]\nComment,Time Stamp (sec),Temperature (K),Magnetic Field (Oe)"
LOG = Path("log.csv")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line, *more, status=0):
        found = main([*line.split(), *map(str, more)])
        output = capsys.readouterr()
        assert found == status, output.err
        assert "‹" not in output.out + output.err
        return output

    return call


def column(output, name):
    return np.array([float(row[name]) for row in csv.DictReader(output.out.splitlines())])


def error_of(path, T_K):
    """The largest, as a fraction of T."""
    return np.abs(read_calibration(path).temperature(ohms(T_K)) / T_K - 1).max()


@needs_public
def test_a_real_stepped_log_gives_three_smooth_and_sound_curves(cli):
    log, columns = PUBLIC / "MACRT_2019-07-16.csv", "T=12,R=21,R=23,R=25"
    result = json.loads(cli(f"fit --json --columns {columns}", log).out)
    curves, _ = load_calibrations(log, Choice(options=ReadOptions(columns=columns)))
    T_K = np.array([18.000, 25.000, 30.001, 35.000, 40.003, 50.008, 60.004, 18.000]) / 1e3
    medians = (
        [37246, 24396, 20060, 17243, 15268, 12660, 10998, 37216],
        [33937, 22731, 18866, 16324, 14525, 12134, 10590, 33890],
        [29968, 20915, 17622, 15400, 13801, 11636, 10219, 29949],
    )
    for sensor, curve, R_ohm in zip(result["sensors"], curves, medians, strict=True):
        assert (sensor["kind"], sensor["verdict"]["level"]) == ("steps", "sound")
        assert len(curve.points) == 8
        assert curve.temperature(R_ohm, extrapolate=True) == pytest.approx(T_K, rel=2e-3)
        between_K = np.geomspace(0.018, 0.06, 40)
        exponents = curve.sensitivity(between_K) * between_K / curve.reading(between_K)
        assert (np.diff(exponents) > 0).all()
    assert curves[0].temperature(22e3) == pytest.approx(0.0275, 4e-3)


def test_one_command_writes_every_sensors_files_whatever_befalls_one(cli):
    t_s, T_K, R_ohm = stepped()
    write(LOG, "t (s),T (K),A (Ohm),B (Ohm),dead (Ohm)", t_s, T_K, R_ohm, 2 * R_ohm, 0 * t_s + 7)
    assert "dead" in cli("export log.csv --columns T=2,R=3,R=4,R=5 --out new", status=1).err
    assert error_of("new/A.340", np.geomspace(10.1, 99, 30)) < 5e-4
    assert read_calibration("new/B.json").reading(50.0) == pytest.approx(2 * ohms(50), rel=5e-4)
    assert len(list(Path("new").rglob("*.html"))) == 3  # a summary, and a certificate each
    assert "--sensor from 'A (Ohm)', 'B (Ohm)'" in cli("fit log.csv --out a.json", status=2).err
    assert cli("fit log.csv --sensor b").out.startswith("B (Ohm)")


def test_read_prints_the_rows_or_the_settled_points(cli):
    write(LOG, f"Time (s),{BOTH}", *stepped())
    assert len(column(cli("read log.csv"), "T_K")) == 600
    output = cli("read log.csv --settled")
    assert "a stepped log" in output.err
    assert kelvin(column(output, "R_ohm")) == pytest.approx(column(output, "T_K"), rel=5e-4)
    assert len(column(output, "T_K")) == 10
    output = cli("read log.csv --settled --stretches 5min:9min,900:1150")
    assert column(output, "T_K") == pytest.approx([10, 13], rel=1e-3)


def test_lag_is_found_and_removed(cli):
    write(LOG, f"Time (s),{BOTH}", *down_and_up())
    output = cli("eval log.csv --reading 226.07")
    assert column(output, "T_K") == pytest.approx([100], abs=0.02)
    assert float(output.err.split("lag of about ")[1].split()[0]) == pytest.approx(40, abs=1.5)


def test_a_jump_makes_the_curve_unusable_and_the_sound_range_is_named(cli):
    down_K, up_K = np.geomspace(200, 10, 200), np.geomspace(10, 200, 200)
    T_K = np.r_[down_K, up_K]
    write(LOG, BOTH, T_K, noisy(ohms(T_K)) + 3000 * np.r_[down_K < 60, up_K < 90])
    verdict = json.loads(cli("fit log.csv --json").out)["verdict"]
    reason = verdict["reasons"][0]
    assert verdict["level"] == "unusable"
    assert "two readings for each temperature" in reason["text"]
    assert [reason["T_min_K"], reason["T_max_K"]] == pytest.approx([60, 90], rel=0.03)
    assert verdict["sound_range_K"] == pytest.approx([90, 200], rel=0.02)
    refusal = cli("export log.csv --out a.340", status=1).err
    assert not Path("a.340").exists()
    cli("upload log.csv --model lakeshore336 --slot 21 --simulate", status=1)
    cli("export log.csv --out a.340 --range", refusal.split("--range ")[1].split()[0])
    assert error_of("a.340", np.geomspace(91, 199, 30)) < 5e-4
    assert "Unusable" in cli("export log.csv --out b.340 --force").err


def test_a_ppms_file_is_taken_in_one_field_and_empty_bridges_are_named_once(cli):
    T_K, field_Oe = np.tile(np.geomspace(2, 100, 25), 2), np.repeat([0, 9e4], 25)
    R_ohm = ohms(T_K) * (1 + field_Oe / 4.5e6)
    bridges = "".join(f",Bridge {n} Resistance (Ohms)" for n in (1, 2, 3))
    write(
        LOG, PPMS + bridges, [""] * 50, 60 * np.arange(50), T_K, field_Oe, R_ohm, 0 * T_K, [""] * 50
    )
    output = cli("fit log.csv --out a.json")
    assert "25 rows at zero field" in output.err
    assert "more:" not in output.err
    assert error_of("a.json", T_K) < 1e-4
    output = cli("eval log.csv --field 9T --kelvin 10")
    assert column(output, "R_ohm") == pytest.approx([1.02 * ohms(10)], rel=1e-4)


def test_a_field_sweep_is_no_calibration(cli):
    n = np.arange(200)
    columns = [""] * 200, 9 * n, noisy(4 + 0 * n, 4e-4), 450 * n, 3000 + n
    write(LOG, f"{PPMS},Bridge 1 Resistance (Ohms)", *columns)
    assert "the field changes while the temperature stays" in cli("fit log.csv", status=2).err


def test_bluefors_days_make_one_curve_however_they_are_named(cli):
    T_K = 20 * 0.9884 ** np.arange(241)
    for day, hour, rows in ("14", 22, slice(120)), ("15", 0, slice(120, 240)):
        for name, second, values in ("CH6 T", 5, T_K), ("CH7 R", 25, ohms(T_K * 0.9884 ** (1 / 3))):
            clock = [f"{day}-05-25,{hour + i // 60:02}:{i % 60:02}:{second:02}" for i in range(120)]
            write(Path(f"logs/25-05-{day}/{name} 25-05-{day}.log"), "", clock, values[rows])
    R_logs, T_logs = (sorted(Path("logs").glob(f"*/* {letter} *")) for letter in "RT")
    assert _expanded(["fit", "logs/*/CH7*", "--sensor", "l*"])[1:] == [
        *map(str, R_logs),
        "--sensor",
        "l*",
    ]
    for arguments in (
        ["logs"],
        [*Path("logs").iterdir(), "--columns", "T=CH6,R=CH7"],
        [*R_logs, *T_logs],
        [*R_logs, "--temperatures", T_logs[0]],
        [*R_logs, "--temperatures", T_logs[0], "--temperatures", T_logs[1]],
    ):
        assert "lag is unknown" in cli("fit --out a.json", *arguments).out
        assert error_of("a.json", np.geomspace(1.27, 19.7, 30)) < 1e-4


def test_temperatures_alone_are_no_calibration(cli):
    bath = np.geomspace(30, 110, 50)
    write(LOG, "Time,Bath_temp,RTD1,RTD2", 5 * np.arange(50), bath, 1.03 * bath, 1.03 * bath + 0.1)
    assert "no raw reading" in cli("fit log.csv", status=2).err


def test_a_reference_at_the_end_of_its_curve_is_named_and_left_out(cli):
    T_K = np.geomspace(40, 2, 55)
    write(LOG, BOTH, np.maximum(T_K, 4), noisy(ohms(T_K)))
    notes = cli("fit log.csv --out a.json").err
    assert "left out 13 readings (row 43 to row 55): the reference is stuck at 4 K" in notes
    assert error_of("a.json", np.geomspace(4.2, 39, 30)) < 5e-4


def test_a_peak_is_named_and_a_range_on_either_side_gives_a_curve(cli):
    T_K = np.geomspace(290, 4.2, 900)
    R_ohm = np.where(T_K > 12, 4 + 25 / T_K**0.5, 11.217 - 0.65 * (12 - T_K))
    write(LOG, BOTH, T_K, noisy(R_ohm, np.where(T_K < 50, 5e-3, 1e-5)))
    turn_K = float(cli("fit log.csv").out.split("turns back at ")[1].split()[0])
    assert turn_K == pytest.approx(12, abs=0.3)
    cli("export log.csv --range 15:280 --out a.340")
    assert read_calibration("a.340").temperature(6.5) == pytest.approx(100, rel=1e-3)
    cli("export log.csv --range 5:10 --out a.340")
    assert read_calibration("a.340").temperature(8.617) == pytest.approx(8, rel=5e-3)


@pytest.mark.parametrize("words", ["no points in between", "2 outliers"])
def test_every_route_gives_the_same_curve_and_notes(cli, words):
    T_K = np.geomspace(4, 20, 55)
    R_ohm = noisy(ohms(T_K), 2e-4)
    if "outliers" in words:
        R_ohm[[15, 40]] *= 1.01
    else:
        T_K[-1], R_ohm[-1] = 290, 400
    write(LOG, BOTH, T_K, R_ohm)
    assert words in "".join(cli("fit log.csv --out a.json"))
    for source, out in ("a.json", "a.340"), ("log.csv", "b.340"):
        assert words in cli(f"export {source} --out {out} --name x --force").err
    assert Path("a.340").read_bytes() == Path("b.340").read_bytes()


def test_a_curve_of_two_ohms_reads_back(cli):
    T_K = np.geomspace(1.5, 9, 15)
    write(LOG, BOTH, T_K, 1.7 + 0.2 * T_K**0.6)
    cli("export log.csv --out a.340")
    assert "3      (Ohms" in Path("a.340").read_text(encoding="ascii")
    assert column(cli("eval a.340 --kelvin 9"), "R_ohm") == pytest.approx([2.44744], abs=2e-5)


def curve_file(name, factor=1.0):
    """Of a reference that reads half of what the sensor does, times `factor`."""
    T_K = np.geomspace(5, 150, 40)
    write_curve(fit(Points(T_K, factor * ohms(T_K) / 2, "R_ohm")), name)


def test_the_reference_may_be_a_raw_reading_or_from_a_wrong_curve(cli):
    curve_file("right.340")
    curve_file("wrong.340", 1.1)
    t_s, T_K, R_ohm = stepped()
    wrong_K = kelvin(ohms(T_K) / 1.1)
    write(LOG, "t (s),Ref (kOhm),Shown (K),New (Ohm)", t_s, ohms(T_K) / 2e3, wrong_K, R_ohm)
    for options in "", "--columns T=2,R=4", "--columns T=3,R=4 --logged-with wrong.340":
        cli(f"fit log.csv --reference-curve right.340 --out a.json {options}")
        assert error_of("a.json", np.geomspace(10.1, 99, 30)) < 5e-4
    line = "fit log.csv --columns T=3,R=4 --reference-curve right.340"
    assert "--logged-with" in cli(line, status=2).err
    output = cli("eval right.340 --log log.csv --logged-with wrong.340")
    assert column(output, "T_K") == pytest.approx(T_K, rel=2e-4)


def test_a_breakpoint_file_is_evaluated_without_the_heavy_libraries(cli):
    curve_file("a.340")
    code = (
        "import sys; from cryocal.app.cli.main import main; "
        "assert not main('eval a.340 --kelvin 10'.split()); "
        "assert not {'scipy', 'sqlite3', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, timeout=120)


def test_three_points_and_a_siblings_curve(cli):
    T_K = np.geomspace(4, 300, 80)
    shape = 1 + 0.3 * np.tanh(np.log(T_K / 25) * 2) / 2
    write_curve(fit(Points(T_K, ohms(T_K) / shape, "R_ohm")), "sibling.340")
    write(LOG, BOTH, T_K[[1, 50, 78]], (1.05 * ohms(T_K) / shape)[[1, 50, 78]])
    cli("fit log.csv --like sibling.340 --out a.json")
    found_K = read_calibration("a.json").temperature((1.05 * ohms(T_K) / shape)[2:78])
    assert found_K == pytest.approx(T_K[2:78], rel=5e-3)
