import math
from functools import cache

import control
import numpy as np
import pytest
from airframes import airframe, conventional, flawed, manned, wing

from sysid.aircraft.model import Derivative, model_from_values
from sysid.aircraft.servo import Servo
from sysid.aircraft.terms import LATERAL, LONGITUDINAL, coefficient_of
from sysid.common.problems import InputError
from sysid.design.bands import identifiable_bands
from sysid.design.monte_carlo import draw_variants
from sysid.design.plan import Plan
from sysid.design.planning import design_inputs
from sysid.physics.actuators import positions
from sysid.physics.response import respond
from sysid.physics.trim import trim
from sysid.report.saving import save_report


@cache
def designed(kind):
    return design_inputs(kind().clean, kind().airspeed)


def altered(model, **values):
    return model_from_values(model.aircraft, model.values | values, model.servo)


def with_errors(model, share, **others):
    entries = {n: Derivative(value=v, std_error=others.get(n, share) * abs(v)) for n, v in model.values.items()}
    return model.model_copy(update={"derivatives": entries})


def codes(design):
    return {warning.code for warning in design.warnings}


def fly(model, run):
    return respond(trim(model, run.airspeed), model.servo, run.t, run.commands, run.duration + run.hold)


@pytest.mark.parametrize("kind", [wing, conventional, manned])
def test_every_shape_is_planned_for_every_surface_and_aimed_at_its_mode(kind):
    design = designed(kind)
    steps = {m.label: m.step for m in design.plan.maneuvers}
    surfaces = ["elevator", "aileron"] + ["rudder"] * (kind is not wing)
    assert set(steps) == {
        f"{s} {shape}" for s in surfaces for shape in ("doublet", "3211", "121", "sweep", "multisine")
    }
    modes = design.linear.modes
    assert 1.9 <= steps["elevator doublet"] * modes["short_period"].frequency <= 2.8
    assert 1.3 <= steps["elevator 3211"] * modes["short_period"].frequency <= 2.0
    assert 1.9 <= steps[f"{surfaces[-1]} doublet"] * modes["dutch_roll"].frequency <= 2.8


def test_a_tight_limit_is_kept_and_used():
    frame = airframe(3)
    runs = design_inputs(frame.clean, frame.airspeed, limits={"attitude_deg": 15, "load_factor": 1.8}).plan.runs()
    flown = [fly(frame.clean, run.scaled(sign)) for run in runs for sign in (1, -1)]
    assert 10 < np.degrees(max(np.abs([f["phi"], f["theta"]]).max() for f in flown)) <= 15
    assert max(np.abs(f["az"] / 9.80665 + 1).max() for f in flown) <= 0.8


def test_elevons_share_their_travel():
    design = designed(wing)
    run = next(run for run in design.plan.runs() if len(run.maneuvers) == 2)
    elevator = design.linear.trim.elevator + run.commands["elevator"]
    assert np.degrees(np.abs(elevator) + np.abs(run.commands["aileron"])).max() <= wing().aircraft.controls.travel_deg


def test_an_uncertain_model_gets_amplitudes_that_a_livelier_aircraft_can_take():
    model = wing().clean
    run = design_inputs(with_errors(model, 0.0, Cm_de=0.4), wing().airspeed).plan.runs()[0]
    livelier = altered(model, Cm_de=1.6 * model.values["Cm_de"])
    excursions = [np.abs(fly(livelier, r)["az"] / 9.80665 + 1).max() for r in (run, designed(wing).plan.runs()[0])]
    assert excursions[0] < 1.5 < excursions[1]


def test_variants_keep_the_trim_and_follow_the_error_bars():
    model = with_errors(wing().clean, 0.0, Cl_beta=0.2)
    level = trim(model, wing().airspeed)
    variants, _ = draw_variants(model, level, 100)
    for variant in variants[:4]:
        assert np.abs(respond(variant, model.servo, np.zeros(1), {}, 2.0)["q"]).max() < 1e-6

    drawn = [v.derivatives["Cl_beta"] for v in variants]
    assert np.std(drawn) / abs(model.values["Cl_beta"]) == pytest.approx(0.2, rel=0.25)


def test_contributions_match_python_control():
    design = designed(conventional)
    pitch = next(equation for equation in design.contributions if equation.signal == "q")
    system, aircraft, speed = design.linear.to_control(), design.model.aircraft, design.linear.trim.airspeed
    gain = 0.5 * 1.225 * speed**2 * aircraft.area * aircraft.mean_chord / aircraft.inertia.yy
    for name, signal, scale in (("Cm_alpha", "alpha", 1), ("Cm_q", "q", aircraft.mean_chord / (2 * speed))):
        response = control.frequency_response(system[signal, "elevator"], pitch.frequencies).magnitude
        assert pitch.derivatives[name] == pytest.approx(
            abs(gain * design.model.values[name] * scale) * response, rel=2e-3
        )


def test_pitch_stiffness_tells_at_the_short_period_and_not_far_above():
    design = designed(conventional)
    low, high = identifiable_bands(design.contributions)["Cm_alpha"]["elevator"][-1]
    frequency = design.linear.modes["short_period"].frequency
    assert low < frequency < high < 4 * frequency


def test_side_force_terms_are_those_that_the_accelerometer_sees():
    design = designed(conventional)
    side = next(one for one in design.contributions if (one.surface, one.signal) == ("rudder", "ay"))
    system, aircraft, speed = design.linear.to_control(), design.model.aircraft, design.linear.trim.airspeed
    gain = 0.5 * 1.225 * speed**2 * aircraft.area / aircraft.mass * aircraft.span / (2 * speed)
    response = control.frequency_response(system["r", "rudder"], side.frequencies).magnitude
    assert side.derivatives["CY_r"] == pytest.approx(abs(gain * design.model.values["CY_r"]) * response, rel=2e-3)


@pytest.mark.parametrize("airframe", [conventional, wing])
def test_a_derivative_that_the_plan_determines_has_a_band(airframe):
    design = designed(airframe)
    bands = identifiable_bands(design.contributions)
    determined = [entry.name for entry in design.precisions if entry.alone < 0.5 * abs(entry.value)]
    assert len(determined) > 12 and [name for name in determined if not any(bands[name].values())] == []


def test_repeats_go_to_what_is_least_known():
    def elevator_share(**errors):
        design = design_inputs(with_errors(conventional().clean, 0.002, **errors), conventional().airspeed)
        extra = [(run.repeats - 1, run.name) for run in design.plan.distinct_runs() if len(run.maneuvers) == 1]
        return sum(n for n, name in extra if "elevator" in name) / sum(n for n, _ in extra)

    assert elevator_share(Cm_q=0.2, Cm_alpha=0.2, Cm_de=0.2) > 0.7 > 0.3 > elevator_share(Cn_r=0.2, Cl_p=0.2)


def test_a_first_flight_is_small_has_sweeps_and_is_safe_on_the_real_aircraft():
    frame = conventional()
    design = design_inputs(frame.aircraft, frame.airspeed)
    assert "first-flight" in codes(design)
    assert {"elevator sweep", "aileron sweep"} <= {m.label for m in design.plan.maneuvers}
    assert max(m.amplitude_deg for m in design.plan.maneuvers) <= 0.2 * frame.aircraft.controls.travel_deg + 0.01
    assert max(max(p.shares.values()) for p in design_inputs(frame.clean, plan=design.plan).predictions) < 0.8


def test_an_unstable_model_is_planned_briefly_with_a_warning():
    unstable = altered(wing().clean, Cm_alpha=0.15, Cm_0=0.0)
    design = design_inputs(unstable, wing().airspeed)
    assert "unstable" in codes(design)
    assert not design.precisions
    assert max(run.duration + run.hold for run in design.plan.runs()) < 4
    assert "unstable" not in codes(designed(wing))


@pytest.mark.parametrize(
    ("change", "code"),
    [({"CD_0": 2.0}, "iced-untrimmable"), ({"Cn_beta": -0.03}, "unstable"), ({"Cl_p": -0.1}, "iced-breaks-limits")],
)
def test_the_iced_model_is_warned_about(change, code):
    assert code in codes(design_inputs(wing().clean, plan=designed(wing).plan, iced=altered(wing().clean, **change)))


@pytest.mark.parametrize(("axis", "surfaces"), [(LONGITUDINAL, {"elevator"}), (LATERAL, {"aileron", "rudder"})])
def test_a_model_of_one_axis_plans_that_axis(axis, surfaces):
    model = conventional().clean
    values = {name: value for name, value in model.values.items() if coefficient_of(name) in axis}
    design = design_inputs(model_from_values(model.aircraft, values), conventional().airspeed)
    assert {m.surface for m in design.plan.maneuvers} == surfaces
    assert all(0 < entry.alone < 0.1 * abs(entry.value) for entry in design.precisions if entry.is_key)


def test_refusals_name_their_cause():
    model, speed = wing().clean, wing().airspeed
    with pytest.raises(InputError, match=r"cannot be trimmed at 3 m/s.*Choose an airspeed"):
        design_inputs(model, 3.0)
    with pytest.raises(InputError, match="lacks Cm_de"):
        design_inputs(altered(model, Cm_de=0.0), speed)
    with pytest.raises(InputError, match="no room for an input: its angle of attack"):
        design_inputs(model, speed, limits={"alpha_deg": math.degrees(trim(model, speed).alpha)})
    with pytest.raises(InputError, match="moves the rudder"):
        design_inputs(model, plan="small-trainer")
    large = Plan(maneuvers=designed(wing).plan.runs()[1].scaled(1.8).maneuvers)
    with pytest.raises(InputError, match=r"aileron doublet .* breaks the limit of .* Lower it"):
        design_inputs(model, plan=large)


def test_a_flawed_drone_gets_a_whole_plan_and_its_report(tmp_path):
    frame = flawed("conventional")
    design = design_inputs(frame.clean, frame.airspeed)
    assert len({maneuver.label for maneuver in design.plan.maneuvers}) == 15 and not design.warnings
    save_report(design, tmp_path / "plan.html")
    assert "Cm_dect" in (tmp_path / "plan.html").read_text(encoding="utf-8")


def test_the_surfaces_can_follow_a_plan_made_for_their_rate_limit():
    frame, linear = wing(), {"lag": 0.04, "damping": 0.8}
    slow = frame.clean.model_copy(update={"servo": Servo(**linear, rate_limit=0.8)})
    plan, usual = design_inputs(slow, frame.airspeed).plan, designed(wing).plan
    for maneuver in plan.maneuvers:
        values, surface = np.r_[0, maneuver.values], maneuver.surface
        edges = maneuver.step * np.arange(len(values))
        limited, free = (
            positions(servo, {surface: (edges, values)}, edges + maneuver.step)[surface]
            for servo in (slow.servo, Servo(**linear))
        )
        assert np.abs(limited - free).max() < 0.03 * np.abs(values).max(), maneuver.label
    assert min(m.step for m in plan.maneuvers if m.shape == "3211") > min(
        m.step for m in usual.maneuvers if m.shape == "3211"
    )
    assert "rate-limited" in codes(design_inputs(slow, plan=usual)) - codes(design_inputs(slow, plan=plan))


def test_inputs_that_the_backlash_would_swallow_are_left_out():
    frame = wing()
    loose = frame.clean.model_copy(update={"servo": Servo(lag=0.04, elevator={"backlash": math.radians(7)})})
    design = design_inputs(loose, frame.airspeed, limits={"load_factor": 1.3})
    assert "left-out" in codes(design)
    assert all(m.amplitude_deg >= 7 for m in design.plan.maneuvers if m.surface == "elevator")
    small = {"surface": "elevator", "shape": "doublet", "airspeed": frame.airspeed, "amplitude_deg": 2, "step": 0.2}
    assert "within-backlash" in codes(design_inputs(loose, plan=Plan(maneuvers=[small])))
