import base64
import re
import shutil
from dataclasses import replace
from html import unescape
from itertools import pairwise

import numpy as np
import pytest

from cryocal.app.record import Record
from cryocal.app.report import write_report
from cryocal.fitting import Origin, Points, fit
from cryocal.fitting.files import read_calibration, write_curve
from tests.app.small_run import NASTY, small_run
from tests.fitting.files.samples import smooth


@pytest.fixture
def run(tmp_path_factory):
    return small_run(tmp_path_factory.getbasetemp())


def table_rows(html):
    rows = re.findall(r"<tr>(.*?)</tr>", html)
    return [[unescape(cell) for cell in re.findall(r"<t[dh]>(.*?)</t[dh]>", row)] for row in rows]


def test_a_finished_run_leaves_a_self_contained_certificate(run):
    html = (run / "report.html").read_text(encoding="utf-8")
    headings = " ".join(re.findall(r"<h\d>(.*?)</h\d>", html))
    for part in ("Rig", "Reference", "Conditions", "comparison", "Coefficients", "Interpolation"):
        assert part in headings
    assert "Flagged points Events" in headings
    assert ["Outcome", "Complete: 14 points."] in table_rows(html)
    assert all(text in html for text in ("SIMULATED", "DT-670 no. 7", "V = a0 + a1*T + a2*T^2"))
    curves, budget = (
        base64.b64decode(image.removeprefix("data:image/svg+xml;base64,"), validate=True).decode()
        for image in re.findall(r'(?:src|href)="([^"]*)"', html)
    )
    assert all(label in curves for label in ("|dV/dT| (mV/K)", "Residual (mK)", "10 µA"))
    assert "stability and drift" in budget
    assert "meter accuracy" not in budget


def test_the_budget_names_what_is_largest_and_what_is_missing(run):
    html = (run / "report.html").read_text(encoding="utf-8")
    rows = table_rows(html)
    start = next(n for n, row in enumerate(rows) if row[-1] == "Largest")
    row = rows[start + 1]
    cells = dict(zip(rows[start][1:-3], row[1:-3], strict=True))
    assert cells["Reference calibration"] == cells["Meter accuracy"] == "missing"
    known = {name.lower(): float(mK) for name, mK in cells.items() if mK != "missing"}
    assert known[row[-1]] == max(known.values())
    assert float(row[-3]) == pytest.approx(np.linalg.norm([*known.values()]), rel=0.1)
    assert "U leaves out what is not known: reference calibration, meter accuracy" in html


def test_names_stay_text_and_inside_the_run_folder(run):
    html = (run / "report.html").read_text(encoding="utf-8")
    assert "<b>" not in html
    assert "<script" not in html
    assert NASTY in unescape(html)
    assert "5 kΩ at 4 µA, 20 °C" in html
    assert sorted(path.name for path in run.parent.iterdir()) == ["profile.toml", "run"]
    curves = sorted((run / "curves").glob("*.340"))
    assert len(curves) == 2
    assert all(read_calibration(path).origin.simulated for path in curves)


def test_an_exclusion_is_listed_and_outdates_the_stored_fit(run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "copy")
    Record(copy).exclude([5], "<i>door slammed")
    write_report(copy, tmp_path / "r.html")
    rows = table_rows((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert [row[3] for row in rows if row[1:2] == ["polynomial"]] == ["6", "7"]
    assert [row[-2:] for row in rows if row[0] == "5"] == [["excluded: <i>door slammed", "no"]]


def test_a_calibrations_table_and_outliers(tmp_path):
    T_K = np.geomspace(0.1, 1, 16)
    R_ohm = 10 * np.exp(np.sqrt(4 / T_K)) * np.where(np.arange(16) == 7, 2, 1)
    calibration = fit(Points(T_K, R_ohm, "R_ohm"), "vrh")
    replace(calibration, origin=Origin("$x^$")).save(tmp_path / "a.json")
    write_report(tmp_path / "a.json", tmp_path / "r.html")
    html = (tmp_path / "r.html").read_text(encoding="utf-8")
    rows = table_rows(html)
    assert ("0.25", f"{10 * np.exp(4):#.7g}") in [pair for row in rows for pair in pairwise(row)]
    assert sum(row[-1] == "left out" for row in rows) == 1
    assert "SIMULATED" not in html
    assert ["Reference calibration", "Instruments"] in [row[2:4] for row in rows]
    assert ["missing", "missing"] in [row[2:4] for row in rows]


def test_the_printed_series_gives_the_curve(tmp_path):
    sensor = smooth(low=4, high=40)
    write_report(write_curve(sensor, tmp_path / "a.tbl").path, tmp_path / "r.html")
    rows = table_rows((tmp_path / "r.html").read_text(encoding="utf-8"))
    first = {row[0]: row[1] for row in rows}
    a = [float(value) for name, value in first.items() if re.fullmatch(r"a\d+", name) and value]
    Z, ZL, ZU = np.log10(sensor.reading(4.2)), float(first["ZL"]), float(first["ZU"])
    x = ((Z - ZL) - (ZU - Z)) / (ZU - ZL)
    assert np.cos(np.arange(len(a)) * np.arccos(x)) @ a == pytest.approx(4.2, rel=2e-4)
