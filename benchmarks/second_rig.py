"""A Lake Shore 336 on a cryostat, sharing no code and few habits with cryocal's own simulator.

The heater has a mass of its own, the cooler saturates, readings are noisy, the cooling is knocked
now and then, and the firmware is drawn from every way of writing a PID loop that we could think of.
"""

import math
import time
from collections import deque
from random import Random

TICK_S = 0.2
RANGES_W = (0.0, 0.5, 5.0, 50.0)
SETTINGS = {
    "OUTMODE 1": "1,1,0",
    "PID 1": "50,20,0",
    "RAMP 1": "0,10",
    "RANGE 1": "0",
    "SETP 1": "0",
    "INTYPE C": "3,1,5,1,1",
    "INTYPE D": "3,1,5,1,1",
    "INCRV C": "0",
    "INCRV D": "0",
}
USUAL = {
    "OUTMODE": "0,0,0",
    "PID": "50,20,0",
    "RAMP": "0,10",
    "INTYPE": "1,0,0,0,1",
    "INCRV": "2",
    "FILTER": "0,8,2",
    "CRVHDR": "DT-670,STANDARD,2,+500.000,1",
} | dict.fromkeys(("RANGE", "SETP", "MOUT", "TLIMIT", "HTRST", "RDGST", "DIOCUR", "RAMPST"), "0")


def ohms(T_K):
    return 40 + 9000 * T_K**-0.85


def kelvin(R_ohm):
    return ((R_ohm - 40) / 9000) ** (-1 / 0.85)


class SecondRig:
    def __init__(self, seed, start_K=None):
        draw = self.draw = Random(f"second rig {seed}")

        def between(low, high):
            return low * (high / low) ** draw.random()

        self.mass_g, self.cooling, slow = between(100, 30000), between(0.5, 2), between(0.3, 3)
        self.control_s, self.heater_s = slow, 0.3 * slow
        self.reference_s, self.sensor_s = draw.uniform(0.1, 3), draw.uniform(0.1, 3)
        self.tail, self.swing_K, self.Hz = (
            draw.uniform(*r) for r in ((0, 0.02), (0, 0.3), (1, 1.4))
        )
        self.on_block, self.noise = draw.uniform(0.01, 0.5), between(1e-5, 2e-4)
        self.scale, self.offset_K = draw.uniform(0.97, 1.03), draw.uniform(-0.4, 0.5)
        self.per_p = between(0.3, 3) * draw.choice([0.002, 0.01, 0.01, 0.03])
        self.in_current, self.shows_root, self.keeps, self.winds_up = (
            draw.random() < share for share in (0.5, 0.3, 0.3, 0.4)
        )
        self.stores = draw.choice(["output", "kelvin", "kelvin-seconds"])
        self.pipe = deque([0.0] * math.ceil(0.5 * slow / TICK_S))
        self.settings, self.events = dict(SETTINGS), 128
        self.t_s = self.integral = self.output = self.heat_W = self.knock = 0.0
        self.stage = self.control = self.block = self.reference = T_K = start_K or 2.8
        self.quick = self.slow = self.peak_K = T_K
        self.setpoint_K = 0.0
        self._apply()

    def _apply(self):
        self.p, self.i, _ = map(float, self.settings["PID 1"].split(","))
        self.range, self.target_K = int(self.settings["RANGE 1"]), float(self.settings["SETP 1"])
        on, rate = map(float, self.settings["RAMP 1"].split(","))
        self.ramp_K = on * rate / 60 * TICK_S or math.inf

    def cooling_W(self, T_K):
        return self.cooling * (14 * math.tanh((T_K - 2.8) / 22) + 0.025 * (T_K - 2.8))

    @property
    def sensor_K(self):
        return self.quick + self.tail * (self.slow - self.quick)

    def _swing(self, share):
        size_K = self.swing_K / 2 / (1 + (self.stage / 15) ** 3)
        phase = math.tau * self.Hz * self.t_s
        return share * size_K * (0.9 * math.sin(phase) + 0.25 * math.sin(2 * phase))

    def _control_K(self):
        return (self.control + self._swing(1)) * self.scale + self.offset_K

    def _regulate(self):
        gap_K = self.target_K - self.setpoint_K
        self.setpoint_K += max(-self.ramp_K, min(gap_K, self.ramp_K))
        if not self.range:
            self.output, self.integral = 0.0, self.integral * self.keeps
            return
        error_K, gain = self.setpoint_K - self._control_K(), self.p * self.per_p
        weight = gain * self.i / 1000
        unit = {"output": 1.0, "kelvin": gain, "kelvin-seconds": weight}[self.stores]
        held = self.integral * unit
        wanted = gain * error_K + held
        self.output = max(0.0, min(wanted, 1.0))
        if weight and (self.winds_up or (wanted - self.output) * error_K <= 0):
            held = max(0.0, min(held + weight * error_K * TICK_S, 1.0))
            self.integral = held / unit

    def advance(self, to_s):
        while self.t_s + TICK_S <= to_s:
            self.t_s += TICK_S
            self._regulate()
            T, warm = self.stage, self.stage**3 / (self.stage**3 + 70**3)
            self.pipe.append(RANGES_W[self.range] * self.output ** (1 + self.in_current))
            self.heat_W += (self.pipe.popleft() - self.heat_W) * TICK_S / (TICK_S + self.heater_s)
            if self.draw.random() < TICK_S / 1800:
                self.knock = self.draw.uniform(-0.01, 0.01)
            capacity = 0.3 + self.mass_g * (1.1e-5 * T + 0.39 / (1 + (80 / T) ** 2.5) ** 1.2)
            net_W = self.heat_W - self.cooling_W(T) * (1 + self.knock)
            self.stage += net_W * TICK_S / (capacity + 0.3 * TICK_S)
            self.control += (T - self.control) * TICK_S / (TICK_S + self.control_s * (1 + 7 * warm))
            self.block += (T - self.block) * TICK_S / (2 + 60 * warm)
            share = TICK_S / (TICK_S + self.reference_s * (1 + 4 * warm))
            self.reference += (self.block - self.reference) * share
            share = TICK_S / (TICK_S + self.sensor_s * (5 + 55 * warm))
            self.quick += (self.block - self.quick) * share
            self.slow += (self.quick - self.slow) * TICK_S / (10 + 1190 * warm)
            self.peak_K = max(self.peak_K, T)

    def _kelvin(self, channel):
        if channel == "A":
            T_K = self._control_K()
        else:
            T_K = (self.reference if channel == "B" else self.sensor_K) + self._swing(self.on_block)
        return T_K * self.draw.gauss(1, self.noise / max(T_K / 20, 1))

    def _one(self, message):
        word, _, rest = message.strip().partition(" ")
        where, _, values = rest.partition(",")
        key = f"{word.rstrip('?')} {where}"
        if word == "*IDN?":
            return "LSCI,MODEL336,CRYOSIM2/#######,2.9"
        if word == "*ESR?":
            events, self.events = self.events, 0
            return f"{events:03d}"
        if word in ("KRDG?", "SRDG?"):
            T_K = self._kelvin(where)
            return f"{T_K if word == 'KRDG?' else ohms(T_K):+#.5g}"
        if word == "HTR?":
            share = self.output ** (1 + self.in_current)
            return f"{100 * (share**0.5 if self.shows_root else self.output):+06.1f}"
        if key == "SETP 1" and word == "SETP?":
            return f"{self.setpoint_K if self.ramp_K < math.inf else self.target_K:+#.6g}"
        if word.rstrip("?") not in USUAL:
            self.events |= 32 * bool(word)
        elif word.endswith("?"):
            return self.settings.get(key, USUAL[word[:-1]])
        else:
            self.settings[key] = values
            self._apply()
        return None

    def answer(self, line):
        replies = [reply for part in line.split(";") if (reply := self._one(part)) is not None]
        return f"{';'.join(replies)}\r\n" if replies else ""


class Wired:
    """Stands in for a `Bench`, as its clock and its port too.

    With a `speed`, cryocal's own computing costs the cryostat that many times as long, as it does
    when the rig is served to a run with `--speed`.
    """

    operator_sets = None

    def __init__(self, rig, speed=0):
        self.rig, self.clock, self._speed = rig, self, speed
        self._t_s, self._cpu_s, self._reply = 0.0, time.process_time(), ""

    def now(self):
        if self._speed:
            self._t_s += self._speed * (time.process_time() - self._cpu_s)
            self._cpu_s = time.process_time()
        return self._t_s

    def sleep(self, seconds):
        self._t_s += max(seconds, 0.0)

    def address(self, name):
        return "127.0.0.1:7777"

    def dial(self, address):
        return self

    def write(self, data):
        self.rig.advance(self.now())
        self._reply += "".join(map(self.rig.answer, data.decode("ascii").splitlines()))
        self._cpu_s = time.process_time()

    def read(self, timeout_s):
        reply, self._reply = self._reply, ""
        self.sleep(0.01 if reply else timeout_s)
        return reply.encode("ascii")

    def close(self):
        """There is nothing to free."""
