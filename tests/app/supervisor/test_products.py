"""One failed product never costs the others."""

from dataclasses import replace

import pytest

from cryocal.app.analysis import fits
from cryocal.app.report import page
from cryocal.app.report.blocks import Section
from cryocal.app.supervisor.products import NOT_WRITTEN, write_products
from cryocal.fitting import Reason
from tests.app.made_up import GRID, made_up, point

KINDS = "calibrations/{}.json", "curves/{}.340", "curves/{}.csv", "certificates/{}.html"
PRODUCTS = {kind.format(name) for kind in KINDS for name in "AB"}
PRODUCTS |= {"calibrations/index.json", "uncertainty.csv", "report.html"}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "sensor_section", lambda *_: Section("Results", []))  # It is slow.
    points = [point(T, 0, sensor) for T in GRID for sensor in "AB"]
    return made_up(tmp_path, points, {f"sensors.{n}.models": ["spline"] for n in (1, 2)})


def absent(run):
    return {name for name in PRODUCTS if not (run.folder / name).is_file()}


@pytest.mark.parametrize(
    "blocked",
    [
        {"calibrations/A.json", "curves/A.csv", "uncertainty.csv", "certificates/A.html"},
        {"calibrations/index.json", "curves/A.340", "report.html"},
    ],
)
def test_a_file_that_cannot_be_written_costs_only_itself(run, blocked):
    for name in blocked:
        (run.folder / name).mkdir(parents=True)
    write_products(run, (warnings := []).append)
    assert absent(run) == blocked
    assert [NOT_WRITTEN in text for text in warnings] == [True] * len(blocked)
    for name in blocked:
        (run.folder / name).rmdir()
    assert run.calibration("A").n_points == len(GRID)


def test_an_unusable_curve_leaves_no_file_for_a_controller_not_even_an_old_one(run, monkeypatch):
    write_products(run, pytest.fail)
    fit, fault = fits.fit, Reason("unusable", 20, 50, "the readings jump")

    def faulty(points, *arguments, **options):
        curve = fit(points, *arguments, **options)
        return replace(curve, reasons=(fault,)) if points.origin.sensor == "A" else curve

    monkeypatch.setattr(fits, "fit", faulty)
    write_products(run, (warnings := []).append)
    assert absent(run) == {"curves/A.340", "curves/A.csv"}
    assert "50 to 200 K is sound" in warnings[0]
