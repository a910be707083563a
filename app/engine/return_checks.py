"""Going back a step now and then, to meet a temperature from its other side."""

import math

from ..profile import Profile
from ..record import Record, Step
from ..record.writer import Writer


def return_steps(record: Record) -> set[int]:
    return set(record.meta("return_steps", []))


def _progress(profile: Profile, T_K: float) -> float:
    """From 0 to 1 across the range, half in kelvin and half in ln T: lags are longest when warm."""
    goal, plan_K = profile.adaptive, profile.plan_K
    first_K = goal.from_K if goal else plan_K[0]
    last_K = goal.to_K if goal else max(plan_K, key=lambda other_K: abs(other_K - first_K))
    if first_K == last_K:
        return 0.0
    in_kelvin = (T_K - first_K) / (last_K - first_K)
    return (in_kelvin + math.log(T_K / first_K) / math.log(last_K / first_K)) / 2


def plan_return(record: Record, writer: Writer) -> Step | None:
    """Plan a check as the next step, if the sweep has come far enough for one."""
    profile, checks = record.profile, return_steps(record)
    wanted = max(part.return_checks if part else 0 for part in (profile.sweep, profile.adaptive))
    if len(checks) >= wanted:
        return None
    finished = [step for step in record.steps() if step.state == "done"]
    if not finished or finished[-1].id in checks:
        return None
    *earlier_K, last_K = [step.setpoint_K for step in finished if step.id not in checks]
    reached = _progress(profile, last_K)
    behind_K = [T_K for T_K in earlier_K if _progress(profile, T_K) < reached - 0.01]
    # One step back costs minutes, where the whole way back could cost a day.
    if not behind_K or reached < (len(checks) + 1) / wanted - 1e-3:
        return None
    pending = writer.pending_steps()
    back_K = max(behind_K, key=lambda T_K: _progress(profile, T_K))
    step = writer.add_step(back_K, before=pending[0] if pending else None)
    writer.set_meta(return_steps=sorted({*checks, step.id}))
    return step
