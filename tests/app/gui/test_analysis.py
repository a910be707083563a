"""Looking into files and finished runs."""

import csv
import gc
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QDesktopServices, QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from cryocal.app.gui.palette import DARK
from cryocal.app.gui.preferences import Preferences
from cryocal.app.gui.results.models_view import describe
from cryocal.app.profile import load_profile
from cryocal.app.supervisor.options import Options
from cryocal.app.supervisor.runner import start_run
from cryocal.fitting import Points, fit
from cryocal.fitting.files import write_curve
from tests.app.gui.gestures import SHIFT, click_tab, drag, tick_row

T_K = np.geomspace(0.05, 1, 14)


def table(path, warmer=1.0):
    R_ohm = 2 * np.exp(np.sqrt(6 * warmer / T_K)) * (1 + 1e-5 * np.sin(7 * np.arange(len(T_K))))
    rows = [f"{T:.8g},{R:.8g}" for T, R in zip(T_K, R_ohm, strict=True)]
    path.write_text("\n".join(["T (K),R (Ω)", *rows]), encoding="utf-8")
    return path


def simulated(user, folder, name, changes):
    start_run(load_profile(name, changes), folder, simulate=True, options=Options(derive=False))
    user.drop(folder)
    return user.study()


def labelled(plot):
    return {mark.label: mark for mark in plot.figure.marks}


def test_a_dropped_file_is_fitted_limited_overlaid_and_plotted(user, tmp_path):
    user.drop(path := table(tmp_path / "ntd Ω.csv"))
    raw, page = path.read_bytes(), user.page
    points, plot = user.study().selected.points, page.views.plots["curve"][0]
    user.menu("Models")
    user.until(page.views.models.progress.isVisible)
    user.until(page.views.models.compare.isEnabled)
    user.pick(page.views.models.table, "vrh")
    user.press("Use selected")
    assert user.study().calibration.model == "vrh"
    assert page.views.models.table.text_at(0, "Unseen error / T").endswith(" ppm")
    user.menu("Curve")
    user.choose(page.views.axes, "ln R against T^−p")
    user.click(page.sidebar.form.limited)
    user.study()
    plot.stretches.regions[0].setRegion((0.5**-0.5, 0.1**-0.5))
    fitted = user.study().calibration
    assert 0.099 < fitted.T_min_K < 0.13 and 0.39 < fitted.T_max_K < 0.501

    user.press("Overlay…")
    user.name(table(tmp_path / "last year.csv", warmer=1.01))
    found = user.study().overlay.drift
    assert abs(found.difference_mK) == pytest.approx(10 * found.T_K, rel=0.05)
    user.menu("Save plot…")
    user.name(picture := tmp_path / "plot.svg")
    user.until(lambda: "Saved" in user.window.statusBar().currentMessage())
    assert "Resistance" in picture.read_text(encoding="utf-8")

    user.click_at(plot, points.T_K[5], points.reading[5])
    assert user.study().selected.aside.T_K == pytest.approx([T_K[5]])
    user.menu("Close tab")
    user.drop(path)
    assert len(user.study().selected.points) == 13
    user.menu("Take back all excluded")
    assert len(user.study().selected.points) == 14
    assert path.read_bytes() == raw


def test_a_box_or_a_tick_excludes_points_and_takes_them_back(user, tmp_path):
    user.drop(table(tmp_path / "ntd.csv"))
    R_ohm, views = user.study().selected.points.reading, user.page.views
    plot = views.plots["curve"][0]
    corners = (0.9 * T_K[4], 1.5 * R_ohm[4]), (1.1 * T_K[6], 0.7 * R_ohm[6])
    seen = plot.box.viewRange()
    drag(user, plot, *corners, SHIFT)
    assert user.study().selected.aside.T_K == pytest.approx(T_K[4:7])
    assert np.ravel(plot.box.viewRange()) == pytest.approx(np.ravel(seen))
    user.menu("Undo")
    assert len(user.study().selected.points) == 14
    for left in 11, 14:
        user.press("Box")
        drag(user, plot, *corners)
        assert len(user.study().selected.points) == left

    click_tab(user, "Points")
    cells = views.points.points
    assert [float(cells.cell(2, n)) for n in (1, 3)] == pytest.approx([T_K[2], R_ohm[2]])
    tick_row(views.points, 2)
    assert user.study().selected.aside.T_K == pytest.approx([T_K[2]])
    assert cells.cell(2, 0) == "excluded"
    views.points.selectAll()
    QTest.keySequence(views.points, QKeySequence.StandardKey.Copy)
    copied = QApplication.clipboard().text().splitlines()
    assert len(copied) == 15 and copied[3].startswith(f"excluded\t{T_K[2]:.7g}")
    tick_row(views.points, 2)
    assert len(user.study().selected.points) == 14


def test_a_formula_is_shown_as_plain_figures():
    points = Points(T_K, 2 * np.exp(np.sqrt(6 / T_K)), "R_ohm")
    calibration = fit(points, "chebyshev")
    text = describe(calibration)
    assert f"{calibration.links[0].parameters['a'][1]:.9g}" in text
    assert not {*"{}[]'"} & {*text.split("\n", 1)[1]}


def test_a_file_that_cannot_be_read_says_why(user, tmp_path):
    (path := tmp_path / "notes.txt").write_text("nothing to see at 20 °C", encoding="utf-8")
    user.drop(path)
    reading = user.page.reading
    user.until(reading.isVisible)
    assert "notes.txt" in reading.trouble.text()
    assert not user.page.sidebar.buttons["export"].isEnabled()
    rows = "\n".join(f"{n} {7 * n} {100 - n * n} {n + 4}" for n in range(1, 9))
    path.write_text(f"a b c d\n{rows}", encoding="utf-8")
    user.menu("Read again")
    user.until(lambda: "which columns are meant" in reading.trouble.text())
    assert reading.table.text_at(2, "First values").split()[:2] == ["99", "96"]
    user.choose(reading.rows[2].role, "Sensor's resistance")
    user.choose(reading.rows[2].unit, "kΩ")
    user.press("Read")
    assert "as the reference temperature" in reading.trouble.text()
    user.choose(reading.rows[3].role, "Reference temperature")
    user.press("Read")
    assert user.study().selected.points.reading.max() == 99_000
    user.menu("Close tab")
    user.drop(path)  # It is read the same way again.
    assert user.study().selected.points.reading.max() == 99_000
    (empty := tmp_path / "empty").mkdir()
    user.drop(empty)
    user.until(user.page.reading.isVisible)
    assert "empty" in user.page.reading.trouble.text()


def test_a_cut_off_curve_file_says_what_is_missing(user, tmp_path):
    user.drop(table(tmp_path / "ntd.csv"))
    write_curve(user.study().calibration, path := tmp_path / "ntd.340", 30)
    path.write_bytes(b"".join(path.read_bytes().splitlines(keepends=True)[:-10]))
    user.drop(path)
    user.study()
    assert "counts 30 breakpoints, but the file has 20" in user.page.sidebar.notes.text()


def test_a_report_and_a_converted_log_use_the_curve_on_screen(user, tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", opened.append)
    user.drop(table(tmp_path / "ntd.csv"))
    points = user.study().selected.points
    user.page.exclusions.set({user.study().selected.title: [1]}, excluded=True)
    user.study(lambda study: len(study.selected.points) == 13)
    user.press("Report")
    form = user.dialog()
    user.type(form.fields["Laboratory"], "Low temperature laboratory")
    user.type(form.fields["Its uncertainty (k = 1)"], "a little")
    user.press("Write…", form)
    assert form.outcome.text().startswith("Its uncertainty (k = 1): ")
    user.type(form.fields["Its uncertainty (k = 1)"], "0.1 %")
    user.press("Write…", form)
    user.name(tmp_path / "certificate")
    (url,) = user.until(lambda: opened)
    assert Path(url.toLocalFile()) == tmp_path / "certificate.html"
    page = Path(url.toLocalFile()).read_text(encoding="utf-8")
    assert "Excluded by hand from ntd.csv" in page and "Low temperature laboratory" in page

    rows = f"time,R (kΩ)\n1,{points.reading[6] / 1e3:.8g}\n2,0.001\n"
    (log := tmp_path / "night.csv").write_text(rows, encoding="utf-8")
    user.menu("Convert a log…")
    user.name(log)
    user.press("Convert…", form := user.dialog())
    user.name(out := tmp_path / "night-K.csv")
    said = user.outcome(form)
    assert (
        "2 rows" in said
        and "outside the calibrated range" in said
        and "‹" not in said
        and "--" not in said
    )
    inside, outside = csv.DictReader(out.read_text(encoding="utf-8-sig").splitlines())
    assert float(inside["T_K"]) == pytest.approx(points.T_K[6], rel=1e-4)
    assert outside["T_K"] == "nan"


def test_closed_tabs_leave_nothing_behind(user, qapp, tmp_path):
    path, counts = table(tmp_path / "ntd.csv"), []
    for _ in range(2):
        user.drop(path)
        user.study()
        user.menu("Close tab")
        qapp.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        gc.collect()
        counts.append((len(qapp.allWidgets()), len(user.window.findChildren(QObject))))
    assert counts[0] == counts[1]


def test_a_cooldown_shows_its_hysteresis_and_lag(user, tmp_path):
    short = {"simulation.start": "100 K", "cooldown.base": "60 K", "cooldown.warm_to": "100 K"}
    simulated(user, tmp_path / "run", "cooldown", short | {"cooldown.interval": "10 s"})
    assert "s corrected" in user.page.sidebar.summary.text()
    user.menu("Lag")
    user.study()
    gaps, lags = user.page.views.plots["lag"]
    logged, left = (np.median(abs(m.y)) for name, m in labelled(gaps).items() if name)
    assert logged > 1 and left < 0.2 * logged
    assert lags.canvas.isVisible() and (lags.figure.marks[0].y > 5).all()


def test_an_adaptive_run_shows_its_band_shrinking_and_its_budget(user, tmp_path):
    changes = {"adaptive.from": "20 K", "adaptive.to": "100 K", "simulation.start": "20 K"}
    simulated(
        user, tmp_path / "run", "ge-film-adaptive", changes | {"reference.uncertainty": "1 K"}
    )
    user.menu("Uncertainty")
    user.study()
    views = user.page.views
    first, now = (
        views.plots["uncertainty"][0].figure.marks[0],
        labelled(views.plots["uncertainty"][0]),
    )
    assert first.label.startswith("fit after 5")
    inside = now["fit"].x < first.x.max()
    assert np.nanmax(now["fit"].y[inside]) < np.nanmax(first.y)
    assert now["the fit's target"].y == pytest.approx(5e-4 * now["fit"].x)
    assert "meter accuracy" in views.missing.text()
    user.press("Table")
    rows = [
        [views.budget.item(n, m).text() for m in (0, 1)] for n in range(views.budget.rowCount())
    ]
    assert rows[0][1] == "2 K" and ["reference calibration", "1 K"] in rows
    assert ["gradient", "missing"] in rows

    user.menu("Dark")
    assert views.plots["curve"][0].canvas.backgroundBrush().color().name() == DARK.panel
    user.window.open_shipped("batch")
    least = user.window.minimumSizeHint()
    assert least.width() <= 1366 and least.height() <= 705
    user.window.close()
    assert Preferences().get("theme", "") == "dark"
    assert not Preferences().layout("window").isEmpty()
