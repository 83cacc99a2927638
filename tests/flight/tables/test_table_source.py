import numpy as np
import pytest

from sysid.common.problems import InputError
from sysid.physics.rotations import rotation_matrix

LATERAL = ["ay", "p", "r", "phi", "psi", "ve", "aileron", "rudder"]


def test_a_table_at_the_flights_rate_is_not_filtered(columns, load):
    flight = load(columns)
    for name in columns.drop(columns="t"):
        np.testing.assert_allclose(flight[name], columns[name], atol=1e-12)
    assert flight.airborne.all()


def test_a_short_slow_table_is_airborne_throughout(columns, load):
    slow = columns[:160].assign(vn=3.0, ve=0.0, airspeed=3.0)
    assert load(slow).airborne.all()


def test_a_table_at_rest_holds_no_flight(columns, load):
    with pytest.raises(InputError, match="no flight"):
        load(columns.assign(vn=0.0, ve=0.0, vd=0.0, airspeed=8.0))


def test_airspeed_is_the_pitot_unless_there_is_a_pitot_column(columns, load):
    np.testing.assert_allclose(load(columns)["pitot"], columns.airspeed)
    np.testing.assert_allclose(load(columns.assign(pitot=columns.airspeed + 1))["pitot"], columns.airspeed + 1)
    assert "pitot" not in load(columns.assign(pitot=np.nan))


def test_lateral_columns_may_be_missing_but_not_theta(columns, load):
    assert "p" not in load(columns.drop(columns=LATERAL))
    with pytest.raises(InputError, match=r"(?s)'q'.*'theta'"):
        load(columns.drop(columns=["theta", "q"]))


def test_columns_map_names_and_units(columns, load):
    table = columns.assign(p=np.degrees(columns.p), t=columns.t * 1e3).rename(columns={"p": "GyroX", "t": "ms"})
    flight = load(table, columns={"p": {"name": "gyrox", "unit": "deg/s"}, "t": {"name": "ms", "unit": "ms"}})
    np.testing.assert_allclose(flight["p"], columns.p, atol=1e-12)
    with pytest.raises(InputError, match="takes p from 'Gyro'"):
        load(table, columns={"p": "Gyro"})
    with pytest.raises(InputError, match="headed 'rad/s'"):
        load(columns.rename(columns={"p": "p (rad/s)"}), columns={"p": {"name": "p", "unit": "deg/s"}})


def test_the_imu_pose_applies_to_a_users_table_but_not_to_a_flights(flight, columns, load):
    pose, turned = {"rotation_deg": (10, 89, -30)}, columns.copy()
    for names in (["p", "q", "r"], ["ax", "ay", "az"]):
        turned[names] = columns[names].to_numpy() @ rotation_matrix(np.radians(pose["rotation_deg"]))
    for table in (turned, flight.to_frame()):
        np.testing.assert_allclose(load(table, imu=pose).stack("p", "az"), flight.stack("p", "az"), atol=1e-9)


def test_a_slow_sensor_fills_only_some_rows(columns, load):
    flight = load(columns.assign(vn=columns.vn.where(columns.index % 8 == 0)))
    assert flight.origins["vn"].rate == pytest.approx(5)
    assert np.nanstd(flight["vn"] - columns.vn) < 0.2
    assert np.isfinite(flight["vn"][:-8]).all()


def test_rows_without_a_time_are_reported(columns, load):
    columns.loc[100, "t"], columns.loc[200, "t"] = np.nan, columns.t[199]
    (notice,) = load(columns).warnings
    assert notice.message.startswith("2 rows") and "line 102" in notice.message


DEGREE = 180 / np.pi
ANGLES = ["phi", "theta", "psi"]


@pytest.mark.parametrize(
    ("names", "factor", "unit"),
    [
        *(([name], DEGREE, "deg") for name in (*ANGLES, "elevator", "aileron", "rudder", "alpha")),
        *(([name], DEGREE, "deg/s") for name in "pqr"),
        ([*ANGLES, "p", "q", "r"], DEGREE, "deg"),
        (["ax", "ay", "az"], 1 / 9.81, "g"),
        (["throttle"], 100, "%"),
        (["t"], 1000, "ms"),
    ],
)
def test_an_unlabelled_unit_is_caught_with_its_remedy(columns, load, names, factor, unit):
    columns[names] *= factor
    with pytest.raises(InputError, match=f"'{names[0]} \\({unit}\\)'"):
        load(columns)


def test_pulse_widths_and_an_upward_z_axis_are_caught(columns, load):
    with pytest.raises(InputError, match=r"(?s)pulse widths.*az is positive"):
        load(columns.assign(elevator=1500 + 1000 * columns.elevator, az=-columns.az))


@pytest.mark.parametrize("names", [["p", "q", "r"], ANGLES, ["theta"], ["elevator"], ["alpha"]])
def test_degrees_are_caught_in_four_real_seconds(reference_data, load, names):
    import pandas as pd

    paths = sorted((reference_data / "x8-2023").glob("*/*.csv"))
    assert paths
    for table in map(pd.read_csv, paths):
        table[names] *= DEGREE
        with pytest.raises(InputError, match="look like deg"):
            load(table)
