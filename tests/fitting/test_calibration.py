"""What holds for every model."""

import json
from functools import cache

import numpy as np
import pytest

from cryocal.fitting import (
    MODELS,
    Calibration,
    FitError,
    InputError,
    Origin,
    OutOfRange,
    Points,
    TooFewPoints,
    compare,
    fit,
)

from .sensors import GE, changed, hopping, noisy, platinum

ORIGIN = Origin("Ω sensor", "X1", 1e-5, simulated=True)
every_model = pytest.mark.parametrize("model", MODELS)


def sample(model, count=24):
    """A gentle curve that the model can follow, with 20 ppm of noise."""
    if model in ("polynomial", "diode-exp"):
        T = np.linspace(60, 300, count)
        return Points(T, noisy(1.15 - 1.6e-3 * T - 1e-6 * T**2, 2e-5), "V_volt", origin=ORIGIN)
    if model == "callendar-van-dusen":
        T = np.linspace(100, 400, count)
        return Points(T, noisy(platinum(T), 2e-5), "R_ohm", origin=ORIGIN)
    T = np.geomspace(1, 2, count)
    R = hopping(T, p=0.625 - np.log10(4) / 12.9 if model == "vrh-ntd" else 0.5)
    if model == "vrh-silicon":
        R += hopping(T, 10 * np.exp(2.522 * 4**-0.25 - 8.733), 2.7148 * 4 + 1.2328)
    return Points(T, noisy(R, 2e-5), "R_ohm", origin=ORIGIN)


@cache
def fitted(model):
    return fit(sample(model), model)


@every_model
def test_both_directions_sensitivity_and_residuals(model):
    c, points = fitted(model), sample(model)
    T = np.linspace(c.T_min_K, c.T_max_K, 14)[1:-1].reshape(3, 4)
    assert c.temperature(c.reading(T)) == pytest.approx(T, rel=1e-9)
    assert c.sensitivity(T) == pytest.approx(
        (c.reading(T + 1e-5) - c.reading(T - 1e-5)) / 2e-5, 1e-4
    )
    assert ((c.uncertainty_K(T) > 1e-6 * T) & (c.uncertainty_K(T) < 2e-3 * T)).all()
    assert c.residuals_mK() == pytest.approx(1e3 * (c.temperature(points.reading) - points.T_K))
    worst = np.abs(c.reading(points.T_K) / points.reading - 1).max()
    assert c.max_relative_error == pytest.approx(worst, rel=1e-3)
    assert worst < 1e-3
    assert isinstance(c.temperature(float(points.reading[3])), float)
    assert np.isnan(c.temperature([np.nan, points.reading[3]])).tolist() == [True, False]


@every_model
def test_outside_its_range_it_refuses_unless_asked(model):
    c = fitted(model)
    beyond_K = 1.05 * c.T_max_K
    reading = c.reading(beyond_K, extrapolate=True)
    for convert, value in ((c.reading, beyond_K), (c.temperature, reading)):
        with pytest.raises(OutOfRange, match="outside the calibrated range"):
            convert(value)
    assert c.temperature(reading, extrapolate=True) == pytest.approx(beyond_K)
    assert np.isnan(c.uncertainty_K(beyond_K))


@every_model
def test_the_json_round_trip_is_exact(model, tmp_path):
    c = fitted(model)
    c.save(tmp_path / "µ.json")
    back, T = Calibration.load(tmp_path / "µ.json"), np.linspace(c.T_min_K, c.T_max_K, 50)
    assert back.to_json() == c.to_json()
    assert (back.origin, back.points) == (ORIGIN, sample(model))
    assert back.reading(T).tolist() == c.reading(T).tolist()
    assert back.uncertainty_K(T).tolist() == c.uncertainty_K(T).tolist()


@every_model
def test_repeated_and_unsorted_points_are_normal(model):
    points = sample(model)
    order = np.random.default_rng(0).permutation(np.r_[0:24, 0:24:2])
    c = fit(points.select(order), model)
    assert (c.n_points, c.outliers) == (36, ())
    assert c.reading(points.T_K) == pytest.approx(fitted(model).reading(points.T_K), rel=3e-4)


@every_model
def test_too_few_points_say_how_many_more(model):
    points = sample(model)
    with pytest.raises(TooFewPoints, match=r"add \d more") as caught:
        fit(points.select(np.array([0, 0, 0])), model)
    enough = np.arange(1 + caught.value.missing)
    assert fit(points.select(enough), model).n_points == len(enough)


@every_model
def test_an_outlier_is_reported_and_does_not_bend_the_curve(model):
    points = changed(sample(model), 9, reading_factor=1.01).select(slice(None, None, -1))
    c = fit(points, model)
    assert [(o.index, o.excluded) for o in c.outliers] == [(14, True)]
    assert "1 outlier left out of the fit: point 15" in c.notes[-1]
    assert (len(c.points), c.n_points) == (24, 23)
    assert c.max_relative_error < 1e-3


@pytest.mark.parametrize("model", [m for m in MODELS if not m.startswith("minimax")])
@pytest.mark.parametrize("stated", ["u_T_K", "u_reading"])
def test_points_count_by_their_own_uncertainty(model, stated):
    """The rough points are all off to one side, which only weights can mend."""
    good = sample(model)
    rough = np.arange(24) % 2 == 1
    u = np.where(rough, 3e-3, 3e-5)
    T, y = good.T_K * (1 + 2e-3 * rough), good.reading
    u *= T if stated == "u_T_K" else np.abs(T * fitted(model).sensitivity(good.T_K))
    inner = good.select(slice(2, -2))
    errors = [
        np.abs(fit(Points(T, y, good.quantity, **given), model).residuals_mK(inner)).mean()
        for given in ({stated: u}, {})
    ]
    assert errors[0] < errors[1] / 4


@pytest.mark.parametrize(
    ("index", "T_factor", "reading_factor"),
    [(30, 1, 1.003), (30, 10, 1), (60, 0.1, 1), (45, 1, 10), (0, 1, 10), (78, 1, 0.1), (78, 1, 10)],
)
def test_a_mistyped_digit_among_real_points(index, T_factor, reading_factor):
    c = fit(changed(GE, index, T_factor, reading_factor))
    assert [(o.index, o.excluded) for o in c.outliers] == [(index, True)]
    assert c.max_relative_error < 1e-3


def test_an_end_point_that_may_start_a_bend_is_reported_but_kept():
    T = np.geomspace(0.05, 1, 30)
    c = fit(changed(Points(T, noisy(hopping(T), 1e-5), "R_ohm"), 0, reading_factor=1.1))
    assert [(o.index, o.excluded) for o in c.outliers] == [(0, False)]
    assert "a bend may start there" in c.notes[-1]


def test_outliers_can_be_kept():
    c = fit(changed(sample("vrh"), 9, reading_factor=1.01), "vrh", outliers="keep")
    assert ([o.excluded for o in c.outliers], c.n_points) == ([False], 24)
    assert c.max_relative_error > 0.009


def test_readings_that_turn_back_or_stand_still_get_a_plain_message():
    T = np.arange(2.0, 60)
    valley = Points(T, 100 + (T - 30) ** 2, "R_ohm")
    with pytest.raises(FitError, match="turn back near 30 K"):
        fit(valley)
    assert fit(valley, range_K=(2, 25)).temperature(200.0) == pytest.approx(20, rel=1e-4)
    for R in (np.full(58, 100.0), noisy(np.full(58, 100.0), 1e-3)):
        with pytest.raises(FitError, match="does not change with temperature"):
            fit(Points(T, R, "R_ohm"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [5], "R_ohm"), "2 temperatures but 1 readings"),
        (([1, 0], [5, 4], "R_ohm"), "T_K of point 2 is 0"),
        (([1, 2], [np.nan, 4], "V_volt"), "V_volt of point 1 is nan"),
        (([1, 2], [5, -4], "R_ohm"), "a resistance above 0"),
        (([1, 2], [5, "x"], "R_ohm"), "must hold numbers"),
        (([1, 2], [5, 4], "ohm"), "R_ohm or V_volt"),
        (([1, 2], [5, 4], "R_ohm", [0.1, -1]), "u_T_K of point 2"),
    ],
)
def test_bad_points_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Points(*arguments)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("chebychev", {}, "did you mean chebyshev"),
        ("diode-exp", {}, "is for V_volt"),
        ("auto", {"tolerance": 1e-3}, "it is for minimax-exp"),
        ("auto", {"range_K": (5, 1)}, "0 <= low < high"),
        ("vrh", {"p": np.nan}, "a number from"),
        ("chebyshev", {"orders": [3, 4]}, "one order for each range"),
    ],
)
def test_bad_options_are_named(model, options, message):
    with pytest.raises(InputError, match=message):
        fit(GE, model, **options)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"format": "other"}, "not a calibration"),
        ({"format_version": 99}, "upgrade cryocal"),
        ({"T_min_K": "cold"}, "damaged: T_min_K"),
        ({"curve": {"kind": "hopping"}}, "damaged"),
        ({"curve": {"kind": "hopping", "limits": [1, 2], "terms": [[1, 1, 0]]}}, "damaged"),
    ],
)
def test_a_damaged_calibration_is_refused(damage, message):
    with pytest.raises(InputError, match=message):
        Calibration.from_json(json.dumps(fitted("vrh").to_json() | damage))


def test_a_comparison_ranks_by_error_at_unseen_points_and_explains_failures():
    rows = compare(GE, ["vrh-free", "minimax-cubic", "chebyshev", "auto"])
    assert [row.model for row in rows] == ["auto", "chebyshev", "minimax-cubic", "vrh-free"]
    assert rows[2].n_parameters == 40
    assert all(row.rms_mK < min(row.max_mK, row.cv_mK) for row in rows[:3])
    assert rows[3].calibration is None
    assert "hopping law" in rows[3].reason
