"""Plain, orthonormal and Chebyshev polynomials, and the diode's ideality factor."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from benchmarks.fit_baselines import load
from cryocal.fitting import FitError, Points, TooFewPoints, fit, ideality_factors
from cryocal.fitting.models.orthonormal import Forsythe
from tests.support import PUBLIC, needs_public

from ..sensors import GE, gaalas_rows, hopping, noisy

COLD, WARM = np.arange(10.0, 23, 2), np.arange(50.0, 301, 10)
RANGES = [[10, 22], [50, 300]]


def quadratic(row, T):
    return row["a0"] + row["a1"] * T + row["a2"] * T**2


def gaalas(I_A):
    cold, warm = (row for row in gaalas_rows() if row["I_A"] == I_A)
    points = Points(
        np.r_[COLD, WARM], np.r_[quadratic(cold, COLD), quadratic(warm, WARM)], "V_volt"
    )
    return points, cold, warm


@pytest.mark.parametrize("I_A", sorted({row["I_A"] for row in gaalas_rows()}))
def test_both_tables_of_ota_and_ota(I_A):
    points, *rows = gaalas(I_A)
    links = fit(points, "polynomial", ranges_K=RANGES).links
    for link, row in zip(links, rows, strict=True):
        for name in ("a0", "a1", "a2"):
            assert link.parameters[name] == pytest.approx(row[name], rel=1e-8)
        assert link.parameters["first_order"]["R2"] < link.parameters["R2"] == pytest.approx(1)
    assert links[1].parameters["T0_K"] == pytest.approx(rows[1]["T0_K"], abs=0.2)


def test_a_polynomial_agrees_with_numpy_on_noisy_points():
    V = noisy(1.5 - 1e-3 * WARM - 4e-6 * WARM**2, 1e-3)
    found = fit(Points(WARM, V, "V_volt"), "polynomial").parameters
    a, covariance = np.polyfit(WARM, V, 2, cov=True)
    assert [found[f"a{k}"] for k in (2, 1, 0)] == pytest.approx(a)
    assert [found[f"u_a{k}"] for k in (2, 1, 0)] == pytest.approx(np.sqrt(np.diag(covariance)))
    assert found["first_order"]["R2"] == pytest.approx(np.corrcoef(WARM, V)[0, 1] ** 2)


def test_nothing_is_claimed_between_ranges_or_for_one_that_lacks_points():
    points = gaalas(1e-5)[0]
    assert not fit(points, "polynomial", ranges_K=RANGES).covers(35)
    early = fit(points.within(0, 60), "polynomial", ranges_K=RANGES)
    assert early.T_max_K == 22
    assert "50-300 K needs 3 different temperatures and has 2: add 1 more" in early.notes[0]


def test_a_point_just_off_the_end_of_a_range_belongs_to_it():
    T = COLD + np.r_[-0.002, np.zeros(5), 0.003]
    assert fit(Points(T, 3 - 0.1 * T, "V_volt"), "polynomial", range_K=(10, 22)).n_points == 7


def test_the_ideality_factor_is_physical_when_warm_and_marked_when_cold():
    rows = [(T, r) for r in gaalas_rows() for T in (10, 300) if r["T_min_K"] <= T <= r["T_max_K"]]
    cold, warm = ideality_factors(
        *zip(*((T, r["I_A"], quadratic(r, T)) for T, r in rows), strict=True)
    )
    assert (cold.T_K, cold.physical, warm.T_K, warm.physical) == (10, False, 300, True)
    assert cold.eta > 100
    assert warm.eta == pytest.approx(2, abs=0.3)
    with pytest.raises(TooFewPoints, match="two currents"):
        ideality_factors([10, 20], [1e-5, 1e-5], [1.5, 1.4])


@pytest.mark.parametrize(
    ("range_K", "degree"),
    [(None, 20), ((2.601, 20), 5), ((20, 150.01), 4), ((149.997, 310.006), 6)],
)
def test_the_first_orthonormal_degree_within_sigma(range_K, degree):
    found = fit(GE, "orthonormal", sigma=1e-3, range_K=range_K)
    assert (found.parameters["degree"], found.parameters["within_sigma"]) == (degree, True)
    assert found.max_relative_error <= 1e-3


def test_without_a_degree_within_sigma_the_least_chi2_is_taken():
    T = np.geomspace(1, 5, 60)
    points = Points(T, noisy(hopping(T), 1e-4), "R_ohm")
    fallback = fit(points, "orthonormal", sigma=1e-7)
    assert "no degree is within sigma" in fallback.notes[0]
    degree = fit(points, "orthonormal", rule="chi2").parameters["degree"]
    assert fallback.parameters["degree"] == degree
    near = [fit(points, "orthonormal", degree=degree + k).parameters for k in (-1, 0, 1)]
    assert np.argmin([found["reduced_chi2"] for found in near]) == 1


def test_forsythes_polynomials_are_orthonormal_and_have_derivatives():
    rng = np.random.default_rng(0)
    x, weights = rng.uniform(-1, 1, 40), rng.uniform(0.1, 9, 40)
    basis = Forsythe.over(x, weights, 8)
    assert basis(x).T * weights @ basis(x) == pytest.approx(np.eye(9), abs=1e-10)
    for order in (1, 2):
        difference = (basis(x + 1e-6, order - 1) - basis(x - 1e-6, order - 1)) / 2e-6
        assert basis(x, order) == pytest.approx(difference, rel=1e-5, abs=1e-6)


def test_ordinary_coefficients_and_their_errors_are_those_of_weighted_least_squares():
    points = GE.within(20, 150.01)
    x, R = np.log(points.T_K), points.reading
    found = fit(Points(points.T_K, R, "R_ohm", u_reading=1e-3 * R), "orthonormal").parameters
    c, covariance = np.polyfit(x, R, 4, w=1 / (1e-3 * R), cov="unscaled")
    assert found["c"] == pytest.approx(c[::-1])
    assert found["u_c"] == pytest.approx(np.sqrt(np.diag(covariance))[::-1], rel=1e-4)
    deviations = R - np.polyval(c, x)
    assert found["rms"] == pytest.approx(np.sqrt(np.mean(deviations**2)))
    assert found["mad"] == pytest.approx(np.mean(np.abs(deviations - deviations.mean())))
    ordinary = found["ordinary"]
    worst = np.abs(polyval(x, ordinary["c"]) / R - 1).max()
    assert ordinary["max_relative_deviation"] == pytest.approx(worst)


def test_a_power_series_that_rounding_spoils_is_marked():
    assert "rounding spoils" in fit(GE, "orthonormal").notes[0]
    assert not fit(GE, "orthonormal", range_K=(2.601, 20)).notes


def test_orthonormal_gives_temperature_in_sub_ranges_that_it_finds():
    found = fit(GE, "orthonormal", direction="temperature", split=True)
    assert len(found.links) == 3
    assert all(a.T_max_K == b.T_min_K for a, b in pairwise(found.links))
    for link in found.links:
        points = GE.within(link.T_min_K, link.T_max_K)
        T = polyval(np.log(points.reading), link.parameters["c"])
        assert T == pytest.approx(points.T_K, rel=2e-3)


def lake_shore(parameters, reading):
    Z = np.log10(reading) if parameters["type"] == "LOG" else reading
    ZL, ZU = parameters["ZL"], parameters["ZU"]
    k = np.clip(((Z - ZL) - (ZU - Z)) / (ZU - ZL), -1, 1)
    return sum(a * np.cos(i * np.arccos(k)) for i, a in enumerate(parameters["a"]))


def test_chebyshev_takes_ranges_and_orders_in_lake_shores_convention():
    found = fit(GE, "chebyshev", ranges_K=[[2.6, 20], [20, 150], [150, 311]], orders=[7, 8, 9])
    assert [len(link.parameters["a"]) for link in found.links] == [8, 9, 10]
    for link in found.links:
        points = GE.within(link.T_min_K, link.T_max_K)
        assert lake_shore(link.parameters, points.reading) == pytest.approx(points.T_K, rel=1e-3)
    diode = fit(gaalas(1e-5)[0], "chebyshev", range_K=(50, 300), orders=[8])
    assert lake_shore(diode.parameters, diode.reading(200.0)) == pytest.approx(200)


def test_chebyshev_chooses_ranges_that_meet():
    found = fit(GE, "chebyshev")
    assert len(found.links) > 1
    assert np.abs(found.residuals_mK() / GE.T_K).max() < 0.4
    for cold, warm in pairwise(found.links):
        R = cold.parameters["limits"][0]
        assert lake_shore(cold.parameters, R) == pytest.approx(lake_shore(warm.parameters, R), 1e-5)


@needs_public
def test_chebyshev_spends_its_ranges_on_a_diodes_knee():
    found = fit(load(PUBLIC / "Lakeshore_Curve10.dat", quantity="V_volt"), "chebyshev")
    assert np.sqrt(np.mean(found.residuals_mK() ** 2)) < 10


def test_a_polynomial_that_turns_back_is_refused():
    with pytest.raises(FitError, match=r"polynomial curve turns back near 199\.9 K"):
        fit(GE, "polynomial")
