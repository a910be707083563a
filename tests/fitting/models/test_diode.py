"""Smertenko's diode laws and dimensionless sensitivities."""

import numpy as np
import pytest

from cryocal.fitting import FitError, Points, dimensionless_sensitivity, fit
from cryocal.fitting.conversion import turning_point
from cryocal.fitting.models import power_sums
from tests.support import needs_public

from ..sensors import dt670, hopping, noisy, worst_error

NAMES = (
    "A_volt",
    "B_K",
    "gamma1",
    "C_K",
    "gamma2",
    "D_K",
    "gamma3",
    "E_K",
    "gamma4",
    "gamma5",
    "n",
)
_ = None
#: The paper's table: types I and II, three ranges each.
TABLE = [
    ((4.2, 40), (1.0973, 1075, 1, _, _, _, _, _, _, _, _)),
    ((40, 170), (1.12, 380, 1.45, _, _, 420, 4, 4.6, 2, _, 1)),
    ((170, 400), (1.1322, 350, 1.45, 580, 4, 444.8, 5, 56, _, 0.1, 1)),
    ((4.2, 30), (1.1202, 1300, 1, _, _, 85, 5, 1.03, 6, _, 0.6)),
    ((30, 180), (1.1315, 370, 1.44, _, _, 540, 4.7, 3, 2, _, 1)),
    ((120, 400), (1.0984, 362, 1.68, 590, 4.7, 472, 5, 56, _, 0.0152, 1)),
]


def equation_9(T, k):
    bracket = 1.0
    if "gamma2" in k:
        bracket = bracket - (T / k["C_K"]) ** k["gamma2"]
    if "gamma3" in k:
        bracket = bracket + (T / k["D_K"]) ** k["gamma3"]
    V = k["A_volt"] * (np.exp(-((T / k["B_K"]) ** k["gamma1"]) * bracket) if "B_K" in k else 1)
    if "gamma4" in k:
        V = V / np.exp((k["E_K"] / T) ** k["gamma4"]) ** k["n"]
    if "gamma5" in k:
        V = V / (k["E_K"] / T) ** (k["gamma5"] * k["n"])
    return V


@pytest.mark.parametrize(("range_K", "row"), TABLE)
def test_each_range_of_the_papers_table_is_recovered(range_K, row):
    constants = {name: value for name, value in zip(NAMES, row, strict=True) if value}
    T, between = np.linspace(*range_K, 30), np.linspace(*range_K, 200)
    found = fit(Points(T, equation_9(T, constants), "V_volt"), "diode-exp", ranges_K=[range_K])
    truth = equation_9(between, constants)
    assert equation_9(between, found.parameters) == pytest.approx(truth, rel=2e-5)


@needs_public
def test_the_papers_three_ranges_on_a_dt670():
    found = fit(dt670(), "diode-exp", ranges_K=[[4.2, 40], [40, 170], [170, 400]], outliers="keep")
    errors = []
    for link in found.links:
        points = dt670().within(link.T_min_K, link.T_max_K)
        errors.append(
            100 * np.abs(equation_9(points.T_K, link.parameters) / points.reading - 1).max()
        )
    # The paper claims 0.2 and 0.4 % above 40 K; plain least squares reaches these.
    assert np.all(np.array(errors[1:]) <= [0.001, 0.05])
    assert errors[0] < 3.5
    assert "0.02 % is not reached" in found.notes[0]


@needs_public
def test_one_range_comes_closer_to_the_knee_only_by_turning_back(monkeypatch):
    monkeypatch.setattr(power_sums, "_is_monotonic", lambda curve, span: True)
    points = dt670().within(4.2, 40)
    with np.errstate(all="ignore"):
        trial = power_sums.best_fit(points.T_K, points.reading, np.ones(len(points)), 10, 1, False)
    assert trial.worst == pytest.approx(0.013, abs=0.001)
    assert turning_point(trial.curve) is not None


@needs_public
def test_the_knee_of_a_dt670_takes_more_ranges_but_no_more_than_the_points_support():
    points = dt670().within(4.2, 40)
    found = fit(points, "diode-exp", tolerance=2e-4)
    assert worst_error(found, points) <= 2e-4
    assert found.n_points == len(points) >= 2 * found.n_parameters
    assert all(link.n_points >= 2 * (len(link.parameters) - 1) for link in found.links)


def test_an_unreachable_tolerance_is_said_to_be_so():
    T = np.linspace(50, 300, 14)
    with pytest.raises(FitError, match="cannot be reached with two points for each parameter"):
        fit(Points(T, noisy(1.1 - 2e-3 * T, 1e-3), "V_volt"), "diode-exp", tolerance=1e-6)


def equation_1(T, A_volt, B_volt, C_volt, D_volt, T1_K):
    L = np.log(T / T1_K + 1)
    return A_volt + B_volt * L + C_volt * L**2 + D_volt * L**3


def equation_3(T, E1_volt, E2_volt, a, b, T1_K):
    return E1_volt - E2_volt * (a + 1 + T / T1_K) * (b + np.log(1 + T / T1_K))


def equation_4(T, E0_volt, B_volt_per_K, C_volt_per_K, D_per_K, T1_K):
    return E0_volt - B_volt_per_K * T**2 / (T + T1_K) - C_volt_per_K * T * np.log(D_per_K * T)


@pytest.mark.parametrize(
    ("form", "law", "constants"),
    [
        ("eq1", equation_1, (1.2, -0.1, -0.05, -0.08, 90)),
        ("eq3", equation_3, (1.3, 0.06, 0.7, 0.9, 80)),
        ("eq4", equation_4, (1.17, 5e-4, 2.5e-4, 3, 250)),
    ],
)
def test_the_older_forms(form, law, constants):
    T = np.linspace(30, 400, 25)
    found = fit(Points(T, law(T, *constants), "V_volt"), "diode-exp", form=form)
    assert law(T, **found.parameters) == pytest.approx(law(T, *constants), rel=1e-7)


def uneven(low, high, count=50):
    return np.sort(low * (high / low) ** np.random.default_rng(3).uniform(0, 1, count))


def test_alpha_and_gamma_of_noisy_uneven_points_lie_within_their_errors():
    T = uneven(0.05, 1)
    found = dimensionless_sensitivity(Points(T, noisy(hopping(T), 1e-3), "R_ohm"))
    alpha = -0.5 * (4 / found.T_K) ** 0.5
    assert np.mean(np.abs(found.alpha - alpha) < 2 * found.u_alpha) > 0.85
    assert np.mean(np.abs(found.gamma + 0.5) < 2 * found.u_gamma) > 0.85
    assert np.median(found.u_alpha / -alpha) < 2e-3
    assert np.median(found.u_gamma) < 0.02
    assert found.relative == pytest.approx(alpha / found.T_K, rel=0.01)
    assert found.absolute == pytest.approx(alpha / found.T_K * hopping(found.T_K), rel=0.01)


def test_regions_tell_a_power_law_from_an_exponential():
    T = uneven(4, 300)
    for V, kind, value in (
        (2 * T**-0.3, "power", -0.3),
        (1.1 * np.exp(-((T / 380) ** 1.45)), "exponential", 1.45),
    ):
        regions = dimensionless_sensitivity(Points(T, noisy(V, 1e-5), "V_volt")).regions
        assert [(r.kind, r.value) for r in regions] == [(kind, pytest.approx(value, abs=0.01))]
        assert regions[0].T_max_K / regions[0].T_min_K > 20
