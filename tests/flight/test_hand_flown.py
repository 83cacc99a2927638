"""Steps, pulses and multisteps without a set timing, and the ordinary flying that resembles them."""

from dataclasses import replace

import numpy as np
import pytest
from airframes import airframe, cruise_flight, manned
from scipy.signal import lfilter

from sysid.aircraft.aircraft import load_aircraft
from sysid.flight.flight import Flight, Mark, Steps
from sysid.flight.loading import load_flight
from sysid.flight.maneuvers.finding import find_maneuvers

DT = 0.025
T = np.arange(0, 90, DT)
TRIM = {"elevator": 0.03, "aileron": -0.01, "rudder": 0.0}
TRIALS = 40


def lagged(values, time_constant):
    share = DT / (DT + time_constant)
    return lfilter([share], [1, share - 1], values)


def by_hand(rng, levels, lengths, start=20.0):
    """Each level for its time and then trim, with rounded edges and a tremor while the stick is off centre."""
    edges = start + np.r_[0, np.cumsum(lengths)]
    command = sum(
        size * (1 + np.tanh((T - edge) / rng.uniform(0.04, 0.14))) / 2
        for size, edge in zip(np.diff(np.r_[0, levels, 0]), edges, strict=True)
    )
    return command * (1 + lagged(rng.normal(0, 0.08, len(T)), 0.3)) + rng.normal(0, 1e-4, len(T))


def flown(marks=(), **offsets):
    """An aircraft whose rates follow its surfaces with a lag."""
    surfaces = {name: trim + offsets.get(name, 0 * T) for name, trim in TRIM.items()}
    gains = {"q": ("elevator", -3), "p": ("aileron", 4), "r": ("rudder", -2)}
    signals = {rate: gain * lagged(offsets.get(name, 0 * T), 0.2) for rate, (name, gain) in gains.items()}
    signals |= {"phi": np.cumsum(signals["p"]) * DT, "airspeed": np.full(len(T), 18.0), **surfaces}
    steps, on = {name: Steps(T, values, DT) for name, values in surfaces.items()}, np.ones(len(T), bool)
    return Flight("test", T, signals, steps, on, on, marks=tuple(Mark(*mark) for mark in marks))


def named(flight):
    return [m for m in find_maneuvers(flight) if m.shape != "other"]


@pytest.mark.parametrize("surface", TRIM)
@pytest.mark.parametrize(
    ("shape", "lengths"), [("pulse", (0.4, 1.5)), ("pulse", (2.5, 12.0)), ("step", (30.0, 40.0))], ids=str
)
def test_steps_and_pulses(surface, shape, lengths):
    rng, hits = np.random.default_rng(2), 0
    for _ in range(TRIALS):
        level, length = rng.choice([-1, 1]) * rng.uniform(0.03, 0.2), rng.uniform(*lengths)
        for found in named(flown(**{surface: by_hand(rng, [level], [length])}))[:1]:
            assert (found.surface, found.shape, found.step) == (surface, shape, None)
            assert (found.start, found.end) == pytest.approx((20, 20 + min(length, 20)), abs=0.25)
            assert found.amplitude == pytest.approx(level, rel=0.1)
            hits += 1
    assert hits >= 0.95 * TRIALS


@pytest.mark.parametrize("pulses", [2, 3, 4, 6])
def test_uneven_multisteps_are_found_whole(pulses):
    rng, hits = np.random.default_rng(pulses), 0
    for _ in range(TRIALS):
        levels, lengths = (-1.0) ** np.arange(pulses) * rng.uniform(0.09, 0.15, pulses), rng.uniform(0.5, 2.5, pulses)
        elevator = by_hand(rng, levels, lengths)
        # A thumb moves the stick sideways too.
        found = named(flown(elevator=elevator, aileron=0.1 * np.abs(elevator)))
        hits += [(m.surface, abs(m.start - 20) < 0.3, abs(m.end - 20 - lengths.sum()) < 0.3) for m in found] == [
            ("elevator", True, True)
        ]
    assert hits >= 0.95 * TRIALS


def test_a_record_cut_close_around_a_multistep():
    flight = flown(aileron=by_hand(np.random.default_rng(0), [0.2, -0.17, 0.2, -0.15], [1.2, 2.2, 1.9, 0.6]))
    rows = (T > 19.75) & (T < 26.5)
    signals = {name: values[rows] for name, values in flight.signals.items()}
    (found,) = named(replace(flight, t=T[rows], signals=signals, airborne=rows[rows], usable=rows[rows]))
    assert (found.surface, found.shape) == ("aileron", "multistep")
    assert (found.start, found.end) == pytest.approx((20, 25.9), abs=0.2)


@pytest.mark.parametrize("length", [0.6, 3.0])
def test_a_roll_is_a_turn_entry_if_the_elevator_then_holds_the_height(length):
    aileron = by_hand(np.random.default_rng(0), [0.15 / length], [length])
    hands_off = flown(aileron=aileron)
    assert [m.shape for m in named(hands_off)] == ["pulse"]
    assert named(flown(aileron=aileron, elevator=-0.05 * (1 / np.cos(hands_off["phi"]) - 1))) == []


def test_the_end_of_a_turn_entry_is_no_step():
    aileron = lagged(0.1 * ((T > 20) & (T < 21.8)), 0.25)
    assert named(flown(aileron=aileron, elevator=-0.05 * (1 / np.cos(flown(aileron=aileron)["phi"]) - 1))) == []


def test_a_surface_that_opposes_the_motion_answers_a_gust():
    test = flown(elevator=by_hand(np.random.default_rng(0), [0.1], [0.8]))
    assert [m.shape for m in named(test)] == ["pulse"]
    assert named(replace(test, signals={**test.signals, "q": 4 * (test["elevator"] - TRIM["elevator"])})) == []


def test_a_pilots_corrections_are_no_tests():
    rng = np.random.default_rng(3)
    offsets = dict.fromkeys(("elevator", "aileron"), 0 * T)
    for start in 1 + np.cumsum(rng.uniform(1.8, 3.0, 40)):
        surface, level = rng.choice(list(offsets)), rng.choice([-1, 1]) * rng.uniform(0.04, 0.1)
        offsets[surface] = offsets[surface] + by_hand(rng, [level], [rng.uniform(0.3, 0.7)], start)
    assert named(flown(**offsets)) == []


def test_a_jump_at_a_change_of_mode_is_no_step():
    elevator = 0.05 * (T >= 20)
    assert [m.shape for m in named(flown(elevator=elevator))] == ["step"]
    assert named(flown([(19.97, "mode MANUAL")], elevator=elevator)) == []


@pytest.mark.parametrize(("word", "shape"), [("step", "step"), ("pulse", "pulse"), ("input", "pulse")])
def test_marks_name_them(word, shape):
    marks = [(20.0, f"start rudder {word}"), (24.0, f"end rudder {word}")]
    (found,) = find_maneuvers(flown(marks, rudder=0.1 * ((T >= 20) & (T < 24))))
    assert (found.surface, found.shape, found.marked) == ("rudder", shape, True)
    assert (found.start, found.end, found.amplitude) == pytest.approx((20, 24, 0.1), abs=0.04)


@pytest.mark.parametrize("turbulence", [0.0, 0.2])
@pytest.mark.parametrize("frame", [lambda: airframe(11), lambda: airframe(14), lambda: manned(3)])
def test_an_autopilot_in_smooth_air_flies_no_tests(frame, turbulence):
    assert named(cruise_flight(frame(), turbulence=turbulence).flight) == []


def test_real_hand_flown_inputs_are_on_the_surface_of_their_files(reference_data):
    folder = reference_data / "real-flights" / "uav-art"
    paths = sorted(folder.glob("*/*.csv"))
    assert paths
    for path in paths:
        (found,) = named(load_flight(path, load_aircraft(folder / "aircraft.toml")))
        assert found.surface.startswith(path.stem.split("_")[0])


def test_a_jets_steps_and_doublets(reference_data):
    folder = reference_data / "real-flights" / "citation"
    found = named(load_flight(folder / "tests.csv.gz", load_aircraft(folder / "aircraft.toml")))
    assert [m.surface for m in found] == ["aileron", "aileron", "elevator", "rudder", "rudder"]
    assert [m.start for m in found] == pytest.approx([3499, 3550.5, 3634, 3717.5, 3767], abs=0.5)
