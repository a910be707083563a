"""Taking one point: the reference, the sensor, the reference again."""

import math
from dataclasses import replace
from functools import partial
from statistics import linear_regression
from typing import cast

from ..profile import Sensor
from ..record import Point, RawReading, Step
from ..record.reader import utc_now
from ..record.rows import FROZEN_REFERENCE, PointFlag
from ..rig import swing
from ..rig.channels import Burst, Enough
from ..rig.rig import Rig
from ..rig.statistics import Summary, summarise

# Of an automatic excitation: a resistance can double while the temperature moves fast.
SHARE_ON_THE_MOVE = 0.35
_SAME_NOISE = 0.2  # of T
_WORTH_MORE, _MOST_LONGER = 1.3, 8.0  # times the scatter that is wanted, and times the readings
_UNEVEN_S = 0.3  # at most, between readings, so that they do not keep step with the cold head
# Half the curvature R''·T/R' of a steep thermometer, by which a swing shifts its mean.
_RECTIFIED = 2.0


def summary_of(burst: Burst, *, moving: bool, swings: bool) -> Summary:
    """As `Burst.summary`, at `burst.t_s`. A steady drift or a swing does not count as scatter."""
    plain = burst.summary()
    if plain.mean is None:
        return plain
    wave = swing.find_wave(burst) if swings else None
    steady = swing.without(wave, burst) if wave else burst
    pairs = list(zip(steady.times_s, steady.values, strict=True))
    good = [(t_s, reading.value) for t_s, reading in pairs if not reading.flags]
    if moving and len({t_s for t_s, _ in good}) >= 4:
        rate, middle_s = linear_regression(*zip(*good, strict=True)).slope, burst.t_s
        pairs = [(t_s, replace(r, value=r.value - rate * (t_s - middle_s))) for t_s, r in pairs]
    elif not wave:
        return plain
    found = summarise([reading for _, reading in pairs])
    if wave and found.standard_error:
        found = replace(found, sd=plain.sd, standard_error=found.standard_error * wave.dilution)
    return burst.with_rounding(found)


def _interpolate(
    before: Burst, after: Burst, ends: tuple[Summary, Summary], t_s: float, moving: bool
) -> tuple[float | None, float | None]:
    first, last = ends
    if first.mean is None or last.mean is None:
        return None, None
    share = (t_s - before.t_s) / (after.t_s - before.t_s) if after.t_s > before.t_s else 0.5
    change_K = last.mean - first.mean
    parts = [(1 - share) * (first.standard_error or 0.0), share * (last.standard_error or 0.0)]
    if first.sd == last.sd == 0:  # Both are rounded alike, so two are no better than one.
        parts = [min(first.standard_error or 0.0, last.standard_error or 0.0)]
    if not moving:
        # Between two looks at a steady cryostat, it was anywhere from the one to the other.
        parts.append(change_K / math.sqrt(12))
    return first.mean + share * change_K, math.hypot(*parts) or None


class PointTaker:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._lively_at_K = self._lively_step_K = 0.0
        self._shares = swing.uneven()

    @property
    def swings(self) -> bool:
        """Whether the cold head's cycle shows in the readings."""
        seen, T_K = self._rig.thermometers, self._rig.thermometers.hottest_K
        return seen.reference.swing.matters(T_K) or seen.steered.swing.matters(T_K / 0.3)

    def take(
        self,
        step: Step | None,
        sensor: Sensor,
        slot: int,
        enough: Enough | None = None,
        *,
        moving: bool = False,
        steady_K: float = math.inf,
    ) -> tuple[Point, list[RawReading]]:
        """Not yet on record. `enough` decides when to stop; by default, `sensor.readings`.

        A swing that cannot be fitted is averaged for longer, down to `steady_K` if possible.
        """
        rig, context = self._rig, self._rig.context
        nominal_A, share = sensor.slots[slot]
        share *= 1.0 if step else SHARE_ON_THE_MOVE
        count, swings = rig.profile.reference.readings, self.swings
        count = max(count, swing.READINGS) if swings else count
        raw: list[RawReading] = []
        fewest = swing.FEWEST_READINGS
        summed_up = partial(summary_of, moving=moving, swings=swings)

        def attended(burst: Burst) -> bool:
            rig.attend(sensor)
            if swings:
                context.clock.sleep(_UNEVEN_S * next(self._shares))
                if len(burst.values) < fewest:
                    return False
            return enough(burst) if enough else len(burst.values) >= sensor.readings

        try:
            before = rig.reference(count)
            first = summed_up(before)
            raw += before.raw
            if swings and (excess := (first.standard_error or 0.0) / steady_K) > _WORTH_MORE:
                count = fewest = round(count * min(excess**2, _MOST_LONGER))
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
        if swings and T_K:
            rms_K = rig.thermometers.reference.swing.rms_K
            u_T_K = math.hypot(u_T_K or 0.0, _RECTIFIED * rms_K**2 / T_K) or None
        of_reference = sorted({f"reference-{flag}" for flag in first.flags + last.flags})
        flags = [*summary.flags, *cast(list[PointFlag], of_reference)]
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
            # With five digits, a reference may well be still where the swing has faded.
            near = abs(self._lively_at_K - values[0]) < _SAME_NOISE * values[0]
            return near and before.values[0].step <= 1.5 * self._lively_step_K
        turns = sum(
            (b - a) * (c - b) < 0 for a, b, c in zip(values, values[1:], values[2:], strict=False)
        )
        lively = len(set(values)) >= min(4, len(values)) and turns >= 2
        self._lively_at_K = values[0] if lively else 0.0
        self._lively_step_K = before.values[0].step if before.values else 0.0
        return False
