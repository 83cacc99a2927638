"""Fits of simulated flights of random airframes, against their known derivatives."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from airframes import campaign_flight, conventional, cruise_flight, manned, wing
from fit_checks import codes, edited, errors, with_command, with_signals

from sysid.aircraft.model import load_model, model_from_values
from sysid.aircraft.terms import KEY_DERIVATIVES, LONGITUDINAL, coefficient_of
from sysid.common.problems import InputError
from sysid.flight.maneuvers.finding import find_maneuvers
from sysid.identify.assessment.comparison import compare
from sysid.identify.fitting import fit, fit_campaign
from sysid.physics.propulsion import drive_of
from sysid.simulation.sensors import Sensors


def instrumented(frame):
    """The airframe with vanes and measured deflections."""
    aircraft = edited(frame.aircraft, controls={"measured": True}, air_data={"flow_angles": "measured"})
    return replace(frame, clean=edited(frame.clean, aircraft=aircraft))


def test_output_error_recovers_a_wing_in_gusts(wing_model):
    truth = wing(1).clean
    percent, sigmas = errors(wing_model, truth)
    assert np.median(percent) < 3.5
    assert percent.max() < 12
    assert sigmas.max() < 3
    assert wing_model.servo.delay + wing_model.servo.lag == pytest.approx(truth.servo.delay + truth.servo.lag, abs=0.01)
    assert wing_model.conditions.pitot_scale == pytest.approx(1 / 1.04, rel=0.015)
    assert wing_model.values["CD_0"] == pytest.approx(truth.values["CD_0"], rel=0.15)
    assert wing_model.statistics["cross_validation"]["q"]["r2"] > 0.9
    assert wing_model.warnings == ()


def test_the_zero_of_alpha_is_anchored(wing_model):
    zero_lift = [-m.values["CL_0"] / m.values["CL_alpha"] for m in (wing_model, wing(1).clean)]
    assert np.degrees(abs(zero_lift[0] - zero_lift[1])) < 0.4


def test_a_calm_flight_with_clean_sensors_leaves_no_bias():
    frame = wing(3)
    sensors = replace(Sensors.perfect(), vane_noise=None)
    flight = campaign_flight(frame, repeats=1, turbulence=0.0, sensors=sensors).flight
    assert errors(fit(flight, frame.aircraft).model, frame.clean)[0].max() < 1


def test_a_fitted_model_is_stored_whole(wing_model, tmp_path):
    wing_model.save(tmp_path / "model.json")
    stored = load_model(tmp_path / "model.json")
    assert stored == wing_model
    names = list(stored.derivatives)
    spreads = [stored.derivatives[name].std_error for name in names]
    assert np.sqrt(np.diag(stored.covariance_of(names))) == pytest.approx(spreads, rel=1e-5)


@pytest.mark.parametrize("method", ["equation-error", "output-error"])
@pytest.mark.parametrize("kind", [conventional, manned])
def test_calm_flights_with_vanes_are_within_two_per_cent(kind, method):
    frame = instrumented(kind(0))
    flight = campaign_flight(frame, repeats=1, turbulence=0.0, sensors=Sensors.perfect()).flight
    model = fit(flight, frame.aircraft, method=method).model
    assert errors(model, frame.clean)[0].max() < 2
    assert model.servo.delay == model.servo.lag == 0


def test_equation_error_admits_what_gusts_and_servos_cost_it(wing_flight, wing_model):
    model = fit(wing_flight, wing(1).aircraft, method="equation-error").model
    percent, sigmas = errors(model, wing(1).clean)
    assert np.median(percent) < 10
    assert np.mean(sigmas < 2) >= 0.8
    assert model.derivatives["Cl_p"].std_error > 2 * wing_model.derivatives["Cl_p"].std_error
    assert model.statistics["regressions"]["Cm"]["r2"] > 0.7


@pytest.mark.parametrize("log", ["clean/ardupilot.BIN", "clean/dune", "iced"])
def test_equation_error_finds_how_late_the_servos_are(samples, log):
    found, true = (
        fit(samples / log, method="equation-error").model.servo,
        load_model(samples / "truth/clean.json").servo,
    )
    assert found.delay + found.lag == pytest.approx(true.delay + true.lag, rel=0.15)


def test_logs_with_their_own_timing_and_pitot_fit_together(wing_flight, wing_model):
    other = campaign_flight(wing(1), seed=5, sensors=Sensors(pitot_scale=0.93, command_rate=25.0)).flight
    late = replace(other, commands={name: replace(steps, t=steps.t + 0.02) for name, steps in other.commands.items()})
    model = fit([wing_flight, late], wing(1).aircraft).model
    percent, sigmas = errors(model, wing(1).clean)
    assert np.median(percent) < 3
    assert sigmas.max() < 3
    assert model.derivatives["Cl_p"].std_error < wing_model.derivatives["Cl_p"].std_error
    assert [log["pitot_scale"] for log in model.statistics["logs"]] == pytest.approx([1 / 1.04, 1 / 0.93], rel=0.015)


def test_an_iced_set_shares_what_did_not_change(wing_model):
    frame = wing(1)
    iced = fit(campaign_flight(frame, ice=True, seed=7).flight, frame.aircraft, baseline=wing_model).model
    assert np.median(errors(iced, frame.iced)[0]) < 4
    shared = [name for name, entry in iced.derivatives.items() if entry.shared]
    assert shared
    assert all(iced.derivatives[name].std_error == wing_model.derivatives[name].std_error for name in shared)
    comparison = compare(wing_model, iced)
    assert {"CL_alpha", "CD_0"} <= set(comparison.changed)
    assert not set(shared) & set(comparison.changed)
    change = comparison.derivatives["CL_alpha"]
    true_factor = frame.iced.values["CL_alpha"] / frame.clean.values["CL_alpha"] - 1
    assert change.bragg_factor == pytest.approx(true_factor, abs=2.5 * change.bragg_std_error)


def test_a_baseline_of_another_aircraft_is_refused(short_flight, wing_model):
    with pytest.raises(InputError, match="another aircraft"):
        fit(short_flight, conventional(2).aircraft, baseline=wing_model)


def test_without_a_pitot(wing_flight):
    result = fit(with_signals(wing_flight, pitot=None, airspeed=None), wing(1).aircraft)
    percent, sigmas = errors(result.model, wing(1).clean)
    assert np.median(percent) < 7
    assert sigmas.max() < 3
    assert codes(result) == {"no-pitot"}


def test_without_a_thrust_model_a_curve_is_fitted():
    frame = wing(1)
    flights = [campaign_flight(frame, seed=1).flight, cruise_flight(frame, turbulence=0.3).flight]
    result = fit(flights, edited(frame.aircraft, propulsion=None))
    assert codes(result) == {"no-thrust-model"}
    assert np.median(errors(result.model, frame.clean)[0]) < 4
    throttle, powers = np.median(flights[0]["throttle"]), frame.airspeed ** np.arange(3)
    found, true = (
        powers @ c.linear + throttle * powers @ c.quadratic for c in (result.model.thrust, drive_of(frame.aircraft))
    )
    assert found == pytest.approx(true, rel=0.2)
    assert errors(result.model, frame.clean, ["CD_0"])[1][0] < 3


def test_without_inertia_the_moments_scale_with_the_assumed_one(wing_flight):
    frame = wing(1)
    model = fit(wing_flight, edited(frame.aircraft, inertia=None)).model
    assert "inertia-assumed" in codes(model)
    assert model.aircraft.inertia.assumed
    ratio = model.aircraft.inertia.yy / frame.aircraft.inertia.yy
    assert model.values["Cm_de"] == pytest.approx(ratio * frame.clean.values["Cm_de"], rel=0.08)


def test_ordinary_flight_gives_honest_doubt_and_says_what_to_fly():
    frame = conventional(1)
    model = fit(cruise_flight(frame, duration=150.0).flight, frame.aircraft).model
    assert np.sum(errors(model, frame.clean)[1] > 3) <= 1
    (warning,) = (w for w in model.warnings if w.code == "weak-excitation")
    assert "elevator doublets" in warning.message
    assert model.derivatives["CL_alpha"].prior_weight > 0.25


def test_one_axis_from_a_table_without_the_other():
    frame = instrumented(conventional(0))
    flight = campaign_flight(frame, repeats=1, turns=False, turbulence=0.0, sensors=Sensors.perfect()).flight
    lateral = ("ay", "p", "r", "phi", "psi", "vn", "ve", "vd", "beta", "aileron", "rudder")
    flight = with_signals(flight, **dict.fromkeys(lateral))
    with pytest.raises(InputError, match="--axes longitudinal"):
        fit(flight, frame.aircraft)
    first = next(m for m in find_maneuvers(flight) if m.marked)
    model = fit(flight, frame.aircraft, axes="longitudinal", windows=[(first.start - 0.5, first.end + 2)]).model
    assert {coefficient_of(name) for name in model.derivatives} == set(LONGITUDINAL)
    assert errors(model, frame.clean, KEY_DERIVATIVES[:4])[0].max() < 3
    assert len(model.statistics["windows"]) == 1


def test_a_window_outside_the_flight_is_refused(short_flight):
    with pytest.raises(InputError, match="--window"):
        fit(short_flight, conventional(2).aircraft, windows=[(9000, 9010)])


def test_a_spoilt_manoeuvre_is_set_aside_and_named(wing_flight):
    victim = [m for m in find_maneuvers(wing_flight) if m.surface == "elevator"][2]
    bump = 15 * np.exp(-0.5 * ((wing_flight.t - victim.end) / 0.15) ** 2)
    result = fit(with_signals(wing_flight, az=wing_flight["az"] + bump), wing(1).aircraft)
    model = result.model
    (aside,) = (window for window in model.statistics["windows"] if not window["used"])
    assert aside["start"] < victim.start < aside["end"]
    (shown,) = (result.predictions[index].window for index in result.set_aside)
    assert shown.t[0] < victim.start < shown.t[-1]
    assert codes(model) == {"set-aside"}
    assert errors(model, wing(1).clean)[0].max() < 12


@pytest.mark.parametrize(("surface", "power"), [("elevator", "Cm_de"), ("aileron", "Cl_da"), ("rudder", "Cn_dr")])
def test_a_reversed_surface_is_named(short_flight, surface, power):
    frame = conventional(2)
    model = fit(with_command(short_flight, surface, np.negative), frame.aircraft).model
    (warning,) = (w for w in model.warnings if w.code == "implausible-sign")
    assert f"the {surface} seems reversed" in warning.message
    assert model.values[power] == pytest.approx(-frame.clean.values[power], rel=0.15)


def test_controls_that_move_together_are_named(short_flight):
    aileron = short_flight.commands["aileron"]
    mixed = with_signals(short_flight, rudder=0.5 * short_flight["aileron"])
    mixed = replace(mixed, commands={**mixed.commands, "rudder": replace(aileron, values=0.5 * aileron.values)})
    for method in ("auto", "equation-error"):
        model = fit(mixed, conventional(2).aircraft, axes="lateral", method=method).model
        assert any(w.code == "collinear" and "aileron and rudder" in w.message for w in model.warnings)
        assert model.derivatives["Cn_dr"].std_error > 0.01


@pytest.mark.parametrize("seed", range(3))
def test_commands_that_explain_nothing_end_in_a_warning(short_flight, seed):
    rng, flight = np.random.default_rng(seed), short_flight
    for surface in ("elevator", "aileron", "rudder"):
        flight = with_command(flight, surface, lambda values: rng.normal(0, 0.1 * (seed + 1), len(values)))
    model = fit(flight, conventional(2).aircraft).model
    assert codes(model) & {"not-converged", "weak-excitation", "implausible-sign"}
    assert np.isfinite(list(model.values.values())).all()


def test_terms_by_hand_and_by_stepwise_regression():
    frame = instrumented(conventional(0))
    values = frame.clean.values | {"Cm_alpha2": -2.5}
    frame = replace(frame, clean=model_from_values(frame.aircraft, values, frame.clean.servo))
    flight = campaign_flight(frame, repeats=1, turbulence=0.0, sensors=Sensors(vane_noise=0.001)).flight
    by_hand = fit(flight, frame.aircraft, axes="longitudinal", terms=["+Cm_alpha2", "-CD_de"]).model
    assert "CD_de" not in by_hand.derivatives
    assert by_hand.values["Cm_alpha2"] == pytest.approx(-2.5, rel=0.15)
    selected = fit(flight, frame.aircraft, select_terms=True).model
    assert selected.values["Cm_alpha2"] == pytest.approx(-2.5, rel=0.15)
    assert set(selected.derivatives) - set(values) <= {"CY_0", "Cl_0", "Cn_0", "CY_da"}


def test_a_wrong_mass_shows_in_the_lift_slope(short_flight):
    aircraft = conventional(2).aircraft
    assert "implausible-size" in codes(
        fit(short_flight, edited(aircraft, mass=2.5 * aircraft.mass), axes="longitudinal")
    )


def test_selection_keeps_a_term_that_is_merely_poorly_known(wing_flight):
    model = fit(wing_flight, wing(1).aircraft, axes="longitudinal", select_terms=True).model
    assert {"CL_q", "CL_de"} <= set(model.derivatives)
    assert errors(model, wing(1).clean, KEY_DERIVATIVES[:4])[1].max() < 3


def test_a_campaign_adds_a_plain_term_to_both_models_and_takes_each_days_mass(samples, tmp_path):
    folder = shutil.copytree(samples, tmp_path / "logs", ignore=shutil.ignore_patterns("thermal", "dune"))
    (folder / "iced" / "aircraft.toml").write_text("mass = 3.2\nspan = 1.8\nchord = 0.32\narea = 0.56\n")
    clean, iced = (r.model for r in fit_campaign(folder, method="equation-error", terms=["Cm_alpha2"]).values())
    assert {"Cm_alpha", "Cm_alpha2", "Cm_de"} <= clean.values.keys() & iced.values.keys()
    assert (clean.aircraft.mass, iced.aircraft.mass) == (2.6, 3.2)


def test_a_loaded_flight_takes_no_second_log(short_flight):
    with pytest.raises(InputError, match="load_flight"):
        fit(short_flight, conventional(2).aircraft, merge="other.csv")
