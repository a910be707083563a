"""Where things are drawn, and how much."""

import time
from datetime import UTC, datetime

import numpy as np
import pytest
from PySide6.QtCore import QPointF

from cryocal.app.gui.palette import LIGHT
from cryocal.app.gui.plots.marks import Dots, Figure, Line
from cryocal.app.gui.plots.plot import Plot
from cryocal.app.gui.plots.scales import Scale

SPACINGS = {"linear": lambda x: x, "log": np.log, "power": lambda x: x**-0.5}


@pytest.fixture
def plot(qtbot):
    made = Plot()
    made.resize(600, 400)
    made.show()
    qtbot.waitExposed(made, timeout=60_000)
    yield made
    made.hide()
    made.deleteLater()


def pixels(plot, item):
    """Of an item's vertices on the canvas."""
    places = (item.mapToScene(QPointF(x, y)) for x, y in zip(*item.getData(), strict=True))
    return np.array([(p.x(), p.y()) for p in places if np.isfinite(p.x() + p.y())])


@pytest.mark.parametrize("up", ["linear", "log"])
@pytest.mark.parametrize("across", SPACINGS)
def test_dots_bars_lines_and_markers_agree_with_the_ticks(plot, qapp, across, up):
    T_K, R_ohm = np.array([2.0, 10.0, 50.0]), np.array([900.0, 300.0, 100.0])
    x, y = np.r_[T_K, 0, -3, np.nan, 20, 20, 20], np.r_[R_ohm, 200, 200, 200, 0, -5, np.nan]
    marks = [Line(T_K, R_ohm, "muted"), Dots(x, y, "error", u_y=0.2 * abs(y), size=10)]
    plot.show_figure(
        Figure(Scale("T", "K", across), Scale("R", "Ω", up), marks, stretches=[(10, 50)])
    )
    qapp.processEvents()
    picture = plot.canvas.viewport().grab().toImage()

    def by_ticks(side, kind, values):
        """As a reader would: between the first and the last label."""
        axis, number = plot.canvas.getAxis(side), side == "left"
        ((_, places),) = axis.tickValues(*axis.range, 400)
        labels = axis.tickStrings(places, 1, 1)
        said = [float(t.split()[0]) * (1e3 if "k" in t else 1) for t in labels]
        at = [plot.box.mapViewToScene(QPointF(p, p)).toTuple()[number] for p in places]
        spaced = SPACINGS[kind]
        return np.polyval(np.polyfit(spaced(np.array(said)), at, 1), spaced(values))

    wanted = np.c_[by_ticks("bottom", across, T_K), by_ticks("left", up, R_ohm)]
    (dots,), (line,), (bars,) = map(plot.items.shown, ("dots", "line", "bars"))
    assert pixels(plot, dots)[:3] == pytest.approx(wanted, abs=0.5)
    assert len(pixels(plot, dots)) == 3 + 2 * (across == "linear") + 2 * (up == "linear")
    assert pixels(plot, line) == pytest.approx(wanted, abs=0.5)
    ends = by_ticks("left", up, np.outer(R_ohm, [0.8, 1.2]).ravel())
    assert pixels(plot, bars)[:6] == pytest.approx(np.c_[wanted[:, 0].repeat(2), ends], abs=0.5)
    edges = sorted(edge.scenePos().x() for edge in plot.stretches.regions[0].lines)
    assert edges == pytest.approx(sorted(wanted[1:, 0]), abs=0.5)
    for place in wanted * picture.devicePixelRatio():
        assert picture.pixelColor(*map(int, place)).name() == LIGHT.error


def test_a_night_of_points_draws_few_but_keeps_the_stray_one(plot):
    x = np.linspace(1, 300, 200_000)
    y = np.sin(x / 50) + np.random.default_rng(0).normal(0, 0.01, len(x))
    y[123_457] = 5.0
    plot.show_figure(Figure(Scale(), Scale(), [Line(x, y), Dots(x, y)]))
    for kind in "dots", "line":
        drawn = plot.items.shown(kind)[0].getData()[1]
        assert len(drawn) < 1500
        assert drawn.max() == 5.0


def test_thousands_of_live_updates_add_no_items(plot, qapp):
    x, counts = np.linspace(1, 9, 9), set()
    for step in range(2000):
        y = x + step
        plot.show_figure(Figure(Scale(), Scale(), [Line(x, y), Dots(x, y, u_y=x / 9)]))
        if step % 20 == 0:
            qapp.processEvents()
            counts.add(len(plot.canvas.scene().items()))
    assert len(counts) == 1
    assert plot.items.shown("dots")[0].getData()[1][0] == 2000


def test_the_cursor_reads_a_point_in_its_own_units(plot, qapp):
    dots = Dots(np.array([0.05, 1.0]), np.array([2e6, 40.0]), tag=("NTD", "used"))
    plot.show_figure(Figure(Scale("T", "K", "power"), Scale("R", "Ω", "log"), [dots]))
    qapp.processEvents()
    said = []
    plot.pointed.connect(said.append)
    plot.canvas.scene().sigMouseMoved.emit(plot.pixel_of(0.05, 2e6) + QPointF(2, 2))
    assert said[-1].split() == ["NTD:", "T", "50", "mK", "R", "2", "MΩ"]


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the time zone cannot be set")
def test_a_clock_axis_has_round_local_times_across_the_start_of_summer_time(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        low_s = datetime(2025, 3, 29, 14, 10, tzinfo=UTC).timestamp()
        ticks = Scale("Time", kind="clock").ticks(low_s, low_s + 24 * 3600, 5)
    time.tzset()
    assert list(ticks.values()) == ["18:00", "30 Mar", "06:00", "12:00"]
    assert list(np.diff(list(ticks)) / 3600) == [6, 5, 6]


def test_only_a_line_that_is_quick_to_paint_is_wide_and_smoothed(plot):
    """Six wide lines of 300 noisy readings would hold the window up for half a second."""
    x, noise = np.arange(300.0), np.random.default_rng(0).normal(0, 1, 300)
    lines = [Line(x, y, width=2) for y in (x / 100, x / 100 + noise / 50, noise)]
    plot.show_figure(Figure(Scale(), Scale(), lines))
    drawn = [
        (item.opts["pen"].widthF(), item.opts["antialias"]) for item in plot.items.shown("line")
    ]
    assert drawn == [(2, True), (2, False), (1, False)]
