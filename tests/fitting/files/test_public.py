"""Real laboratories' files give the facts that were measured on them."""

import numpy as np
import pytest

from cryocal.fitting import InputError
from cryocal.fitting.files import ReadOptions, read_calibration, read_points, write_curve
from tests.support import PUBLIC, needs_public

pytestmark = needs_public

# Rows, then T and reading of the first row and of the last.
FACTS = {
    "U05566.dat": (77, 0.04392035, 49708.0, 44.93865, 1036.149),
    "U05566.340": (140, 44.939, 10**3.01542, 0.044, 10**4.69643),
    "U05566.34A": (140, 44.9, 10**3.01542, 0.044, 10**4.69643),
    "U05566.tbl": (141, 0.05, 41667.29, 40, 1040.426),
    "U05566.curve": (77, 44.9128, 1036.15, 0.0439337, 49708),
    "U05566.234": (31, 16.246, 10**3.04, 0.052, 10**4.6),
    "V2T_D6069283_alt.interp": (71, 1.205892, 1.63699, 330.145, 0.49334),
    "X100335.dat": (71, 3.59954, 22699.5, 330.1826, 125.1637),
    "x100335.crv": (71, 3.59954, 22699.5, 330.1826, 125.1637),
    "R2T_CX30330.interp": (108, 0.0835969, 67880, 333.475, 25.535),
    "R2T_GRT29284_2018.interp": (904, 140, 1.357, 0.175, 568.092),
    "vi_run57_red80_late.csv": (149, 0.014, 3.92e7, 0.06, 5.43e3),
    "x2_ntd1.lut": (176, 2, 884.10629, 0.25, 5274582.46),
    "old calibratin.dat": (49, 4.561975, 1.616412, 94.981976, 0.996045),
    "Sensor3.csv": (32, 24.55611, 9.664139, 5.967899, 7.512127),
    "Sensor1_Pt.csv": (8, 13.80481, 0.03371422, 273.16, 24.82284),
    "CH6 R 26-06-20.log": (1438, 9.41955e-3, 9142.8, 9.48671e-3, 9112.2),
    "CH6 T 26-06-20.log": (1438, 9.41955e-3, 9142.8, 9.48671e-3, 9112.2),
    "temp_curve_bluefors.dat": (93, 350, 10**3.112935, 15.75, 10**1.0295986),
    "DRPuck27.cal": (88, 2.0600238, 3305.5433, 0.10691429, 11713.768),
    "Lakeshore_DT670.dat": (144, 1.4, 1.64429, 500, 0.090681),
    "Lakeshore_Curve10.dat": (123, 1.4, 1.69812, 475, 0.09062),
    "AIN56_mean.tbl": (141, 0.05, 63765.09, 40, 1049.085),
    "RX-202A Mean Curve.tbl": (142, 0.05, 69191.1, 40, 2243.151),
    "LSCI_PT100.txt": (31, 28, 3.405, 810, 293.146),
    "DT-600 91C format Std Crv - as generated.91C": (38, 500, 0.09058, 1.4, 1.64421),
    "Rx102amn.330": (64, 40, 1049.09, 0.3, 5335.42),
}


@pytest.mark.parametrize("name", FACTS)
def test_reads_with_no_flag(name):
    (s,) = read_points(PUBLIC / name).series
    found = (len(s), s.T_K[0], s.reading[0], s.T_K[-1], s.reading[-1])
    assert found == pytest.approx(FACTS[name], rel=1e-6)
    diode = name.startswith(("V2T", "old", "Lakeshore", "DT"))
    assert s.quantity == ("V_volt" if diode else "R_ohm")


def test_a_bridge_log_needs_its_columns_named():
    path = PUBLIC / "MACRT_2019-07-16.csv"
    with pytest.raises(InputError, match=r"‹columns›.*MMR3-205_1_Meas"):
        read_points(path)
    points = read_points(path, ReadOptions(columns="T=MMR3-156_1_Conv,R=MMR3-205_1_Meas")).points()
    assert (len(points), points.T_K[0], points.reading[-1]) == (1440, 0.01647974, 37225.85)


@pytest.mark.parametrize(
    ("cof", "raw", "count", "rms_mK", "max_mK"),
    [
        ("U05566.cof", "U05566.dat", 73, 8.33, 38.8),
        ("V2T_D6069283.cof", "V2T_D6069283_alt.interp", 67, 8.39, 25.9),
    ],
)
def test_coefficients_give_the_vendors_residuals(cof, raw, count, rms_mK, max_mK):
    calibration, points = read_calibration(PUBLIC / cof), read_points(PUBLIC / raw).points()
    low, high = calibration.curve.span
    inside = points.select((points.reading >= low) & (points.reading <= high))
    residuals = calibration.residuals_mK(inside)
    assert len(residuals) == count
    assert np.sqrt(np.mean(residuals**2)) == pytest.approx(rms_mK, abs=0.005)
    assert abs(residuals).max() == pytest.approx(max_mK, abs=0.05)


def test_140_breakpoints_stay_within_300_ppm(tmp_path):
    spline = read_calibration(PUBLIC / "U05566.curve")
    written = write_curve(spline, tmp_path / "U.340", 140)
    _, log_R, T_K = np.loadtxt(written.path, skiprows=9).T
    true_K = np.geomspace(0.05, 40, 50_000)
    worst = abs(np.interp(np.log10(spline.reading(true_K)), log_R, T_K) / true_K - 1).max()
    assert len(T_K) == 140
    assert worst < 300e-6
    assert written.error.max_relative == pytest.approx(worst, rel=0.02)
