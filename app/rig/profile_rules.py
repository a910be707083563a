"""Whether a profile makes sense for its instruments and within its limits. Contacts nothing."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import pairwise

from ...drivers import InstrumentError, check_options
from ...drivers.lakeshore.bridge_ranges import RANGES, best_setting, range_ohm
from ...drivers.links.address import check_address
from ...fitting import MODELS, InputError
from ...fitting.catalogue import check_options as check_model_options
from ...simulators import Bench, VirtualClock
from ..errors import BadInput, Problem
from ..profile.limits import RigLimits, current_breach
from ..profile.loading import change_text, parse_profile, suggest
from ..profile.places import refusal
from ..profile.roles import info_of, options_of, used_instruments, wiring_of
from ..profile.schema import Profile
from ..profile.sensor_curves import sensor_curve_problems
from ..profile.sensors import Sensor
from ..units import format_quantity
from .simulation import NAMED_KINDS, bench_spec, reference_curve, sensor_spec

Problems = Iterator[Problem]


def _refused(key: str, check: Callable[..., object], *arguments: object) -> Problems:
    try:
        check(*arguments)
    except (InstrumentError, InputError, OSError) as error:
        yield Problem(key, str(error))


def _instruments(profile: Profile) -> Problems:
    for name, entry in profile.instruments.items():
        yield from _refused(
            f"instruments.{name}", check_options, entry.model, options_of(profile, name)
        )


def _plays(profile: Profile, key: str, name: str | None, *roles: str) -> Problems:
    if name is None:
        return
    if name not in profile.instruments:
        yield Problem(key, f"there is no instrument {name!r}. {suggest(name, profile.instruments)}")
    elif not (info := info_of(profile, name)).roles & set(roles):
        yield Problem(key, f"{name!r} is a {info.title}, which is no {' or '.join(roles)}")


def _names(profile: Profile) -> Problems:
    if profile.heater:
        yield from _plays(profile, "heater.instrument", profile.heater.instrument, "controller")
    reference, sensors = profile.reference, [sensor.name for sensor in profile.sensors]
    yield from _plays(profile, "reference.instrument", reference.instrument, "thermometer")
    if (reference.instrument is None) == (reference.sensor is None):
        yield Problem("reference", "give either `instrument` and `channel`, or `sensor`")
    if reference.sensor is not None and reference.sensor not in sensors:
        hint = suggest(reference.sensor, sensors)
        yield Problem("reference.sensor", f"there is no sensor {reference.sensor!r}. {hint}")
    for number, sensor in enumerate(profile.sensors, 1):
        key, readers = f"sensors.{number}", ("voltmeter", "bridge", "thermometer")
        yield from _plays(profile, f"{key}.instrument", sensor.instrument, *readers)
        yield from _plays(profile, f"{key}.source", sensor.source, "source")
        yield from _plays(profile, f"{key}.scanner", sensor.scanner, "scanner")
        if sensor.name in sensors[: number - 1]:
            yield Problem(f"{key}.name", f"{sensor.name!r} is taken: give each sensor its own")


def _channel(profile: Profile, key: str, instrument: str, channel: str | None) -> Problems:
    info = info_of(profile, instrument)
    if channel is None:
        yield Problem(key, f"missing. Say which channel of {instrument!r}.")
        return
    for part in channel.split(",") if "scanner" in info.roles else [channel]:
        try:
            canonical = info.check_channel(part)
        except InstrumentError as error:
            yield Problem(key, str(error))
        else:
            # One spelling, so that two uses of a channel cannot pass for different ones.
            if canonical != part.strip():
                yield Problem(key, f"write {part!r} as {canonical!r}")


def _heater(profile: Profile) -> Problems:
    heater, limits = profile.heater, RigLimits.of(profile)
    if not (profile.heats or profile.cooldown):
        yield Problem("sweep", "missing. Add a [sweep] with its temperatures, or a [cooldown].")
    if not profile.heats:
        return
    if heater is None:
        yield Problem("heater", "missing. Say which instrument, output and input control the rig.")
        return
    for key, T_K in profile.setpoints_K.items():
        if breach := limits.setpoint(T_K):
            yield Problem(key, f"{breach}. Lower it, or raise the limit if the rig allows.")
    info = info_of(profile, heater.instrument)
    assert info.controller is not None
    if heater.output not in info.controller.outputs:
        known = ", ".join(map(str, info.controller.outputs))
        yield Problem("heater.output", f"{info.title} has no such output. Choose from: {known}.")
        return
    if info.name == "manual":
        if heater.zones or heater.hold_K:
            yield Problem("heater", "under manual control, leave out `zones` and `hold`")
        return
    yield from _channel(profile, "heater.input", heater.instrument, heater.input)
    highest = info.controller.highest_range[heater.output]
    for number, zone in enumerate(heater.zones, 1):
        key = f"heater.zones.{number}.range"
        if zone.heater_range > highest:
            yield Problem(key, f"the ranges of {info.title} end at {highest}")
        elif not heater.tune and (breach := limits.heater_range(zone.heater_range)):
            yield Problem(key, f"{breach}. Lower it, or raise the limit if the heater allows.")
    ends_K = [zone.up_to_K or float("inf") for zone in heater.zones]
    if any(low >= high for low, high in pairwise(ends_K)):
        yield Problem("heater.zones", "list them from cold to warm, each but the last with `up_to`")
    elif ends_K and max(profile.setpoints_K.values(), default=0.0) > ends_K[-1]:
        yield Problem("heater.zones", "they end below the highest temperature: drop the last up_to")


def _four_wire(profile: Profile, key: str, sensor: Sensor) -> Problems:
    if sensor.source is None:
        yield Problem(f"{key}.source", "missing. A sensor on a voltmeter needs a current source.")
        return
    info, meter = info_of(profile, sensor.source), info_of(profile, sensor.instrument)
    assert info.source is not None and meter.voltmeter is not None
    if "source" in meter.roles and sensor.source != sensor.instrument:
        yield Problem(f"{key}.source", f"{meter.title} measures only its own output: name it here")
    if sensor.max_voltage_V is None:
        yield Problem(f"{key}.max_voltage", "missing. It sets the source's voltage limit.")
    elif (sensor.compliance_V or sensor.max_voltage_V) > info.source.max_compliance_V:
        most = format_quantity(info.source.max_compliance_V, "V")
        yield Problem(f"{key}.max_voltage", f"{info.title} goes up to {most}. Lower it.")
    if sensor.kind == "diode" and not sensor.currents_A:
        yield Problem(f"{key}.currents", 'missing. A diode needs its currents, such as ["10 µA"].')
    least_A, most_A = info.source.step_A(0.0), info.source.max_current_A
    for current_A in sensor.currents_A or (min(sensor.max_current_A, most_A),):
        if not least_A * (1 - 1e-9) <= current_A <= most_A:
            asked, least, most = (format_quantity(I_A, "A") for I_A in (current_A, least_A, most_A))
            yield Problem(
                f"{key}.currents" if sensor.currents_A else f"{key}.max_current",
                f"{asked} is outside the range of {info.title}. Choose from {least} to {most}.",
            )
    if sensor.max_current_A > most_A and not sensor.currents_A:
        yield Problem(f"{key}.max_current", f"more than {info.title} can give: check the unit")
    if sensor.meter_range_V and meter.voltmeter.range_for(sensor.meter_range_V) is None:
        yield Problem(f"{key}.meter_range", f"above the top range of {meter.title}. Lower it.")
    if not meter.voltmeter.min_nplc <= sensor.nplc <= meter.voltmeter.max_nplc:
        span = f"{meter.voltmeter.min_nplc:g} to {meter.voltmeter.max_nplc:g}"
        yield Problem(f"{key}.nplc", f"{meter.title} takes {span}")
    shared = [other for other in profile.sensors if other.source == sensor.source]
    if sensor.scanner:
        yield from _channel(profile, f"{key}.channel", sensor.scanner, sensor.channel)
    elif len(shared) > 1 or sensor.channel:
        yield Problem(f"{key}.scanner", "missing. Sensors that share a source need a scanner.")


def _bridge_choices(profile: Profile, key: str, sensor: Sensor) -> Problems:
    info, volts, ohms = (
        info_of(profile, sensor.instrument),
        sensor.excitation_V,
        sensor.bridge_range_ohm,
    )
    key += ".excitation" if volts else ".bridge_range"
    if info.name not in ("lakeshore370", "lakeshore372"):
        yield Problem(key, f"this is for a Lake Shore 370 or 372, not for the {info.title}")
    elif volts and (sensor.currents_A or sensor.zero_power):
        yield Problem(key, "this is one voltage: drop `currents` and `zero_power`")
    elif volts and volts > (sensor.max_voltage_V or volts):
        yield Problem(key, "above max_voltage. Lower it, or check its unit.")
    elif ohms and ohms > 1.001 * range_ohm(RANGES):
        yield Problem(key, f"the ranges of {info.title} end at 63.2 MΩ")
    elif not best_setting(0.0, min(sensor.currents_A or [sensor.max_current_A]), volts, ohms):
        yield Problem(
            key, f"{info.title} has no such setting within this sensor's currents (2 µV at least)"
        )


def _sensor(profile: Profile, key: str, sensor: Sensor) -> Problems:
    wiring = wiring_of(profile, sensor)
    if wiring == "four-wire":
        yield from _four_wire(profile, key, sensor)
    else:
        yield from _channel(profile, f"{key}.channel", sensor.instrument, sensor.channel)
        if sensor.source or sensor.scanner:
            yield Problem(key, f"{sensor.instrument!r} has its own source: drop source and scanner")
    if sensor.excitation_V or sensor.bridge_range_ohm:
        yield from _bridge_choices(profile, key, sensor)
    if wiring == "bridge" and sensor.kind == "diode":
        yield Problem(f"{key}.kind", "a bridge's alternating current cannot read a diode")
    if wiring == "input" and (sensor.currents_A or sensor.zero_power):
        yield Problem(key, "a controller's input has a fixed excitation: drop currents, zero_power")
    for current_A in sensor.currents_A:
        if breach := current_breach(sensor, current_A):
            yield Problem(f"{key}.currents", f"{breach}. Lower it, or check its unit.")
    if len(set(sensor.currents_A)) < len(sensor.currents_A):
        yield Problem(f"{key}.currents", "a current is listed twice. Remove one.")
    if sensor.kind == "diode" and (sensor.reverse or sensor.zero_power):
        yield Problem(key, "`reverse` and `zero_power` are for resistors, never for a diode")
    if sensor.zero_power and len(sensor.currents_A) == 1:
        yield Problem(
            f"{key}.currents", "zero_power needs at least two, or none to have them chosen"
        )
    for number, entry in enumerate(sensor.models, 1):
        place = f"{key}.models.{number}"
        options = {**entry.options, "range_K": entry.range_K, "tolerance": entry.tolerance}
        yield from _refused(place, check_model_options, entry.model, options)
        if entry.model in MODELS and sensor.quantity not in MODELS[entry.model].quantities:
            yield Problem(place, f"{entry.model} is no model for a {sensor.kind}")
        if taken := {"range_K", "previous", "points"} & set(entry.options):
            yield Problem(place, f'unknown key {taken.pop()!r}; a range is range = ["2 K", "9 K"]')


def _place(instrument: str | None, channel: str | None) -> tuple[str | None, str | None]:
    return instrument, "D" if channel == "D1" else channel  # A scanner card renames input D.


def _sensors(profile: Profile) -> Problems:
    reference, heater = profile.reference, profile.heater
    places = {_place(reference.instrument, reference.channel): "the reference"}
    places |= {_place(heater.instrument, heater.input): "the control thermometer"} if heater else {}
    for number, sensor in enumerate(profile.sensors, 1):
        yield from _sensor(profile, f"sensors.{number}", sensor)
        for part in sensor.channel.split(",") if sensor.channel else ():
            place = _place(sensor.scanner or sensor.instrument, part.strip())
            if place in places:
                yield Problem(f"sensors.{number}.channel", f"{places[place]} is on that channel")
            places[place] = repr(sensor.name)
    if not profile.measured:
        yield Problem("sensors", "there is only the reference: add a sensor to calibrate")


def _reference(profile: Profile, simulate: bool) -> Problems:
    reference, key = profile.reference, "reference.calibration"
    if reference.instrument:
        yield from _channel(profile, "reference.channel", reference.instrument, reference.channel)
    try:
        curve = reference_curve(profile)
    except (InputError, OSError) as error:
        yield Problem(key, str(error))
        return
    if reference.sensor:
        sensor = profile.sensor(reference.sensor)
        if curve is None:
            yield Problem(key, "missing. A sensor is a reference only with its curve file.")
        elif curve.quantity != sensor.quantity:
            yield Problem(key, f"this is not the curve of a {sensor.kind}")
        if sensor.currents_A and reference.current_A not in sensor.currents_A:
            yield Problem("reference.current", f"choose one of the currents of {sensor.name!r}")
        elif reference.current_A and not sensor.currents_A:
            yield Problem("reference.current", f"list it in the currents of {sensor.name!r} too")
    if curve is None:
        return
    if curve.origin.simulated and not simulate:
        yield Problem(key, "this curve is simulated, so it is no reference for a real rig")
    own_A, used_A = curve.origin.excitation_A, reference.current_A
    if curve.quantity == "V_volt" and own_A and used_A and abs(used_A / own_A - 1) > 0.01:
        yield Problem("reference.current", f"its curve holds at {format_quantity(own_A, 'A')}")
    asked_K = [*profile.plan_K, *profile.setpoints_K.values()]
    if outside := [T_K for T_K in asked_K if not curve.covers(T_K)]:
        span = f"{curve.T_min_K:g} to {curve.T_max_K:g} K"
        yield Problem(
            key, f"it covers {span}, which leaves out {outside[0]:g} K. Narrow the sweep."
        )


def _accuracies(profile: Profile) -> Problems:
    if (own := profile.reference.accuracy) and (own.of_range or own.unit not in ("", "K")):
        yield Problem("reference.accuracy", 'give it in kelvin, such as "0.01 % + 5 mK"')
    for name, entry in profile.instruments.items():
        if entry.accuracy is None:
            continue
        key, info = f"instruments.{name}.accuracy", info_of(profile, name)
        units = {
            "Ω" if s.kind == "resistor" else "V" for s in profile.sensors if s.instrument == name
        }
        units = {"V"} if info.voltmeter else {"A"} if info.source else units
        if not units:
            yield Problem(
                key, f"{name!r} reads no sensor. For the reference, use reference.accuracy."
            )
        elif entry.accuracy.unit not in ("", *units):
            yield Problem(key, f"give its offset in {' or '.join(sorted(units))}")
        elif entry.accuracy.of_range and not (info.voltmeter or info.source):
            yield Problem(
                key, f"the range of {info.title} is not on record: give an offset instead"
            )


def address_problems(profile: Profile) -> Problems:
    seen: Counter[str] = Counter()
    for name in used_instruments(profile):
        key, address = f"instruments.{name}.address", profile.instruments[name].address
        info, library = info_of(profile, name), options_of(profile, name).get("visa_library")
        if not info.links:
            continue
        if not address:
            example = "GPIB0::12::INSTR" if info.gpib_only else "COM3"
            yield Problem(key, f'missing. Fill it in, such as "{example}", or use ‹simulate›.')
        elif problems := list(_refused(key, check_address, address, library)):
            yield from problems
        else:
            place = (
                f"{check_address(address, library)} {profile.instruments[name].options.get('slot')}"
            )
            seen[place] += 1
            if seen[place] > 1:
                yield Problem(key, "another instrument has this address")


def readdressed(profile: Profile, addresses: Mapping[str, str]) -> Profile:
    for name in addresses:
        if name not in profile.instruments:
            raise BadInput(f"There is no instrument {name!r}. {suggest(name, profile.instruments)}")
    changes = {f"instruments.{name}.address": address for name, address in addresses.items()}
    moved = parse_profile(change_text(profile.text, changes), profile.source, profile.folder)
    if problems := list(address_problems(moved)):
        raise refusal(moved.source, moved.text, problems)
    return moved


def _real(profile: Profile) -> Problems:
    yield from address_problems(profile)
    if not profile.heats or not profile.heater:
        return
    unstated = "missing, and it has no default. State"
    if profile.limits.max_temperature_K is None:
        yield Problem("limits.max_temperature", f"{unstated} the most that your rig can stand.")
    manual = profile.instruments[profile.heater.instrument].model == "manual"
    if profile.limits.max_heater_range is None and not manual:
        yield Problem("limits.max_heater_range", f"{unstated} the highest that your heater takes.")


def _simulated(profile: Profile) -> Problems:
    for number, sensor in enumerate(profile.sensors, 1):
        key, kind = f"sensors.{number}.simulate", sensor.simulate
        if kind and kind not in NAMED_KINDS and not (profile.folder / kind).is_file():
            yield Problem(key, f"{kind!r} is no file and no kind. {suggest(kind, NAMED_KINDS)}")
            return
        if problems := list(_refused(key, sensor_spec, profile, sensor)):
            yield from problems
            return
    try:
        Bench(bench_spec(profile), VirtualClock())
    except ValueError as error:
        yield Problem("simulation", str(error))


def naming_problems(profile: Profile) -> list[Problem]:
    """Mistakes in models, options and names, without which nothing else can be judged."""
    return list(_instruments(profile)) or list(_names(profile))


def problems_of(profile: Profile, *, simulate: bool = False) -> list[Problem]:
    """Every mistake that can be told yet: a wrong name hides those that depend on it."""
    if early := naming_problems(profile):
        return early
    problems = [*_heater(profile), *_sensors(profile), *_reference(profile, simulate)]
    problems += [*_accuracies(profile), *sensor_curve_problems(profile, simulate)]
    if not simulate:
        return [*problems, *_real(profile)]
    return problems or list(_simulated(profile))


def check_profile(profile: Profile, *, simulate: bool = False) -> None:
    """Raise `ProfileError` unless the profile can be run."""
    if problems := problems_of(profile, simulate=simulate):
        raise refusal(profile.source, profile.text, problems)
