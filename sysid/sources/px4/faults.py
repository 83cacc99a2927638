"""What a PX4 log says of the health of the estimator, the GPS and the IMU."""

from dataclasses import replace

import numpy as np

from sysid.common.arrays import held
from sysid.common.problems import Notice
from sysid.common.signals import ACCELERATIONS, RATES
from sysid.common.wording import listed
from sysid.formats.ulog import ULog
from sysid.sources import health
from sysid.sources.px4.actuators import instances, topic
from sysid.sources.recording import Exclusion, Series
from sysid.sources.streams import Stream

WANTED = ("sensor_selection", "estimator_sensor_bias")
# rad and m/s. PX4 changes between its estimators often, and a step below these does no harm.
_SMALL_TURN, _SMALL_STEP = 0.02, 0.3


def faults(log: ULog) -> list[Exclusion]:
    attitude, local, imu = (
        topic(log, name) for name in ("vehicle_attitude", "vehicle_local_position", "sensor_combined")
    )
    clipping = np.any([imu.rows.numbers(f"{sensor}_clipping") > 0 for sensor in ("accelerometer", "gyro")], axis=0)
    return [
        *_resets(attitude, "quat_reset_counter", [f"delta_q_reset[{k}]" for k in (1, 2, 3)], np.sin(_SMALL_TURN / 2)),
        *_resets(local, "vxy_reset_counter", ["delta_vxy[0]", "delta_vxy[1]"], _SMALL_STEP),
        *_resets(local, "vz_reset_counter", ["delta_vz"], _SMALL_STEP),
        *health.ESTIMATOR.during(local.t, local.rows.numbers("dead_reckoning") > 0),
        *health.VIBRATION.during(imu.t, clipping),
        *health.without_fix([topic(log, "vehicle_gps_position")], "fix_type", "satellites_used", "hdop"),
        *health.reported_in(log.texts),
    ]


def _resets(stream: Stream, counter: str, step: list[str], harmless: float) -> list[Exclusion]:
    counted = np.abs(np.diff(stream.rows.numbers(counter), prepend=np.nan)) > 0
    size = np.linalg.norm([stream.rows.where(counted).numbers(field) for field in step], axis=0)
    return health.RESET.at(stream.t[counted][~(size < harmless)])


def with_one_bias(log: ULog, signals: dict[str, Series], launch: float) -> tuple[dict[str, Series], list[Notice]]:
    """sensor_combined follows the selected IMU. The estimators' biases take out the step that a change makes."""
    estimators = instances(log, "estimator_sensor_bias")
    selection = topic(log, "sensor_selection")
    selection = selection if len(selection) or len(estimators) != 1 else estimators[0]
    signals, changes = dict(signals), set[int]()
    for sensor, names in (("accel", ACCELERATIONS), ("gyro", RATES)):
        devices = selection.rows.numbers(f"{sensor}_device_id")
        later = np.flatnonzero((np.abs(np.diff(devices)) > 0) & (selection.t[1:] > launch)) + 1
        changes |= {round(t) for t in selection.t[later]}
        for axis, name in enumerate(names if len(later) and names[0] in signals else ()):
            biases = {device: _bias(estimators, sensor, axis, device) for device in set(devices.tolist())}
            steps = np.nan_to_num([biases[device] - biases[devices[later[0] - 1]] for device in devices[later]])
            series = signals[name]
            if series.source.startswith("sensor_combined"):
                shift = held(np.r_[-np.inf, selection.t[later]], np.r_[0.0, steps], series.t)
                signals[name] = replace(series, values=series.values - shift)
    message = f"The IMU in use changes at {listed(sorted(changes), 6)} s. The readings follow it."
    return signals, [Notice("sensor-changed", message)] if changes else []


def _bias(estimators: list[Stream], sensor: str, axis: int, device: float) -> float:
    """The median of all estimates of one device's bias; NaN without any."""
    own = [e.rows.where(e.rows.numbers(f"{sensor}_device_id") == device) for e in estimators]
    values = np.concatenate([np.empty(0), *(rows.numbers(f"{sensor}_bias[{axis}]") for rows in own)])
    return float(np.median(values)) if len(values) else np.nan
