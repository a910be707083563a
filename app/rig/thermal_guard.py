"""Judging each look at the cryostat: is the heater doing harm, or a thermometer lying?"""

import math
from dataclasses import dataclass

from ..interruptions import RigFault
from ..record import Sample
from ..units import MILLIKELVIN_BELOW_K, Tolerance
from .oscillation import OscillationWatch
from .tuning.loop_model import FULL

_RUNAWAY_FACTOR = 1.25
_RUNAWAY_S = 60.0
_FORESIGHT_S = 30.0
_FALL = 0.05
# A loose thermometer is compensated for by the loop for a while before it shows.
_DOUBT_S = 600.0
# Above this a heavy stage can take minutes to move the last of five digits.
_SLUGGISH_ABOVE_K = 30.0
_SLUGGISH_PATIENCE = 10
_COLD_DELAY_S = 5.0  # from the heater to its thermometer, at liquid-helium temperatures
# How long after a climb an overshoot may still grow. In a dilution refrigerator heat is slow.
_OVERSHOOT_S, _MILLIKELVIN_OVERSHOOT_S = 180.0, 600.0
_CHECK = "Check the heater, the cooling and the control thermometer."
_OR_CHECK = "If the loop is well tuned, check the heater and the cooling."
_RETUNE = (
    "Lower P or the heater range, or set heater.tune = true; if it is set, allow more headroom."
)


def disagreement_floor_K(T_K: float) -> float:
    """An uncalibrated diode may be a kelvin off. No such thermometer is used below 1.2 K."""
    return min(1.0, 0.3 * T_K) if T_K > MILLIKELVIN_BELOW_K else 0.0


def _is_coarse(T_K: float) -> bool:
    """With five digits, the last may be above the noise."""
    return float(f"{T_K:.5g}") == T_K


@dataclass
class _Freeze:
    """Notices a reading that does not change by one digit while its cause does."""

    patience_s: float
    value: float | None = None
    cause: float = 0.0
    since_s: float = 0.0
    provoked_s: float | None = None

    def stuck(self, t_s: float, value: float, cause: float, enough: float, matters: bool) -> bool:
        if value != self.value:
            self.value, self.cause, self.since_s, self.provoked_s = value, cause, t_s, None
        elif not matters or abs(cause - self.cause) <= enough:
            self.provoked_s = None
        elif self.provoked_s is None:
            self.provoked_s = t_s
        if self.provoked_s is None:
            return False
        sluggish = value > _SLUGGISH_ABOVE_K and _is_coarse(value)
        return t_s - self.provoked_s >= self.patience_s * (_SLUGGISH_PATIENCE if sluggish else 1)


class ThermalGuard:
    """Lives for one run. `aim` tells it of each new target."""

    def __init__(self, band: Tolerance, limit_K: float) -> None:
        self._band, self._limit_K = band, limit_K
        self._before: dict[str, tuple[float, float]] = {}
        self._control = _Freeze(patience_s=12.0)
        self._reference = _Freeze(patience_s=60.0)
        self._target_K = self._control_target_K = 0.0
        self._climbed_s: float | None = None
        self._overshooting = self._just_heated = self._heats_blindly = False
        self._heated_s = self._previous_K = self._coasts_s = 0.0
        self._not_full_s = -math.inf
        self._provoked_at_K: float | None = None
        self._reference_K = self._reference_at_freeze_K = 0.0
        self._coolest_K: float | None = None
        self._above: Sample | None = None
        self._below: Sample | None = None
        self._peak_at_full_power_K: float | None = None

    def aim(self, target_K: float, control_target_K: float) -> None:
        self._target_K, self._control_target_K = target_K, control_target_K
        self._coolest_K = self._above = None
        self._climbed_s, self._overshooting = None, False

    def cause(self, oscillation: OscillationWatch) -> str:
        """What to make of a cryostat that is too warm, and what to do about it."""
        if oscillation.found or oscillation.crossings >= 3:
            return f"{oscillation.found or 'The loop oscillates'}. {_RETUNE}"
        return f"The loop overshoots. {_RETUNE} {_OR_CHECK}" if self._just_heated else _CHECK

    def judge(
        self,
        sample: Sample,
        noise_K: float,
        oscillation: OscillationWatch,
        *,
        range_on_trial: bool = False,
        just_dipped: bool = False,
        delay_s: float = 0.0,
        stronger_range_left: bool = False,
    ) -> None:
        """Raise `RigFault` if the heater must be cut. `noise_K` is the scatter of a reading."""
        t_s, T_K, control_K, setpoint_K, percent = sample
        self._note_climb(sample, noise_K)
        self._coasts_s = 2 * delay_s if percent == 0 else 0.0
        if control_K and self._target_K:
            self._check_headroom("control thermometer", t_s, control_K, noise_K, oscillation)
        if T_K and self._target_K and T_K != control_K:
            self._check_headroom("reference", t_s, T_K, noise_K, oscillation)
        # After a reconnection the loop runs on by itself, until it is started afresh.
        setpoint_K = setpoint_K or self._control_target_K
        if control_K is None or not setpoint_K:
            return
        band_K = self._band.at(setpoint_K)
        self._check_runaway(sample, control_K, noise_K, oscillation)
        if T_K:
            self._check_reference_fall(sample, T_K, control_K, band_K + 2 * noise_K)
        # A reference that is left behind by a fast fall is above the control, but falls too.
        apart = T_K and T_K > 1.1 * control_K + disagreement_floor_K(T_K)
        falls_too, self._previous_K = (T_K or 0.0) < self._previous_K, T_K or 0.0
        if (
            (range_on_trial or just_dipped) and (falls_too or not apart)
        ) or oscillation.crossings >= 3:
            self._peak_at_full_power_K = None
        if percent is None or percent < 100 * FULL:
            self._not_full_s = t_s
        # Full power takes a while to reach the thermometer.
        self._check_fall(t_s, control_K, band_K + noise_K, t_s - self._not_full_s > 2 * delay_s)
        cause, enough = (setpoint_K, band_K) if percent is None else (percent, 5.0)
        astray = abs(control_K - setpoint_K) > band_K
        belied = self._only_reference_follows(sample, band_K + noise_K)
        stuck = self._control.stuck(t_s, control_K, cause, enough, astray or belied)
        # A range may be too weak to move a coarse reading. The strongest has no such excuse.
        if range_on_trial and stronger_range_left and _is_coarse(control_K) and not belied:
            stuck = False
            if self._control.provoked_s is not None and control_K > _SLUGGISH_ABOVE_K:
                self._control.provoked_s = t_s
        if self._heats_unseen(T_K, band_K + noise_K) or stuck:
            raise RigFault(
                f"The control thermometer stays at exactly {control_K:g} K whatever the heater "
                "does: it is stuck, or the heater has no effect.",
                doubt_since_s=self._control.since_s,
            )
        if T_K and self._reference.stuck(t_s, T_K, control_K, 4 * (band_K + noise_K), True):
            raise RigFault(
                f"The reference stays at exactly {T_K:g} K while the control thermometer has "
                f"moved to {control_K:g} K: the reference is stuck.",
                doubt_since_s=self._reference.since_s,
            )

    def _only_reference_follows(self, sample: Sample, band_K: float) -> bool:
        """Stuck within the band, a thermometer lets the integral carry the cryostat away."""
        self._reference_K = sample.T_K or self._reference_K
        if sample.control_K != self._control.value or not self._reference_at_freeze_K:
            self._reference_at_freeze_K = self._reference_K
        if sample.heater_percent is None:
            return False
        direction = math.copysign(1.0, sample.heater_percent - self._control.cause)
        return direction * (self._reference_K - self._reference_at_freeze_K) > 4 * band_K

    def _heats_unseen(self, T_K: float | None, band_K: float) -> bool:
        """Whether the reference warms while the control seems stuck. That needs no patience."""
        if self._control.provoked_s is None:
            self._provoked_at_K = None
            return False
        self._provoked_at_K = self._provoked_at_K or T_K
        return bool(T_K and self._provoked_at_K and T_K - self._provoked_at_K > 4 * band_K)

    def _note_climb(self, sample: Sample, noise_K: float) -> None:
        """An overshoot follows straight on a climb with the heater on, and the loop sees it."""
        T_K, target_K = sample.control_K or sample.T_K, self._control_target_K
        if T_K and sample.heater_percent and T_K < target_K - 10 * self._band.at(target_K):
            self._climbed_s = sample.t_s
        since_s = self._climbed_s
        seen = (T_K or 0.0) > target_K + self._band.at(target_K) + 2 * noise_K
        self._heats_blindly = bool(sample.heater_percent) and not seen
        lasts_s = _OVERSHOOT_S if target_K > MILLIKELVIN_BELOW_K else _MILLIKELVIN_OVERSHOOT_S
        climbed = since_s is not None and sample.t_s - since_s < lasts_s
        self._overshooting = climbed and not self._heats_blindly
        # A cryostat that warms for longer than its delay after the heater is off has other heat.
        self._heated_s = sample.t_s if sample.heater_percent else self._heated_s
        delay_s = (
            _COLD_DELAY_S if MILLIKELVIN_BELOW_K < target_K < _SLUGGISH_ABOVE_K else _RUNAWAY_S
        )
        self._just_heated = self._overshooting and sample.t_s - self._heated_s < delay_s

    def _check_headroom(
        self, name: str, t_s: float, T_K: float, noise_K: float, oscillation: OscillationWatch
    ) -> None:
        """Cutting the heater only once the limit is passed would always be too late."""
        then_s, then_K = self._before.setdefault(name, (t_s, T_K))
        if t_s - then_s < 1.0:
            return  # Over so short a time, a rate is only noise.
        # A rise that the swing could explain has to go on before it counts.
        rise_K = T_K - then_K - 3 * noise_K
        if rise_K > 0 or T_K < then_K - 3 * noise_K or t_s - then_s > _FORESIGHT_S or not noise_K:
            self._before[name] = t_s, T_K
        target_K = self._target_K if name == "reference" else self._control_target_K
        # An ordinary overshoot stays nearer to the target than to the limit.
        astray = self._limit_K > T_K > (target_K + self._limit_K) / 2 + 1.5 * noise_K
        # With a loose control thermometer nothing brakes, and the stage is ahead of the reference.
        foresight_s = _FORESIGHT_S * (2 if self._above and self._heats_blindly else 1)
        rate_K_per_s = rise_K / (t_s - then_s)
        # Behind a long delay, half-way is too late: what is on its way by then passes the limit.
        coasts = self._limit_K > T_K > target_K and self._coasts_s > _FORESIGHT_S
        if (
            T_K + rate_K_per_s * max(astray * foresight_s, coasts * self._coasts_s)
            > self._limit_K
            > T_K
        ):
            cause = self.cause(oscillation)
            raise RigFault(
                f"{'Runaway' if cause == _CHECK else 'Too warm'}: the {name} is at {T_K:.4g} K "
                f"and about to pass limits.max_temperature ({self._limit_K:g} K), though the "
                f"target is {self._target_K:g} K. {cause}",
                doubt_since_s=t_s - _DOUBT_S,
            )

    def _check_runaway(
        self, sample: Sample, control_K: float, noise_K: float, oscillation: OscillationWatch
    ) -> None:
        T_K = max(control_K, sample.T_K or 0.0)
        # On the way down, the ceiling follows the temperature.
        self._coolest_K = min(self._coolest_K or T_K, T_K)
        usual_K = max(self._target_K, self._control_target_K, self._coolest_K)
        ceiling_K = max(_RUNAWAY_FACTOR * usual_K, usual_K + disagreement_floor_K(usual_K))
        if T_K <= ceiling_K + 2 * noise_K:
            self._above = None
            return
        then = self._above = self._above or sample
        if sample.t_s - then.t_s < _RUNAWAY_S:
            return
        self._above = sample
        then_K = then.control_K or control_K
        on_its_way_back = T_K < max(then_K, then.T_K or 0.0) or (
            # The block goes on warming for a while after the stage has turned.
            not sample.heater_percent and then_K > control_K > self._control_target_K
        )
        if not (on_its_way_back or self._overshooting or oscillation.crossings >= 3):
            raise RigFault(
                f"Runaway: the cryostat is at {T_K:.4g} K and not coming down, though the "
                f"target is {self._target_K:g} K. {_CHECK}",
                doubt_since_s=then.t_s - _DOUBT_S,
            )

    def _check_reference_fall(
        self, sample: Sample, T_K: float, control_K: float, band_K: float
    ) -> None:
        """A reference that merely lags moves towards the control thermometer, never away."""
        if control_K < max(_RUNAWAY_FACTOR * T_K, T_K + disagreement_floor_K(T_K)):
            self._below = None
            return
        then = self._below = self._below or sample
        if sample.t_s - then.t_s < _RUNAWAY_S:
            return
        self._below = sample
        if T_K < (then.T_K or 0.0) - band_K and control_K > (then.control_K or 0.0) - band_K:
            raise RigFault(
                f"The reference has fallen to {T_K:.5g} K while the control thermometer stays at "
                f"{control_K:.5g} K. The reference is loose, or the control thermometer is stuck.",
                doubt_since_s=then.t_s - _DOUBT_S,
            )

    def _check_fall(self, t_s: float, T_K: float, band_K: float, at_full_power: bool) -> None:
        if not at_full_power:
            self._peak_at_full_power_K = None
            return
        peak_K = self._peak_at_full_power_K = max(self._peak_at_full_power_K or T_K, T_K)
        if peak_K - T_K > max(_FALL * peak_K, 4 * band_K):
            raise RigFault(
                f"The control thermometer fell from {peak_K:.4g} K to {T_K:.4g} K with the heater "
                "at full power. It may have come loose, or the heater is broken or its range is "
                "too low.",
                doubt_since_s=t_s - _DOUBT_S,
            )
