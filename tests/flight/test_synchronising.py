"""Resampling, density, and when the aircraft flies."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from log_builders import PLANE, truth
from scipy.spatial.transform import Rotation

from sysid.aircraft.aircraft import AirDataSensors
from sysid.flight.air_data.density import density
from sysid.flight.sync.airborne import find_airborne
from sysid.flight.sync.attitude import synchronised_attitude
from sysid.flight.sync.controls import as_steps
from sysid.flight.sync.resampling import resample
from sysid.flight.sync.synchronising import synchronise
from sysid.formats.log import Damage, Log
from sysid.sources.recording import Recording, Series

GRID = np.arange(40, 760) / 40


def error_of_a_sine(t, hertz, gain=1.0):
    out = resample(Series(t, np.sin(2 * np.pi * hertz * t), ""), GRID, 40)
    return np.abs(out - gain * np.sin(2 * np.pi * hertz * GRID)).max()


@pytest.mark.parametrize("rate", [50, 100, 250, 400, 1000])
def test_the_passband_is_flat_and_without_delay(rate):
    assert max(error_of_a_sine(0.0037 + np.arange(20 * rate) / rate, hertz) for hertz in (0.2, 3, 7, 10)) < 0.006


@pytest.mark.parametrize(("rate", "hertz"), [(50, 23), (250, 22), (250, 37), (250, 81), (400, 119)])
def test_vibration_does_not_alias(rate, hertz):
    assert error_of_a_sine(np.arange(20 * rate) / rate, hertz, gain=0) < 0.004


def test_a_change_of_rate_is_followed():
    t = np.concatenate([np.arange(-40, 0, 0.2), np.arange(0, 20, 0.004)])
    out = resample(Series(t, np.sin(2 * np.pi * 8 * t) + np.sin(2 * np.pi * 37 * t), ""), GRID, 40)
    assert np.abs(out - np.sin(2 * np.pi * 8 * GRID)).max() < 0.01


@given(st.sampled_from([2, 5, 10, 25, 50, 333]), st.floats(0, 0.3), st.integers(0, 99))
def test_a_line_survives_jitter_and_lost_samples(rate, jitter, seed):
    generator = np.random.default_rng(seed)
    t = (np.arange(20 * rate) + generator.uniform(-jitter, jitter, 20 * rate)) / rate
    t = np.delete(t, np.arange(7, len(t) - 4, 23))
    error = resample(Series(t, 3 * t + 1000, ""), GRID, 40) - (3 * GRID + 1000)
    assert np.isfinite(error).mean() > 0.9
    assert np.nanmax(np.abs(error)) < 3 * ((2 * jitter + 0.005) / rate + 3e-5)


def test_attitude_is_followed_through_the_vertical():
    def attitude(t):
        return Rotation.from_euler("x", 0.01) * Rotation.from_rotvec(np.outer(t, [0, 2.0, 0]))

    t = np.arange(0, 20, 0.04)
    logged = dict(zip(("psi", "theta", "phi"), (Series(t, a, "") for a in attitude(t).as_euler("ZYX").T), strict=True))
    found = synchronised_attitude(logged, lambda series: resample(series, GRID, 40), (0, 0, 0))
    turned = Rotation.from_euler("ZYX", np.column_stack([found["psi"], found["theta"], found["phi"]]))
    assert (turned.inv() * attitude(GRID)).magnitude().max() < 1e-3


def test_commands_keep_only_their_changes_and_their_gaps():
    t = np.array([*np.arange(0, 2, 0.04), *np.arange(3, 4, 0.04)])
    steps = as_steps(Series(t, 1.0 * (t > 0.99), ""), 0.02, end=4.0)
    assert steps.t == pytest.approx([0, 1, 2.02, 3])
    assert steps.values == pytest.approx([0, 1, np.nan, 1], nan_ok=True)
    assert steps.uncertainty == pytest.approx(0.02)


@pytest.mark.parametrize("share", [0.35, 0.6, 0.9])
def test_cutting_a_log_short_changes_nothing_earlier(load, samples, share):
    raw = (samples / "clean" / "ardupilot.BIN").read_bytes()
    whole, cut = (load(part).to_frame() for part in (raw, raw[: int(share * len(raw))]))
    earlier = len(cut) - 20
    assert np.array_equal(cut[:earlier], whole[:earlier], equal_nan=True)


def table(t):
    signals = {name: Series(t, values, name) for name, values in truth(t).items() if name != "eas"}
    return Recording("table.csv", Log("table", {}, Damage()), 0, signals)


def test_a_table_at_the_rate_passes_through_with_its_missing_rows():
    t = np.delete(3.0123 + np.arange(200) / 40, [50, 51])
    flight = synchronise(table(t), PLANE)
    kept = np.isfinite(flight["q"])
    assert np.array_equal(flight.t[kept], t)
    assert np.flatnonzero(~kept).tolist() == [50, 51]
    for name in ("q", "theta", "elevator"):
        assert np.array_equal(flight[name][kept], truth(t)[name])


def test_a_table_at_another_rate_goes_to_multiples_of_the_step():
    flight = synchronise(table(3.0123 + np.arange(500) / 100), PLANE)
    assert flight.t[:2] == pytest.approx([3.025, 3.05])
    assert flight["q"] == pytest.approx(truth(flight.t)["q"], abs=1e-3)


@pytest.mark.parametrize(
    ("signals", "changes", "expected"),
    [
        ({"pressure": 79495.2, "height": 0}, {"air_density": 1.1}, 1.0065),
        ({"pressure": 101325}, {"air_data": AirDataSensors(temperature_c=-20)}, 1.3943),
        ({"height": 2000}, {"air_density": 1.1}, 1.1),
        ({"height": 2000}, {}, 1.0065),
        ({"height": 15000}, {}, 0.19367),
        ({}, {}, 1.225),
    ],
)
def test_density_is_that_of_the_standard_tables(signals, changes, expected):
    columns = {name: np.array([np.nan, value, np.nan]) for name, value in signals.items()}
    assert density(columns, 3, PLANE.model_copy(update=changes))[0] == pytest.approx([expected] * 3, rel=2e-4)


def test_the_pitot_gives_true_airspeed_or_is_ignored(load, plain):
    cold = load(plain.binary(), PLANE.model_copy(update={"air_data": AirDataSensors(temperature_c=-20)}))
    assert np.nanmedian(cold["pitot"] / truth(cold.t)["eas"]) == pytest.approx((1.225 / 1.3943) ** 0.5, rel=1e-3)
    assert "pitot" not in load(plain.binary(), PLANE.model_copy(update={"air_data": AirDataSensors(pitot=False)}))


@pytest.mark.parametrize("pitot", ["sound", "blocked", "none"])
def test_airborne_holds_while_hanging_in_the_wind_and_leaves_out_the_runway(pitot):
    t = np.arange(0, 140, 0.025)
    speed = np.interp(t, [10, 16, 40, 50, 70, 80, 110, 120, 128], [0, 14, 20, 0, 0, 20, 20, 12, 0])
    height = np.interp(t, [16, 36, 100, 120], [300, 360, 360, 300])
    airspeed = np.where((t > 40) & (t < 80), 20, speed) * np.where((t > 45) & (pitot == "blocked"), 0, 1)
    signals = {"vn": speed, "ve": 0 * t, "vd": -np.gradient(height, t), "height": height, "phi": 0 * t}
    signals |= {"p": 0.2 * np.sin(3 * t) * (t > 10) * (t < 128)} | ({} if pitot == "none" else {"airspeed": airspeed})
    flying = t[find_airborne(signals, len(t), 0.025)]
    assert 16 < flying[0] < 17.5
    assert 119 < flying[-1] < 121
    assert np.diff(flying).max() < 0.03
