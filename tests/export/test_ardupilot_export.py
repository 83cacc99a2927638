import json
from pathlib import Path

import numpy as np
import pytest
from airframes import conventional, flawed, wing

import sysid
from sysid.aircraft.model import model_from_values
from sysid.aircraft.properties import travel_of
from sysid.aircraft.servo import Servo
from sysid.export.start import starting_trim
from sysid.physics.plant import motion
from sysid.physics.vectors import OUTPUTS, Input, Output, columns


def exported(model, airspeed):
    plane, parameters = sysid.export_model(model, "sitl", to="ardupilot", airspeed=airspeed).files
    rows = (line.split() for line in parameters.read_text(encoding="utf-8").splitlines() if line and line[0] != "#")
    return json.loads(plane.read_text(encoding="utf-8")), {name: float(value) for name, value in rows}


def sitl_accelerations(c, rho, state, elevator, aileron, rudder):
    """Without thrust and below the stall, by the equations of the built-in plane: 2 kg, and the identity as inertia."""
    u, v, w, p, q, r = state[:6]
    speed, alpha = np.linalg.norm([u, v, w]) * np.sqrt(rho / 1.225), np.arctan2(w, u)
    qbar_S = 0.5 * rho * speed**2 * c["s"]
    pitching = {"0": 1, "a": alpha, "q": q * c["c"] / 2 / speed, "deltae": elevator}
    lateral = {"0": 1, "b": np.arctan2(v, u), "p": p * c["b"] / 2 / speed, "r": r * c["b"] / 2 / speed}
    lateral |= {"deltaa": aileron, "deltar": rudder}
    lift, pitch = (sum(c[f"c_{name}_{term}"] * x for term, x in pitching.items()) for name in ("lift", "m"))
    side, roll, yaw = (sum(c[f"c_{name}_{term}"] * x for term, x in lateral.items()) for name in "yln")
    drag = c["c_drag_p"] + (c["c_lift_0"] + c["c_lift_a"] * alpha) ** 2 / (np.pi * c["oswald"] * c["b"] ** 2 / c["s"])
    forces = [lift * np.sin(alpha) - drag * np.cos(alpha), side, -lift * np.cos(alpha) - drag * np.sin(alpha)]
    return qbar_S * np.array([*np.array(forces) / 2, c["b"] * roll, c["c"] * pitch, c["b"] * yaw])


@pytest.mark.parametrize("make", [wing, conventional, flawed])
def test_the_built_in_plane_gets_the_models_accelerations(make, run):
    frame, rng = make(), np.random.default_rng(0)
    # The built-in plane has no gyroscopic moments.
    model = frame.clean.model_copy(
        update={"derivatives": {n: x for n, x in frame.clean.derivatives.items() if "spin" not in n}}
    )
    coefficients, parameters = exported(model, frame.airspeed)
    level, travel = starting_trim(model, frame.airspeed, ""), travel_of(frame.aircraft.controls)
    surfaces, outputs, ours, theirs = columns(Input, ("elevator", "aileron", "rudder")), np.empty(OUTPUTS), [], []
    for _ in range(30):
        state, inputs = level.state.copy(), level.inputs.copy()
        state[1:6] += rng.normal(0, 0.1, 5)
        inputs[surfaces] += rng.normal(0, 0.005, 3)
        motion(level.plant, state, inputs, outputs)
        outputs[Output.ax] -= outputs[Output.thrust] / frame.aircraft.mass
        ours.append(outputs[columns(Output, ("ax", "ay", "az", "p_dot", "q_dot", "r_dot"))])
        theirs.append(sitl_accelerations(coefficients, level.rho, state, *inputs[surfaces] * [-1, 1, -1] / travel))
    errors = np.sqrt(np.mean(np.square(np.subtract(theirs, ours)), axis=0))
    assert errors[0] < 0.02 and all(errors[1:] < 0.03 * np.std(ours, axis=0)[1:])
    assert coefficients["CGOffset"] == [0, 0, 0]
    thrust = parameters["TRIM_THROTTLE"] / 100 * 28 / 2
    assert thrust == pytest.approx(level.thrust / frame.aircraft.mass, abs=0.08)
    assert parameters["AIRSPEED_MIN"] < parameters["AIRSPEED_CRUISE"] < parameters["AIRSPEED_MAX"]


@pytest.mark.parametrize(
    ("servo", "speed", "delay", "hertz"),
    [
        (Servo(lag=0.1), 0.1, 0, 0),
        (Servo(), 0, 0, 0),
        (Servo(delay=0.05, lag=0.05, damping=0.7071, rate_limit=2.0), 0, 0.05, 4.5),
    ],
)
def test_a_servo_that_the_simulator_has_is_given_as_it_is(servo, speed, delay, hertz, run):
    _, parameters = exported(wing().clean.model_copy(update={"servo": servo}), wing().airspeed)
    found = [parameters[f"SIM_SERVO_{name}"] for name in ("SPEED", "DELAY", "FILTER")]
    assert found == pytest.approx([speed, delay, hertz], rel=0.01)


def test_the_command_names_the_frame_and_refuses_what_the_simulator_would_misread(run):
    values = wing().clean.values
    model_from_values(wing().aircraft.model_copy(update={"propulsion": None}), values).save("model.json")
    model_from_values(wing().aircraft, {n: x for n, x in values.items() if n[:2] in ("CL", "CD", "Cm")}).save("q.json")
    assert "misread" in run("export", "model.json", "--to", "ardupilot", "-o", "x8-iced.json", status=1).stderr
    assert "replace an input" in run("export", "model.json", "--to", "ardupilot", "-o", ".", status=1).stderr
    assert "needs both axes" in run("export", "q.json", "--to", "ardupilot", status=1).stderr
    assert sorted(path.name for path in Path().iterdir()) == ["model.json", "q.json"]
    result = run("export", "model.json", "--to", "ardupilot")
    assert "--model plane-elevon:model.json" in result.stdout and "no-thrust-model" in result.stderr
    assert "SERVO1_FUNCTION 78" in Path("model-ardupilot/model.parm").read_text(encoding="utf-8")
