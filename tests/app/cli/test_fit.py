"""`cryocal fit` on measured points."""

import json

import numpy as np
import pytest

from benchmarks.fit_baselines import GERMANIUM
from cryocal.app.cli.main import main
from cryocal.fitting import Calibration
from tests.fitting.sensors import GE, changed
from tests.support import PUBLIC, needs_public


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(source, line="", status=0):
        found = main(["fit", str(source), *line.split()])
        output = capsys.readouterr()
        assert found == status, output.err
        return output

    return call


def save(T, R):
    np.savetxt(
        "a.csv", np.c_[T, R], delimiter=",", header="T_K,R_ohm", comments="", encoding="utf-8"
    )
    return "a.csv"


def test_json_lists_the_papers_links(cli):
    result = json.loads(cli(GERMANIUM, "--model minimax-exp --tolerance 0.052% --json").out)
    assert result["model"] == "minimax-exp"
    assert result["max_relative_error"] == pytest.approx(0.05136e-2, rel=1e-3)
    links = [(link["kind"], link["T_min_K"], link["T_max_K"]) for link in result["links"]]
    assert (len(links), links[0], links[-1]) == (6, ("exp", 2.601, 13), ("exp", 219.997, 310.006))


def test_options_reach_the_model(cli):
    line = "--model orthonormal --range 20:150.01 --option sigma=0.1% --json"
    assert json.loads(cli(GERMANIUM, line).out)["parameters"]["degree"] == 4
    output = cli(GERMANIUM, "--model chebyshev --ranges 2.6:20,20:150 --orders 7,8")
    assert [line for line in output.out.splitlines() if "order" in line] == [
        "  order: 7",
        "  order: 8",
    ]


def test_an_outlier_is_named_and_stays_in_the_saved_calibration(cli):
    points = changed(GE, 30, reading_factor=1.1)
    output = cli(save(points.T_K, points.reading), "--out a.json")
    assert "1 outlier left out of the fit: point 31 (18 K" in output.err
    assert "auto: 78 points from 2.601 to 310.006 K" in output.out
    assert "verdict: Sound.\nU (95 %)" in output.out
    assert Calibration.load("a.json").points == points


def test_a_comparison_lists_every_model_for_a_resistor(cli):
    output = cli(GERMANIUM, "--range 2.6:8 --compare --tolerance 0.1% --json")
    rows = json.loads(output.out)["comparison"]
    assert len(rows) == 13
    assert "diode-exp" not in [row["model"] for row in rows]
    errors = [row["cv_ppm"] for row in rows if row["cv_ppm"]]
    assert errors == sorted(errors)
    assert all(row["cv_ppm"] or row["reason"] for row in rows)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("--range 2.6:2.998", 1, "needs 3 different temperatures"),
        ("--model minimax-mixed --tolerance 0.001%", 1, "cannot be reached"),
        ("--model polynomial", 1, "turns back near"),
        ("--model diode-exp", 2, "the points are R_ohm"),
        ("--plot a.docx", 2, ".png, .pdf or .svg"),
    ],
)
def test_a_failure_is_plain_and_writes_nothing(cli, tmp_path, line, status, message):
    output = cli(GERMANIUM, f"{line} --out a.json", status)
    assert message in output.err
    assert not output.out
    assert not list(tmp_path.iterdir())


@needs_public
def test_a_labs_table_gives_its_hopping_constants(cli):
    found = json.loads(cli(PUBLIC / "x2_ntd1.lut", "--model vrh-free --json").out)["parameters"]
    assert [found["R0_ohm"], found["T0_K"], found["p"]] == pytest.approx([7.612276, 45.21653, 0.5])


@needs_public
def test_measured_load_curves_are_extrapolated_to_zero_power(cli):
    output = cli(PUBLIC / "vi_run57_red80_late.csv", "--json")
    result = json.loads(output.out)
    assert "extrapolated to zero power" in output.err
    assert result["n_points"] == len(result["zero_power"]) == 15
    assert result["max_mK"] < 0.1
