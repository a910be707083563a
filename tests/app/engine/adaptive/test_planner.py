import numpy as np
import pytest

from benchmarks.adaptive_real import replay
from benchmarks.fit_baselines import GERMANIUM, load
from cryocal.app.engine.adaptive.planner import MOST_TEMPERATURES, Goal, plan_next
from cryocal.app.units import Tolerance
from cryocal.fitting import Points, fit

TARGET = Tolerance(relative=5e-4)


def smooth(T):
    return 100 * np.exp((20 / T) ** 0.4)


def kneed(T):
    return smooth(T) * (1 + 0.05 * np.logaddexp(0, 25 - T))


def sweep(laws, goal, most=MOST_TEMPERATURES, spoil=lambda n: 1.0, likes=()):
    visited = []
    while True:
        T = np.array(visited)
        factors = [spoil(n) for n in range(len(T))]
        series = [Points(T, law(T) * factors, "R_ohm", u_T_K=3e-5 * T) for law in laws]
        plan = plan_next(goal, series, visited, likes=likes, affordable=most - len(T))
        if plan.next_K is None:
            return T, series, plan
        visited.append(plan.next_K)


def worst(points, law, goal):
    T = np.geomspace(goal.from_K, goal.to_K, 300)
    return np.abs(fit(points).temperature(law(T), extrapolate=True) / T - 1).max()


@pytest.mark.parametrize("ends", [(2, 100), (100, 2)])
def test_it_meets_the_target_and_ends_on_an_unseen_point(ends):
    goal = Goal(*ends, TARGET)
    T, (points,), plan = sweep([smooth], goal)
    assert (T[0], T.min(), T.max()) == (ends[0], 2, 100)
    assert 2 < T[-1] < 100
    assert plan.met
    assert len(T) < 22
    assert worst(points, smooth, goal) < 5e-4


def test_one_sensors_knee_draws_the_points_and_it_is_refined_before_going_far():
    goal = Goal(5, 300, TARGET)
    T, (_, points), plan = sweep([smooth, kneed], goal)
    assert plan.met
    assert worst(points, kneed, goal) < 5e-4
    assert ((T > 18) & (T < 32)).sum() >= 7
    assert np.flatnonzero(T < 32).max() < np.flatnonzero(T > 150).min()


def test_a_siblings_curve_halves_the_temperatures():
    goal, grid = Goal(5, 300, TARGET), np.geomspace(4, 320, 150)
    sibling = fit(Points(grid, 1.3 * kneed(grid / 1.002) ** 1.05, "R_ohm"))
    T, (points,), plan = sweep([kneed], goal, likes=[sibling])
    assert plan.met
    assert len(T) <= len(sweep([kneed], goal)[0]) / 2
    inside = grid[(grid > 5) & (grid < 300)]
    assert fit(points, like=sibling).temperature(kneed(inside)) == pytest.approx(inside, rel=5e-4)


def test_few_temperatures_are_spread_over_the_whole_range():
    T, _, plan = sweep([smooth], Goal(2, 100, Tolerance(relative=2e-5)), most=10)
    assert (len(T), T.max()) == (10, 100)
    assert not plan.met


def test_a_failed_check_is_not_called_met():
    goal = Goal(2, 100, TARGET)
    count = len(sweep([smooth], goal)[0])
    _, _, plan = sweep([smooth], goal, count, lambda n: 1.002 if n == count - 1 else 1.0)
    assert plan.miss > 1
    assert not plan.met


def test_twenty_of_the_measured_germanium_points_predict_the_rest():
    taken, ppm = replay(load(GERMANIUM), most=20)
    assert taken <= 20
    assert ppm < 200
