"""What real aircraft and real campaigns have: curves, slow servos, another mass each day, and unknown air."""

from dataclasses import replace

import numpy as np
import pytest
from airframes import campaign_flight, conventional, flawed, wing
from fit_checks import codes, edited, errors, with_command, with_signals

from sysid.aircraft.model import model_from_values
from sysid.aircraft.servo import Servo
from sysid.aircraft.terms import KEY_DERIVATIVES, term_of
from sysid.flight.storage.storing import save_flight
from sysid.identify.fitting import fit
from sysid.physics.performance import performance
from sysid.report.fit import fit_page
from sysid.simulation.sensors import Sensors
from sysid.summaries.fit import derivative_listings


def test_an_aircraft_of_the_standard_form_gains_nothing(wing_model):
    assert wing_model.statistics["added"] == []


def test_a_flawed_wing_gains_its_servos_effects_and_keeps_its_slopes():
    frame = flawed("wing", 1)
    model = fit(campaign_flight(frame, seed=1, battery_fall=0.1).flight, frame.aircraft).model
    assert {"backlash", "damping"} <= set(model.statistics["added"])
    assert model.servo.throttle.lag == pytest.approx(frame.clean.servo.throttle.lag, rel=0.3)
    assert model.servo.damping == pytest.approx(frame.clean.servo.damping, abs=0.15)
    shown = {row[0] for listing in derivative_listings(model) for row in listing.rows}
    assert shown == set(map(term_of, model.derivatives)) and "qspin" in shown
    found, true = (performance(one, frame.airspeed, 1.225).slopes for one in (model, frame.clean))
    values, spread, truth = np.transpose([(*found[name], true[name][0]) for name in KEY_DERIVATIVES])
    assert np.median(np.abs(values / truth - 1)) < 0.04 and np.max(np.abs(values - truth) / spread) < 3


def test_a_curved_moment_is_found_unless_the_standard_model_is_asked_for():
    frame = wing(1)
    true = model_from_values(frame.aircraft, frame.clean.values | {"Cm_alpha2": -1.5}, frame.clean.servo)
    flight = campaign_flight(replace(frame, clean=true), seed=1, turbulence=0.1).flight
    assert fit(flight, frame.aircraft, axes="longitudinal").model.values["Cm_alpha2"] == pytest.approx(-1.5, rel=0.25)
    assert "Cm_alpha2" not in fit(flight, frame.aircraft, axes="longitudinal", standard=True).model.values


def test_a_servo_slower_than_the_aircraft_is_told_from_it():
    frame = wing(1)
    true = frame.clean.model_copy(update={"servo": Servo(delay=0.03, lag=0.15)})
    model = fit(campaign_flight(replace(frame, clean=true), seed=1).flight, frame.aircraft).model
    assert model.servo.lag == pytest.approx(0.15, rel=0.15) and errors(model, true)[1].max() < 3


def test_the_only_inputs_of_a_surface_are_used_even_if_they_do_not_fit(short_flight):
    early = short_flight.commands["rudder"]
    spoilt = with_command(short_flight, "rudder", lambda values: np.abs(values - np.median(early.values)))
    result = fit(spoilt, conventional(2).aircraft, axes="lateral", standard=True)
    assert "model-misfit" in codes(result) and not fit_page(result).good
    assert any(window["used"] for window in result.model.statistics["windows"] if "rudder" in window["input"])


def test_an_assumed_xz_is_named_and_is_in_the_errors():
    frame = wing(1)
    inertia = frame.aircraft.inertia
    skewed = edited(frame.aircraft, inertia={"xz": 0.1 * np.sqrt(inertia.xx * inertia.zz)})
    true = frame.clean.model_copy(update={"aircraft": skewed})
    flight = campaign_flight(replace(frame, clean=true), seed=1, repeats=1).flight
    typed = edited(frame.aircraft, inertia=type(inertia)(xx=inertia.xx, yy=inertia.yy, zz=inertia.zz))
    result = fit(flight, typed, axes="lateral")
    percent, sigmas = errors(result.model, true, ["Cn_p", "Cn_da"])
    assert percent.min() > 30 and sigmas.max() < 2
    assert "xz-assumed" in codes(result) and not fit_page(result).good


def test_an_assumed_density_is_named_and_is_in_the_errors(tmp_path):
    frame = wing(1)
    table = campaign_flight(frame, seed=1, repeats=1, rho=1.1).flight.to_frame()
    table.drop(columns=["rho", "height"]).to_csv(tmp_path / "flight.csv", index="t" not in table)
    model = fit(tmp_path / "flight.csv", frame.aircraft, axes="longitudinal").model
    percent, sigmas = errors(model, frame.clean, ["CL_alpha", "Cm_de"])
    assert "density-assumed" in codes(model) and percent.min() > 5 and sigmas.max() < 2


@pytest.mark.parametrize("told_by", ["column", "file"])
def test_each_log_has_its_own_mass(told_by, wing_flight, tmp_path):
    frame, logs = wing(1), [tmp_path / "light" / "flight.h5", tmp_path / "heavy" / "flight.h5"]
    heavy = edited(frame.aircraft, mass=1.3 * frame.aircraft.mass)
    loaded = replace(frame, clean=frame.clean.model_copy(update={"aircraft": heavy}), airspeed=1.1 * frame.airspeed)
    flight = campaign_flight(loaded, seed=2).flight
    for log in logs:
        log.parent.mkdir()
    if told_by == "column":
        flight = with_signals(flight, mass=np.full(len(flight.t), heavy.mass))
    else:
        keys = (f"{key} = {getattr(heavy, key)}\n" for key in ("mass", "span", "area", "chord"))
        logs[1].with_name("aircraft.toml").write_text("".join(keys))
    save_flight(wing_flight, logs[0])
    save_flight(flight, logs[1])
    model = fit(logs, frame.aircraft, axes="longitudinal", standard=True).model
    assert [log["mass"] for log in model.statistics["logs"]] == pytest.approx([frame.aircraft.mass, heavy.mass])
    assert errors(model, frame.clean, ["CL_alpha"])[0] < 4


def test_the_textbook_regression_is_exact_on_perfect_data_and_too_small_behind_servos(wing_flight):
    frame = wing(1)
    measured = edited(frame.aircraft, controls={"measured": True}, air_data={"flow_angles": "measured"})
    true = frame.clean.model_copy(update={"aircraft": measured})
    flight = campaign_flight(replace(frame, clean=true), repeats=1, turbulence=0.0, sensors=Sensors.perfect()).flight
    model = fit(flight, measured, method="ols").model
    assert model.method == "ols" and np.median(errors(model, true)[0]) < 3
    plain = fit(wing_flight, frame.aircraft, method="ols")
    assert "textbook-regression" in codes(plain) and not fit_page(plain).good
    assert abs(plain.model.values["Cl_p"]) < 0.7 * abs(true.values["Cl_p"])
