"""What all current sources and voltmeters check, and say of the state that they were left in."""

import math

from ..base import LinkedInstrument
from ..borrowing import Conflict, Found
from ..specs import SourceSpec, VoltmeterSpec


def source_spec(instrument: LinkedInstrument) -> SourceSpec:
    assert instrument.info.source is not None
    return instrument.info.source


def compliance_for(instrument: LinkedInstrument, compliance_V: float) -> float:
    """The highest limit not above `compliance_V`, or else the lowest there is."""
    spec = source_spec(instrument)
    if not compliance_V > 0:
        raise instrument.refused(f"the voltage limit must be above zero, not {compliance_V:g} V")
    steps = math.floor(min(compliance_V, spec.max_compliance_V) / spec.compliance_step_V + 1e-9)
    return max(round(steps * spec.compliance_step_V, 9), spec.min_compliance_V)


def current_for(instrument: LinkedInstrument, current_A: float) -> float:
    spec = source_spec(instrument)
    instrument.within("the current in A", current_A, -spec.max_current_A, spec.max_current_A)
    return spec.nearest_A(current_A)


def left_on(is_on: bool) -> list[Conflict]:
    return [Conflict("The output is on", "A run switches it off.", refuses=False)] * is_on


def held_back(found: Found) -> list[str]:
    """A source is left off and at zero, so that pressing its output key harms nothing."""
    kept = ["the output, which was on, since it would source"] * (found.get("output") == "on")
    if current_A := float(found.get("current_A", 0)):
        kept.append(f"the current of {current_A:g} A, since it would reach the sensor")
    return kept


def voltmeter_spec(instrument: LinkedInstrument) -> VoltmeterSpec:
    assert instrument.info.voltmeter is not None
    return instrument.info.voltmeter


def range_for(instrument: LinkedInstrument, range_V: float | None, nplc: float) -> float | None:
    spec = voltmeter_spec(instrument)
    instrument.within("the number of line cycles", nplc, spec.min_nplc, spec.max_nplc)
    if range_V is None:
        return None
    instrument.within("the range in V", range_V, 0, spec.ranges_V[-1])
    return spec.range_for(range_V)
