import base64
import re
import shutil
from dataclasses import replace
from html import unescape
from itertools import pairwise

import numpy as np
import pytest

from cryocal.app.cli.main import main
from cryocal.app.record import Record
from cryocal.app.report import write_report
from cryocal.app.report.blocks import sentence
from cryocal.app.report.tables import key_values
from cryocal.fitting import Origin, Points, Reason, fit
from cryocal.fitting.files import read_calibration, write_curve
from tests.app.made_up import GRID, made_up, ohms, point, true_curve
from tests.app.small_run import NASTY, small_run
from tests.fitting.files.samples import smooth


@pytest.fixture
def run(tmp_path_factory):
    return small_run(tmp_path_factory.getbasetemp())


def table_rows(html):
    rows = re.findall(r"<tr>(.*?)</tr>", html)
    return [[unescape(cell) for cell in re.findall(r"<t[dh]>(.*?)</t[dh]>", row)] for row in rows]


def first_page(html):
    """Of two rows with one name, the first."""
    return {row[0]: row[1] for row in reversed(table_rows(html.partition("<section>")[0]))}


def text_of(path):
    return path.read_text(encoding="utf-8")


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
    start = next(n for n, row in enumerate(rows) if row[0] == "Fit")
    end = next(n for n, row in enumerate(rows) if row[0] == "Combined")
    cells = {row[0]: row[1] for row in rows[start:end]}
    assert cells["Reference calibration"] == cells["Meter accuracy"] == "missing"
    known = {name.lower(): float(mK) for name, mK in cells.items() if mK[0].isdigit()}
    assert known[rows[end + 2][1]] == max(known.values())
    assert float(rows[end][1]) == pytest.approx(np.linalg.norm([*known.values()]), rel=0.1)
    front = first_page(html)
    assert front["Not known, and not in U"].startswith("reference calibration, reference drift")
    assert front["Uncertainty U (95 %)"].endswith("against the reference only")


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
    assert all(
        [name, "missing"] in [row[:2] for row in rows] for name in ("Gradient", "Instruments")
    )


def test_the_printed_series_gives_the_curve(tmp_path):
    sensor = smooth(low=4, high=40)
    write_report(write_curve(sensor, tmp_path / "a.tbl").path, tmp_path / "r.html")
    rows = table_rows((tmp_path / "r.html").read_text(encoding="utf-8"))
    first = {row[0]: row[1] for row in rows}
    a = [float(value) for name, value in first.items() if re.fullmatch(r"a\d+", name) and value]
    Z, ZL, ZU = np.log10(sensor.reading(4.2)), float(first["ZL"]), float(first["ZU"])
    x = ((Z - ZL) - (ZU - Z)) / (ZU - ZL)
    assert np.cos(np.arange(len(a)) * np.arccos(x)) @ a == pytest.approx(4.2, rel=2e-4)


DETAILS = {
    "certificate": {"laboratory": "Cold <lab>", "operator": "Night shift", "scale": "ITS-90"},
    "reference.name": "RhFe",
    "reference.serial": "R77",
    "reference.traceability": "Maker's certificate 12",
    "reference.uncertainty": "2 mK",
    "sensors.1.type": "Cernox",
    "sensors.1.serial": "X1",
}


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    lost = {"reading": None, "usable": False, "flags": ("overflow",)}
    points = [point(T, 0, s, **(lost if (T, s) == (70, "B") else {})) for T in GRID for s in "AB"]
    excitation = {"A": {"text": "up to 10 mV, set at the controller", "limits_applied": False}}
    run = made_up(tmp_path_factory.mktemp("batch"), points, DETAILS, excitation=excitation)
    run.calibrations()
    assert main(["report", str(run.folder)]) == 0
    return run.folder


def test_a_batch_has_a_summary_and_a_certificate_for_each_sensor(batch):
    summary = text_of(batch / "report.html")
    links = re.findall(r'href="(.*?)"', summary)
    assert links == ["certificates/A.html", "certificates/B.html"]
    assert [row[2:4] for row in table_rows(summary)[1:3]] == [
        ["20260304-050607-1", "sound"],
        ["20260304-050607-2", "doubtful"],
    ]
    assert "1 point was lost, as the sensor read open" in summary
    for link, troubled in zip(links, (False, True), strict=True):
        html = text_of(batch / link)
        assert ("the sensor read open" in html.partition("<section>")[0]) == troubled
        assert not re.search(
            r"cryocal fit|profile|reference\.\w|instruments\.\w|_checks|Germ", html
        )


def test_a_certificate_says_who_what_and_against_which_reference(batch, tmp_path):
    write_report(batch / "calibrations" / "A.json", tmp_path / "alone.html")
    for html in map(text_of, (batch / "certificates" / "A.html", tmp_path / "alone.html")):
        front = first_page(html)
        assert {"Night shift", "ITS-90", "Cernox", "X1"} <= set(front.values())
        assert "Cold &lt;lab&gt;" in html.partition("<h1>")[0]
        assert front["Traceability"] == "Maker's certificate 12"
        assert front["Excitation"] == "up to 10 mV, set at the controller"
        assert "3 nW" not in html  # No limit is applied on a controller's input.
        assert front["Uncertainty U (95 %)"].startswith("<strong>")
        running = re.search(r'class="running">(.*?)</div>', html, re.DOTALL)[1]
        assert "A, serial number X1" in running
        assert "no. 20260304-050607-1" in running


def test_details_complete_the_certificate_of_a_file(tmp_path, capsys):
    table, details = tmp_path / "t.json", tmp_path / "lab.toml"
    fit(Points(GRID, ohms(GRID), "R_ohm", 1e-4), "spline").save(table)
    details.write_text('certificate.operator = "Me"\nreference.uncertainty = "1 K"', "utf-8")
    assert main(["report", str(table), "--details", str(details)]) == 0
    front = first_page(text_of(tmp_path / "t.html"))
    assert (front["Operator"], front["Uncertainty U (95 %)"]) == ("Me", "<strong>2 K</strong>")
    assert "reference calibration" not in front["Not known, and not in U"]
    details.write_text('certificate.operater = "Me"', "utf-8")
    assert main(["report", str(table), "--details", str(details)]) == 2
    assert "Did you mean 'operator'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("note", "printed"),
    [
        ("extrapolated to zero power (‹current› takes one)", "Extrapolated to zero power."),
        ("taken as 1,5 K at 12:30; give ‹units› if not", "Taken as 1,5 K at 12:30."),
        ("use --range 4:10", ""),
    ],
)
def test_advice_on_running_the_program_stays_off_the_certificate(note, printed):
    assert sentence(note) == printed


def test_three_points_and_a_sibling_give_a_certificate_after_its_file_is_gone(tmp_path):
    true_curve(tmp_path / "sibling.json")
    points = [point(T, 0.01 * T) for T in (20, 77, 200)]
    run = made_up(tmp_path, points, {"sensors.1.like": "sibling.json"})
    (tmp_path / "sibling.json").unlink()
    assert run.calibration().temperature(ohms(1.01 * 40)) == pytest.approx(40, abs=0.02)
    write_report(tmp_path, tmp_path / "report.html")
    html = text_of(tmp_path / "certificates" / "A.html")
    assert first_page(html)["Shape taken from"] == "sibling.json, by 100 %"
    assert "Model comparison" not in html


def test_an_unusable_curve_is_marked_on_every_page_and_gives_nothing_to_copy(tmp_path):
    curve = fit(Points(GRID, ohms(np.array(GRID)), "R_ohm"))
    curve.with_reasons(Reason("unusable", 20, 50, "the readings jump")).save(tmp_path / "bad.json")
    html = text_of(*write_report(tmp_path / "bad.json", tmp_path / "bad.html"))
    assert "UNUSABLE" in html.partition('class="running"')[2].partition("<main>")[0]
    assert "Fitted points" in html
    assert "Coefficients" not in html
    assert "Interpolation table" not in html


def test_a_narrow_range_gets_round_values_of_its_own():
    T_K = np.geomspace(0.018, 0.06, 12)
    values = key_values("", fit(Points(T_K, 3e3 * np.exp((0.1 / T_K) ** 0.5), "R_ohm")))
    assert [row[0] for row in values.rows] == ["0.018", "0.03", "0.04", "0.05", "0.06"]
