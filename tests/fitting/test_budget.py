from dataclasses import replace

import numpy as np
import pytest

from cryocal.fitting import (
    Calibration,
    Component,
    Points,
    budget_by_range,
    combined_K,
    expanded_K,
    fit,
)
from cryocal.fitting.budget import components

T = np.geomspace(2, 40, 12)
CURVE = replace(
    fit(Points(T, 100 * np.exp((20 / T) ** 0.5), "R_ohm"), "vrh"), band=Component("fit")
)


def level(name, u_K, **kind):
    return Component(name, [2, 40], np.broadcast_to(u_K, 2), **kind)


def test_parts_add_in_quadrature_and_missing_ones_stay_missing():
    curve = replace(CURVE, budget=(level("a", 3), level("b", [0, 8]), Component("c")))
    assert combined_K(curve, [2, 21, 50]) == pytest.approx([3, 5, np.nan], nan_ok=True)
    ranges = budget_by_range(Calibration.from_json(curve.to_json()))
    assert [part.largest for part in ranges] == ["a", "a", "b", "b"]
    assert ranges[-1].parts_K == {"fit": None, "a": 3, "b": 8, "c": None}
    assert budget_by_range(CURVE) == []


@pytest.mark.parametrize(
    ("shapes", "factor"), [((False,), 1.96), ((True,), 0.95 * 3**0.5), ((True, True), 1.902)]
)
def test_the_coverage_factor_follows_the_distributions(shapes, factor):
    curve = replace(CURVE, budget=tuple(level("a", 1, rectangular=shape) for shape in shapes))
    assert expanded_K(curve, 10) / combined_K(curve, 10) == pytest.approx(factor, abs=0.015)
    assert components(curve)[1].at(10) == pytest.approx(len(shapes) ** 0.5)
