import numpy as np
import pytest
from airframes import cruise_flight, flawed, wing

from sysid.aircraft.propulsion import Propulsion, ThrustCurve
from sysid.common.problems import InputError
from sysid.flight.loading import load_flight
from sysid.physics.response import respond
from sysid.physics.trim import trim
from sysid.simulation.flying import simulate
from sysid.simulation.sensors import Sensors

EDGES = np.array([0, 0.503, 1.1, 1.7, 4])
OFFSETS = {"elevator": np.array([0, 0.1, -0.1, 0, 0]), "throttle": np.array([0, 0.3, -1, 0, 0])}


def test_given_inputs_are_flown_at_the_drives_own_voltage():
    frame = flawed("conventional")
    model = frame.clean
    expected = respond(trim(model, frame.airspeed), model.servo, EDGES, OFFSETS, 4, 0.005)
    flight = simulate(model, inputs={"t": EDGES, **OFFSETS}, airspeed=frame.airspeed, rate=200).flight
    assert flight["voltage"] == pytest.approx(model.thrust.electric.voltage)
    for name in ("p", "q", "airspeed", "ax"):
        assert flight[name] == pytest.approx(expected[name], abs=1e-4)


def test_the_battery_runs_down_and_sags_and_the_motor_runs_on_it():
    frame = flawed()
    drive, simulation = frame.clean.thrust.electric, cruise_flight(frame, duration=120, battery_fall=0.2)
    truth, t = simulation.truth, simulation.flight.t
    assert truth["voltage"][0] == pytest.approx(drive.voltage)
    _, fall, resistance = -np.linalg.lstsq(np.c_[np.ones(t.size), t / t[-1], truth["current"]], truth["voltage"])[0]
    assert fall == pytest.approx(0.2 * drive.voltage, rel=0.01)
    assert 0.002 < resistance * truth["current"].mean() / drive.voltage < 0.03

    # The motor's circuit: duty × U = rpm / kv + R I, where the battery gives duty × I.
    throttle, driving = truth["throttle"], truth["thrust"] > 0
    duty = throttle + (1 - throttle) * (drive.throttle_offset + throttle * drive.throttle_curve)
    needed = truth["rpm"] / drive.kv + drive.resistance * truth["current"] / duty
    assert needed[driving] == pytest.approx((duty * truth["voltage"])[driving], rel=1e-6)
    n = truth["rpm"] / 60
    CT = np.polyval(drive.ct[::-1], truth["airspeed"] / (n * drive.diameter))
    assert truth["thrust"][driving] == pytest.approx((truth["rho"] * n**2 * drive.diameter**4 * CT)[driving])


def test_the_drives_sensors_err_as_stated():
    simulation = simulate(flawed().clean, duration=30, sensors=Sensors(current_scale=1.2, rpm_logged=False))
    flight, truth = simulation.flight, simulation.truth
    assert flight["current"].sum() / truth["current"].sum() == pytest.approx(1.2, rel=2e-3)
    assert np.std(flight["voltage"] / truth["voltage"]) == pytest.approx(0.002, rel=0.1)
    assert "rpm" in truth and "rpm" not in flight


def test_a_propeller_in_the_aircraft_file_is_an_electric_drive_and_a_thrust_curve_is_none():
    model = wing().clean
    aircraft = model.aircraft.model_copy(update={"propulsion": Propulsion(diameter=0.3)})
    logged = [set(simulate(one, duration=2).truth) for one in (model, model.model_copy(update={"aircraft": aircraft}))]
    assert logged[1] - logged[0] == {"voltage", "current", "rpm"}


def test_the_command_writes_the_battery(run):
    frame = flawed()
    frame.clean.save("m.json")
    run("simulate", "m.json", "--duration", 30, "--battery-fall", 0.1)
    flight = load_flight("simulated.csv", frame.aircraft)
    assert flight["voltage"][-40:].mean() / flight["voltage"][:40].mean() == pytest.approx(0.9, abs=0.02)
    assert {"voltage", "current", "rpm"} <= set(
        np.genfromtxt("simulated.truth.csv", delimiter=",", names=True).dtype.names
    )


@pytest.mark.parametrize(
    ("make", "options", "cause"),
    [
        (flawed, {"battery_fall": 15}, "from 0 to 0.3"),
        (flawed, {"battery_fall": np.nan}, "from 0 to 0.3"),
        (flawed, {"battery_fall": 0.1, "inputs": {"t": EDGES, **OFFSETS}}, "voltage of their trim"),
        (wing, {"battery_fall": 0.1}, "no electric drive"),
    ],
)
def test_refusals_name_the_cause(make, options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(make().clean, **options)


def test_a_drive_that_was_fitted_without_a_voltage_runs_on_the_battery_too():
    model = flawed().clean
    blind = model.model_copy(
        update={"thrust": ThrustCurve(electric=model.thrust.electric.model_copy(update={"reads": ()}))}
    )
    throttles = [simulate(one, turns=False, duration=20, battery_fall=0.1).truth["throttle"] for one in (model, blind)]
    assert throttles[1] == pytest.approx(throttles[0]) and throttles[1][-1] > 1.05 * throttles[1][0]
