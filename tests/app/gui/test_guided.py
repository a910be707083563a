"""A new user with nothing but a controller: each click and each typed value is counted."""

from contextlib import contextmanager
from dataclasses import replace

import pytest
from PySide6.QtCore import QUrl

from benchmarks.nights import left_on
from cryocal.app import Record, load_profile
from cryocal.app.gui.guide.page import GuidePage
from cryocal.app.gui.results.page import ResultsPage
from cryocal.app.jobs import guided
from cryocal.app.profile import change_text
from cryocal.app.record import is_run
from cryocal.app.rig.simulation import bench_spec
from cryocal.drivers import connect
from cryocal.drivers.discovery import KnownPort
from cryocal.simulators import Bench, FreeRunningClock, serve
from tests.support import kill_sweep

SPEED = 200
# Served that fast, a realistic rig would see each of this computer's hiccups as minutes of delay.
GENTLE = {"cernox-336": "closed-cycle", "ruox-372": "dilution"}


@contextmanager
def served(name, folder, speed=SPEED, **changes):
    bench = Bench(replace(bench_spec(load_profile(name)), **changes), FreeRunningClock(speed))
    with serve(bench) as addresses:
        try:
            yield bench, addresses["controller"]
        finally:
            for run in filter(is_run, folder.iterdir()):
                kill_sweep(run)


@pytest.fixture
def shortened(monkeypatch):
    """Few temperatures and readings. It saves the test's time, and no click."""
    write = guided.profile_text

    def short(found, answers):
        changes = {f"sensors.{n + 1}.readings": 4 for n in range(len(answers.sensors))}
        changes |= {"adaptive.max_temperatures": 6, "adaptive.return_checks": 0}
        changes |= {"reference.readings": 3, "adaptive.target": "2 %"}
        return change_text(write(found, answers), changes)

    monkeypatch.setattr(guided, "profile_text", short)


def connected(user):
    page = user.until(lambda: isinstance(user.page, GuidePage) and user.page)
    user.until(lambda: page.table or page.trouble.text())
    assert page.trouble.text() == ""
    return page


@pytest.mark.parametrize(
    ("name", "reference", "sensors", "typed", "heater_range", "clicks"),
    [
        ("cernox-336", "B", dict.fromkeys("CD", "Cernox"), ("20", "40 K", "50 K"), 3, 13),
        ("ruox-372", "1", dict.fromkeys("234", "RuOx"), ("300 mK", "0.6 K", "1 K"), 7, 15),
    ],
    ids=["336", "372"],
)
@pytest.mark.long
def test_from_an_address_to_curves_in_the_controller(
    user, tmp_path, shortened, brisk_drivers, name, reference, sensors, typed, heater_range, clicks
):
    with served(name, tmp_path, cryostat=GENTLE[name]) as (bench, address):
        user.fill(user.window.start_page.bar.address, address)
        user.press("Calibrate sensors…")
        page = connected(user)
        user.until(lambda: "K, " in page.table.rows[reference].reading.text())
        user.click(page.table.rows[reference].reference)
        for channel, kind in sensors.items():
            user.choose(page.table.rows[channel].type, kind)
        for key, text in zip(("from", "to", "max_temperature"), typed, strict=True):
            user.fill(page.fields[key], text)
        user.choose(page.heater_range, page.heater_range.itemText(heater_range))
        page.speed.setText(str(SPEED))  # Not counted: only a simulator is asked for its speed.
        user.press("Start…")
        user.press("Start", user.dialog())
        user.until(lambda: isinstance(user.page, ResultsPage) or "Not st" in page.verdict.text())
        user.state("Running")
        assert (user.typed, user.clicks) == (4, clicks)

        record = Record(user.page.path)
        assert load_profile(record.folder / "profile.toml").text == record.profile.text
        user.until(lambda: not user.page.pulse.live, patience_s=600)
        assert record.status().state == "complete", record.status().activity
        assert left_on(bench) == []
        user.study()
        user.clicks = 0
        user.press("Upload…")
        form = user.dialog()
        user.outcome(form)
        for row in form.rows:  # Not counted: fewer points only shorten the test.
            row.more["points"].setText("8")
        user.press("Upload", form)
        assert user.outcome(form).count("verified") == len(sensors)
        assert user.clicks == 2
        with connect(record.profile.instruments["controller"].model, address) as controller:
            slots = {controller.input_curves()[channel] for channel in sensors}
        assert len(slots) == len(sensors) and min(slots) > 20


def test_every_mistake_stands_beside_its_field_and_the_answers_become_a_profile(
    user, tmp_path, brisk_drivers
):
    with served("cernox-336", tmp_path) as (_, address):
        user.fill(user.window.start_page.bar.address, address)
        user.press("Calibrate sensors…")
        page = connected(user)
        assert not any(each.isVisible() for each in page.mistakes.values())
        user.choose(page.table.rows["C"].type, "Platinum")
        user.press("Start…")
        shown = {key for key, each in page.mistakes.items() if each.isVisible()}
        assert shown == {"from", "to", "max_temperature", "max_heater_range"}
        assert "PTC RTD" in page.table.rows["C"].mistake.text()
        user.fill(page.fields["to"], "0,5")
        page.fields["to"].editingFinished.emit()
        assert page.fields["to"].text() == "0.5 K"
        user.press("Edit as a profile…")
    assert user.page.draft.unsaved
    assert user.page.draft.get(("sensors", 0, "type")) == "Platinum"


def test_a_port_is_picked_from_those_listed_and_a_wrong_address_is_explained(user, monkeypatch):
    ports = [KnownPort("COM7", "Lake Shore Model 336")]
    monkeypatch.setattr("cryocal.app.gui.address_bar.known_ports", lambda: ports)
    bar = user.window.start_page.bar
    user.type(bar.address, "my cryostat")
    user.press("Monitor")
    assert "is not an instrument address" in bar.outcome.text()
    user.click(bar.ports)
    user.until(bar.menu.actions)[0].trigger()
    bar.menu.close()
    assert bar.address.text() == "COM7"


def test_the_monitor_shows_readings_after_one_click_and_hands_over_with_one(user, tmp_path):
    with served("cernox-336", tmp_path, speed=1, start_K=250) as (bench, address):
        user.fill(user.window.start_page.bar.address, address)
        user.press("Monitor")
        page = user.until(lambda: user.window.tabs.count() == 2 and user.page)
        user.until(lambda: page.inputs.values["C"].text().endswith("Ω"))
        assert (user.typed, user.clicks) == (1, 1)
        assert float(page.temperature.value.text().split()[0]) == pytest.approx(250, abs=10)
        drawn = page.in_kelvin["Ω"]
        user.until(lambda: [mark.label for mark in drawn.figure.marks] == ["Input C", "Input D"])
        user.click(page.inputs.ticks["D"])
        user.until(lambda: len(drawn.figure.marks) == 1)

        user.menu("Save plot…")
        user.name(picture := tmp_path / "cooldown.svg")

        user.click(user.window.safe)
        assert "NOTHING WAS SWITCHED" in user.dialog().about.text()
        user.dialog().close()
        user.choose(page.reference, "Input A")
        user.until(lambda: Record(page.path).profile.reference.channel == "A")
        assert page.live

        user.press("Go on to a sweep…")
        assert connected(user).table.reference == "A"
        assert Record(page.path).status().state == "complete"
        user.menu("Close tab")
        user.press("Calibrate from the log", page)
        user.until(lambda: isinstance(user.page, ResultsPage))
        assert "C" in user.study().titles
        assert bench.complaints() == []
    user.until(picture.exists)


def test_help_opens_the_manual_and_its_links_lead_on(user):
    user.menu("Manual")
    manual = user.dialog()
    assert manual.text.toPlainText().startswith("First calibration")
    manual.text.anchorClicked.emit(QUrl("cooldown.md#from-log-to-curve"))
    assert manual.text.textCursor().block().text() == "From log to curve"
