"""What a run is doing, what is wrong with it, and the buttons that steer it."""

import re
import time
from functools import partial

from PySide6.QtWidgets import QPushButton, QWidget

from ...errors import BadInput
from ...profile.limits import RigLimits
from ...record.requests import Action, Request
from ...units import format_duration, format_quantity, parse_quantity
from .. import ask
from ..data.follow import Pulse
from ..form import FormDialog
from ..setup.titles import in_form_words
from ..widgets import Choice, Elided, button, column, label, row, say, set_role, tip
from .resume import Resumer
from .watch import Watch

_SILENT_S = 15.0


def alarm(pulse: Pulse) -> str:
    """What needs attention now."""
    status = pulse.status
    silent_s = time.time() - status.updated_unix_s
    if status.state in ("starting", "running", "paused") and silent_s > _SILENT_S:
        return (
            f"No word from the sweep for {format_duration(silent_s)}. The figures shown are old. "
            "If it stays silent, press Make outputs safe."
        )
    if status.state not in ("failed", "interrupted") and status.safe is not False:
        return ""
    if status.safe or pulse.embedded:
        return f"{status.activity} Every point so far is saved."
    return f"{status.activity} OUTPUTS MAY STILL BE ON: press Make outputs safe."


def sensor_alarm(pulse: Pulse) -> str:
    """Sensors with the same fault are named together."""
    names: dict[str, list[str]] = {}
    for sensor, fault in pulse.faults.items():
        names.setdefault(fault, []).append(sensor)
    said = [f"No reading from {', '.join(these)}: {fault}." for fault, these in names.items()]
    others = len(pulse.faults) < len(pulse.profile.measured) and pulse.live
    return " ".join(said + ["The other sensors are still measured."] * bool(said and others))


def _skip_button(pulse: Pulse) -> tuple[str, str]:
    """Its text and its hint, which say what comes next."""
    profile, phase = pulse.profile, pulse.cooldown_phase
    if not profile.cooldown or phase not in ("cooling", "warming"):
        return "Skip", "Leave this temperature."
    if phase == "cooling" and profile.cooldown.warm_to_K:
        return "Start warming", "End the cooling branch here."
    if profile.sweep or profile.adaptive:
        return "Start the sweep", "End the log here, and step through the temperatures."
    return "Finish", "End the log here, and write the curves."


class Controls(QWidget):
    def __init__(self, watch: Watch) -> None:
        super().__init__()
        self._watch, self.resumer = watch, Resumer(watch, self)
        self.state, self.activity = label("", "heading"), Elided()
        self.alarm, self.summary = label("", "alarm", wrap=True), Elided("hint")
        self.sensor_alarm, self.ending = label("", "alarm", wrap=True), label(wrap=True)
        self.buttons: dict[str, QPushButton] = {
            "pause": button(
                "Pause", self._pause, hint="After this point. The temperature is held."
            ),
            "skip": button("Skip", partial(self._send, "skip")),
            "retake": button("Retake…", self._retake, hint="Take a finished temperature again."),
            "add": button("Add temperature…", self._add),
            "stop": button("Stop", self._stop, hint="End in the safe state. It can be resumed."),
            "resume": button(
                "Resume", self.resumer.offer, "primary", "Carry on where it left off."
            ),
        }
        words = column(self.activity, self.summary, self.ending)
        words.setSpacing(0)
        line = row(self.state, words, *self.buttons.values(), grow=words)
        line.setContentsMargins(4, 0, 0, 0)
        self.setLayout(column(self.alarm, self.sensor_alarm, line))
        watch.beat.connect(self._show)
        watch.lost.connect(self._lost)

    def _lost(self, why: str) -> None:
        say(self.alarm, f"The run cannot be read, so the figures shown are old: {why}", "alarm")

    def _show(self, pulse: Pulse) -> None:
        status, state = pulse.status, pulse.status.state
        self.state.setText(state.capitalize())
        set_role(self.state, "error" if state in ("failed", "interrupted") else "heading")
        doing = re.sub(f"^{state}:? ", "", status.activity, flags=re.IGNORECASE)
        say(self.alarm, in_form_words(trouble := alarm(pulse)), "alarm")
        say(self.sensor_alarm, in_form_words(sensor_alarm(pulse)), "alarm")
        doing = "" if status.activity in trouble else in_form_words(doing[:1].upper() + doing[1:])
        # A live line must keep its height. The last words are read whole.
        self.activity.setText(doing)
        self.activity.setVisible(pulse.live)
        self.ending.setText("" if pulse.live else doing)
        self.ending.setVisible(not pulse.live)
        profile = pulse.profile
        has_steps = profile.sweep or profile.adaptive or pulse.steps
        self.summary.setText(pulse.adaptive_summary)
        self.summary.setVisible(bool(pulse.adaptive_summary) and pulse.live)
        steerable = state in ("starting", "running", "paused")
        for name, each in self.buttons.items():
            offered = name not in ("add", "retake") or bool(has_steps)
            if name != "resume":
                each.setVisible(pulse.live and offered)
                each.setEnabled(steerable and offered)
        self.buttons["pause"].setText("Continue" if state == "paused" else "Pause")
        text, hint = _skip_button(pulse)
        self.buttons["skip"].setText(text)
        self.buttons["skip"].setToolTip(tip(hint))
        resumable = not pulse.live and state != "complete" and not pulse.monitored
        self.buttons["resume"].setText("Connecting…" if self.resumer.busy else "Resume")
        self.buttons["resume"].setVisible(resumable)
        self.buttons["resume"].setEnabled(resumable and not self.resumer.busy)

    def _send(self, action: Action, T_K: float | None = None) -> bool:
        return self._watch.ask(Request(action, T_K), partial(ask.tell, self, "Not asked"))

    def _pause(self) -> None:
        self._send("continue" if self._watch.pulse.status.state == "paused" else "pause")

    def stop(self) -> bool:
        """Whether the run could be asked."""
        return self._send("stop")

    def _stop(self) -> None:
        if self._watch.pulse.simulated:
            self.stop()
            return
        text = "The rig goes to its safe state. Every point is kept, and the run can be resumed."
        ask.choose(self, "Stop the run?", text, {"Stop safely": self.stop})

    def _add(self) -> None:
        form = FormDialog(self, "Add a temperature", "It is measured on the way, or else next.")
        field = form.text("Temperature", hint="such as 77 K or 50 mK")

        def add() -> None:
            T_K = parse_quantity(field.text(), "K")
            if T_K <= 0:
                raise BadInput("It must be above 0 K.")
            if breach := RigLimits.of(self._watch.pulse.profile).setpoint(T_K):
                raise BadInput(f"Not added: {breach}.")
            self._send("add", T_K)
            form.accept()

        form.offer({"Add": add})

    def _retake(self) -> None:
        done = [step.setpoint_K for step in self._watch.pulse.steps if step.state != "pending"]
        if not done:
            ask.tell(self, "Nothing to retake", "No temperature is finished yet.")
            return
        form = FormDialog(self, "Retake a temperature", "Its old points are kept, but excluded.")
        which = Choice({format_quantity(T_K, "K"): T_K for T_K in reversed(done)})
        form.add("Temperature", which)

        def retake() -> None:
            self._send("retake", parse_quantity(which.value, "K"))
            form.accept()

        form.offer({"Retake": retake})
