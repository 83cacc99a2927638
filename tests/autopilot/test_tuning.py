"""Gains against closed forms, python-control, and the controller stepped sample by sample."""

import json
import math
from functools import cache
from pathlib import Path

import control
import numpy as np
import pytest
from airframes import conventional, wing

import sysid
from sysid.aircraft.aircraft import Controls
from sysid.aircraft.model import Derivative
from sysid.autopilot.tuning.control_law import PITCH, ROLL
from sysid.autopilot.tuning.loops import margins
from sysid.autopilot.tuning.parameter_file import read_parameters
from sysid.autopilot.tuning.set_up import WANTED, set_up_of

SET_UP = {"SCALING_SPEED": 15, "AIRSPEED_MIN": 14, "AIRSPEED_CRUISE": 19, "AIRSPEED_MAX": 26, "KFF_RDDRMIX": 0}
DT = 0.02


@cache
def tuned():
    return sysid.tune(conventional(1).clean, parameters=SET_UP | {"RLL_RATE_P": 3})


def sampled_loops(axis, airspeed):
    """The rate loop and the loop from the angle's error to the angle, from the firmware's difference equations."""
    model, gains, scaler = conventional(1).clean, tuned().margins[axis.name]["new"].gains, 15 / airspeed
    gearing = axis.sign * model.aircraft.controls.travel_deg / 45
    plant = sysid.linearise(model, airspeed).part(axis.part).to_control(servos=True)
    corner, z = 2 * math.pi * 20, control.tf([1, 0], [1], DT)
    gyro = control.tf([corner**2], [1, math.sqrt(2) * corner, corner**2])
    rate = control.c2d(control.ss(gyro) * plant[axis.rate, axis.surface], DT) * gearing
    angle = control.c2d(plant[axis.angle, axis.surface], DT) * gearing

    def low_pass(cutoff):
        share = DT / (DT + 1 / (2 * math.pi * cutoff))
        return share * z / (z - 1 + share)

    pid = scaler**2 * (gains.p + gains.i * DT * z / (z - 1) + gains.d * low_pass(12) * (z - 1) / (DT * z))
    return control.ss(pid) * rate, angle * control.ss((gains.ff * scaler + pid) * low_pass(3) / gains.tconst)


@pytest.mark.parametrize("axis", [ROLL, PITCH], ids=lambda axis: axis.name)
def test_the_loops_are_the_sampled_ones_and_keep_their_margins(axis):
    found = tuned().margins[axis.name]["new"]
    z, t = np.exp(1j * found.frequency * DT), np.arange(201) * DT
    inner, outer = sampled_loops(axis, 19)
    below = found.frequency < 20
    assert found.rate_loop[below] == pytest.approx(inner(z)[below], rel=0.04)
    assert found.attitude_loop[below] == pytest.approx((inner(z) + outer(z))[below], rel=0.04)
    # The closed loop's step, summed from its response on a circle. Samples start their step half a period early.
    circle = 1.002 * np.exp(2j * np.pi * np.arange(2049) / 4096)
    impulse = np.fft.irfft(outer(circle) / (1 + inner(circle) + outer(circle)))[:201] * 1.002 ** np.arange(201)
    assert found.conditions[0].step == pytest.approx(np.interp(found.t, t + DT / 2, impulse.cumsum()), abs=0.005)
    for airspeed in (14, 26):
        inner, outer = (loop(z) for loop in sampled_loops(axis, airspeed))
        gain, phase = margins(np.array([inner, inner + outer]))
        assert gain.min() > found.gain_margin_db >= 6 and phase.min() > found.phase_margin_deg >= 45
    assert found.overshoot < 0.1 and found.rise_time < 1.5


def test_margins_are_those_of_python_control():
    system, frequency = control.tf([4], [1, 3, 3, 1]), np.geomspace(0.1, 10, 200)
    gain, phase, *_ = control.margin(system)
    assert margins(system(1j * frequency)) == pytest.approx((20 * math.log10(gain), phase), abs=0.02)
    assert margins(0.1 / (1 + 1j * frequency)) == (math.inf, math.inf)


def test_the_roll_feed_forward_is_near_the_closed_form_and_wild_gains_are_unstable():
    model = conventional(1).clean
    steady = -model.values["Cl_p"] / model.values["Cl_da"] * model.aircraft.span / (2 * 15)
    assert tuned().parameters["RLL_RATE_FF"] == pytest.approx(45 / model.aircraft.controls.travel_deg * steady, 0.25)
    assert not tuned().margins["roll"]["present"].stable and tuned().margins["pitch"]["present"].stable


def test_mixers_and_calibrations_set_the_gearing():
    elevons = {"SERVO1_FUNCTION": 77, "SERVO2_FUNCTION": 78, "MIXING_GAIN": 0.8, "MIXING_OFFSET": -25}
    gearing = set_up_of(elevons, Controls(travel_deg=18), "a").gearing
    assert (gearing["aileron"], gearing["elevator"]) == pytest.approx((0.4 * 0.8, 0.4 * 0.8 * 1.25))
    tail = set_up_of({"MIXING_OFFSET": 50}, Controls(layout="vtail", travel_deg=45), "a")
    assert tail.deflections(ROLL) == pytest.approx({"aileron": 1, "rudder": -0.5 * 0.5 * 1.5})
    assert tail.deflections(PITCH) == pytest.approx({"elevator": -0.5})
    line = Controls(elevator={"channel": 2, "offset_deg": 45, "deg_per_us": -0.03})
    assert set_up_of({"SERVO2_MIN": 1000, "SERVO2_MAX": 2000}, line, "a").gearing["elevator"] == pytest.approx(15 / 45)
    with pytest.raises(sysid.InputError, match="Check SERVO2_MIN"):
        set_up_of({"SERVO2_MIN": 1.1, "SERVO2_MAX": 1.9}, line, "a")
    assert set_up_of({"ARSPD_FBW_MIN": 8, "TRIM_ARSPD_CM": 1200}, line, "a").speeds == (8, 12, None)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"RLL2SRV_P": 1}, "4.0 or older"),
        ({"ATC_RAT_RLL_P": 0.1}, "not ArduPlane's"),
        ({"SCALING_SPEED": 0}, "SCALING_SPEED is 0"),
        ({"SCALING_SPEED": math.nan}, "SCALING_SPEED is nan"),
        ({"AIRSPEED_MIN": 20, "AIRSPEED_MAX": 12}, "no range"),
        ({"SERVO2_FUNCTION": 19}, "layout conventional"),
    ],
)
def test_a_set_up_that_cannot_be_meant_is_refused(given, cause):
    with pytest.raises(sysid.InputError, match=f"a.param: .*{cause}"):
        set_up_of(given, Controls(layout="elevon"), "a.param")


@pytest.mark.parametrize(
    "line",
    [
        "RLL_RATE_P,0.25",
        "RLL_RATE_P   0.25 # mine",
        "1\t1\tRLL_RATE_P\t0.25\t9",
        "rll_rate_p;0,25;",
        '"RLL_RATE_P","0,25"',
    ],
)
def test_each_ground_stations_file_is_read(line, save):
    assert read_parameters(save(f"Name,Value\r\n{line}\r\nOTHER_ONE,x\r\n".encode("utf-16")), WANTED) == {
        "RLL_RATE_P": 0.25
    }


@pytest.mark.parametrize(
    "text", ["RLL_RATE_P,0,25", "RLL_RATE_P,", "7,RLL_RATE_P,1", "RLL_RATE_P,1\nRLL_RATE_P,2", "{}"]
)
def test_a_doubtful_file_is_refused(text, save):
    with pytest.raises(sysid.InputError, match=r"flight\.log: (line \d|it holds none)"):
        read_parameters(save(text.encode()), WANTED)


def test_an_uncertain_model_is_refused_with_what_to_fly():
    model = wing().clean
    vague = Derivative(value=model.values["Cl_da"], std_error=0.4 * model.values["Cl_da"])
    with pytest.raises(sysid.InputError, match=r"roll response .* uncertain by \d+ %.*Fly aileron"):
        sysid.tune(model.model_copy(update={"derivatives": model.derivatives | {"Cl_da": vague}}))


def test_an_unstable_pitch_axis_is_tuned_alone_with_a_warning():
    model = conventional(1).clean
    pitch = {name: one for name, one in model.derivatives.items() if name.startswith(("CL", "CD", "Cm"))}
    found = sysid.tune(model.model_copy(update={"derivatives": pitch | {"Cm_alpha": Derivative(value=0.25)}}))
    assert list(found.margins) == ["pitch"] and found.margins["pitch"]["new"].keeps_margins
    assert {"unstable", "axis-left-out"} <= {warning.code for warning in found.warnings}


def test_the_command_takes_the_ice_and_writes_what_mission_planner_loads(run):
    name = "<b>\nRLL_RATE_P,9"
    wing().clean.model_copy(update={"aircraft": wing().aircraft.model_copy(update={"name": name})}).save("clean.json")
    wing().iced.save("iced.json")
    Path("now.param").write_text("SCALING_SPEED,15\nRLL_RATE_P,0.1\n")
    Path("clean.param").write_text("mine")
    assert (
        "replace an input" in run("tune", "clean.json", "--parameters", "now.param", "-o", "now.param", status=1).stderr
    )
    found = json.loads(run("tune", "clean.json", "--parameters", "now.param", "-o", "clean.param", "--json").stdout)
    lines = [line.split(",") for line in Path("clean.param").read_text().splitlines() if not line.startswith("#")]
    assert len(lines) == 10 and {key: float(value) for key, value in lines} == found["parameters"]
    assert found["present"]["RLL_RATE_P"] == 0.1 and Path("clean.param.1.bak").read_text() == "mine"
    iced = [one for axis in found["margins"].values() for one in axis["new"]["conditions"] if one["ice"] == "iced"]
    assert len(iced) > 5 and min(one["phase_margin_deg"] for one in iced) >= 45
    assert "defaults-assumed" in {warning["code"] for warning in found["warnings"]}
    page = Path("clean.gains.html").read_text(encoding="utf-8")
    assert "with and without ice" in page and "&lt;b&gt;" in page and "<b>" not in page.partition("<script>")[0]


def test_only_a_notch_delays_the_gyro_and_the_gains_name_what_they_rest_on():
    notch = {"INS_HNTCH_ENABLE": 1, "INS_HNTCH_FREQ": 60, "RLL_RATE_D_FF": 0.01}
    plain, mixed = (
        sysid.tune(conventional().clean, parameters=SET_UP | notch | more) for more in ({}, {"SCR_ENABLE": 1})
    )
    assert plain.parameters == mixed.parameters
    assert (SET_UP | notch).items() <= plain.relies_on.items()
