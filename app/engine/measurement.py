"""Taking one point: the reference, the sensor, the reference again."""

import math
from statistics import linear_regression

from ...drivers.roles import Reading
from ..profile import Sensor
from ..record import Point, RawReading, Step
from ..record.reader import utc_now
from ..rig.channels import Burst, Enough
from ..rig.rig import Rig
from ..rig.statistics import Summary, summarise

FROZEN_REFERENCE = "frozen-reference"
# Of an automatic excitation: a resistance can double while the temperature moves fast.
SHARE_ON_THE_MOVE = 0.35


def summary_on_the_move(burst: Burst) -> Summary:
    """As `Burst.summary`, at `burst.t_s`, with a steady drift not counted as scatter."""
    plain = burst.summary()
    pairs = list(zip(burst.times_s, burst.values, strict=True))
    good = [(t_s, reading.value) for t_s, reading in pairs if not reading.flags]
    if plain.mean is None or len({t_s for t_s, _ in good}) < 4:
        return plain
    rate, middle_s = linear_regression(*zip(*good, strict=True)).slope, burst.t_s
    return summarise([Reading(r.value - rate * (t_s - middle_s), r.flags) for t_s, r in pairs])


def _interpolate(
    before: Burst, after: Burst, ends: tuple[Summary, Summary], t_s: float, moving: bool
) -> tuple[float | None, float | None]:
    first, last = ends
    if first.mean is None or last.mean is None:
        return None, None
    share = (t_s - before.t_s) / (after.t_s - before.t_s) if after.t_s > before.t_s else 0.5
    change_K = last.mean - first.mean
    parts = [(1 - share) * (first.standard_error or 0.0), share * (last.standard_error or 0.0)]
    if not moving:
        # Between two looks at a steady cryostat, it was anywhere from the one to the other.
        parts.append(change_K / math.sqrt(12))
    return first.mean + share * change_K, math.hypot(*parts) or None


class PointTaker:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._reference_was_lively = False

    def take(
        self,
        step: Step | None,
        sensor: Sensor,
        slot: int,
        enough: Enough | None = None,
        *,
        moving: bool = False,
    ) -> tuple[Point, list[RawReading]]:
        """Not yet on record. `enough` decides when to stop; by default, `sensor.readings`."""
        rig, context = self._rig, self._rig.context
        nominal_A, share = sensor.slots[slot]
        share *= 1.0 if step else SHARE_ON_THE_MOVE
        count = rig.profile.reference.readings
        raw: list[RawReading] = []
        summed_up = summary_on_the_move if moving else Burst.summary

        def attended(burst: Burst) -> bool:
            rig.attend(sensor)
            return enough(burst) if enough else len(burst.values) >= sensor.readings

        try:
            before = rig.reference(count)
            first = summed_up(before)
            raw += before.raw
            burst = rig.use(sensor.name).measure(nominal_A, share, attended)
            summary = summed_up(burst)
            raw += burst.raw
            rig.release()
            after = rig.reference(count)
            last = summed_up(after)
            raw += after.raw
            # A power cycle in the middle would have left readings that look fine.
            rig.verify(sensor)
        except BaseException:
            context.writer.loose_readings += raw
            raise
        T_K, u_T_K = _interpolate(before, after, (first, last), burst.t_s, moving)
        flags = [*summary.flags, *sorted({f"reference-{f}" for f in first.flags + last.flags})]
        if self._frozen(before, after):
            flags.append(FROZEN_REFERENCE)
        point = Point(
            step=step.id if step else None,
            sensor=sensor.name,
            slot=slot,
            t_s=burst.t_s,
            utc=utc_now(),
            setpoint_K=step.setpoint_K if step else None,
            T_K=T_K,
            u_T_K=u_T_K,
            T_before_K=first.mean,
            T_before_sd_K=first.sd,
            T_after_K=last.mean,
            T_after_sd_K=last.sd,
            nominal_A=nominal_A,
            I_A=None if burst.I_A is None else abs(burst.I_A),
            quantity=sensor.quantity,
            reading=summary.mean,
            reading_sd=summary.sd,
            u_reading=summary.standard_error,
            n_readings=summary.n,
            flags=tuple(flags),
            usable=summary.mean is not None and T_K is not None,
        )
        return point, raw

    def _frozen(self, before: Burst, after: Burst) -> bool:
        """Whether a reference that used to scatter has stopped changing altogether."""
        values = [reading.value for reading in before.values + after.values]
        if len(values) >= 4 and len(set(values)) == 1:
            return self._reference_was_lively
        self._reference_was_lively = len(set(values)) >= min(4, len(values))
        return False
