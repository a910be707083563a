"""The refits that follow a run's points."""

import shutil
import subprocess
import sys

import pytest

from cryocal.app import Run
from cryocal.app.analysis import fits
from cryocal.app.supervisor import conclusion, live
from tests.app.nights import brief, spend
from tests.app.small_run import small_run


@pytest.fixture
def run(tmp_path, tmp_path_factory):
    return Run(shutil.copytree(small_run(tmp_path_factory.getbasetemp()), tmp_path / "run"))


def test_a_model_says_how_many_more_points_it_needs(run, monkeypatch):
    fit = fits.fit
    monkeypatch.setattr(fits, "fit", lambda p, *a, **k: fit(p.select(slice(1)), *a, **k))
    assert [(f.file, f.missing) for f in fits.refit(run, fresh=True)] == 2 * [(None, 2)]


def test_a_fit_that_crashes_costs_the_others_nothing(run, monkeypatch):
    fit = fits.fit

    def faulty(points, *arguments, **options):
        if points.origin.excitation_A < 5e-6:
            raise ZeroDivisionError("a bug")
        return fit(points, *arguments, **options)

    monkeypatch.setattr(fits, "fit", faulty)
    failed, good = fits.refit(run, fresh=True)
    assert (failed.file, failed.message) == (None, "failed with ZeroDivisionError: a bug")
    assert good.load(run).n_points == 7


def test_a_live_fit_that_never_returns_holds_up_no_point(tmp_path, monkeypatch):
    stuck = []

    def spawn(*_, stdin):
        command = [sys.executable, "-c", "import time; time.sleep(3600)"]
        stuck.append(subprocess.Popen(command, stdin=stdin))
        return stuck[-1]

    monkeypatch.setattr(live, "spawn", spawn)
    monkeypatch.setattr(live, "_START_AFTER_S", -1.0)
    monkeypatch.setattr(conclusion, "write_products", lambda *_: None)
    spend(brief(), tmp_path, derive=True).assert_complete(8)
    assert [process.poll() is not None for process in stuck] == [True]
