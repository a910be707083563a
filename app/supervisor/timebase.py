"""A run's clock, and for a rehearsal the simulator that owns it."""

import time
from dataclasses import replace

from ...drivers import RealClock
from ...simulators import Bench, VirtualClock
from ..profile import Profile
from ..record import Record
from ..record.meta import Meta
from ..rig.context import RunClock
from ..rig.simulation import bench_spec

_SIMULATED_GAP_S = 60.0  # A resumed rehearsal is taken to have been away this long.


def bench_and_clock(
    profile: Profile, meta: Meta, earlier: Record | None, bench: Bench | None
) -> tuple[Bench | None, RunClock]:
    """`earlier` is the record of a run that is being resumed."""
    speed, start_s = meta["speed"], _start_s(meta, earlier)
    if meta["embedded"] and not bench:
        spec = bench_spec(profile, meta["seed"])
        if earlier:
            # Whatever had gone wrong for good has been mended, or nobody would resume.
            faults = [fault for fault in spec.faults if fault.at_s >= start_s]
            spec = replace(spec, start_K=earlier.status().T_K or spec.start_K, faults=faults)
        bench = Bench(spec, VirtualClock(start_s, speed))
    if bench:
        return bench, RunClock(bench.clock, speed, bench.clock.now())
    return None, RunClock(RealClock(speed or 1.0), speed or 1.0, start_s)


def _start_s(meta: Meta, earlier: Record | None) -> float:
    if not earlier:
        return 0.0
    away_s = max(time.time() - earlier.status().updated_unix_s, 1.0) * (meta["speed"] or 1.0)
    return earlier.latest_s() + (_SIMULATED_GAP_S if meta["embedded"] else away_s)
