"""The refits that follow a run's points."""

import shutil

import pytest

from cryocal.app import Run, fits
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
