import control
import numpy as np
import pytest
from airframes import airframe, conventional, wing
from hypothesis import given, settings
from hypothesis import strategies as st

from sysid.aircraft.model import model_from_values
from sysid.aircraft.servo import Servo
from sysid.common.constants import GRAVITY
from sysid.common.problems import InputError
from sysid.physics.linear import linearise
from sysid.physics.modes import Mode
from sysid.physics.response import respond
from sysid.physics.trim import default_airspeed, trim, trimmable_speeds

CROOKED = {"CY_0": 0.004, "Cl_0": 0.002, "Cn_0": -0.001}


def changed(frame, without=(), aircraft=None, **values):
    kept = {name: value for name, value in frame.clean.values.items() if not name.startswith(tuple(without))}
    return model_from_values(frame.aircraft.model_copy(update=aircraft), kept | values, frame.clean.servo)


def assert_stays_level(level):
    flown = respond(level, Servo(), np.zeros(1), {}, 3.0)
    assert np.abs([flown[name] for name in ("p", "q", "r", "vd")]).max() < 1e-7
    assert flown["airspeed"] == pytest.approx(level.airspeed)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.floats(0.9, 1.15), st.booleans())
def test_any_airframe_stays_in_its_trim(seed, share, crooked):
    frame = airframe(seed)
    level = trim(changed(frame, **CROOKED if crooked else {}), share * frame.airspeed, rho=1.15)
    assert_stays_level(level)
    assert (level.aileron != 0) == crooked
    assert level.rudder == 0 or "Cn_dr" in frame.clean.values


def test_a_model_without_drag_has_the_textbook_trim():
    frame = conventional()
    level, c, aircraft = trim(changed(frame, ["CD"]), frame.airspeed), frame.clean.values, frame.aircraft
    lift = aircraft.mass * GRAVITY / (0.5 * 1.225 * frame.airspeed**2 * aircraft.area)
    slopes = [[c["CL_alpha"], c["CL_de"]], [c["Cm_alpha"], c["Cm_de"]]]
    assert [level.alpha, level.elevator] == pytest.approx(np.linalg.solve(slopes, [lift - c["CL_0"], -c["Cm_0"]]))
    assert level.throttle == 0
    assert [warning.code for warning in level.warnings] == ["no-drag"]


def test_without_a_thrust_model_thrust_is_an_input():
    frame = wing()
    linear = linearise(changed(frame, aircraft={"propulsion": None}), frame.airspeed)
    assert linear.trim.throttle is None
    assert linear.trim.thrust == pytest.approx(trim(frame.clean, frame.airspeed).thrust)
    assert linear.inputs == ("elevator", "aileron", "thrust")
    assert_stays_level(linear.trim)


@pytest.mark.parametrize(
    ("share", "values", "cause"),
    [
        (0.2, {}, "beyond the stall. Choose an airspeed from"),
        (0.6, {"CL_alpha": 2.0}, "angle of attack"),
        (2.0, {}, "full throttle gives .* Choose an airspeed from"),
        (1.0, {"Cm_0": 2.0}, "deg of elevator.*No other speed"),
        (1.0, {"Cm_de": 0.0, "Cl_p": 0.0}, "lacks Cm_de, Cl_p"),
        (-1.0, {}, "positive speed"),
        (np.nan, {}, "positive speed"),
    ],
)
def test_refusals_name_the_cause(share, values, cause):
    with pytest.raises(InputError, match=cause):
        trim(changed(conventional(), **values), share * conventional().airspeed)


def test_the_default_speed_moves_to_one_that_can_be_trimmed():
    frame = conventional()
    model = changed(frame, Cm_0=0.62 * abs(frame.clean.values["Cm_de"]))
    speeds = trimmable_speeds(model)
    assert speeds[0] <= default_airspeed(model) <= speeds[-1] < default_airspeed(frame.clean)


@pytest.mark.parametrize(("axis", "without"), [("longitudinal", ["CY", "Cl", "Cn"]), ("lateral", ["CL", "CD", "Cm"])])
def test_a_model_of_one_axis_has_that_axis_modes(axis, without):
    frame = conventional()
    alone, whole = linearise(changed(frame, without), frame.airspeed), linearise(frame.clean, frame.airspeed).part(axis)
    assert (alone.states, alone.inputs, list(alone.modes)) == (whole.states, whole.inputs, list(whole.modes))
    name = next(iter(whole.modes))
    assert alone.modes[name].frequency == pytest.approx(whole.modes[name].frequency, rel=0.05)
    assert_stays_level(alone.trim)


def test_modes_match_their_closed_forms():
    frame = conventional()
    aircraft, inertia, speed, c = frame.aircraft, frame.aircraft.inertia, frame.airspeed, frame.clean.values
    load = 0.5 * 1.225 * speed**2 * aircraft.area
    # With no coupling terms, roll and Dutch roll separate exactly, and α = 0.
    uncoupled = {"Cn_p": 0, "Cl_beta": 0, "Cl_r": 0, "CY_p": 0, "CY_r": 0, "CY_beta": 0, "Cm_0": 0}
    square = {"inertia": inertia.model_copy(update={"xz": 0.0})}
    model = changed(frame, aircraft=square, CL_0=aircraft.mass * GRAVITY / load, **uncoupled)
    modes = linearise(model, speed).modes
    scale = load * aircraft.span**2 / (2 * speed)
    assert modes["roll"].time_constant == pytest.approx(-inertia.xx / (scale * c["Cl_p"]), rel=1e-4)
    dutch = modes["dutch_roll"]
    assert dutch.frequency**2 == pytest.approx(load * aircraft.span * c["Cn_beta"] / inertia.zz, rel=1e-4)
    assert 2 * dutch.damping * dutch.frequency == pytest.approx(-scale * c["Cn_r"] / inertia.zz, rel=1e-4)
    assert modes["spiral"].time_constant == np.inf
    # Lanchester's phugoid holds where α cannot change.
    stiff = linearise(changed(frame, ["Cm_q", "CL_q"], Cm_alpha=-50.0, Cm_0=2.0), speed)
    assert stiff.modes["phugoid"].frequency == pytest.approx(2**0.5 * GRAVITY / speed, rel=0.02)


def test_unusual_modes_keep_their_names():
    frame = conventional()
    overdamped = linearise(changed(frame, Cm_q=-60.0), frame.airspeed).modes
    assert not overdamped["short_period"].oscillates and overdamped["short_period"].damping > 1
    assert overdamped["phugoid"].frequency < 1 < overdamped["short_period"].frequency
    tail_heavy = linearise(changed(frame, Cm_alpha=1.0), frame.airspeed).modes["short_period"]
    assert not tail_heavy.stable and tail_heavy.damping == -1 and tail_heavy.time_constant < 0
    coupled = linearise(changed(frame, Cl_p=-0.02, Cl_beta=-0.1, Cl_r=0.0, Cn_p=0.02), frame.airspeed).modes
    assert coupled["roll_spiral"].oscillates and "roll" not in coupled
    assert coupled["roll_spiral"].frequency < coupled["dutch_roll"].frequency
    assert linearise(changed(frame, Cl_beta=0.0), frame.airspeed).modes["spiral"].time_constant < 0
    assert not linearise(changed(frame, Cn_r=0.2), frame.airspeed).modes["dutch_roll"].stable


def test_a_pair_of_real_poles_has_the_frequency_and_damping_of_its_quadratic():
    assert Mode((-1 + 0j, -4 + 0j)).to_dict() == pytest.approx({"frequency": 2, "damping": 1.25})


@pytest.mark.parametrize("make", [wing, conventional])
def test_python_control_flies_small_inputs_as_the_nonlinear_model_does(make):
    frame = make()
    linear, t = linearise(frame.clean, frame.airspeed), np.arange(2001) * 0.002
    inputs = {name: 1e-4 * np.sin((3 + i) * t) for i, name in enumerate(linear.inputs)}
    flown = respond(linear.trim, frame.clean.servo, t - 0.001, inputs, 4.0, 0.002)
    system = linear.to_control(servos=True)
    predicted = control.forced_response(system, t, list(inputs.values())).outputs.view(np.ndarray)
    assert system.input_labels == list(linear.inputs)
    for name, values in zip(system.output_labels, predicted, strict=True):
        assert values == pytest.approx(flown[name] - flown[name][0], abs=0.01 * np.ptp(values)), name
    poles = [pole for mode in linear.modes.values() for pole in mode.poles]
    assert np.sort(np.abs(linear.to_control().poles())) == pytest.approx(np.sort(np.abs(poles)), rel=1e-4)
