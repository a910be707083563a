"""Hysteresis, check sensors, resolution and faulty readings, in the budget and in the verdict."""

import re
import shutil

import numpy as np
import pytest

from cryocal.app import BadInput, Run, load_profile
from cryocal.app.analysis.fits import left_out_of_target
from cryocal.app.analysis.run_checks import Difference
from cryocal.app.profile.accuracy import parse_size
from cryocal.app.profile.sensor_curves import sensor_curve_problems
from cryocal.fitting import expanded_K
from cryocal.fitting.budget import components
from tests.app.made_up import GRID, made_up, ohms, point, true_curve

T_K = np.linspace(20, 200, 50)
ROOT_3 = 3**0.5


def parts_of(curve):
    return {part.name: part for part in components(curve)}


def worst_in_U(curve):
    return np.max(
        np.abs(curve.temperature(ohms(T_K), extrapolate=True) - T_K) / expanded_K(curve, T_K)
    )


def returns(off_K):
    return [point(T, off_K, flags=("return",)) for T in (150, 90, 30)]


def test_what_nothing_shows_is_named_as_missing(tmp_path):
    run = made_up(tmp_path, [point(T) for T in GRID])
    missing = {name for name, part in parts_of(run.calibration()).items() if part.missing}
    assert missing >= {"gradient", "hysteresis", "reference drift", "reference calibration"}
    assert run.calibration().verdict.level == "sound"
    assert all(name in left_out_of_target(run) for name in missing)


def test_return_checks_measure_hysteresis_and_leave_the_curve_alone(tmp_path):
    onward = [point(T, -0.02) for T in GRID]
    plain = made_up(tmp_path / "plain", onward).calibration()
    curve = made_up(tmp_path / "checked", onward + returns(0.01)).calibration()
    assert curve.temperature(ohms(77)) == plain.temperature(ohms(77))
    assert parts_of(curve)["hysteresis"].at(100) == pytest.approx(0.03 / ROOT_3, rel=0.01)
    assert worst_in_U(curve) < 1 < 10 < worst_in_U(plain)
    assert curve.verdict.level == "sound"


def test_return_checks_that_agree_within_their_noise_add_nothing(tmp_path):
    curve = made_up(tmp_path, [point(T) for T in GRID] + returns(5e-4)).calibration()
    assert parts_of(curve)["hysteresis"].at(T_K).max() == 0


def test_a_failed_return_check_makes_its_range_doubtful(tmp_path):
    back = [point(150, 0.8, flags=("return",)), *returns(0.0)[1:]]
    verdict = made_up(tmp_path, [point(T) for T in GRID] + back).calibration().verdict
    assert (verdict.level, verdict.sound_range_K) == ("doubtful", (20, 90))
    assert "800 mK at 150 K" in str(verdict)


@pytest.mark.parametrize("shift_K", [0, 5], ids=["repeated", "between"])
@pytest.mark.parametrize("model", ["auto", "chebyshev"])
def test_a_sweep_up_and_back_measures_its_own_hysteresis(tmp_path, shift_K, model):
    points = [point(T, -0.3) for T in GRID] + [point(T + shift_K, 0.3) for T in GRID[-2::-1]]
    curve = made_up(tmp_path, points, {"sensors.1.models": [model]}).calibration()
    assert re.search(r"differ by up to (59|60)0 mK", parts_of(curve)["hysteresis"].note)
    assert 0.3 < expanded_K(curve, 100) < 0.7  # Half the difference is counted, and only once.
    assert worst_in_U(curve) < 1
    assert curve.verdict.level != "sound"


def test_going_back_to_fill_a_gap_is_no_return_check(tmp_path):
    adaptive = {"sweep": None, "adaptive": {"from": 20, "to": 200, "target": "10 mK"}}
    points = [point(T) for T in (20, 30, 200, 150, 90, 55)]
    assert parts_of(made_up(tmp_path, points, adaptive).calibration())["hysteresis"].missing


def with_check(folder, off_K, changes=None, high_K=250):
    folder.mkdir()
    true_curve(folder / "own.json", high_K=high_K)
    points = [point(T, off_K(T), sensor) for T in GRID for sensor in "AB"]
    return made_up(folder, points, {"sensors.2.calibration": "own.json"} | (changes or {}))


def test_a_check_sensor_shows_the_gradient_even_after_its_file_is_gone(tmp_path):
    with_check(tmp_path / "run", lambda T: 5e-4 * T)
    (tmp_path / "run" / "own.json").unlink()
    curve = Run(shutil.move(tmp_path / "run", tmp_path / "moved")).calibration("A")
    assert parts_of(curve)["gradient"].at(100) == pytest.approx(0.05 / 2**0.5, rel=0.02)
    assert worst_in_U(curve) < 1
    assert curve.verdict.level == "sound"


def test_a_difference_that_the_reference_explains_is_not_counted_twice(tmp_path):
    run = with_check(tmp_path / "run", lambda T: 0.004, {"reference.uncertainty": "5 mK"})
    assert parts_of(run.calibration("A"))["gradient"].at(T_K).max() == 0


@pytest.mark.parametrize(("stated", "level"), [(None, "doubtful"), ("2 K", "sound")])
def test_a_check_fails_on_a_difference_that_nobody_expected(tmp_path, stated, level):
    run = with_check(tmp_path / "run", lambda T: 0.008 * T, {"budget.gradient": stated})
    verdict = run.calibration("A").verdict
    assert verdict.level == level
    assert ("check sensor B differs" in str(verdict)) == (level == "doubtful")


def test_a_check_sensor_says_nothing_beyond_its_own_curve(tmp_path):
    parts = parts_of(with_check(tmp_path / "run", lambda T: 0.01, high_K=60).calibration("A"))
    assert parts["gradient outside 20 to 55 K"].missing


def test_excluding_a_checks_point_outdates_the_other_sensors_budget(tmp_path):
    run = with_check(tmp_path / "run", lambda T: 0.0)
    before = parts_of(run.calibration("A"))
    run.exclude([p.id for p in run.points() if p.sensor == "B"], "loose")
    assert parts_of(run.calibration("A"))["gradient"].missing
    assert not before["gradient"].missing


def test_stated_terms(tmp_path):
    changes = {
        "reference.drift": "3 mK",
        "budget.gradient": "2 mK at 20 K, 20 mK at 200 K",
        "budget.terms": [
            {"name": "field", "uncertainty": "0.01 %"},
            {"name": "Self-heating", "limit": "6 mK"},
            {"name": "glue", "limit": "1 K", "sensors": ["B"]},
        ],
    }
    points = [point(T, 0, sensor) for T in GRID for sensor in "AB"]
    parts = parts_of(made_up(tmp_path, points, changes).calibration("A"))
    names = "reference drift", "gradient", "field", "self-heating"
    expected = [0.003 / ROOT_3, 0.011 / ROOT_3, 0.011, 0.006 / ROOT_3]
    assert [parts[name].at(110) for name in names] == pytest.approx(expected)
    assert "glue" not in parts


def test_readings_that_never_change_are_as_good_as_their_last_digit(tmp_path):
    still = {"T_before_sd_K": 0.0, "u_T_K": None, "reading_sd": 0.0, "u_reading": 0.0}
    points = [point(T, reading=float(f"{ohms(T):.5g}"), **still) for T in GRID]
    part = parts_of(made_up(tmp_path / "still", points).calibration())["resolution"]
    # 10 mK of the reference, and 10 mΩ of the sensor.
    assert part.at(150) == pytest.approx(
        np.hypot(0.01, 0.01 * 150 / 0.7 / ohms(150)) / 12**0.5, 0.05
    )
    # Here the reference shows 200.000 once, and scatters in its last digit elsewhere.
    points = [point(T) for T in GRID[:-1]] + [point(200, T_before_sd_K=0.0)]
    part = parts_of(made_up(tmp_path / "lively", points).calibration())["resolution"]
    assert part.at(150) == 0 < part.at(200) < 0.001 / 12**0.5


@pytest.mark.parametrize(
    ("lost_K", "flag", "doubted_K"),
    [
        ((70, 90), "overflow", (55, 110)),
        ((200,), "compliance", (150, 175)),
        ((20,), "overflow", None),
    ],
)
def test_open_readings_cast_doubt_but_the_end_of_a_range_does_not(
    tmp_path, lost_K, flag, doubted_K
):
    lost = {"reading": None, "usable": False, "flags": (flag,)}
    points = [point(T, **(lost if T in lost_K else {})) for T in GRID]
    reasons = made_up(tmp_path, points).calibration().verdict.reasons
    spans = [(r.T_min_K, r.T_max_K) for r in reasons if "read open" in r.text]
    assert spans == [doubted_K] * bool(doubted_K)


def test_a_cooldown_of_one_branch_is_doubtful(tmp_path):
    points = [point(T, 0.4, step=None) for T in np.arange(200, 180, -0.1)]
    curve = made_up(tmp_path, points, {"cooldown": {"base": "180 K"}}).calibration()
    assert curve.verdict.level == "doubtful"
    assert "each 10 s of it would shift the curve by up to 200 mK" in str(curve.verdict)
    assert parts_of(curve)["thermal lag"].missing


def test_a_sizes_table():
    table = parse_size("±16 mK at 77 K, 5,5 mK at 4.2 K; 0.02 % at 300 K")
    assert [table.at(T) for T in (1, 40.6, 300, 600)] == pytest.approx(
        [0.0055, 0.01075, 0.06, 0.12]
    )
    assert parse_size("0 K").at(4) == 0
    for text in ("5 mK at 4 K, 6 mK", "5 mK at 4 K, 6 mK at 4 K", "-1 mK at 4 K", "1 mV", True):
        with pytest.raises(BadInput):
            parse_size(text)


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("sensors.1.like", "nowhere.340", "nowhere.340"),
        ("sensors.1.calibration", "own.json", "not the curve of a diode"),
        ("budget.terms", [{"name": "a", "limit": "1 mK", "sensors": ["x"]}], "no sensor 'x'"),
    ],
)
def test_mistakes_are_found_before_the_run(tmp_path, monkeypatch, key, value, said):
    monkeypatch.chdir(tmp_path)
    true_curve(tmp_path / "own.json")
    (problem,) = sensor_curve_problems(load_profile("si-diode", {key: value}), simulate=True)
    assert problem.key.startswith(key)
    assert said in problem.text


def test_a_cooldown_is_doubtful_where_its_warming_branch_did_not_reach(tmp_path):
    cooling = [point(T, 0.4, step=None) for T in np.arange(200, 100, -0.5)]
    warming = [point(T, -0.4, step=None) for T in np.arange(100, 140, 0.5)]
    verdict = made_up(tmp_path, cooling + warming, {"cooldown": {}}).calibration().verdict
    assert "lag is unknown" in str(verdict)
    assert 140 < verdict.sound_range_K[1] < 170


@pytest.mark.parametrize("second_K", [90, 70], ids=["steady", "stuck"])
def test_a_still_reference_is_doubted_only_if_it_missed_a_step(tmp_path, second_K):
    points = [point(T, flags=("frozen-reference",) * (T in (70, 90))) for T in GRID]
    points[GRID.index(90)]["T_K"] = second_K
    verdict = made_up(tmp_path, points).calibration().verdict
    assert ("reading was stuck" in str(verdict)) == (second_K == 70)


def test_a_check_sensors_scatter_does_not_punch_holes_in_the_gradient():
    T = np.geomspace(50, 200, 29)
    seen = Difference(T, 1e-3 * T * (1 + (-1) ** np.arange(29)), 3e-4 * T).averaged()
    assert seen.beyond_noise_K / T == pytest.approx(1e-3, rel=0.2)
