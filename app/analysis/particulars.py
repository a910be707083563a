"""What a certificate says of a run's sensor, reference and laboratory.

They are kept in the calibration's `conditions`, so that its file alone gives the same certificate.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import PureWindowsPath

from ...drivers import InstrumentError
from ..profile import Sensor
from ..profile.budget import CertificateSection
from ..profile.reference import ReferenceSection
from ..profile.roles import info_of, wiring_of
from ..record import Record
from ..units import format_quantity
from .run_series import Series


def stated_particulars(
    certificate: CertificateSection, reference: ReferenceSection, place: int
) -> dict[str, str]:
    """Those that only the laboratory knows. `place` counts the sensors from 1."""
    found = {
        "number": certificate.number and f"{certificate.number}-{place}",
        "laboratory": certificate.laboratory,
        "operator": certificate.operator,
        "scale": certificate.scale,
        "reference": reference.name,
        "reference_serial": reference.serial,
        "traceability": reference.traceability,
    }
    return {key: text for key, text in found.items() if text}


def currents_text(measured: Sequence[Series]) -> str:
    """As the instruments gave them, which need not be what was asked for. Empty if unknown."""
    used_A = [row.I_A for series in measured for row in series.rows if row.usable and row.I_A]
    ends_A = (min(used_A), max(used_A)) if used_A else ()
    return " to ".join(dict.fromkeys(format_quantity(I_A, "A", 4) for I_A in ends_A))


def _excitation(record: Record, measured: Sequence[Series]) -> dict[str, str]:
    """A curve holds the self-heating of the excitation that was used."""
    sensor = measured[0].sensor
    found = (record.meta("excitation") or {}).get(sensor.name, {})
    text = ", ".join(filter(None, (currents_text([series]) for series in measured)))
    own_source = sensor.source is None
    with suppress(InstrumentError):
        own_source = wiring_of(record.profile, sensor) == "input"
    if found.get("text"):
        text = found["text"] + f" ({text})" * bool(text and text not in found["text"])
    elif own_source:
        text = f"{text or 'not recorded'}, set at the instrument"
    limits = [(sensor.max_current_A, "A"), (sensor.max_voltage_V, "V"), (sensor.max_power_W, "W")]
    kept = ", ".join(format_quantity(value, unit) for value, unit in limits if value)
    # A monitor drives nothing, and its profile's limits are only there to make it a profile.
    applied = found.get("limits_applied", not own_source) and not record.meta("monitor")
    return {
        "excitation": text + ", extrapolated to zero power" * bool(text and sensor.zero_power),
        "limits": kept * bool(applied),
    }


def _instrument(record: Record, name: str) -> str:
    """With its serial number, which is the third field of an IEEE 488.2 identity."""
    fields = str(record.instruments.get(name, {}).get("identity") or "").split(",")
    serial = fields[2].partition("/")[0].strip() if len(fields) > 3 else ""
    title = record.profile.instruments[name].model
    with suppress(InstrumentError):  # Its plug-in or description may be gone by now.
        title = info_of(record.profile, name).title
    return title + f" no. {serial}" * bool(serial.strip("0"))


def _read_by(record: Record, channel: str | None, *instruments: str | None) -> str:
    names = [_instrument(record, name) for name in dict.fromkeys(instruments) if name]
    return ", ".join(names + [f"channel {channel}"] * bool(channel))


def _sensor_read_by(record: Record, sensor: Sensor) -> str:
    return _read_by(record, sensor.channel, sensor.instrument, sensor.source, sensor.scanner)


def _reference(record: Record) -> dict[str, str]:
    section = record.profile.reference
    curve = PureWindowsPath(section.calibration or "").name or "the one in the instrument"
    if not section.sensor:
        read_by = _read_by(record, section.channel, section.instrument)
        return {"reference_curve": curve, "reference_read_by": read_by}
    sensor = record.profile.sensor(section.sensor)
    at = f", at {format_quantity(section.current_A, 'A')}" if section.current_A else ""
    return {
        "reference": sensor.type or sensor.name,
        "reference_serial": sensor.serial,
        "reference_curve": curve,
        "reference_read_by": _sensor_read_by(record, sensor) + at,
    }


def particulars(record: Record, measured: Sequence[Series]) -> dict[str, str]:
    """Of one sensor's series. What is not known is left out."""
    profile, sensor = record.profile, measured[0].sensor
    place = [each.name for each in profile.measured].index(sensor.name) + 1
    started = record.meta("started_utc") or ""
    digits = re.sub(r"\D", "", started)
    found = {
        "run": record.folder.resolve().name,
        "started_utc": started,
        "number": f"{digits[:8]}-{digits[8:14]}-{place}",
        "type": sensor.type,
        "read_by": _sensor_read_by(record, sensor),
        "like": PureWindowsPath(sensor.like or "").name,
        **_excitation(record, measured),
        **_reference(record),
        **stated_particulars(profile.certificate, profile.reference, place),
    }
    return {key: text for key, text in found.items() if text}
