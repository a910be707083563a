"""Quantities as people type them."""

import pytest
from hypothesis import given, strategies

from cryocal.app import BadInput
from cryocal.app.units import format_quantity, parse_quantity, parse_tolerance


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("10 µA", "A", 1e-5),
        ("10 μA", "A", 1e-5),
        ("10uA", "A", 1e-5),
        ("1e-6", "A", 1e-6),
        ("1,5 mA", "A", 1.5e-3),
        ("50\N{NO-BREAK SPACE}mK", "K", 0.05),
        ("10 kohm", "Ω", 1e4),
        ("2 min", "s", 120),
        ("1 mK/s", "K/min", 0.06),
        ("500 ppm", "%", 5e-4),
    ],
)
def test_what_is_understood(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize("text", ["10 µV", "1,500 mA", "10² A", "nan", "1e999", "", "1.5.0", True])
def test_what_is_doubtful_is_refused(text):
    with pytest.raises(BadInput):
        parse_quantity(text, "A")


def test_a_tolerance_is_the_larger_of_its_parts():
    tolerance = parse_tolerance("5 mK or 0.05 %")
    assert (tolerance.at(1), tolerance.at(100)) == (0.005, 0.05)


@given(strategies.floats(1e-14, 1e8))
def test_what_is_shown_can_be_typed_back(value):
    assert parse_quantity(format_quantity(value, "A"), "A") == pytest.approx(value, rel=1e-5)
