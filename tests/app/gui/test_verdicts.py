"""The window judges a curve as the jobs do, and hands on no unusable one unasked."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint
from PySide6.QtTest import QTest

from cryocal.app.analysis.open_data import load_calibration
from cryocal.fitting.files import read_calibration
from tests.app.gui.test_analysis import T_K, table
from tests.app.gui.user import LEFT


def two_branches(path):
    """A contact adds 2 kΩ below 60 K on the way down, and until 90 K on the way up."""
    T = np.r_[np.geomspace(200, 20, 150), np.geomspace(20.2, 199, 150)]
    loose = np.repeat([60, 90], 150) > T
    R_ohm = 4000 * T**-0.7 * np.random.default_rng(0).normal(1, 1e-4, len(T)) + 2000 * loose
    rows = [f"{a:.7g},{b:.7g}" for a, b in zip(T, R_ohm, strict=True)]
    path.write_text("\n".join(["T (K),R (Ω)", *rows]), encoding="utf-8")
    return path


def test_an_unusable_curve_is_exported_and_uploaded_only_in_part_or_by_force(user, tmp_path):
    user.drop(path := two_branches(tmp_path / "jump.csv"))
    verdict = user.study().calibration.verdict
    assert verdict.level == "unusable" and verdict == load_calibration(path).verdict
    assert user.page.sidebar.verdict.text().startswith(f"Unusable. {verdict.reasons[0]}.")
    low_K, high_K = verdict.sound_range_K

    user.press("Export…")
    user.press("Export…", form := user.dialog())
    assert "Unusable" in form.outcome.text() and "“Allow an unusable curve”" in form.outcome.text()
    user.type(form.fields["Range"], f"{low_K}:{high_K}")
    user.press("Export…", form)
    user.name(out := tmp_path / "part.340")
    assert str(out) in user.outcome(form)
    assert read_calibration(out).T_min_K == pytest.approx(low_K, rel=1e-3)
    user.press("Close", form)

    user.press("Upload…")
    form = user.dialog()
    form.rehearse.click()
    user.press("Upload", form)
    assert "Unusable" in user.outcome(form) and "verified" not in user.outcome(form)
    assert form.rows[0].more["range"].isVisible()
    QTest.mouseClick(form.force, LEFT, pos=QPoint(6, form.force.height() // 2))
    user.press("Upload", form)
    assert "verified" in user.outcome(form) and "Unusable" in form.details.toPlainText()


def test_three_points_and_a_siblings_curve_make_a_calibration(user, tmp_path):
    whole = table(tmp_path / "all.csv", warmer=1.02).read_text(encoding="utf-8").splitlines()
    (path := tmp_path / "three.csv").write_text("\n".join(whole[n] for n in (0, 1, 7, 14)), "utf-8")
    R_ohm = float(whole[4].split(",")[1])
    user.drop(path)
    user.study()
    user.press("Like a sibling's curve…")
    user.name(table(tmp_path / "sibling.csv"))
    liked = user.study(lambda study: study.request.models).calibration
    assert liked.temperature(R_ohm) == pytest.approx(T_K[3], rel=1e-3)
    user.click(user.page.sidebar.form.like)
    alone = user.study().calibration
    assert alone.temperature(R_ohm) != pytest.approx(T_K[3], rel=3e-3)
