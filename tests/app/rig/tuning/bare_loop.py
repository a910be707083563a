"""The tuner on a simulated cryostat with no instruments between, and firmware of any habit."""

from dataclasses import dataclass
from types import SimpleNamespace

from cryocal.app.profile.heater import HeaterSection
from cryocal.app.profile.limits import RigLimits
from cryocal.app.record import Sample
from cryocal.app.rig.heater import Heater
from cryocal.app.rig.swing import uneven
from cryocal.app.rig.tuning.tuner import Tuner
from cryocal.app.units import Tolerance
from cryocal.drivers import LoopState
from cryocal.drivers.pid import PidSpec
from cryocal.simulators import VirtualClock
from cryocal.simulators.designs import design_of
from cryocal.simulators.loop import Loop
from cryocal.simulators.unkind_cryostat import UnkindCryostat

BAND = Tolerance(0.0, 0.002)


@dataclass(frozen=True)
class Firmware:
    """What no manual says, and so what the tuner must not count on."""

    keeps_integral: bool = False
    """While its range is off."""
    integral_follows_gain: bool = False
    """It keeps the summed error, so that a change of P or I changes the output at once."""
    per_kelvin: float | None = 0.01
    """Output for each kelvin at P = 1. None: for an error as large as the setpoint."""
    reports_root: bool = False


class BareController:
    def __init__(self, cryostat, clock, firmware):
        self.cryostat, self.clock, self.firmware = cryostat, clock, firmware
        self.cold = cryostat.design.millikelvin
        self.top, self.top_W = (7, 0.1) if self.cold else (3, 50.0)
        self.spec = PidSpec((0.1, 1000), (0.1, 1000), False)
        if self.cold:
            self.spec = PidSpec((0.001, 1000), (1, 10000), True)
        self.loop, self.range, self.p, self.ranges = Loop(), 0, 1.0, []
        cryostat.heater = self._heat

    def _heat(self, t):
        if not self.range:
            return None
        setpoint_K = self.loop.setpoint(t)
        self.loop.gain_per_K = self.p * (self.firmware.per_kelvin or 1 / setpoint_K)
        self.loop.sense(setpoint_K - self.cryostat.control_K(t, ripple=False), follows=True)
        return self.loop

    def now(self):
        self.cryostat.advance(self.clock.now())
        return self.clock.now()

    def loop_state(self, output):
        return LoopState("A", True, True, self.range, self.loop.target)

    def set_setpoint(self, output, setpoint_K):
        self.loop.aim(self.now(), setpoint_K, 0.0)

    def set_pid(self, output, p, i, d):
        self.now()
        if self.firmware.integral_follows_gain:
            growth = p / self.spec.reset_s(i) / (self.p / self.loop.reset_s)
            self.loop._integral *= growth
        self.p, self.loop.reset_s = p, self.spec.reset_s(i)

    def set_heater_range(self, output, heater_range):
        self.now()
        self.range, self.loop.full_W = heater_range, self.top_W * 10.0 ** (heater_range - self.top)
        self.ranges.append(heater_range)
        if not heater_range and not self.firmware.keeps_integral:
            self.loop.rest()

    def heater_percent(self, output):
        self.now()
        share = self.loop.output ** (0.5 if self.firmware.reports_root else 1) * bool(self.range)
        return round(100 * share, 4 if self.cold else 1)

    def set_ramp(self, *_):
        """It only steps."""

    tighten_cutout = heater_fault = verify = set_ramp


def sweep(cryostat_name, seed, plan_K, limit_K, firmware, start_K=None, zones=(), effects=None):
    """Gives the seconds that each temperature took to stay in the band, or None, and the rig."""
    clock = VirtualClock()
    cryostat = UnkindCryostat(design_of(cryostat_name, seed, effects), 0.0, start_K, seed)
    controller = BareController(cryostat, clock, firmware)
    section = HeaterSection(instrument="controller", tune=True, zones=zones)
    heater = Heater(controller, section, RigLimits(limit_K, 99, float("inf"), BAND), clock)
    said, shares, took_s = [], uneven(), []
    heater.tuner = Tuner(controller.spec, controller.top, section.zones, [], list, said.append)
    hottest_K = 0.0
    for target_K in plan_K:
        heater.aim(target_K)
        began_s = astray_s = free_s = clock.now()
        while (t_s := controller.now()) - astray_s < 120 and t_s - free_s < 3600:
            T_K, mean_K = float(f"{cryostat.control_K(t_s):.5g}"), cryostat.control_K(t_s, False)
            noise_K = cryostat._swing_K(mean_K) / 2**0.5
            sample = Sample(t_s, None, T_K, heater.setpoint_K, controller.heater_percent(1))
            heater.tend(sample, T_K, noise_K)
            hottest_K = max(hottest_K, T_K)
            if abs(mean_K - target_K) > BAND.at(target_K) + noise_K / 3:
                astray_s = t_s
            flat_out = sample.heater_percent > 99 and controller.range == controller.top
            if flat_out or (not sample.heater_percent and T_K > target_K):
                free_s, began_s = free_s + 2, began_s + 2  # No tuning could make this quicker.
            clock.sleep(1.5 + next(shares))
        took_s.append(astray_s - began_s if t_s - astray_s >= 120 else None)
        if took_s[-1] is not None:
            heater.tuner.settled(target_K)
    return took_s, SimpleNamespace(hottest_K=hottest_K, said=said, controller=controller)
