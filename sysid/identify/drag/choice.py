"""Which model of the drive the flights bear out, and which of the gauges and the stated data can be believed."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from sysid.aircraft.properties import HEAVIEST_DRONE
from sysid.common.problems import Notice
from sysid.identify.drag.polar import DragProblem, DriveFit
from sysid.identify.drag.settings import SETTINGS
from sysid.identify.drag.whole_flights import WholeFlights
from sysid.identify.estimate import Estimate
from sysid.physics.vectors import Input

_REMEDIES = {
    "current": "Calibrate the current sensor, and check that this battery feeds the motors.",
    "rpm": "Check the motor's number of poles, or the tachometer's scale.",
    "voltage": "Check that it is that of the battery which feeds the motors.",
}
_UNBELIEVED = Notice(
    "propeller-ignored",
    "No motor with the [propulsion] of the aircraft file gives the thrust of these flights, so that was left out. "
    "Check its diameter, count, kv and table, and the logged voltage.",
)


def choose_drive(flights: WholeFlights, start: Estimate) -> DriveFit:
    """Motors with all that is known of them, less what makes them fit clearly worse than a free thrust curve."""
    aircraft, known = flights.aircraft, flights.aircraft.propulsion
    volts, rpm = (all(name in log.flight for log in flights.logs) for name in ("voltage", "rpm"))
    curve = DragProblem(flights, start, DriveFit("curve")).solved()
    small = aircraft.mass < HEAVIEST_DRONE and np.ptp(flights.inputs[:, Input.throttle]) > 0.01
    if not (known or volts or rpm or small):
        return curve
    tried = []
    for reads, stated in product(dict.fromkeys([("voltage",) * volts, ()]), dict.fromkeys([known, None])):
        tried.append(_motors(flights, start, DriveFit("electric", reads, known=stated)))
        if not tried[-1][1].variance > SETTINGS.worse * curve.variance:
            break
    else:
        # Nothing that was given is to blame.
        tried.append(tried[0])
    problem, bare = tried[-1]
    faults = {"voltage": "the thrust does not follow it"} if volts and not bare.reads else {}
    gauges = ["current"] * bool(np.isfinite(flights.power).any()) + ["rpm"] * rpm
    faults |= {gauge: fault for gauge in gauges if (fault := _fault(flights, problem, gauge, bool(bare.reads)))}
    if faults.get("voltage") and "current" in gauges:
        faults["current"] = "the power needs the voltage"
    fit = _with_gauges(flights, start, bare, tuple(gauge for gauge in gauges if gauge not in faults))
    if not known and fit.variance > SETTINGS.worse * curve.variance:
        return curve
    otherwise = " If that is right, check [propulsion]." * bool(fit.known)
    warnings = [
        Notice("gauge-ignored", f"The logged {gauge} was left out, since {fault}. {_REMEDIES[gauge]}{otherwise}")
        for gauge, fault in faults.items()
    ]
    return replace(fit, warnings=(*warnings, *[_UNBELIEVED] * bool(known and not fit.known)))


def _motors(flights: WholeFlights, start: Estimate, drive: DriveFit) -> tuple[DragProblem, DriveFit]:
    problem = DragProblem(flights, start, drive)
    fit = problem.solved()
    if not problem.windmills():
        return problem, fit
    other = DragProblem(flights, start, replace(fit, folding=True))
    folded = other.solved()
    return (other, folded) if SETTINGS.better * folded.variance < fit.variance else (problem, fit)


def _with_gauges(flights: WholeFlights, start: Estimate, bare: DriveFit, gauges: tuple[str, ...]) -> DriveFit:
    if not gauges:
        return bare
    fit = DragProblem(flights, start, replace(bare, gauges=gauges, numbers={})).solved()
    if "rpm" not in gauges:
        return fit
    # A noisy tachometer still calibrates the motor, which then tells the rpm better than it does.
    direct = DragProblem(flights, start, replace(fit, reads=(*fit.reads, "rpm"))).solved()
    return min(fit, direct, key=lambda drive: drive.variance)


def _fault(flights: WholeFlights, problem: DragProblem, gauge: str, volts: bool) -> str | None:
    """What is wrong with a gauge, beside a drive that was fitted to the forces alone."""
    logged = flights.power if gauge == "current" else flights.inputs[:, Input.rpm]
    rows = np.isfinite(logged) if gauge == "current" else logged > 0
    if not rows.any():
        return None
    expected, std_error = problem.expected("power" if gauge == "current" else "rpm")
    logged, expected = logged[rows], expected[rows]
    ratio = float(logged.mean() / (expected.mean() + 1e-9))
    noise = SETTINGS.power_noise if gauge == "current" else SETTINGS.rpm_noise
    allowed = SETTINGS.gauge_misfit * expected.var() + (noise * expected.mean()) ** 2
    if not (ratio > 0 and np.var(logged / ratio - expected) < allowed):
        return "it does not follow the throttle"
    scale = SETTINGS.log_current_scale if volts else SETTINGS.log_amperes_per_watt
    mean, std = scale if gauge == "current" else (0.0, noise)
    if abs(math.log(ratio) - mean) > SETTINGS.gauge_sigmas * math.hypot(std_error, std):
        return f"it reads {ratio / math.exp(mean):.2g} times what the thrust takes"
    return None
