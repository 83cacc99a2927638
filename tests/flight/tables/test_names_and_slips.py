"""Tables under the names that people use, and the slips that they make in them."""

import numpy as np
import pandas as pd
import pytest

import sysid
from sysid.common.problems import InputError


@pytest.fixture
def columns(columns):
    return columns[:600]


@pytest.fixture
def load(aircraft_with):
    return lambda table, **keys: sysid.load_flight(table, aircraft_with(**keys))


def assert_same(flight, columns):
    for name in columns.drop(columns="t"):
        np.testing.assert_allclose(flight[name], columns[name], atol=1e-9, err_msg=name)


def ignored(flight):
    return " ".join(notice.message for notice in flight.warnings if notice.code == "columns-ignored")


def test_usual_names_are_the_standard_ones(columns, load):
    names = {"phi": "Roll (deg)", "theta": "PITCH", "psi": "yaw_rad", "airspeed": "Va", "p": "Roll Rate", "az": "AccZ"}
    names |= {"elevator": "delta_e", "aileron": "δa", "rudder": "dr", "throttle": "delta_t", "alpha": "AoA"}
    flight = load(columns.assign(phi=np.degrees(columns.phi)).rename(columns=names))
    assert_same(flight, columns)
    assert not ignored(flight)


def test_the_standard_name_goes_first_and_a_time_step_is_no_throttle(columns, load):
    flight = load(columns.drop(columns="throttle").assign(pitch=0.2, delta_t=0.025))
    assert_same(flight, columns.drop(columns="throttle"))
    assert "throttle" not in flight and "'pitch', 'delta_t'" in ignored(flight)


def test_an_unused_column_is_named_with_the_signal_that_it_resembles(columns, load):
    message = ignored(load(columns.rename(columns={"rudder": "Rudder_cmd"}).assign(lat=63.0, empty=np.nan)))
    assert "'Rudder_cmd', 'lat'." in message and 'rudder = "Rudder_cmd"' in message


@pytest.mark.parametrize(("pair", "other"), [("elevon", "aileron"), ("vtail", "rudder")])
def test_a_pair_of_surfaces_is_unmixed(columns, load, pair, other):
    sides = {f"left_{pair}": columns.elevator + columns[other], "starboard": columns.elevator - columns[other]}
    table = columns.drop(columns=["elevator", other]).assign(**sides)
    flight = load(table, columns={f"right_{pair}": "starboard"}, controls={})
    assert_same(flight, columns)
    assert flight.layout == pair and not ignored(flight)
    with pytest.raises(InputError, match="no column 'elevator'"):
        load(table)


def test_controls_scaled_to_one_are_named_and_read_once_that_is_stated(columns, load):
    travel = columns[["elevator", "aileron", "rudder"]].abs().max().max()
    table = columns.assign(**{name: columns[name] / travel for name in ("elevator", "aileron", "rudder")})
    table["throttle"] = 2 * columns.throttle - 1
    with pytest.raises(InputError, match=r"normalised.*'elevator \(-1\.\.1\)'"):
        load(table)
    gentle = columns.assign(elevator=0.6 * columns.elevator / columns.elevator.abs().max())
    assert "deflections-doubtful" in {notice.code for notice in load(gentle, controls={}).warnings}
    stated = table.rename(columns={name: f"{name} (-1..1)" for name in ("elevator", "aileron", "rudder", "throttle")})
    assert_same(load(stated, controls={"travel_deg": np.degrees(travel)}), columns)


@pytest.mark.parametrize("scale", [1, 1 / 9.81])
def test_accelerations_without_gravity_are_named(columns, load, scale):
    sine, cosine = np.sin(columns[["phi", "theta"]]), np.cos(columns[["phi", "theta"]])
    down = np.column_stack([-sine.theta, sine.phi * cosine.theta, cosine.phi * cosine.theta])
    table = columns.copy()
    table[["ax", "ay", "az"]] = (columns[["ax", "ay", "az"]] + 9.81 * down) * scale
    with pytest.raises(InputError, match="no gravity") as refusal:
        load(table)
    assert "look like g" not in str(refusal.value)


def test_a_stored_flight_is_the_same_through_pandas(columns, load, tmp_path):
    sysid.save_flight(load(columns), tmp_path / "flight.csv")
    table = pd.read_csv(tmp_path / "flight.csv")
    table.loc[:99, "usable"] = 0
    assert load(table).usable.sum() == len(table) - 100


def test_a_capital_t_is_the_clock_only_if_there_is_no_other(columns, load):
    assert_same(load(columns.rename(columns={"t": "time"}).assign(T=9.5)), columns)
    assert_same(load(columns.rename(columns={"t": "T"})), columns)


@pytest.mark.parametrize(("value", "unit"), [(1200.0, "g/m3"), (0.07491, "lb/ft3"), (0.002328, "slug/ft3")])
def test_a_density_in_another_unit_has_to_say_so(columns, load, value, unit):
    with pytest.raises(InputError, match=f"look like {unit}"):
        load(columns.assign(rho=value))
    assert load(columns.assign(**{f"rho ({unit})": value}))["rho"] == pytest.approx(1.2, rel=1e-3)


def test_a_density_and_a_mass_that_are_written_once_hold_throughout(columns, load, frame):
    once = np.where(columns.index == 0, 1.0, np.nan)
    flight = load(columns.assign(rho=once, mass=1.1 * frame.aircraft.mass * once))
    assert flight["rho"] == pytest.approx(1.0) and flight["mass"] == pytest.approx(1.1 * frame.aircraft.mass)


def test_a_rotation_of_zero_does_not_excuse_an_upward_z_axis(columns, load):
    with pytest.raises(InputError, match="az is positive"):
        load(columns.assign(az=-columns.az), imu={"rotation_deg": [0, 0, 0]})
