"""From curves on screen to curves in a served controller."""

import numpy as np
import pytest

from benchmarks.kills import served
from cryocal.app import Record
from cryocal.app.gui.form import FormDialog
from cryocal.app.jobs.upload import open_curve_store
from cryocal.app.profile import load_profile
from cryocal.app.supervisor.options import Options
from cryocal.app.supervisor.runner import start_run
from tests.app.gui.test_analysis import table
from tests.app.nights import brief

CERNOX = {"kind": "resistor", "instrument": "controller", "max_current": "1 mA", "readings": 3}
CERNOX |= {"max_voltage": "20 mV", "simulate": "cernox"}


def two_on_a_336():
    sensors = [CERNOX | {"name": f"CX <{channel}> & co", "channel": channel} for channel in "CD"]
    temperatures = [f"{T_K} K" for T_K in (10, 12, 14, 17, 20)]
    changes = {"sensors": sensors, "sweep.temperatures": temperatures}
    return brief(changes | {"instruments.source": None, "instruments.meter": None})


def few_points(user, form):
    user.click(form.more)
    for row in form.rows:
        user.type(row.more["points"], "8")


@pytest.fixture
def file_and_controller(user, tmp_path):
    user.drop(table(tmp_path / "ntd.csv"))
    user.study()
    user.press("Upload…")
    form = user.dialog()
    with served(brief(), tmp_path) as (_, rig):
        user.type(form.address, load_profile(rig).instruments["controller"].address)
        yield form, rig


def test_two_clicks_put_every_curve_of_a_run_on_its_own_input(user, tmp_path, brisk_drivers):
    with served(two_on_a_336(), tmp_path, speed=500) as (_, rig):
        profile, out = load_profile(rig), tmp_path / "run"
        start_run(profile, out, simulate=False, options=Options(derive=False, speed=500))
        user.drop(out)
        user.study()
        user.press("Upload…")
        form = user.dialog()
        assert "slots are free" in user.outcome(form)
        assert [row.slot.currentText() for row in form.rows] == ["21: empty", "22: empty"]
        assert [row.input.currentText() for row in form.rows] == ["C", "D"]
        few_points(user, form)
        user.press("Upload", form)
        assert user.outcome(form).count("verified") == 2
        assert form.rows[1].slot.currentText() == "22: CX <D> & co (input D)"
        with open_curve_store("lakeshore336", form.address.text()) as store:
            assert [store.input_curves()[channel] for channel in "CD"] == [21, 22]
            log_ohm, T_K = np.array(store.read_curve(22).points).T
    point = [point for point in Record(out).points() if point.sensor.startswith("CX <D")][2]
    assert np.interp(np.log10(point.reading), log_ohm, T_K) == pytest.approx(point.T_K, rel=2e-3)


def test_a_slot_that_is_taken_is_replaced_only_on_request(
    user, file_and_controller, tmp_path, brisk_drivers
):
    form, _ = file_and_controller
    (row,) = form.rows
    few_points(user, form)
    user.press("Upload", form)
    assert "is curve 21" in user.outcome(form)
    row.wanted.click()
    user.press("Upload", form)
    refusal = user.outcome(form)
    assert "Curve 21 holds" in refusal and f"“{form.overwrite.text()}”" in refusal
    form.overwrite.click()
    user.press("Upload", form)
    assert "verified" in user.outcome(form) and "curve-backups" in form.details.toPlainText()
    assert len(list((tmp_path / "curve-backups").iterdir())) == 1


def test_cancel_leaves_the_slot_as_it_was(user, file_and_controller):
    form, _ = file_and_controller
    user.choose(form.rows[0].slot, "30")
    user.press("Upload", form)
    user.until(lambda: form.outcome.text().startswith("Writing") and form.bar.value() > 1)
    user.click(form.cancel)
    assert user.outcome(form) == "Cancelled. Curve 30 is empty, as before."
    with open_curve_store("lakeshore336", form.address.text()) as store:
        assert store.read_curve(30) is None


def test_make_outputs_safe_cuts_short_an_upload_that_holds_its_controller(
    user, file_and_controller
):
    form, rig = file_and_controller
    user.drop(rig)
    user.choose(form.rows[0].slot, "21")
    user.press("Upload", form)
    user.until(lambda: form.outcome.text().startswith("Writing"))
    user.click(user.window.safe)
    safe = user.window.findChildren(FormDialog)[-1]
    assert "controller output 1 off: confirmed" in user.outcome(safe)
    assert "needed the instrument. Curve 21 is" in user.outcome(form)
