import numpy as np

from cryocal.app.engine.adaptive.planner import Goal, plan_next
from cryocal.fitting import Points

from .test_planner import TARGET, kneed


def sweep_with_failures(goal, fails):
    """`fails(n, T_K)` says whether the nth temperature gives no point."""
    visited, barren = [], []
    while True:
        T = np.array([T_K for T_K in visited if T_K not in barren])
        points = Points(T, kneed(T), "R_ohm", u_T_K=3e-5 * T)
        plan = plan_next(goal, [points], visited, barren_K=barren)
        if plan.next_K is None:
            return visited, barren, plan
        barren += [plan.next_K] * fails(len(visited), plan.next_K)
        visited.append(plan.next_K)


def test_it_stops_when_one_temperature_after_another_gives_no_point():
    _, barren, plan = sweep_with_failures(Goal(10, 60, TARGET), lambda n, T_K: n >= 8)
    assert len(barren) <= 12
    assert not plan.met


def test_a_stretch_that_gives_no_points_is_left_and_the_rest_is_measured():
    visited, barren, plan = sweep_with_failures(Goal(10, 60, TARGET), lambda n, T_K: 20 < T_K < 30)
    assert len(barren) <= 10
    assert max(visited) == 60
    assert not plan.met


def test_temperatures_lost_to_a_passing_fault_are_made_up_for():
    _, barren, plan = sweep_with_failures(Goal(10, 60, TARGET), lambda n, T_K: n in (4, 5, 6))
    assert len(barren) == 3
    assert plan.met
