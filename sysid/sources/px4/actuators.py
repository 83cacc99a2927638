"""What PX4's actuators do. A surface is positive with its trailing edge up or to the right."""

from collections.abc import Mapping

import numpy as np

from sysid.aircraft.properties import layout_of
from sysid.common.problems import Notice
from sysid.common.signals import CONTROLS
from sysid.formats.rows import Rows
from sysid.formats.ulog import ULog
from sysid.sources.mixing import Rigging, flaps_out, mean_of, unmix
from sysid.sources.recording import Series
from sysid.sources.streams import Stream, paired, scaled, share_of_range

WANTED = (
    *("actuator_outputs", "actuator_servos", "actuator_motors", "actuator_controls_0", "actuator_controls_1"),
    *("vehicle_torque_setpoint", "vehicle_thrust_setpoint", "flaps_setpoint", "spoilers_setpoint"),
)
# CA_SV_CSn_TYPE: the surface, and the sign that makes it ours. An A-tail is a V-tail with its sides swapped.
_SURFACES = {
    **{1: ("left_aileron", -1), 2: ("right_aileron", -1), 15: ("aileron", 1), 3: ("elevator", -1), 4: ("rudder", -1)},
    **{5: ("left_elevon", -1), 6: ("right_elevon", -1), 7: ("left_vtail", -1), 8: ("right_vtail", -1)},
    **{13: ("right_vtail", -1), 14: ("left_vtail", -1)},
}
_FIRST_MOTOR, _FIRST_SERVO = 101, 201
_MOVEMENTS = 1000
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


def rigging(log: ULog, parameters: Mapping[str, float], vtol: bool, tailsitter: bool) -> Rigging:
    """The controls from the topic nearest to the servos, unless another is much faster."""
    drivers = [pulses for k in sorted(log.topics.get("actuator_outputs", {})) if (pulses := _pulses(log, k))]
    outputs = {16 * k + channel: series for k, pulses in enumerate(drivers[:2]) for channel, series in pulses.items()}
    driven, functions = _by_function(drivers, parameters)
    servos = _shares(topic(log, "actuator_servos"), _FIRST_SERVO) | _shares(topic(log, "actuator_motors"), _FIRST_MOTOR)
    allocated = [_surfaces(actuators, parameters, vtol) for actuators in (servos, driven)]
    # A tailsitter's demands are about the axes of its hover.
    asked = {} if tailsitter else _before_mixing(log, vtol)
    demands = {}
    for name in CONTROLS:
        found = [controls[name] for controls in (*map(unmix, allocated), asked) if name in controls]
        if found:
            fast = next(series for series in found if series.rate >= 0.6 * max(s.rate for s in found))
            demands[name] = fast if fast is found[0] else _scaled_like(fast, found[0])
    types = {_surface(parameters, _FIRST_SERVO + k)[0]: k for k in range(8)}
    if layout_of(types) and not {"rudder", "left_vtail"} & set(types):
        demands.pop("rudder", None)
    flaps = [
        *topic(log, "flaps_setpoint").signals(["share"], ["normalized_setpoint"]).values(),
        *topic(log, "spoilers_setpoint").signals(["share"], ["normalized_setpoint"]).values(),
        *topic(log, f"actuator_controls_{int(vtol)}").signals(["share"], ["control[4]"]).values(),
    ]
    # Without a flap switch PX4 demands half flap throughout, of flaps that are not there.
    left_out = tuple(e for flap in flaps if np.nanmin(flap.values) < np.nanmax(flap.values) for e in flaps_out(flap))
    unmixed = "elevator" in demands and demands["elevator"] is asked.get("elevator")
    warnings = _unmixed_warning(demands) if unmixed else ()
    return Rigging(outputs, demands, functions, layout_of(types), left_out, warnings)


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


def _by_function(drivers: list[Actuators], parameters: Mapping[str, float]) -> tuple[Actuators, dict[int, str]]:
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
            if number >= _FIRST_SERVO:
                found[number] = scaled(pulses[channel], 2 / (high - low), -(high + low) / (high - low))
                functions[16 * index + channel] = _surface(parameters, number)[0]
            else:
                found[number] = share_of_range(pulses[channel], low, high)
                functions[16 * index + channel] = "throttle"
    return found, {channel: name for channel, name in functions.items() if name}


def _surface(parameters: Mapping[str, float], function: int) -> tuple[str, int]:
    index = function - _FIRST_SERVO
    if not 0 <= index < parameters.get("CA_SV_CS_COUNT", 8):
        return "", 0
    return _SURFACES.get(int(parameters.get(f"CA_SV_CS{index}_TYPE", 0)), ("", 0))


def _surfaces(actuators: Actuators, parameters: Mapping[str, float], vtol: bool) -> dict[str, Series]:
    groups: dict[str, list[Series]] = {}
    for function, series in actuators.items():
        name, sign = _surface(parameters, function)
        if name:
            groups.setdefault(name, []).append(scaled(series, sign))
    surfaces = {name: mean_of(members) for name, members in groups.items()}
    if motors := [series for function, series in actuators.items() if function < _FIRST_SERVO]:
        # On the wing, a VTOL's lift motors rest and only the others count.
        surfaces["throttle"] = mean_of(motors, np.max) if vtol else mean_of(motors)
    return surfaces


def _before_mixing(log: ULog, vtol: bool) -> dict[str, Series]:
    """The controller's demands: positive rolls right, pitches up and yaws right. A VTOL's second set is the wing's."""
    group = topic(log, f"actuator_controls_{int(vtol)}")
    if len(group):
        fields = [(group, f"control[{axis}]") for axis in range(4)]
    else:
        torque = topic(log, "vehicle_torque_setpoint", int(vtol))
        fields = [*((torque, f"xyz[{axis}]") for axis in range(3)), (topic(log, "vehicle_thrust_setpoint"), "xyz[0]")]
    signs = {"aileron": 1, "elevator": -1, "rudder": -1, "throttle": 1}
    return {
        name: series
        for (name, sign), (stream, field) in zip(signs.items(), fields, strict=True)
        for series in stream.signals(["share"], [field], sign).values()
    }


def _unmixed_warning(demands: Mapping[str, Series]) -> tuple[Notice, ...]:
    message = (
        f"The controls are the demands before mixing ({demands['elevator'].source}), and a demand of 1 is taken as full"
        " travel. If the mixer scales them, calibrate the outputs under [controls]."
    )
    return (Notice("unmixed-controls", message),)
