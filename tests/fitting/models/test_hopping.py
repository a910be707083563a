import numpy as np
import pytest

from benchmarks.fit_baselines import load
from benchmarks.synthetic import SENSORS, random_thermistor
from cryocal.fitting import (
    FitError,
    InputError,
    OutOfRange,
    Points,
    fit,
    fit_shared_p,
    try_extrapolation,
)
from tests.support import PUBLIC, needs_public

from ..sensors import GE, hopping, noisy

T = np.geomspace(0.05, 1, 30)


def constants(calibration):
    return [calibration.parameters[name] for name in ("R0_ohm", "T0_K", "p")]


def ntd_rule(T0):
    return 0.625 - np.log10(T0) / 12.9


@needs_public
@pytest.mark.parametrize("model", ["vrh", "vrh-free"])
def test_a_labs_computed_table_gives_back_its_constants(model):
    calibration = fit(load(PUBLIC / "x2_ntd1.lut", 1, 0), model)
    assert constants(calibration) == pytest.approx([7.612276, 45.21653, 0.5], rel=1e-7)
    assert calibration.max_relative_error < 1e-8


@pytest.mark.parametrize("T0", [0.3, 4, 60])
@pytest.mark.parametrize("R0", [0.1, 3000])
def test_each_variant_recovers_its_own_law_without_a_guess(R0, T0):
    T_K = T * T0 / 4
    second = hopping(T_K, R0 * np.exp(2.522 * T0**-0.25 - 8.733), 2.7148 * T0 + 1.2328)
    for model, options, p, extra in (
        ("vrh", {}, 0.5, 0),
        ("vrh", {"p": 0.25}, 0.25, 0),
        ("vrh-free", {}, 0.63, 0),
        ("vrh-ntd", {}, ntd_rule(T0), 0),
        ("vrh-silicon", {}, 0.5, second),
    ):
        points = Points(T_K, hopping(T_K, R0, T0, p) + extra, "R_ohm")
        calibration = fit(points, model, **options)
        assert constants(calibration) == pytest.approx([R0, T0, p], rel=1e-6), model
        assert calibration.temperature(points.reading) == pytest.approx(T_K, rel=1e-7)


def test_random_thermistors_converge_and_state_honest_errors():
    rng, pulls = np.random.default_rng(2), []
    for _ in range(200):
        points, p = random_thermistor(rng)
        found = fit(points, "vrh-free").parameters
        pulls.append((found["p"] - p) / found["u_p"])
    assert np.abs(pulls).max() < 5
    assert 0.85 < np.std(pulls) < 1.15


def test_it_extrapolates_by_its_formula_and_never_below_R0():
    calibration = fit(Points(T, hopping(T), "R_ohm"), "vrh")
    assert calibration.temperature(hopping(0.01), extrapolate=True) == pytest.approx(0.01)
    for reading in (9.0, 0.0, -1.0, np.inf):
        with pytest.raises(OutOfRange, match="even extrapolated"):
            calibration.temperature(reading, extrapolate=True)


def test_a_batch_shares_p_and_nothing_else():
    truths = [(8, 3), (12, 5), (20, 9)]
    batch = [Points(T, noisy(hopping(T, *t, 0.58), 1e-4, t[0]), "R_ohm") for t in truths]
    fits = fit_shared_p(batch)
    assert len({calibration.parameters["p"] for calibration in fits}) == 1
    for calibration, truth in zip(fits, truths, strict=True):
        assert constants(calibration) == pytest.approx([*truth, 0.58], rel=2e-3)


def test_a_batch_can_take_p_from_the_ntd_rule():
    batch = [Points(T, hopping(T, 10, T0, ntd_rule(T0)), "R_ohm") for T0 in (3, 5)]
    first, _ = fit_shared_p(batch, from_T0=True)
    assert first.parameters["p"] == pytest.approx((ntd_rule(3) + ntd_rule(5)) / 2)


def test_extrapolating_to_the_cold_exposes_the_wrong_exponent():
    points = Points(T, hopping(T, p=ntd_rule(4)), "R_ohm")
    trials = {trial.model: trial for trial in try_extrapolation(points, 0.2)}
    errors = {model: np.abs(trial.relative_error).max() for model, trial in trials.items()}
    assert max(errors["vrh-ntd"], errors["vrh-free"]) < 1e-6
    assert errors["vrh"] > 0.1
    assert trials["vrh"].T_K.max() < 0.2 <= trials["vrh"].calibration.T_min_K
    with pytest.raises(InputError, match="no points below"):
        try_extrapolation(points, 0.01)


def test_a_sensor_that_does_not_hop_is_told_so():
    with pytest.raises(FitError, match="falls as the temperature rises"):
        fit(SENSORS["platinum"].measure(np.random.default_rng(0), 12, 1e-4), "vrh")
    with pytest.raises(FitError, match="do not follow a hopping law"):
        fit(GE, "vrh-free")
