"""read, fit, eval, export, report and compare, as typed."""

import csv
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from cryocal.app.cli.main import main
from cryocal.fitting.files import read_calibration
from tests.app.small_run import NASTY, small_run
from tests.fitting.files.samples import rows, save
from tests.support import PUBLIC, needs_public

T = np.geomspace(0.05, 1, 14)


def hopping(T_K, T0_K=4.0, p=0.5):
    return 10 * np.exp((T0_K / T_K) ** p)


@pytest.fixture
def run(tmp_path_factory):
    return small_run(tmp_path_factory.getbasetemp())


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command beside ntd.csv, checks its exit status, and returns its output."""
    monkeypatch.chdir(tmp_path)
    save(tmp_path, ["T_K,R_ohm", *rows("{},{}", T, hopping(T))], name="ntd.csv")

    def call(*arguments, status=0):
        capsys.readouterr()
        found = main([str(argument) for argument in arguments])
        output = capsys.readouterr()
        assert found == status, output.err
        return output

    return call


def column(output, name):
    return [float(row[name]) for row in csv.DictReader(output.out.splitlines())]


def test_read_prints_points_and_says_what_it_assumed(cli, tmp_path):
    output = cli("read", save(tmp_path, ["5000 2", "oops", "2500 4.2", "100 300"]))
    assert output.out == "T_K,R_ohm\n2,5000\n4.2,2500\n300,100\n"
    assert "column 2 as T" in output.err
    assert "line 2" in output.err
    output = cli("read", save(tmp_path, ["50 2", "70 1"]), "--columns", "T,R", "--units", "mK,kohm")
    assert output.out == "T_K,R_ohm\n0.05,2000\n0.07,1000\n"


def test_a_run_and_both_its_tables_read_alike(cli, run, tmp_path):
    direct = cli("read", run)
    assert {row["sensor"] for row in csv.DictReader(direct.out.splitlines())} == {NASTY}
    assert cli("read", save(tmp_path, [direct.out])).out == direct.out
    table = cli("read", run / "points.csv", "--current", "10uA", "--sensor", NASTY)
    assert column(table, "V_volt") == pytest.approx(column(direct, "V_volt")[1::2])
    fitted = cli("fit", run / "points.csv", "--current", "1 µA", "--model", "polynomial", "--json")
    assert json.loads(fitted.out)["simulated"]


def test_fit_then_eval_both_ways(cli):
    output = cli(
        "fit", "ntd.csv", "--model", "vrh-free", "--range", "60mK:", "--json", "--out", "a.json"
    )
    result = json.loads(output.out)
    assert (result["model"], result["n_points"]) == ("vrh-free", 13)
    assert result["parameters"]["T0_K"] == pytest.approx(4)
    assert result["max_relative_error"] < 1e-7
    output = cli("eval", "a.json", "--kelvin", "0.25", "100mK", "500", "mK")
    assert column(output, "R_ohm") == pytest.approx(hopping(np.array([0.25, 0.1, 0.5])))
    output = cli("eval", "a.json", "--reading", hopping(0.25), f"{hopping(0.1) / 1e3}kohm")
    assert column(output, "T_K") == pytest.approx([0.25, 0.1])
    assert max(column(output, "u_T_K")) < 1e-6
    assert "--extrapolate" in cli("eval", "a.json", "--kelvin", "4", status=2).err
    output = cli("eval", "a.json", "--kelvin", "4", "--extrapolate")
    assert column(output, "R_ohm") == pytest.approx([10 * np.e])


def test_eval_gives_the_budget_with_unknown_parts_missing(cli, run):
    output = cli("eval", run, "--current", "10uA", "--kelvin", "77")
    assert "missing, and not in it: reference calibration, reference drift, meter" in output.err
    for values, count in ((["--kelvin", "77", "110"], 2), ([], 1)):
        output = cli("eval", run, "--current", "10uA", "--budget", *values)
        found = list(csv.DictReader(output.out.splitlines()))
        assert len(found) == count
        assert "state instruments.meter.accuracy" in output.err
        for row in found:
            total, largest = float(row.pop("u_T_K")), row["largest"].replace(" ", "_")
            assert row["u_meter_accuracy_K"] == "missing"
            parts = [float(u) for name, u in row.items() if name[:2] == "u_" and u != "missing"]
            assert total == pytest.approx(np.linalg.norm(parts), rel=0.01)
            assert float(row[f"u_{largest}_K"]) == max(parts)
    assert "states no uncertainty" in cli("eval", "ntd.csv", "--budget", status=2).err


def test_eval_takes_negative_voltages(cli, tmp_path):
    path = save(tmp_path, ["T_K,V_volt", "10,-1.4", "300,-0.5"])
    output = cli("eval", path, "--reading", "-1.4", "-500mV")
    assert column(output, "T_K") == pytest.approx([10, 300])


def test_eval_converts_a_log(cli, tmp_path):
    lines = ["who;T_K;R (kOhm)", f"=A1;1,5;{hopping(0.25) / 1e3}".replace(".", ","), "x;2;1e6"]
    output = cli("eval", "ntd.csv", "--log", save(tmp_path, lines))
    assert output.out.startswith("who,log_T_K,R (kOhm),T_K,u_T_K,R_ohm,U95_T_K\n'=A1,1.5,")
    assert column(output, "T_K") == pytest.approx([0.25, np.nan], rel=1e-4, nan_ok=True)
    assert "1 readings lie outside" in output.err
    path = save(tmp_path, ["1 200", "2 300"])
    assert "--column" in cli("eval", "ntd.csv", "--log", path, status=2).err
    assert column(cli("eval", "ntd.csv", "--log", path, "--column", "2"), "R_ohm") == [200, 300]


def test_a_logs_heading_tells_whole_numbers_from_decimal_commas(cli, tmp_path):
    for lines, R_ohm in (
        (["time,R (ohm)", "1,1000", "2,2000", "3,900"], [1000, 2000, 900]),
        (["Run 3", "time,R (ohm)", "1,100", "2,200"], [100, 200]),
        (["R, Ohm", "100,5", "200,25"], [100.5, 200.25]),
    ):
        assert column(cli("eval", "ntd.csv", "--log", save(tmp_path, lines)), "R_ohm") == R_ohm


def test_a_piecewise_fit_lists_its_links(cli, tmp_path):
    T_K = np.geomspace(0.3, 1, 24)
    path = save(tmp_path, ["T,R", *rows("{},{}", T_K, hopping(T_K))])
    output = cli("fit", path, "--model", "minimax-cubic", "--tolerance", "0.05%", "--json")
    result = json.loads(output.out)
    assert 1e-4 < result["max_relative_error"] <= 5e-4
    assert len(result["links"]) > 1
    assert (result["links"][0]["T_min_K"], result["links"][0]["kind"]) == (0.3, "cubic")


def test_studies_beside_a_fit(cli, tmp_path):
    studies = ["--extrapolate-below", "0.2", "--sensitivity", "--plot", "a.svg"]
    result = json.loads(cli("fit", "ntd.csv", "--model", "vrh", "--json", *studies).out)
    errors = {row["model"]: row["max_relative_error"] for row in result["extrapolation"]}
    assert errors["vrh"] < 1e-6 < errors["vrh-ntd"]
    assert result["sensitivity"][7]["gamma"] == pytest.approx(-0.5, abs=0.02)
    assert "Residual (mK)" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_compare_ranks_the_models(cli):
    lines = cli("fit", "ntd.csv", "--range", "0.3:1", "--compare").out.splitlines()
    first = next(n for n, line in enumerate(lines) if "cv_ppm" in line) + 1
    assert lines[first].split()[0] in ("vrh", "vrh-free")


def test_a_batch_shares_p(cli, tmp_path):
    lines = [f"{row},{T0}" for T0 in (3, 5) for row in rows("{},{}", T, hopping(T, T0, 0.58))]
    output = cli(
        "fit", save(tmp_path, ["T,R,sensor", *lines]), "--shared-p", "--json", "--out", "d"
    )
    assert json.loads(output.out)["parameters"]["p"] == pytest.approx(0.58, abs=1e-4)
    assert read_calibration("d/5.json").parameters["T0_K"] == pytest.approx(5, rel=1e-3)


def test_a_current_sweep_is_extrapolated_to_zero_power(cli, tmp_path):
    def heated(I_A):
        """Heat leaves the electrons as T^5 less the bath's."""
        T_K = T
        for _ in range(50):
            T_K = (T**5 + I_A**2 * hopping(T_K) / 2e-4) ** 0.2
        return hopping(T_K)

    assert heated(1e-9)[0] < 0.999 * hopping(T[0])
    lines = ["T (K),I (nA),R (Ohm)"]
    for I_nA in (1, 2, 4):
        lines += rows(f"{{}},{I_nA},{{}}", T, heated(I_nA * 1e-9))
    path = save(tmp_path, lines)
    cold = json.loads(cli("fit", path, "--model", "vrh", "--json").out)
    assert cold["parameters"]["R0_ohm"] == pytest.approx(10, rel=5e-4)
    for current, expected in (([], hopping(T[0])), (["--current", "4nA"], heated(4e-9)[0])):
        output = cli("eval", path, "--kelvin", T[0], *current)
        assert column(output, "R_ohm") == pytest.approx([expected], rel=1e-4)


def test_the_ideality_factor(cli, tmp_path):
    lines = [f"300,{I_A},{1 + 2 * 0.025852 * np.log(I_A)}" for I_A in (1e-6, 1e-5, 1e-4)]
    result = json.loads(cli("fit", save(tmp_path, ["T,I,V", *lines]), "--ideality", "--json").out)
    assert result["ideality"][0]["eta"] == pytest.approx(2, rel=1e-4)


def test_export_from_a_run_keeps_the_stamp(cli, run):
    assert "--current from 1 µA, 10 µA" in cli("export", run, "--out", "a.crv", status=2).err
    output = cli("export", run, "--current", "10uA", "--out", "a.crv", "--points", "20")
    assert "20 points" in output.out
    assert "ppm" in output.out
    assert read_calibration("a.crv").origin.simulated
    assert (
        np.abs(column(cli("compare", run, "a.crv", "--current", "10uA"), "difference_mK")).max() < 5
    )


def test_compare_shows_drift_in_mK(cli, tmp_path):
    path = save(tmp_path, ["T_K,R_ohm", *rows("{},{}", 1.002 * T, hopping(T))])
    output = cli("compare", "ntd.csv", path, "--range", "0.1:0.9")
    drift_mK = column(output, "difference_mK")
    assert drift_mK == pytest.approx(2 * np.array(column(output, "T_K")), rel=1e-3)
    assert "+1.8 mK" in output.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("read missing.csv", "missing.csv: no such file"),
        ("read .", "holds no run"),
        ("read ntd.csv --sensor x", "no points of a sensor 'x'"),
        ("read ntd.csv --current 1uA", "no points at 1 µA"),
        ("read ntd.csv --columns T=9,R=1", "no single column '9'"),
        ("read ntd.csv --units furlong", "furlong"),
        ("fit ntd.csv --model splin", "did you mean spline"),
        ("fit ntd.csv --range 4", "LO:HI"),
        ("fit ntd.csv --model vrh --degree 2", "polynomial"),
        ("fit ntd.csv --model polynomial --degree two", "whole number"),
        ("fit ntd.csv --out a.340", "export"),
        ("eval ntd.csv", "one of"),
        ("eval ntd.csv --reading 1V", "resistance"),
        ("eval ntd.csv --kelvin 0.1 --extrapolat", "--extrapolat"),
        ("export ntd.csv --out ntd.csv", "being read"),
        ("export ntd.csv --out no/such/a.tbl", "a.tbl"),
        ("report ntd.csv --out ntd.csv", "being read"),
    ],
)
def test_bad_input_is_named(cli, line, message):
    output = cli(*line.split(), status=2)
    assert message in output.err
    assert not output.out


def test_symbols_survive_a_legacy_default_encoding(tmp_path):
    name = "5 kΩ at 4 µA, 20 °C"
    path = save(tmp_path, ["T (°C);R (kΩ);sensor", f"-269;2,5;{name}", f"20;0,1;{name}"])
    legacy = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    done = subprocess.run(
        [sys.executable, "-m", "cryocal.app", "read", str(path)],
        env=os.environ | legacy | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
        check=True,
        timeout=60,
    )
    assert done.stdout.decode("utf-8").splitlines()[1] == f'4.15,2500,"{name}"'


@needs_public
def test_refitting_the_vendors_first_range_gives_its_coefficients(cli):
    (vendor,) = (p for p in read_calibration(PUBLIC / "U05566.cof").curve.pieces if p.ZU > 4)
    # Its Zlower is the point at 1.0507 K.
    arguments = ["--model", "chebyshev", "--orders", "9", "--range", "0.04:1.06", "--out", "a.json"]
    cli("fit", PUBLIC / "U05566.dat", *arguments)
    cli("export", "a.json", "--out", "a.cof")
    (ours,) = read_calibration("a.cof").curve.pieces
    assert ours.coefficients == pytest.approx(vendor.coefficients, abs=1e-12)
