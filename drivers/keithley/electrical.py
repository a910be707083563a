"""What all current sources and voltmeters check before anything is sent."""

import math

from ..base import LinkedInstrument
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
