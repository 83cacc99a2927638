from dataclasses import replace

import numpy as np
import pytest
from airframes import airframe, campaign_flight, cruise_flight, manned
from hypothesis import given
from hypothesis import strategies as st

from sysid.aircraft.aircraft import load_aircraft
from sysid.design.plan import PlannedManeuver, Run
from sysid.design.waveforms import LEVELS, compact_phases
from sysid.flight.flight import Flight, Mark, Steps
from sysid.flight.loading import load_flight
from sysid.flight.maneuvers.finding import Maneuver, find_maneuvers, group_maneuvers
from sysid.simulation.flying import simulate

T = np.arange(0, 60, 0.025)


def flown(marks=(), **commands):
    on = np.ones(len(T), bool)
    steps = {name: Steps(T, values, 0.025) for name, values in commands.items()}
    signals = {**commands, "airspeed": np.full(len(T), 18.0)}
    return Flight("test", T, signals, steps, on, on, marks=tuple(Mark(*mark) for mark in marks))


def pulses(shape, step=0.4, amplitude=0.1, start=10.0):
    levels = np.array([0, *LEVELS[shape], 0]) * amplitude
    return levels[np.clip(np.floor((T - start) / step + 1e-9).astype(int) + 1, 0, len(levels) - 1)]


def named(flight):
    return [m for m in find_maneuvers(flight) if m.shape != "other"]


@given(
    st.sampled_from(list(LEVELS)),
    st.floats(0.1, 3.0),
    st.floats(0.01, 0.4),
    st.sampled_from([-1, 1]),
    st.floats(0.5, 20),
)
def test_any_timing_and_size_is_recovered(shape, step, amplitude, sign, start):
    (found,) = find_maneuvers(flown(elevator=0.03 + pulses(shape, step, sign * amplitude, start)))
    assert (found.surface, found.shape, found.airspeed) == ("elevator", shape, 18.0)
    assert (found.start, found.step) == pytest.approx((start, step), abs=0.03)
    assert found.amplitude == pytest.approx(sign * amplitude)


@pytest.mark.parametrize("shape", LEVELS)
def test_a_pilots_inputs_are_slow_uneven_and_noisy(shape):
    rng, hits = np.random.default_rng(1), 0
    for _ in range(30):
        step, levels = rng.uniform(0.5, 1.2), np.array([0, *LEVELS[shape], 0], float)
        changes = np.flatnonzero(np.diff(levels))
        edges = 10 + step * (changes + rng.normal(0, 0.07, len(changes)))
        held = np.r_[0, levels[changes + 1] * rng.uniform(0.08, 0.12, len(changes))]
        command = sum(
            size * (1 + np.tanh((T - edge) / rng.uniform(0.05, 0.15))) / 2
            for size, edge in zip(np.diff(held), edges, strict=True)
        )
        found = named(flown(aileron=command + np.convolve(rng.normal(0, 0.0005, len(T)), np.ones(12), "same")))
        hits += [(m.shape, abs(m.start - edges[0]) < 0.3) for m in found] == [(shape, True)]
    assert hits >= 28


@pytest.mark.parametrize("closed_loop", [False, True])
@pytest.mark.parametrize("frame", [lambda: airframe(1), lambda: airframe(2), lambda: manned(3)])
def test_controls_alone_give_what_the_marks_give(frame, closed_loop):
    flight = campaign_flight(frame(), repeats=1, closed_loop=closed_loop).flight
    marked, unmarked = named(flight), named(replace(flight, marks=()))
    assert len(marked) == sum(mark.text.startswith("start") for mark in flight.marks)
    assert [(m.surface, m.shape) for m in unmarked] == [(m.surface, m.shape) for m in marked]
    assert [m.start for m in unmarked] == pytest.approx([m.start for m in marked], abs=0.1)


@pytest.mark.parametrize("closed_loop", [False, True])
@pytest.mark.parametrize("shape", ["sweep", "multisine"])
def test_long_signals(shape, closed_loop):
    if shape == "sweep":
        signals = {"elevator": {"band": (1.5, 15)}}
    else:
        harmonics = {"elevator": tuple(range(3, 30, 2)), "aileron": tuple(range(4, 30, 2))}
        signals = {name: {"harmonics": k, "phases": compact_phases(k)} for name, k in harmonics.items()}
    frame = airframe(1)
    common = {"shape": shape, "airspeed": frame.airspeed, "amplitude_deg": 2.3, "duration": 15}
    run = Run(tuple(PlannedManeuver(surface=surface, **common, **keys) for surface, keys in signals.items()), 2.0)
    flight = simulate(frame.clean, [run], closed_loop=closed_loop, turbulence=0.3).flight
    start = next(mark.t for mark in flight.marks if mark.text.startswith("start"))
    found = named(replace(flight, marks=()))
    assert {(m.surface, m.shape) for m in found} == {(surface, shape) for surface in signals}
    assert all(abs(m.start - start) < 2 and abs(m.end - start - 15) < 1.5 for m in found)


def test_ordinary_flight_has_no_test_inputs():
    assert named(cruise_flight(airframe(4), turbulence=1.0).flight) == []


@pytest.mark.parametrize(
    "text", ["{} elevator 3211", "SRC=1/1:{} Elevator 3-2-1-1 at 18 m/s", "test: {} ELEVATOR 3211 #2"]
)
def test_marks_with_other_words(text):
    marks = [(10.0, text.format("start")), (12.8, text.format("end"))]
    (found,) = find_maneuvers(flown(marks, elevator=pulses("3211", amplitude=-0.1)))
    assert found == Maneuver("elevator", "3211", 10.0, 12.8, 0.4, -0.1, 18.0, marked=True)


def test_wide_marks_take_their_times_from_the_controls():
    marks = [(8.0, "start elevator doublet"), (16.0, "end elevator doublet")]
    (found,) = find_maneuvers(flown(marks, elevator=pulses("doublet")))
    assert found.marked
    assert (found.start, found.end) == pytest.approx((10, 10.8), abs=0.03)


def test_marks_without_a_movement_are_no_maneuver():
    marks = [(30.0, "start elevator doublet"), (30.8, "end elevator doublet"), (40.0, "start rudder 121")]
    assert find_maneuvers(flown(marks, elevator=0 * T)) == []


def test_a_check_on_the_ground_is_no_maneuver():
    assert find_maneuvers(replace(flown(elevator=pulses("doublet")), usable=T > 20)) == []


@pytest.mark.parametrize(("flown_between", "found"), [((8, 60), 0), ((0, 14), 0), ((1, 20), 1)])
def test_a_pilots_work_in_the_take_off_or_the_flare_is_no_maneuver(flown_between, found):
    airborne = (flown_between[0] <= T) & (flown_between[1] > T)
    assert len(named(replace(flown(elevator=pulses("doublet")), airborne=airborne, usable=airborne))) == found


def test_a_rudder_mixed_from_the_aileron_is_no_maneuver():
    (found,) = find_maneuvers(flown(aileron=pulses("121"), rudder=0.7 * pulses("121")))
    assert found.surface == "aileron"


def test_repeats_in_either_direction_form_one_group():
    first = Maneuver("elevator", "doublet", 0, 0.8, 0.4, 0.1, 18.0)
    changes = [{}, {"amplitude": -0.104, "airspeed": 18.4}, {"airspeed": 22.0}, {"amplitude": 0.2}, {"shape": "121"}]
    groups = group_maneuvers(replace(first, **change) for change in changes)
    assert sorted(len(group.maneuvers) for group in groups) == [1, 1, 1, 2]
    assert max(groups, key=lambda group: len(group.maneuvers)).amplitude == pytest.approx(0.102)


def test_real_closed_loop_inputs_are_named_like_their_files(reference_data):
    aircraft = load_aircraft(reference_data / "x8-2023" / "x8.toml")
    paths = sorted((reference_data / "x8-2023").glob("*/*.csv"))
    assert paths
    for path in paths:
        axis, shape, _ = path.stem.split("_")
        (found,) = find_maneuvers(load_flight(path, aircraft))
        assert (found.surface, found.shape) == ("aileron" if axis == "lateral" else "elevator", shape)
