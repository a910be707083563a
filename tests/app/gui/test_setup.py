"""Editing a profile in forms."""

import pytest
from PySide6.QtCore import QLocale
from PySide6.QtWidgets import QApplication

from benchmarks.kills import served
from benchmarks.nights import left_on
from cryocal.app.gui.setup.draft import Draft
from cryocal.app.gui.setup.sections import TITLES
from cryocal.app.gui.setup.titles import in_form_words
from cryocal.app.profile import load_profile, shipped_text
from tests.app.nights import brief


def opened(user, name="gaalas-diode", section="instruments"):
    user.window.open_shipped(name)
    user.page.show_section(section)
    return user.page


def enter(user, key, text):
    user.type(user.page.sheet.fields[key], text)
    user.page.judge()


@pytest.fixture
def german():
    usual = QLocale()
    QLocale.setDefault(QLocale("de_DE"))
    yield
    QLocale.setDefault(usual)


def test_a_german_locale_never_makes_a_current_ten_times_more(german, user):
    page = opened(user, section="sensors")
    for typed, current_A in {"1.5 µA": 1.5e-6, "1,5 µA": 1.5e-6, "1e-6": 1e-6}.items():
        enter(user, "sensors.1.currents", typed)
        assert (page.problems, page.profile.sensors[0].currents_A) == ([], (current_A,))
        assert "," not in page.draft.get(("sensors", 0, "currents", 0))
    for typed in "1.5", "1,5", "1,500 µA", "1.000,5 nA":
        enter(user, "sensors.1.currents", typed)
        assert page.sheet.errors["sensors.1.currents"].text()
    enter(user, "sensors.1.currents", "1 µA")
    enter(user, "sensors.1.nplc", "1,5")
    assert page.profile.sensors[0].nplc == 1.5


def test_saving_changes_only_what_was_typed_and_keeps_comments(user, tmp_path):
    opened(user, section="sensors")
    enter(user, "sensors.1.max_voltage", "7 V")
    user.window.close()
    user.press("Save", user.dialog())
    user.name(path := tmp_path / "rig.toml")
    assert not user.window.isVisible()
    expected = shipped_text("gaalas-diode").replace('"8 V"  # it', '"7 V"  # it')
    assert path.read_text(encoding="utf-8") == expected != shipped_text("gaalas-diode")


def test_a_file_changed_by_something_else_is_not_replaced_unasked(user, tmp_path):
    (path := tmp_path / "rig.toml").write_text(shipped_text("cooldown"), encoding="utf-8")
    user.drop(path)
    enter(user, "instruments.meter.address", "COM9")
    path.write_text("# theirs", encoding="utf-8")
    user.press("Save")
    user.name(path)
    assert "already exists" in user.dialog().text()
    assert QApplication.activeModalWidget() is None
    user.press("Cancel", user.dialog())
    assert path.read_text(encoding="utf-8") == "# theirs"
    assert user.page.draft.unsaved


def test_a_real_run_is_refused_beside_the_field_until_the_limits_are_stated(user, tmp_path):
    with served(brief({"limits": None}), tmp_path) as (bench, path):
        user.drop(path)
        page = user.page
        assert user.window.badge.text() == "REAL RIG"
        user.press("Start on the REAL rig…")
        assert page.section == "limits"
        assert "no default" in page.sheet.errors["limits.max_temperature"].text()
        enter(user, "limits.max_temperature", "310 K")
        user.choose(page.sheet.fields["limits.max_heater_range"], "3 (High)")
        page.judge()
        assert page.problems == []

        page.show_section("instruments")
        user.click(page.sheet.buttons["test controller"])
        user.until(lambda: "MODEL336" in page.answers["controller"].text())
        user.choose(page.sheet.fields["instruments.controller.model"], "Lake Shore 335")
        assert not page.answers["controller"].isVisible()
        user.click(page.sheet.buttons["test controller"])
        user.until(lambda: page.answers["controller"].property("role") == "error")
        user.menu("Undo")
        user.press("Start on the REAL rig…")
        assert "heats the cryostat to 12 K" in user.dialog().text()
        question = user.dialog()
        user.type(page.sheet.fields["instruments.meter.accuracy"], "half typed")
        assert not question.isVisible()
        page.judge()
        user.click(user.window.safe)
        assert "controller output 1 off: confirmed" in user.outcome(user.dialog())
        assert left_on(bench) == []


def test_an_unverified_controller_is_queried_only_once_its_heater_is_unplugged(user, tmp_path):
    with served(load_profile("gaalas-diode-leybold"), tmp_path) as (_, path):
        user.drop(path)
        page = user.page
        user.click(page.sheet.buttons["test controller"])
        user.press("Cancel", user.dialog())
        assert page.answers["controller"].text() == ""
        assert not page.sheet.buttons["describe meter"].isVisible()
        user.click(page.sheet.buttons["describe controller"])
        user.name(described := tmp_path / "ltc.toml")
        guess = described.read_text(encoding="utf-8")
        for text, verdict in (
            (guess, "set confirmed = true in ltc.toml"),
            (guess.replace("(?P<range>", "x(?P<range>"), "Correct ltc.toml"),
        ):
            described.write_text(text, encoding="utf-8")
            user.click(page.sheet.buttons["test controller"])
            user.press("It is unplugged", user.dialog())
            said = user.until(lambda: "gave" in (t := page.answers["controller"].text()) and t)
            assert "QSAMP?1" in said and verdict in said


def test_outputs_safe_says_so_when_it_knows_no_rig(user):
    user.click(user.window.safe)
    assert "NOTHING WAS SWITCHED" in user.dialog().about.text()


def test_building_up_instruments_sensors_and_models(user):
    page = opened(user, "si-diode")
    user.type(page.sheet.fields["new instrument"], "relays")
    user.click(page.sheet.buttons["add instrument"])
    user.choose(page.sheet.fields["instruments.relays.model"], "Keithley 7001")
    enter(user, "instruments.relays.options", "timeout_s = ")
    assert "key = value" in page.sheet.errors["instruments.relays.options"].text()
    enter(user, "instruments.relays.options", "timeout_s = 5")
    page.show_section("sensors")
    user.choose(page.sheet.fields["sensors.1.scanner"], "relays")
    enter(user, "sensors.1.channel", "1!1")
    user.press("Add another")
    assert "This is needed" in page.sheet.errors["sensors.2.channel"].text()
    enter(user, "sensors.2.channel", "1!2")
    user.press("Add a model")
    last = f"sensors.2.models.{page.draft.count(('sensors', 1, 'models'))}"
    user.choose(page.sheet.fields[f"{last}.model"], "polynomial")
    enter(user, f"{last}.range", "50 K, 300 K")
    enter(user, f"{last}.options", "degree = 3")
    assert page.problems == []
    assert page.profile.instruments["relays"].options == {"timeout_s": 5}
    assert page.profile.sensors[1].models[-1].label == "polynomial, degree=3, 50 K to 300 K"
    assert page.profile.sensors[0].models == load_profile("si-diode").sensors[0].models


def test_a_sweep_can_give_way_to_an_adaptive_one_and_come_back(user):
    page = opened(user, section="sweep")
    user.click(page.sheet.buttons["remove sweep"])
    user.click(page.sheet.buttons["add adaptive"])
    for key, text in {"from": "10 K", "to": "300 K", "target": "20 mK or 0,05 %"}.items():
        enter(user, f"adaptive.{key}", text)
    assert (page.problems, page.profile.adaptive.target.at(100)) == ([], 0.05)
    user.click(page.sheet.buttons["remove adaptive"])
    user.click(page.sheet.buttons["add sweep"])
    user.press("Add a segment")
    enter(user, "sweep.temperatures.1.from", "77 K")
    assert (page.problems, page.profile.plan_K) == ([], [77])


@pytest.mark.parametrize("text", ["[oops", "sensors = 3\ninstruments = [1]\nsweep = 'x'"])
def test_a_broken_profile_opens_and_says_what_is_wrong(user, tmp_path, text):
    (path := tmp_path / "broken.toml").write_text(text, encoding="utf-8")
    user.drop(path)
    page = user.page
    for section in TITLES:
        page.show_section(section)
        assert page.launcher.problems.count()
    for problem in page.problems:
        page.go_to(problem)
    page.show_section("text")
    page.text.setPlainText(shipped_text("ge-film"))
    user.until(lambda: not page.problems)


def test_tables_written_out_in_full_stay_editable():
    text = shipped_text("cooldown") + '[[sweep.temperatures]]\nfrom = "9 K"  # cold\nto = "9 K"\n'
    draft = Draft(text, "rig")
    draft.put(("sweep", "temperatures", 0), {"from": "9 K", "to": "11 K", "step": "1 K"})
    draft.append(("sweep", "temperatures"), {"from": "20 K", "to": "20 K"})
    assert draft.judge(simulate=True)[0].plan_K == [9, 10, 11, 20]
    assert "# cold" in draft.text


def test_a_form_has_only_the_fields_that_apply_and_offers_what_the_instrument_has(user):
    page = opened(user, "cernox-336", "sensors")
    fields = page.sheet.fields
    assert not {f"sensors.1.{key}" for key in ("nplc", "scanner", "currents")} & set(fields)
    user.choose(fields["sensors.1.channel"], "D")
    page.judge()
    assert [problem.key for problem in page.problems] == ["sensors.2.channel"]
    assert page.launcher.problems.item(0).text().startswith('Sensor "Cernox-D", Channel: ')
    page = opened(user, "ge-film", "sensors")
    assert "sensors.1.nplc" in page.sheet.fields
    user.choose(page.sheet.fields["sensors.1.instrument"], "controller")
    user.until(lambda: "sensors.1.channel" in page.sheet.fields)
    assert "sensors.1.source" in page.sheet.fields  # It has a value, which must be removable.


def test_a_curve_file_is_browsed_for(user, tmp_path):
    (path := tmp_path / "X 123.340").write_text("", encoding="utf-8")
    page = opened(user, section="reference")
    user.click(page.sheet.buttons["browse reference.calibration"])
    user.name(path)
    assert page.sheet.fields["reference.calibration"].text() == path.as_posix()
    assert "X 123.340" in page.sheet.errors["reference.calibration"].text()


def test_keys_in_a_message_get_their_fields_titles_and_names_stay():
    said = "max_voltage, `readings`, adaptive.target; reference.dat, my_diode, 'max_power'"
    shown = "“Highest voltage”, “Readings”, “Target”; reference.dat, my_diode, 'max_power'"
    assert in_form_words(said) == shown
