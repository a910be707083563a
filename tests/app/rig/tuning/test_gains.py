import pytest

from cryocal.app.rig.tuning.gains import Gains, Wanted
from cryocal.drivers.pid import PidSpec


def holding(kept_as, T_K, p=2.0):
    """Half of the output, all of it the integral's, with the setpoint at 20 K."""
    gains = Gains(PidSpec((0.1, 1000), (0.1, 1000), False))
    gains.set(p, 10.0)
    gains.kept_as = kept_as
    for t_s, at_K in enumerate([3.0, T_K, T_K, T_K]):
        gains.see(2.0 * t_s, at_K, 20.0, 0.5)
    return gains


def eased(gains, p, reset_s):
    gains.want(Wanted(p, lambda _: reset_s))
    gains.ease(0.0, recovering=False)
    return gains.p, gains.strength


@pytest.mark.parametrize(
    ("kept_as", "expected"),
    [("output", (6, 1.2)), ("kelvin", (2, 0.4)), ("kelvin-seconds", (6, 0.2)), (None, (2, 0.2))],
)
def test_at_the_setpoint_only_what_gives_no_jolt_is_raised(kept_as, expected):
    assert eased(holding(kept_as, 20.0), 6.0, 5.0) == pytest.approx(expected, rel=0.01)


def test_below_the_setpoint_the_integral_grows_by_less_than_would_get_there():
    _, strength = eased(holding("kelvin-seconds", 15.0), 2.0, 1.0)
    assert 1.05 < strength / 0.2 < 20 / 15


def test_a_p_between_two_steps_is_not_waited_for():
    gains = holding("kelvin", 15.0, p=0.1)
    eased(gains, 0.135, 10.0)
    assert gains.wanted is None
