import numpy as np
import pytest
from log_builders import DUNE_PLANE, PX4_PARAMETERS, UNIX, dataflash, lsf, packet, px4_topics, tlog, ulog

TIMES = np.arange(10, 14, 0.1)


def air(t):
    return 1 - 0.25 * t


def onboard(reading):
    def each(log, t, name, s):
        if name == "ARSP":
            if t == 10:
                log.define("ARSP", "QBfc", "TimeUS,I,Airspeed,Temp")
            log.add("ARSP", t * 1e6, 0, s["eas"], reading(t))
        return name == "ARSP"

    return dataflash(end=14, each=each).binary()


def telemetry(reading):
    return b"".join(tlog(end=14, each=lambda link, t: [link.hygrometer_sensor_encode(0, round(100 * reading(t)), 1)]))


def px4(reading):
    sensor = {("differential_pressure", 0): (TIMES, {"temperature": reading(TIMES)})}
    return b"".join(ulog(px4_topics(TIMES) | sensor, PX4_PARAMETERS))


def dune(reading):
    packets = [*lsf(end=14), packet(3, UNIX + 10, "BTTHH", 7, "Air Data", "Task", 0, 0, entity=7)]
    for t in TIMES:
        packets += [packet(263, UNIX + t, "f", 40 + t), packet(263, UNIX + t, "f", reading(t), entity=7)]
    return b"".join(packets)


@pytest.mark.parametrize("log", [onboard, telemetry, px4, dune])
def test_the_outside_temperature_is_context_only(load, log):
    flight, without = (load(log(reading), DUNE_PLANE) for reading in (air, lambda t: 0 * t + 15))
    assert flight["temperature"][20:-20] == pytest.approx(air(flight.t % UNIX)[20:-20], abs=0.03)
    assert "temperature" not in without
    np.testing.assert_array_equal(flight["rho"], without["rho"])
