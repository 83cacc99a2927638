"""What PX4's actuators do."""

from collections.abc import Mapping

import numpy as np

from sysid.aircraft.properties import layout_of
from sysid.common.arrays import Array, Mask, held
from sysid.common.problems import Notice
from sysid.common.signals import CONTROLS
from sysid.formats.rows import Rows
from sysid.formats.ulog import ULog
from sysid.sources.configuration import FLAPS, GEAR, deployed
from sysid.sources.mixing import Rigging, mean_of, unmix
from sysid.sources.px4.surfaces import FIRST_SERVO, Surface, surfaces_of
from sysid.sources.recording import Exclusion, Series
from sysid.sources.streams import Stream, paired, scaled, share_of_range

WANTED = (
    *("actuator_outputs", "actuator_servos", "actuator_motors", "actuator_controls_0", "actuator_controls_1"),
    *("vehicle_torque_setpoint", "vehicle_thrust_setpoint", "flaps_setpoint", "spoilers_setpoint"),
    *("landing_gear", "actuator_armed"),
)
_FIRST_MOTOR = 101
# VT_TYPE and MAV_TYPE of a tiltrotor, and the arming state.
_TILTROTOR, _MAV_TILTROTOR, ARMED = 1, 21, 2
_MOVEMENTS = 1000
# A servo that is flown moves between more than this share of its samples.
_LIVELY = 0.05
_DRIVERS = ("PWM_MAIN", "PWM_AUX")

Actuators = dict[int, Series]


def topic(log: ULog, name: str, instance: int | None = None) -> Stream:
    """One instance, by default the first, in the order of its times of sampling."""
    instances = log.topics.get(name, {})
    instance = min(instances, default=0) if instance is None else instance
    rows = instances.get(instance, Rows())
    written, sampled = (rows.numbers(field) / 1e6 for field in ("timestamp", "timestamp_sample"))
    # In a command, timestamp_sample is that of the gyro sample that it answers.
    measured = not name.startswith("actuator") and not name.endswith("setpoint")
    t = np.where(np.abs(written - sampled) < 0.5, sampled, written) if measured else written
    if (np.diff(t) < 0).any():
        order = np.argsort(t, kind="stable")
        rows, t = rows.where(order), t[order]
    return Stream.of(f"{name}[{instance}]" if len(instances) > 1 else name, rows, t)


def instances(log: ULog, name: str) -> list[Stream]:
    return [topic(log, name, instance) for instance in sorted(log.topics.get(name, {}))]


def rigging(log: ULog, parameters: Mapping[str, float], vtol: bool, tailsitter: bool, launch: float) -> Rigging:
    """The controls from the topic nearest to the servos, unless another is much faster."""
    drivers = [pulses for k in sorted(log.topics.get("actuator_outputs", {})) if (pulses := _pulses(log, k))]
    outputs = {16 * k + channel: series for k, pulses in enumerate(drivers[:2]) for channel, series in pulses.items()}
    surfaces = surfaces_of(parameters, tailsitter)
    driven, functions = _by_function(drivers, parameters, surfaces)
    servos = _shares(topic(log, "actuator_servos"), FIRST_SERVO) | _shares(topic(log, "actuator_motors"), _FIRST_MOTOR)
    allocated = [_deflections(actuators, surfaces, vtol) for actuators in (servos, driven)]
    tiltrotor = vtol and (parameters.get("VT_TYPE") == _TILTROTOR or parameters.get("MAV_TYPE") == _MAV_TILTROTOR)
    asked = _before_mixing(log, vtol, tailsitter, tiltrotor)
    demands = {}
    for name in CONTROLS:
        found = [controls[name] for controls in (*map(unmix, allocated), asked) if name in controls]
        if found:
            fast = next(series for series in found if series.rate >= 0.6 * max(s.rate for s in found))
            demands[name] = fast if fast is found[0] else _scaled_like(fast, found[0])
    types = {surface.name for surface in surfaces.values()}
    if layout_of(types) and not {"rudder", "left_vtail"} & types:
        demands.pop("rudder", None)
    unmixed = "elevator" in demands and demands["elevator"] is asked.get("elevator")
    left_out, warnings = list[Exclusion](), _unmixed_warning(demands) if unmixed else []
    for share, reason in _devices(log, vtol, tiltrotor):
        spans, remarks = deployed(share, launch, reason)
        left_out, warnings = left_out + spans, warnings + remarks
    return Rigging(outputs, demands, functions, layout_of(types), tuple(left_out), tuple(warnings))


def disconnected(log: ULog, outputs: Actuators) -> tuple[Array, Mask]:
    """Times, and whether the demands then reach no servo. Some set-ups move the servos while disarmed."""
    armed = topic(log, "actuator_armed")
    if len(armed):
        killed = np.any([armed.rows.numbers(flag) > 0 for flag in ("lockdown", "manual_lockdown", "kill")], axis=0)
        t, idle = armed.t, (armed.rows.numbers("armed") == 0) | killed
    else:
        status = topic(log, "vehicle_status")
        t, idle = status.t, np.abs(status.rows.numbers("arming_state") - ARMED) > 0
    if idle.any():
        # One output alone may pass a switch through.
        steps = [np.abs(np.diff(s.values))[held(t, idle.astype(float), s.t[1:]) > 0] for s in outputs.values()]
        idle &= sum(np.count_nonzero(step > 0) > _LIVELY * len(step) for step in steps) < 2
    return t, idle


def _devices(log: ULog, vtol: bool, tiltrotor: bool) -> list[tuple[Series, str]]:
    """How far each flap, brake and landing gear is out, with the words for that."""
    fields = {"flaps_setpoint": "normalized_setpoint", "spoilers_setpoint": "normalized_setpoint"}
    # On a tiltrotor that entry is the tilt.
    fields |= {} if tiltrotor else {f"actuator_controls_{int(vtol)}": "control[4]"}
    found = [
        (s, FLAPS) for name, field in fields.items() for s in topic(log, name).signals(["share"], [field]).values()
    ]
    # 1 is up, -1 down, and 0 leaves it as it is.
    gear = topic(log, "landing_gear")
    position = gear.where(np.abs(gear.rows.numbers("landing_gear")) == 1).series("share", "landing_gear")
    found += [(scaled(position, -0.5, 0.5), GEAR)] if len(position.t) else []
    # Without a switch PX4 demands half flap throughout, and gear down, of devices that are not there.
    return [(share, reason) for share, reason in found if np.nanmin(share.values) < np.nanmax(share.values)]


def _scaled_like(fast: Series, slow: Series) -> Series:
    """A demand through the mixer's gain and trim, which the first movements of a slowly logged actuator show.

    If no straight line joins the two, the slow one is the better.
    """
    both = np.column_stack([paired(slow, fast), slow.values])
    both = both[np.isfinite(both).all(axis=1)]
    demand, response = both[np.diff(both[:, 0], prepend=np.nan) != 0][:_MOVEMENTS].T
    if len(demand) < 10 or not np.corrcoef(demand, response)[0, 1] > 0.97:
        return slow
    gain = np.std(response) / np.std(demand)
    return scaled(fast, gain, np.mean(response) - gain * np.mean(demand))


def _pulses(log: ULog, instance: int) -> Actuators:
    return topic(log, "actuator_outputs", instance).pulses({k + 1: f"output[{k}]" for k in range(16)})


def _shares(stream: Stream, first: int) -> Actuators:
    """Each actuator's share of its range, by function number. A motor that is stopped is logged as NaN."""
    found = {}
    for k in range(12):
        series = stream.series("share", f"control[{k}]")
        if np.isfinite(series.values).any():
            found[first + k] = (
                Series(series.t, np.nan_to_num(series.values), series.source) if first == _FIRST_MOTOR else series
            )
    return found


def _by_function(
    drivers: list[Actuators], parameters: Mapping[str, float], surfaces: Mapping[int, Surface]
) -> tuple[Actuators, dict[int, str]]:
    """The same from pulse widths. A driver's instance varies, so it is known by the channels that it drives."""
    found, functions, free = {}, {}, dict(enumerate(drivers))
    for driver in _DRIVERS:
        numbers = {
            n: int(f) for n in range(1, 17) if _FIRST_MOTOR <= (f := parameters.get(f"{driver}_FUNC{n}", 0)) < 300
        }
        matches = [k for k, pulses in free.items() if numbers and set(numbers) <= set(pulses)]
        if not matches:
            continue
        index = max(matches, key=lambda k: sum(np.nanstd(free[k][channel].values) > 0 for channel in numbers))
        pulses = free.pop(index)
        for channel, number in numbers.items():
            low, high = (
                parameters.get(f"{driver}_{end}{channel}", usual) for end, usual in (("MIN", 1e3), ("MAX", 2e3))
            )
            if int(parameters.get(f"{driver}_REV", 0)) >> (channel - 1) & 1:
                low, high = high, low
            if low == high:
                continue
            if number >= FIRST_SERVO:
                found[number] = scaled(pulses[channel], 2 / (high - low), -(high + low) / (high - low))
                functions[16 * index + channel] = surfaces.get(number, Surface()).name
            else:
                found[number] = share_of_range(pulses[channel], low, high)
                functions[16 * index + channel] = "throttle"
    return found, {channel: name for channel, name in functions.items() if name}


def _deflections(actuators: Actuators, surfaces: Mapping[int, Surface], vtol: bool) -> dict[str, Series]:
    groups: dict[str, list[Series]] = {}
    for function, (name, sign, trim) in surfaces.items():
        if function in actuators:
            groups.setdefault(name, []).append(scaled(actuators[function], sign, -sign * trim))
    found = {name: mean_of(members) for name, members in groups.items()}
    if motors := [series for function, series in actuators.items() if function < FIRST_SERVO]:
        # On the wing, a VTOL's lift motors rest and only the others count.
        found["throttle"] = mean_of(motors, np.max) if vtol else mean_of(motors)
    return found


def _before_mixing(log: ULog, vtol: bool, tailsitter: bool, tiltrotor: bool) -> dict[str, Series]:
    """The controller's demands: positive rolls right, pitches up and yaws right. A VTOL's second set is the wing's."""
    group, torque = topic(log, f"actuator_controls_{int(vtol)}"), topic(log, "vehicle_torque_setpoint", int(vtol))
    thrust = topic(log, "vehicle_thrust_setpoint")
    if len(group):
        # Motors that also lift stay in the first set.
        motors = topic(log, "actuator_controls_0") if tailsitter or tiltrotor else group
        fields = [*((group, f"control[{axis}]", 1) for axis in range(3)), (motors, "control[3]", 1)]
    elif tailsitter:
        # These are in the axes of its hover.
        fields = [(torque, "xyz[2]", -1), (torque, "xyz[1]", 1), (torque, "xyz[0]", 1), (thrust, "xyz[2]", -1)]
    else:
        fields = [*((torque, f"xyz[{axis}]", 1) for axis in range(3)), (thrust, "xyz[0]", 1)]
    signs = {"aileron": 1, "elevator": -1, "rudder": -1, "throttle": 1}
    return {
        name: series
        for (name, sign), (stream, field, turn) in zip(signs.items(), fields, strict=True)
        for series in stream.signals(["share"], [field], sign * turn).values()
    }


def _unmixed_warning(demands: Mapping[str, Series]) -> list[Notice]:
    message = (
        f"The controls are the demands before mixing ({demands['elevator'].source}), and a demand of 1 is taken as full"
        " travel. If the mixer scales them, calibrate the outputs under [controls]."
    )
    return [Notice("unmixed-controls", message)]
