"""The verdict that reasons give, and the headline."""

import re
import subprocess
import sys

import numpy as np
import pytest

from cryocal.fitting import Calibration, InputError, Points, Reason, Verdict, compare, fit, headline
from cryocal.fitting.files import write_curve

from ..sensors import GE, hopping

JUMP = Reason("unusable", 60, 90, "the readings jump")


def test_the_worst_reason_decides_and_the_widest_clear_stretch_is_named():
    verdict = Verdict.of([Reason("doubtful", 1, 60, "lag is unknown"), JUMP], (10, 200))
    assert str(verdict) == (
        "Unusable. 60 to 90 K: the readings jump. 10 to 60 K: lag is unknown. 90 to 200 K is sound."
    )
    parts = (90, np.inf), (0, 50), (89, 200), None
    assert [verdict.within(part).level for part in parts] == [
        "sound",
        "doubtful",
        *["unusable"] * 2,
    ]
    assert Verdict.of([JUMP], (60, 90)).sound_range_K is None


def test_added_reasons_are_stored():
    calibration = Calibration.from_json(fit(GE, "chebyshev").with_reasons(JUMP).to_json())
    assert (calibration.verdict.reasons, calibration.verdict.sound_range_K) == (
        (JUMP,),
        (2.601, 60),
    )
    with pytest.raises(InputError, match="doubtful or unusable"):
        Calibration.from_json(
            calibration.to_json() | {"verdict": {"reasons": [vars(JUMP) | {"level": "fine"}]}}
        )


def test_the_headline_of_an_interpolation_is_not_its_residual():
    T = np.geomspace(0.05, 1, 6)
    calibration = fit(Points(T, hopping(T), "R_ohm", 1e-7))
    assert np.abs(calibration.residuals_mK()).max() < 1e-3
    assert re.fullmatch(
        r"U \(95 %\) .* to [\d.]+ mK from the fit alone; "
        r"error at unseen points [\d.]+ % of T \(RMS\)",
        headline(calibration),
    )


@pytest.mark.parametrize("model", ["auto", "chebyshev", "minimax-mixed"])
def test_the_error_at_unseen_points_is_near_that_of_cross_validation(model):
    (row,) = compare(GE, [model])
    assert 0.6 < 1e6 * row.calibration.unseen_error / row.cv_ppm < 1.6


def test_eval_on_a_breakpoint_file_imports_no_scipy(tmp_path):
    path = write_curve(fit(GE, "chebyshev"), tmp_path / "ge.330", 30).path
    path.write_bytes(path.read_bytes().replace(b"Straight Line", b"Lagrangian"))
    command = [sys.executable, "-X", "importtime", "-m", "cryocal.app"]
    command += ["eval", "ge.330", "--reading", "1000"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8", check=True)
    assert "numpy" in done.stderr
    assert "scipy" not in done.stderr
