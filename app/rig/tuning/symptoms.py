"""What the latest looks at a loop show, without any model of it."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from statistics import fmean

from .loop_model import FULL, Look

FEWEST_LOOKS = 10
LONGEST_WINDOW_S = 2400.0
LINEAR = 2.0
"""Over this ratio of temperatures, one model describes the cryostat."""
_BEFORE_S = 40.0  # of the calm before a step, which shows the model where it set out from
_SATURATED_KEPT_S = 240.0
_TELLING_OUTPUT = 0.04  # A change of less than this share may be the cooling's own wander.
_TELLING_ERROR = 5e-4  # of T
_STRAINED = 0.9  # The swing keeps a loop that has run out of power from showing 100 %.
_STRAINED_S = 20.0
_SOON_S = 60.0  # If full power gets there in this time, the range is high enough.
_GATHERING = 1.3  # A rise that speeds up by this much has only just felt the heater.
_MOST_SCALE, _MOST_OFFSET_K = 1.1, 0.5
_SURE = 2.5  # standard errors


def apart(a: float, b: float) -> float:
    return max(a / b, b / a)


def since(looks: Sequence[Look], t_s: float) -> Sequence[Look]:
    return looks[bisect_left(looks, t_s, key=lambda look: look.t_s) :]


def belied(reference_K: float | None, setpoint_K: float) -> bool:
    """Whether the reference is further above the setpoint than any offset would put it."""
    return (reference_K or 0.0) > _MOST_SCALE * setpoint_K + _MOST_OFFSET_K


def dawdles(looks: Sequence[Look], band_K: float, noise_K: float, closing_s: float) -> bool:
    """Whether the loop has power to spare, and closes its error more slowly than `closing_s`."""
    errors_K = [look.setpoint_K - look.T_K for look in looks]
    if (half := len(errors_K) // 2) < 3:
        return False
    before_K, now_K = fmean(errors_K[:half]), fmean(errors_K[half:])
    outputs = [look.output for look in looks[half:]]
    free = min(outputs) > max(outputs) / 4 and (now_K < 0 or outputs[-1] < _STRAINED)
    far = abs(now_K) > band_K + _SURE * noise_K / math.sqrt(half)
    # A loop that rings is off on average too, and more gain would make that worse.
    one_sided = min(error_K * math.copysign(1, now_K) for error_K in errors_K) > -2 * noise_K
    if not (free and far and one_sided and before_K * now_K > 0):
        return False
    return now_K / before_K > math.exp(-(looks[-1].t_s - looks[0].t_s) / closing_s)


def short_of_power(looks: Sequence[Look], band_K: float, noise_K: float, delay_s: float) -> bool:
    """Whether the heater is flat out, and will not get there soon."""
    last = looks[-1]
    began_s = last.t_s - max(_STRAINED_S, 3 * delay_s)
    if last.output < _STRAINED or looks[0].t_s > began_s or len(looks) < 6:
        return False
    recent = max(since(looks, began_s), looks[-6:], key=len)
    if fmean(look.output for look in recent) < _STRAINED or recent[0].output < _STRAINED / 2:
        return False
    third = len(recent) // 3
    early_K, middle_K, late_K = (
        fmean(look.T_K for look in part)
        for part in (recent[:third], recent[third:-third], recent[-third:])
    )
    gap_K, rise_K = last.setpoint_K - late_K, late_K - middle_K
    gathering = rise_K > max(_GATHERING * (middle_K - early_K), 0.01 * gap_K + noise_K)
    soon = rise_K / ((last.t_s - recent[0].t_s) / 3) * max(_SOON_S, 8 * delay_s) > gap_K + noise_K
    # With the output short of its end, the loop may be holding, and the swing make it seem not.
    doubt_K = noise_K * (min(look.output for look in recent) < FULL)
    below = last.setpoint_K - max(early_K, middle_K, late_K) > band_K / 2 + doubt_K
    return below and not (gathering or soon)


def telling(
    looks: Sequence[Look], aimed_s: float, noise_K: float, most_delay_s: float
) -> Sequence[Look] | None:
    """The looks that one model can describe, if the loop did anything telling in them."""
    last = looks[-1]
    window = since(looks, max(aimed_s - _BEFORE_S, last.t_s - LONGEST_WINDOW_S))
    free_s, kept_s = last.t_s, max(_SATURATED_KEPT_S, 8 * most_delay_s)
    for k in range(len(window) - 1, -1, -1):
        look = window[k]
        free_s = look.t_s if 0 < look.output < FULL else free_s
        if apart(look.T_K, last.T_K) > LINEAR or free_s - look.t_s > kept_s:
            window = window[k + 1 :]
            break
    if len(window) < FEWEST_LOOKS:
        return None
    outputs = [look.output for look in window]
    least_K = max(_TELLING_ERROR * last.T_K, 3 * noise_K)
    # Once the loop is at rest, a longer window would only add the cooling's wander.
    lately = since(window, (3 * window[0].t_s + last.t_s) / 4)
    astray = max(abs(look.setpoint_K - look.T_K) for look in lately) > least_K
    just_aimed = last.t_s - aimed_s < 1.5 * _BEFORE_S
    astray |= just_aimed and abs(last.setpoint_K - window[0].T_K) > least_K
    moved = max(outputs) - min(outputs) > _TELLING_OUTPUT * fmean(outputs)
    return window if astray and moved else None
