from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from airframes import wing
from fit_checks import edited

from sysid.aircraft.servo import Servo
from sysid.flight.loading import load_flight
from sysid.physics.response import respond
from sysid.physics.trim import trim
from sysid.simulation import flying

FRAME = wing()


@pytest.fixture
def simulate(run):
    FRAME.clean.save("clean.json")
    FRAME.iced.save("iced.json")
    return lambda *arguments, status=0: run("simulate", "clean.json", *arguments, status=status)


def save_plan(amplitude):
    doublet = f'surface = "aileron", shape = "doublet", step = 0.5, repeats = 2, airspeed = {FRAME.airspeed}'
    Path("plan.toml").write_text(f'format = "sysid-plan"\nmaneuvers = [{{ {doublet}, amplitude_deg = {amplitude} }}]\n')


@pytest.mark.parametrize("rate", [10, 30, 200])
def test_inputs_give_the_response_from_trim_on_their_own_rows(simulate, rate):
    t = np.arange(3 * rate + 1) / rate
    elevator = 0.03 * np.sign(np.sin(4 * t))
    pd.DataFrame({"t": 100 + t, "elevator": elevator}).to_csv("in.csv", index=False)
    simulate("--inputs", "in.csv", "--airspeed", 17, "-o", "out.csv")
    flown = pd.read_csv("out.csv")
    expected = respond(trim(FRAME.clean, 17), FRAME.clean.servo, t, {"elevator": elevator}, 3, 0.001)
    assert set(np.round(100 + t, 4)) <= set(flown.t.round(4))
    for name in ("q", "alpha", "theta"):
        wanted = np.interp(flown.t - 100, expected["t"], expected[name])
        assert flown[name].to_numpy() == pytest.approx(wanted, abs=0.003 * np.ptp(wanted))
    assert not Path("out.truth.csv").exists()


def test_inputs_as_a_spreadsheet_saves_them_give_the_same_flight(simulate):
    Path("plain.csv").write_text(f"t,elevator,throttle\n0,0,0\n0.5,{np.pi / 90},0\n1,{np.pi / 90},0.1\n2,0,0.1\n")
    text = "Time;Elevator (deg);Throttle (%);Ailron\r\n0;0;;1\r\n0,5;2;;1\r\n1;;10;1\r\n2;0;;1\r\n"
    Path("typed.csv").write_bytes(text.encode("utf-16"))
    simulate("--inputs", "plain.csv", "-o", "a.csv")
    assert "left out: 'Ailron'" in simulate("--inputs", "typed.csv", "-o", "b.csv").stderr
    assert pd.read_csv("a.csv").q.to_numpy() == pytest.approx(pd.read_csv("b.csv").q.to_numpy(), abs=1e-7)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,elevator,throttle\n0,0,0\n1,5,20\n", "throttle (%)"),
        ("t,pitch\n0,0\n1,0.1\n", "none of the columns"),
        ("t,elevator\n1,0\n0,0.1\n", "goes back"),
        ("t,elevator\n0,0\n1e9,0.1\n", "the limit is 7200"),
    ],
)
def test_bad_inputs_are_refused(simulate, text, cause):
    Path("in.csv").write_text(text)
    assert cause in simulate("--inputs", "in.csv", status=1).stderr
    assert not Path("simulated.csv").exists()


@pytest.mark.parametrize("name", ["out.csv", "out.h5"])
def test_a_plan_is_flown_in_wind_and_reads_back_with_its_marks(simulate, name):
    save_plan(2)
    simulate("--plan", "plan.toml", "--wind", 4, "--wind-from", 90, "-o", name)
    flight, truth = load_flight(name, FRAME.aircraft), pd.read_csv("out.truth.csv")
    assert [mark.text for mark in flight.marks] == ["start aileron doublet", "end aileron doublet"] * 2
    steps = flight.commands["aileron"].at(np.array([mark.t + 0.2 for mark in flight.marks[::2]]))
    assert np.degrees(steps) == pytest.approx([2, -2], abs=0.3)
    assert truth.wind_e.to_numpy() == pytest.approx(-4)
    assert np.std(flight["p"] - truth.p) == pytest.approx(0.004, rel=0.1)


def test_a_plan_that_breaks_its_limits_is_flown_only_on_request(simulate):
    save_plan(20)
    assert "plan.toml" in simulate("--plan", "plan.toml", status=1).stderr.partition("Error")[2]
    assert "run-aborted" in simulate("--plan", "plan.toml", "--ignore-limits").stderr


def test_icing_is_in_the_truth(simulate):
    simulate("--iced", "iced.json", "--icing", "5:0,15:1", "--duration", 20, "--turbulence", "Light")
    assert pd.read_csv("simulated.truth.csv").severity[[0, 400, 800]].tolist() == [0, 0.5, 1]


def test_wrong_usage_and_outputs(simulate):
    for arguments in (
        ["--icing", "mild"],
        ["--turbulence", "lots"],
        ["--inputs", "a", "--plan", "b"],
        ["--closed-loop"],
    ):
        simulate(*arguments, status=2)
    Path("in.csv").write_text("t,elevator\n0,0\n1,0.01\n")
    assert "replace an input" in simulate("--inputs", "in.csv", "-o", "in.csv", status=1).stderr


def test_sampled_deflections_are_centred_unless_the_model_is_of_version_1():
    aircraft = edited(FRAME.aircraft, controls={"measured": True})
    model = FRAME.clean.model_copy(update={"aircraft": aircraft, "servo": Servo()})
    t = np.arange(80) * 0.025
    inputs = {"t": t, "aileron": 0.05 * np.sin(6 * t)}
    centred, held = (flying.simulate(edited(model, version=n), inputs=inputs).flight for n in (2, 1))
    assert np.interp(held.t[4:] - 0.0125, centred.t, centred["phi"]) == pytest.approx(held["phi"][4:], abs=5e-4)
    assert np.abs(centred["phi"] - held["phi"]).max() > 2e-3
