"""The figures are those of Malachivskyy and others, recomputed by linear programming."""

from itertools import pairwise

import numpy as np
import pytest

from benchmarks.fit_baselines import linprog_mixed_knots
from benchmarks.synthetic import SENSORS
from cryocal.fitting import FitError, Points, fit
from cryocal.fitting.conversion import pieces_of

from ..sensors import GE, noisy

MODELS = ["minimax-exp", "minimax-cubic", "minimax-mixed"]


def knots(calibration):
    return [calibration.T_min_K, *(link.T_max_K for link in calibration.links)]


def percent(calibration):
    return [100 * link.max_relative_error for link in calibration.links]


def steps(calibration):
    pairs = pairwise(pieces_of(calibration.curve))
    return [abs(a(T := np.array([a.span[1]]))[0] / b(T)[0] - 1) for a, b in pairs]


def test_six_exponential_links():
    spline = fit(GE, "minimax-exp", tolerance=0.052e-2)
    assert knots(spline) == [2.601, 13, 37.999, 119.999, 170.009, 219.997, 310.006]
    expected = [0.04965, 0.05107, 0.03919, 0.03949, 0.04010, 0.05136]
    assert percent(spline) == pytest.approx(expected, abs=1e-5)
    exponents = [link.parameters["p"] for link in spline.links]
    assert exponents == pytest.approx([-0.5792, -4.360, 2.340, 1.924, -5.546, 7.144], rel=5e-4)


def test_ten_cubic_links():
    spline = fit(GE, "minimax-cubic", tolerance=0.052e-2)
    assert knots(spline) == [
        2.601,
        4,
        6.5,
        11,
        20,
        37.999,
        79.998,
        140.003,
        189.987,
        270.029,
        310.006,
    ]
    assert max(percent(spline)) == pytest.approx(0.04376, abs=1e-5)


def test_six_mixed_links():
    spline = fit(GE, "minimax-mixed", tolerance=0.05e-2)
    assert knots(spline) == [2.601, 13, 36, 119.999, 189.987, 270.029, 310.006]
    assert [link.kind for link in spline.links[:5]] == 3 * ["exp"] + 2 * ["cubic"]
    last = {"cubic": 0.02747, "exp": 0.02743}[spline.links[5].kind]
    expected = [0.04965, 0.03620, 0.03919, 0.03797, 0.04376, last]
    assert percent(spline) == pytest.approx(expected, abs=1e-5)


def test_six_mixed_links_still_do_at_a_tighter_tolerance():
    spline = fit(GE, "minimax-mixed", tolerance=0.045e-2)
    assert knots(spline) == [2.601, 11, 34, 119.999, 189.987, 270.029, 310.006]
    assert max(percent(spline)) == pytest.approx(0.04376, abs=1e-5)


def test_the_printed_parameters_give_the_printed_errors():
    for link in fit(GE, "minimax-mixed").links:
        points, k = GE.within(link.T_min_K, link.T_max_K), link.parameters
        T = points.T_K
        if link.kind == "exp":
            R = k["A"] * T ** k["b"] * np.exp(k["c"] * T ** k["p"])
        else:
            R = k["a0"] + k["a1"] * T + k["a2"] * T**2 + k["a3"] * T**3
        errors = R / points.reading - 1
        assert np.abs(errors).max() == pytest.approx(link.max_relative_error, rel=1e-6)
        extreme = errors[np.abs(errors) > 0.9999 * link.max_relative_error]
        assert np.count_nonzero(np.diff(np.sign(extreme))) >= 4  # the mark of a best fit


def test_linear_programming_finds_the_same_knots_on_another_sensor():
    points = SENSORS["platinum"].measure(np.random.default_rng(0), 22, 1e-5)
    assert knots(fit(points, "minimax-mixed", tolerance=2e-3)) == linprog_mixed_knots(points, 2e-3)


@pytest.mark.parametrize("model", MODELS)
def test_the_papers_form_steps_and_says_so_and_the_continuous_one_does_not(model):
    stepped, joined = (fit(GE, model, tolerance=6e-4, continuous=c) for c in (False, True))
    assert max(steps(stepped)) > 1e-4
    assert "steps by up to" in stepped.notes[0]
    assert max(steps(joined)) < 1e-10
    assert np.abs(joined.reading(GE.T_K) / GE.reading - 1).max() <= 6e-4
    assert not joined.notes


@pytest.mark.parametrize("model", MODELS)
def test_an_unreachable_tolerance_is_said_to_be_so(model):
    with pytest.raises(FitError, match=r"0\.001 % cannot be reached with the points from 2\.601"):
        fit(GE, model, tolerance=1e-5)


@pytest.mark.parametrize("count", range(20, 28))
def test_no_link_merely_interpolates_what_is_left_at_the_warm_end(count):
    spline = fit(GE.select(slice(count)), "minimax-cubic")
    assert min(link.n_points for link in spline.links) >= 5
    assert spline.max_relative_error <= 5e-4


def test_the_exponential_link_survives_p_near_zero():
    T = np.geomspace(2, 50, 25)
    points = Points(T, noisy(1e3 * np.exp(-np.log(T) - 0.1 * np.log(T) ** 2), 1e-7), "R_ohm")
    (link,) = fit(points, "minimax-exp").links
    assert abs(link.parameters["p"]) < 0.01
    assert link.max_relative_error < 1e-5
