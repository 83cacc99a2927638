from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from airframes import conventional
from autopilot_mock import AUTO, CRUISE, FBWA, FBWB, MANUAL, RTL, Output, Plane, RollingPlane
from lupa.lua53 import LuaError

from sysid.aircraft.aircraft import Controls, SurfaceCalibration
from sysid.autopilot.lua_player import heap_size, player_script
from sysid.common.problems import InputError
from sysid.design.envelope import predict_plan
from sysid.design.plan import Plan, PlannedManeuver
from sysid.design.racetrack import racetrack
from sysid.flight.flight import Mark
from sysid.flight.maneuvers.finding import find_maneuvers
from sysid.simulation.flying import simulate

TRAVEL = 20.0
SPEED = round(conventional().airspeed)
SINES = {"shape": "multisine", "duration": 4, "phases": (0.3, 2.0, 4.1)}
MANEUVERS = (
    {"surface": "elevator", "shape": "3211", "step": 0.2, "amplitude_deg": 3, "repeats": 2},
    {"surface": "aileron", "shape": "121", "step": 0.24, "amplitude_deg": 5},
    {"surface": "rudder", "shape": "doublet", "step": 0.4, "amplitude_deg": -4},
    {"surface": "aileron", "shape": "sweep", "duration": 5, "band": (3, 20), "amplitude_deg": 4},
    {"surface": "elevator", "harmonics": (3, 6, 9), "amplitude_deg": 3, **SINES},
    {"surface": "aileron", "harmonics": (4, 7, 10), "amplitude_deg": 4, "simultaneous": True, **SINES},
)
PLAN = Plan(name='"]] os.exit() --', hold=1.0, maneuvers=[PlannedManeuver(airspeed=SPEED, **m) for m in MANEUVERS])

RIGS = {
    "conventional": {1: Output(4), 2: Output(19, True, flown=1540), 3: Output(70), 4: Output(21), 9: Output(4, True)},
    "elevon": {1: Output(77, flown=1460), 2: Output(78, True, 1100, 1450, 1950, 1490), 3: Output(70), 4: Output(21)},
    "vtail": {1: Output(24), 5: Output(25, True), 2: Output(79, True), 4: Output(80, flown=1520), 3: Output(70)},
}


@cache
def script(controls=None):
    model = conventional().clean
    aircraft = model.aircraft.model_copy(update={"controls": controls or Controls(travel_deg=TRAVEL)})
    predictions = predict_plan(PLAN, model)
    return player_script(PLAN, aircraft, predictions, racetrack(PLAN, predictions))


def plane_with(rig="conventional", **state):
    return Plane(script(), RIGS[rig], **{"airspeed": SPEED} | state)


def playing():
    plane = plane_with()
    plane.press(0.8)
    assert plane.overridden == {1, 2, 4, 9} and plane.lent
    return plane


def deflections(plane):
    """Radians from trim, by the inverse of the mixers in ArduPlane's servos.cpp. Its demands are nose up and right."""
    u = {}
    for channel, output in plane.outputs.items():
        shares = [output.demand(pulses[channel]) - output.demand(output.flown) for _, pulses in plane.history]
        shares = np.radians(TRAVEL) * np.array(shares)
        assert np.allclose(u.setdefault(output.function, shares), shares, atol=1e-3)
    up = u[19] if 19 in u else (u[77] + u[78]) / 2 if 77 in u else (u[79] + u[80]) / 2
    roll = u[4] if 4 in u else (u[78] - u[77]) / 2 if 77 in u else (u[24] + u[25]) / 2
    yaw = u[21] if 21 in u else (u[79] - u[80]) / 2
    return {"elevator": -up, "aileron": roll, "rudder": -yaw}


@pytest.mark.parametrize("rig", RIGS)
def test_it_plays_the_whole_plan_on_every_layout(rig):
    plane = plane_with(rig, now=2**32 - 1500, renamed_calls=rig != "vtail")
    for run in PLAN.runs():
        plane.history.clear()
        plane.press(run.duration + 3)
        start = [time for time, text in plane.texts if text.startswith("start")][-1]
        frame = (np.array([time for time, _ in plane.history]) - start) // 20
        for surface, flown in deflections(plane).items():
            planned = run.commands.get(surface, np.zeros(1))
            expected = np.where(frame < 0, 0, planned[frame.clip(0, len(planned) - 1)])
            assert np.degrees(np.abs(flown - expected).max()) < 0.05
        assert not plane.overridden
    assert 3 not in plane.overrides
    assert plane.said[-2:] == ["sysid: run 6 of 6 done", "sysid: plan complete"]
    plane.press(1)
    assert not plane.overridden


def test_a_calibration_takes_the_place_of_the_travel():
    line = SurfaceCalibration(channel=2, offset_deg=150, deg_per_us=-0.1)
    plane = Plane(script(Controls(elevator=line)), RIGS["conventional"], SPEED)
    plane.press(0.8)
    assert plane.pulse(2) == 1540 - 30


def test_no_pulse_passes_an_outputs_limit():
    plane = Plane(script(), {2: Output(19, low=1470, flown=1472)}, SPEED)
    plane.press(3)
    assert min(pulses[2] for _, pulses in plane.history) == 1470


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"switch": 1}, "switch released"),
        ({"armed": False}, "disarmed"),
        ({"radio": False}, "no radio"),
        ({"mode": RTL}, "mode changed"),
        ({"throttle_stick": 0.3}, "stick moved"),
        ({"pitch_stick": -0.3}, "stick moved"),
        ({"bank": -46}, "bank limit"),
        ({"bank": float("nan")}, "bank limit"),
        ({"pitch": 46}, "pitch limit"),
        ({"airspeed": 0.7 * SPEED}, "airspeed limit"),
        ({"airspeed": 1.3 * SPEED}, "airspeed limit"),
        ({"load": 4.5}, "load limit"),
        ({"load": -2.5}, "load limit"),
        ({"height": 15}, "too low"),
        ({"airspeed": None}, "no state estimate"),
        ({"healthy": False}, "no state estimate"),
    ],
)
def test_it_lets_go_at_once_and_waits_for_a_new_press(change, reason):
    plane = playing()
    before = {name: getattr(plane, name) for name in change}
    vars(plane).update(change)
    time = plane.now
    plane.step()
    assert max(until for _, until in plane.overrides.values()) == time and plane.lent_in is None
    assert plane.said[-2:] == ["end elevator 3211", f"sysid: let go: {reason}"]
    if "switch" not in change:
        vars(plane).update(before)
        plane.fly(2)
        assert plane.said.count("start elevator 3211") == 1
    plane.press(4)
    assert "sysid: run 1 of 6 done" in plane.said


@pytest.mark.parametrize(
    "state",
    [
        {"armed": False},
        {"radio": False},
        {"switch_option": 301},
        {"mode": AUTO},
        {"mode": FBWB},
        {"mode": MANUAL},
        {"bank": 20},
        {"pitch": 20},
        {"airspeed": 0.85 * SPEED},
        {"height": None},
        {"height": 10},
    ],
)
def test_it_does_not_start_unless_armed_level_high_and_on_speed(state):
    plane = plane_with(**state)
    plane.press(2)
    assert not plane.overrides and not plane.lent


@pytest.mark.parametrize("change", [{"bank": 5}, {"pitch": -1}])
def test_it_takes_no_trim_from_an_aircraft_that_is_still_moving(change):
    plane = plane_with()
    plane.press(0.3)
    vars(plane).update(change)
    plane.fly(1)
    assert not plane.overrides and plane.said[-1] == "sysid: not started: not steady"


def test_the_heap_size_covers_what_the_firmware_needed():
    """The least sizes in which ArduPlane 4.7's simulator loaded these plans were 72 and 161 kB."""
    plan = Plan(maneuvers=[PLAN.maneuvers[2]])
    predictions = predict_plan(plan, conventional().clean)
    assert 80_000 <= heap_size(plan, predictions) <= 100_000
    assert 175_000 <= heap_size(Plan(maneuvers=plan.maneuvers * 120), predictions * 120) <= 220_000


def test_a_switch_that_is_high_at_boot_or_at_arming_starts_nothing():
    plane = plane_with(switch=2)
    plane.fly(2)
    plane.armed = False
    plane.press(0.5)
    plane.armed = True
    plane.fly(2)
    assert not plane.overrides


def test_overrides_lapse_when_the_script_stalls_and_are_not_taken_up_again():
    plane = playing()
    plane.now += 100
    assert not plane.overridden
    plane.step()
    assert not plane.overridden and not plane.lent
    assert plane.said[-1] == "sysid: let go: script ran late"


def rolling(mode):
    """In an aileron input that leaves the aircraft banked by 35 degrees for seconds."""
    model = conventional().clean
    aircraft = model.aircraft.model_copy(update={"controls": Controls(travel_deg=TRAVEL)})
    maneuver = PlannedManeuver(surface="aileron", shape="3211", airspeed=SPEED, step=0.5, amplitude_deg=2)
    plan = Plan(hold=2.0, maneuvers=[maneuver])
    predictions = predict_plan(plan, model)
    source = player_script(plan, aircraft, predictions, racetrack(plan, predictions))
    plane = RollingPlane(source, {1: Output(4)}, SPEED, mode=mode)
    plane.press(2.1)
    assert plane.bank > 30
    plane.banks.clear()
    return plane


@pytest.mark.parametrize("mode", [FBWA, CRUISE])
@pytest.mark.parametrize("ending", [{}, {"switch": 0}, {"pitch_stick": 0.5}, {"stopped": True}])
def test_however_a_run_ends_the_aircraft_comes_back_level_without_a_kick(mode, ending):
    plane = rolling(mode)
    vars(plane).update(ending)
    plane.fly(12)
    assert ("sysid: run 1 of 1 done" in plane.said) == (not ending)
    assert min(plane.banks) > -8 and max(plane.banks) < 36
    assert abs(plane.bank) < 1 and not plane.lent and not plane.overridden


def test_the_mock_kicks_as_the_firmware_does_if_the_mode_runs_on_behind_the_surfaces():
    plane = rolling(CRUISE)
    plane.lent_in = None
    plane.fly(12)
    assert min(plane.banks) < -45


def test_levelling_holds_the_throttle_keeps_the_load_limit_and_gives_up_in_time():
    plane = playing()
    vars(plane).update(switch=0, pitch=-40, throttle=0)
    plane.fly(3.9)
    throttle, _, pitch_rate, _ = plane.demands
    assert plane.lent and not plane.overridden and throttle == 40
    assert 0.3 < np.radians(pitch_rate) * SPEED / 9.81 < (PLAN.limits.load_factor - 1) / 2
    plane.fly(0.2)
    assert not plane.lent and plane.said[-1] == "sysid: let go: not level in time"


def test_an_error_in_the_script_gives_everything_back_at_once():
    plane = playing()
    plane.load = None
    with pytest.raises(LuaError):
        plane.step()
    assert not plane.overridden and not plane.lent


def test_a_run_for_a_missing_surface_is_skipped():
    plane = Plane(script(), {1: Output(4)}, SPEED)
    plane.press(1)
    assert plane.said[-1] == "sysid: run 1 skipped: no elevator output"
    plane.press(1)
    assert plane.said[-1] == "start aileron 121"


def test_the_marks_are_read_as_the_plans_maneuvers():
    plane = plane_with(now=0)
    for run in PLAN.runs():
        plane.press(run.duration + 3)
    t = np.array([time for time, _ in plane.history]) / 1000
    gentle = {surface: values / 2 for surface, values in deflections(plane).items()}
    flight = simulate(conventional().clean, inputs={"t": t, **gentle}, airspeed=SPEED).flight
    found = find_maneuvers(replace(flight, marks=tuple(Mark(time / 1000, text) for time, text in plane.texts)))
    planned = [maneuver.label for run in PLAN.runs() for maneuver in run.maneuvers]
    assert sorted(f"{maneuver.surface} {maneuver.shape}" for maneuver in found) == sorted(planned)


def test_no_users_text_reaches_the_script():
    assert "os.exit" not in script()


def test_the_longest_plan_loads_within_the_autopilots_instructions():
    model = conventional().clean

    def script_of(count):
        plan = Plan(maneuvers=[PLAN.maneuvers[1].model_copy(update={"repeats": 20})] * count)
        predictions = predict_plan(plan, model)
        return player_script(plan, model.aircraft, predictions, racetrack(plan, predictions))

    plane = Plane(script_of(85), RIGS["conventional"], SPEED)
    plane.step()
    assert plane.said == ["sysid: 1700 runs, the next is 1"]
    with pytest.raises(InputError, match="too long for an autopilot"):
        script_of(95)
