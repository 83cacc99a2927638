"""Faults that the motion itself shows, and the verdict that `inspect` shares with `fit`."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from log_builders import PLANE, codes

from sysid.aircraft.aircraft import Aircraft
from sysid.common.problems import InputError
from sysid.common.signals import ACCELERATIONS, ANGLES, RATES, VELOCITIES
from sysid.common.smoothing import rate_of_change
from sysid.flight.loading import load_flight
from sysid.flight.sync.airborne import find_airborne
from sysid.flight.sync.synchronising import synchronise
from sysid.formats.log import Damage, Log
from sysid.identify.data.inspection import inspect_log
from sysid.identify.data.preparation import prepare
from sysid.physics.rotations import body_rates, rotation_matrix, to_body
from sysid.sources.recording import Mounting, Recording, Series

DT = 0.025
T = np.arange(4000) * DT


def circling(rest=0.0, wind=4.0):
    """Consistent signals of turns at changing speed in a wind from the north, after `rest` seconds on the ground."""
    flying, speed = rest <= T, 18 + 3 * np.sin(0.11 * T)
    angles = np.column_stack([0.4 + 0.2 * np.sin(1.1 * T), 0.05 + 0.1 * np.sin(1.7 * T), 0.25 * T]) * flying[:, None]
    velocity = np.column_stack([speed * np.cos(0.25 * T) - wind, speed * np.sin(0.25 * T), -np.sin(1.7 * T)])
    attitude = rotation_matrix(angles)
    forces = to_body(attitude, rate_of_change(velocity, DT) - [0, 0, 9.81])
    table = np.hstack([forces, body_rates(attitude, DT), angles, velocity * flying[:, None]])
    signals = dict(zip((*ACCELERATIONS, *RATES, *ANGLES, *VELOCITIES), table.T, strict=True))
    controls = {"elevator": 0.05 * np.sin(3 * T), "aileron": 0.05 * np.sin(4 * T)}
    return signals | controls | {"pitot": np.where(flying, speed, 0.5), "airborne": 1.0 * flying}


def flight_of(signals, **fields):
    series = {name: Series(T, values, name) for name, values in signals.items()}
    return synchronise(Recording("made", Log("table", {}, Damage()), 100, series, **fields), PLANE)


@pytest.mark.parametrize(
    ("rest", "spoil", "words"),
    [
        (10, lambda v: np.hypot(v, 9), "high by the pressure of 8."),
        (10, lambda v: np.sqrt(np.abs(v**2 - 81)), "low by the pressure of 9."),
        (0, lambda v: np.hypot(v, 11), "high by the pressure of 11."),
        (10, lambda v: 0.7 * v, "reads 70 %"),
        (10, lambda v: -v, "swapped"),
    ],
)
def test_a_pitot_is_corrected_from_the_ground_velocity(rest, spoil, words):
    true = circling(rest)
    flight = flight_of(true | {"pitot": spoil(true["pitot"])})
    assert flight["pitot"][flight.airborne] == pytest.approx(true["pitot"][flight.airborne], abs=0.2)
    assert words in flight.warnings[0].message


def test_a_head_wind_at_rest_is_no_offset():
    true = circling(10, wind=8.0)
    flight = flight_of(true | {"pitot": np.where(T < 10, 7, true["pitot"])})
    assert flight["pitot"][flight.airborne] == pytest.approx(true["pitot"][flight.airborne])
    assert flight.warnings == ()


def test_a_covered_pitot_is_ignored():
    flight = flight_of(circling() | {"pitot": 1 + np.sin(T)})
    assert not {"pitot", "airspeed"} & set(flight.signals)
    assert codes(flight) == ["pitot-ignored"]


def test_a_bridged_state_gets_its_pitch_trim_and_the_time_of_its_velocity():
    true = circling()
    late = {name: np.interp(T - 0.1, T, true[name]) for name in VELOCITIES}
    flight = flight_of(true | late | {"theta": true["theta"] - 0.035}, mounting=Mounting(bridged=True))
    assert flight["theta"] == pytest.approx(true["theta"], abs=2e-3)
    assert flight["vd"][:-9] == pytest.approx(true["vd"][:-9], abs=0.02)
    assert codes(flight) == ["pitch-corrected", "velocity-corrected"]
    assert flight_of(true, mounting=Mounting(bridged=True)).warnings == ()


def steered(rudder_power):
    """Random commands, and the damped rates that they give."""
    from scipy.signal import lfilter

    random = np.random.default_rng(1)
    commands = dict(
        zip(("aileron", "elevator", "rudder"), np.repeat(random.normal(0, 0.05, (3, 200)), 20, axis=1), strict=True)
    )
    powers = (80, -50, rudder_power)
    rates = [lfilter([0, power * DT], [1, -0.85], c) for power, c in zip(powers, commands.values(), strict=True)]
    motion = {name: rate + random.normal(0, 0.005, len(T)) for name, rate in zip(RATES, rates, strict=True)}
    return commands, motion | {"ay": random.normal(0, 0.1, len(T)), "az": random.normal(-9.8, 0.1, len(T))}


@pytest.mark.parametrize("power", [0, -10])
def test_a_wings_rudder_output_counts_only_if_the_wing_answers(power):
    commands, motion = steered(power)
    flight = flight_of(motion, demands={name: Series(T, c, name) for name, c in commands.items()}, layout="elevon")
    assert ("rudder" in flight, codes(flight)) == ((True, []) if power else (False, ["rudder-ignored"]))


def test_a_yaw_damper_that_drives_nothing_is_no_rudder():
    commands, motion = steered(-10)
    commands["rudder"] = np.roll(motion["r"], 2)
    flight = flight_of(motion, demands={name: Series(T, c, name) for name, c in commands.items()}, layout="elevon")
    assert codes(flight) == ["rudder-ignored"]


def test_the_flight_shows_what_numbered_servos_drive():
    c, motion = steered(-10)
    angles = [np.sin(T), c["aileron"] - c["elevator"], c["elevator"] + c["aileron"], -c["rudder"]]
    flight = flight_of(motion, servos={k: Series(T, angle, f"servo {k}") for k, angle in enumerate(angles)})
    for name, command in c.items():
        assert flight[name] == pytest.approx(command, abs=1e-6)
    assert flight.layout == "elevon"
    assert "right_elevon = { id = 1, gain = -1 }" in flight.warnings[0].message


@pytest.mark.parametrize("lifts_off", [True, False])
def test_a_low_slow_flight_lasts_while_the_wheels_are_quiet(lifts_off):
    speed = np.interp(T, [10, 16, 70, 90], [0, 7, 7, 0])
    rolling = (speed > 0) & ~((T > 18) & (T < 65) & lifts_off)
    az = np.random.default_rng(0).normal(-9.8, np.where(rolling, 1.5, 0.05))
    signals = {"vn": speed, "ve": 0 * T, "vd": 0 * T, "height": 0 * T, "az": az}
    flying = T[find_airborne(signals, len(T), DT)]
    assert [*flying[:1], *flying[-1:]] == pytest.approx([19.8, 65] * lifts_off, abs=0.5)


def as_table(save, signals):
    return save(pd.DataFrame({"t": T, **signals}).drop(columns="airborne").to_csv(index=False).encode(), "flight.csv")


def test_a_window_overrides_the_guess_of_when_it_flies(save):
    speed = np.interp(T, [10, 16], [0, 7])
    level = circling() | dict.fromkeys(("ve", "vd", "phi"), 0 * T) | {"vn": speed, "pitot": speed, "az": 0 * T - 9.8}
    with pytest.raises(InputError, match=r"never leaves the ground.*--window"):
        load_flight(path := as_table(save, level), PLANE)
    flight = load_flight(path, PLANE, windows=[(0, 5), (30, 50)])
    assert flight.t[flight.usable][[0, -1]] == pytest.approx([30, 50])
    assert codes(flight) == ["flight-assumed"]


@pytest.mark.parametrize("error", [0.3 * np.sin(9 * T), 0.5 * (T > 60), 0.5 * (T < 60)], ids=["noise", "late", "early"])
def test_a_bad_heading_is_mended(error):
    true = circling()
    flight = prepare(flight_of(true | {"psi": true["psi"] + error}), PLANE, True, False).flight
    assert flight["psi"] == pytest.approx(true["psi"], abs=0.02)
    assert codes(flight) == ["heading-corrected"]


def test_a_bad_roll_gyro_costs_only_the_lateral_axis():
    flight = flight_of((true := circling()) | {"p": true["p"] + np.sin(2 * T)})
    with pytest.raises(InputError, match="--axes longitudinal"):
        prepare(flight, PLANE, True, False)
    assert codes(prepare(flight, PLANE, False, False).flight) == ["lateral-fault"]
    with pytest.raises(InputError, match=r"gyro for .*q"):
        prepare(replace(flight, signals={**flight.signals, "q": np.sin(2 * T)}), PLANE, False, False)


@pytest.mark.parametrize(
    ("changes", "aircraft", "cause"),
    [
        ({"q": np.sin(2 * T)}, PLANE, "Check that phi, theta and psi belong to p, q and r"),
        ({"elevator": 0 * T, "aileron": 0 * T}, PLANE, "never move"),
        ({}, Aircraft(mass=80, span=2, area=0.6), "Its airspeed is 1"),
    ],
)
def test_inspect_refuses_what_fit_refuses_in_the_same_words(save, changes, aircraft, cause):
    from sysid.identify.fitting import fit

    found = inspect_log(path := as_table(save, circling() | changes), aircraft)
    with pytest.raises(InputError, match=cause) as refusal:
        fit(path, aircraft)
    assert found.obstacles == refusal.value.causes


def test_a_slow_table_gets_a_tables_advice_and_a_large_aircraft_none(save):
    path = save(pd.DataFrame({"t": T, **circling()})[::4].drop(columns="airborne").to_csv(index=False).encode())
    (warning,) = load_flight(path, PLANE).warnings
    assert warning.message.endswith("export more of what was recorded.")
    assert load_flight(path, Aircraft(mass=6000, span=16, area=30)).warnings == ()
