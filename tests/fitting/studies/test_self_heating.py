import numpy as np
import pytest
from scipy.optimize import brentq

from cryocal.fitting import InputError, TooFewPoints, fit, zero_power
from tests.support import PUBLIC, needs_public

from ..sensors import hopping, noisy

CURRENTS = np.array([1, 2, 4, 8, 16]) * 1e-9


def sensor_K(bath_K, I_A):
    """Heat leaves the electrons as T^5 less the bath's."""
    return brentq(lambda T: 2e-5 * (T**5 - bath_K**5) - I_A**2 * hopping(T), bath_K, 1, xtol=1e-15)


def sweep(baths):
    T, current = (grid.ravel() for grid in np.meshgrid(baths, CURRENTS, indexing="ij"))
    heated_K = np.vectorize(sensor_K)(T, current)
    return T, current, current * hopping(heated_K), heated_K


def test_nine_tenths_of_the_error_goes_and_the_heating_is_reported():
    T, current, V, heated_K = sweep(np.geomspace(0.04, 0.08, 6))
    found = zero_power(T, current, noisy(V, 1e-5), 1e-5 * V)
    for z in found.temperatures:
        truth = hopping(z.T_K)
        assert abs(z.R_ohm - truth) < 0.1 * abs(z.measured_R_ohm[0] - truth) + 2e-5 * truth
        assert abs(z.R_ohm - truth) < 3 * z.u_R_ohm
        assert z.heating_K[-1] == pytest.approx((heated_K - T)[z.T_K == T][-1], rel=0.05)
    assert fit(found.points(), "vrh").parameters["T0_K"] == pytest.approx(4, rel=2e-3)


def test_reversal_cancels_a_thermal_emf():
    _, current, V, _ = sweep([0.06])
    (z,) = zero_power(0.06, np.r_[current, -current], np.r_[V, -V] + 5e-6).temperatures
    assert z.R_ohm == pytest.approx(hopping(0.06), rel=1e-4)
    assert np.isnan(z.heating_K).all()  # one temperature gives no R(T)


def test_what_cannot_be_used_is_named():
    T, current, V, _ = sweep([0.05, 0.06])
    V[0] = 0
    found = zero_power(np.r_[T, 0.1], np.r_[current, 1e-9], np.r_[V, 1e-5])
    assert len(found.temperatures) == 2
    assert found.notes == (
        "0.05 K, 1e-09 A is left out: V/I is not above zero",
        "0.1 K is left out: it has fewer than two currents",
    )
    with pytest.raises(TooFewPoints, match="two currents"):
        zero_power([1, 2], [1e-6, 1e-6], [2e-3, 1e-3])
    with pytest.raises(InputError, match="I_A of point 2"):
        zero_power(1, [1e-6, 0], [2e-3, 1e-3])


@needs_public
def test_measured_load_curves_with_strong_heating():
    T, current, V, R = np.loadtxt(PUBLIC / "vi_run57_red80_late.csv", skiprows=1).T
    found = zero_power(T, current, V).temperatures
    assert len(found) == 15
    assert (np.diff([z.R_ohm for z in found]) < 0).all()
    coldest = found[0]
    assert 3.9e7 < coldest.R_ohm < 4.6e7  # the plateau of the lowest currents
    assert R[T == 0.014].min() < coldest.R_ohm / 80
    assert coldest.heating_K[-1] > 0.01 > 10 * found[-1].heating_K[-1] > 0
