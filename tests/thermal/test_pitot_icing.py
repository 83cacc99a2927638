import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sysid.common.problems import InputError
from sysid.thermal.pitot.conduction import conduct, cooling, mesh_of, steady_rise
from sysid.thermal.pitot.detection import detect_pitot_icing
from sysid.thermal.pitot.probe import Section, load_probe
from sysid.thermal.pitot.probe_simulation import simulate_probe

T = np.arange(1000) / 5
RATIO = np.where((T >= 100) & (T < 150), 0.3, 1.0)
ROD = Section(length=0.1, area=2e-5, perimeter=0.02, conductivity=150, heat_capacity=3e6, heating=5e6)


@pytest.fixture(scope="module")
def probe(thermal):
    return load_probe(thermal / "probe.toml")


@pytest.fixture(scope="module")
def flight(probe):
    return pd.DataFrame(simulate_probe(probe, T, 23.0, RATIO))


def assert_tracks(result, airspeed=23.0, error=0.005, delay=5):
    late = result.t > result.t[0] + 30
    assert np.sqrt(np.nanmean((result.airspeed[late] / airspeed - 1) ** 2)) < error
    [(start, end)] = result.events
    assert 100 <= start <= 100 + delay
    assert result.t[result.t < 150][-1] <= end <= 150 + delay


def codes(result):
    return [notice.code for notice in result.warnings]


@given(st.floats(0, 3000), st.floats(20, 400))
def test_the_steady_state_is_the_closed_form_fin(probe, h_tip, h_mid):
    rod = probe.model_copy(update={"section": (ROD,), "sensors": (0.0, 0.013, 0.05, 0.1)})
    mesh, m = mesh_of(rod), np.sqrt(h_mid * ROD.perimeter / (ROD.conductivity * ROD.area))
    far = ROD.heating * ROD.area / (h_mid * ROD.perimeter)
    shape = np.cosh(m * (ROD.length - np.array(rod.sensors)))
    expected = far * (1 - h_tip * shape / (ROD.conductivity * m * np.sinh(m * 0.1) + h_tip * np.cosh(m * 0.1)))
    assert mesh.weights @ steady_rise(mesh, h_tip, h_mid) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(("dt", "error"), [(0.01, 1e-6), (1, 1e-3), (10, 0.03), (1e4, 0.02)])
def test_warming_follows_the_exponential_at_any_step(probe, dt, error):
    mesh = mesh_of(probe.model_copy(update={"section": (ROD,)}))
    rise, steps = np.zeros((60, 1)), max(round(20 / dt), 1)
    for _ in range(steps):
        conduct(mesh, cooling(mesh, 0.0, 100.0), mesh.heating[:, None].copy(), float(dt), rise)
    assert rise == pytest.approx(50 * (1 - np.exp(-steps * dt / 30)), rel=error)


def test_heat_is_conserved_across_sections(probe):
    mesh = mesh_of(probe)
    heating = sum(section.heating * section.area * section.length for section in probe.section)
    assert cooling(mesh, 600.0, 90.0) @ steady_rise(mesh, 600, 90) == pytest.approx(heating)


def test_the_nusselt_relation(probe):
    assert probe.reference_h == pytest.approx(0.029 * (20 * 0.09 / 1.35e-5) ** 0.8 * 0.72**0.43 * 0.0236 / 0.09)


def test_a_step_of_ice_is_tracked_within_its_errors(probe, flight, table):
    result = detect_pitot_icing(table(flight), probe)
    assert_tracks(result)
    assert not result.warnings
    h_tip = RATIO * 600 * np.sqrt(23 / 20)
    assert np.sqrt(np.mean((result.h_tip - h_tip)[T > 30] ** 2)) < 0.15 * h_tip.mean()
    for error, std, most in (
        (result.h_tip - h_tip, result.h_tip_std, 60),
        (result.airspeed - 23, result.airspeed_std, 0.2),
    ):
        assert np.mean(np.abs(error) < 2 * std) > 0.93
        assert np.median(std) < most
    cut = detect_pitot_icing(table(flight[:520]), probe)
    np.testing.assert_allclose(cut.h_tip, result.h_tip[:520])


def test_a_change_of_airspeed_is_not_ice(probe, table):
    airspeed = np.interp(T, [50, 55, 90, 120, 160, 160.2], [28, 12, 12, 30, 30, 15])
    result = detect_pitot_icing(table(simulate_probe(probe, T, airspeed, 1.0)), probe)
    assert result.decided
    assert not result.events
    assert np.median(np.abs(result.airspeed / airspeed - 1)) < 0.01


def test_a_record_that_begins_hot_or_with_the_heater_off(probe, flight, table):
    assert_tracks(detect_pitot_icing(table(flight[T > 50]), probe))
    cold = pd.DataFrame(-15 + np.random.default_rng(0).normal(0, 0.3, (100, 10)), columns=flight.columns)
    run = pd.concat([cold.assign(t=T[:100] - 20, T_recovery=-15), flight])
    assert_tracks(detect_pitot_icing(table(run.assign(heater=(run.t >= 0) * 1)), probe))


def test_slow_uneven_and_broken_sampling(probe, flight, table):
    assert_tracks(detect_pitot_icing(table(flight[::20]), probe), error=0.01, delay=12)
    kept = (np.random.default_rng(0).random(T.size) < 0.6) & ((T < 50) | (T > 80))
    result = detect_pitot_icing(table(flight[kept]), probe)
    assert_tracks(result)
    assert codes(result) == ["gaps", "uneven-sampling"]


@pytest.mark.parametrize(
    ("reading", "since"), [(np.nan, 0), (-999, 60), (0.0, 0), (20.0, 60), ("ambient", 0), ("ambient", 60)]
)
def test_a_dead_thermocouple_is_left_out(probe, flight, table, reading, since):
    loose = -15 + np.random.default_rng(0).normal(0, 0.3, T.size)
    run = flight.assign(T_2=np.where(since <= T, loose if reading == "ambient" else reading, flight.T_2))
    result = detect_pitot_icing(table(run), probe)
    assert_tracks(result)
    assert codes(result) == ["dead-sensor"]
    assert "T_2" in result.warnings[0].message


@pytest.mark.parametrize(("places", "separable"), [((0.002, 0.06), True), ((0.03,), False), ((0.06, 0.08), False)])
def test_few_sensors(probe, table, places, separable):
    few = probe.model_copy(update={"sensors": places})
    result = detect_pitot_icing(table(simulate_probe(few, T, 23.0, RATIO)), few)
    assert (result.separable, result.decided, "collinear" not in codes(result)) == (separable,) * 3
    if separable:
        assert_tracks(result, error=0.01, delay=8)


def test_understated_noise_is_reported_and_raises_no_false_alarm(probe, flight, table):
    result = detect_pitot_icing(table(flight), probe.model_copy(update={"noise": 0.05}))
    assert_tracks(result)
    assert codes(result) == ["model-mismatch"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda run: run.assign(T_recovery=run.T_4), "no heating"),
        (lambda run: run.assign(heater=0), "no heating"),
        (lambda run: run.assign(heater=100), "from 0 to 1"),
        (lambda run: run.assign(T_9=run.T_8), "also has 'T_9'"),
        (lambda run: run.drop(columns=["T_recovery", "T_3"]), "no column 'T_recovery', 'T_3'"),
        (lambda run: run.assign(**{f"T_{n}": np.nan for n in range(1, 9)}), "empty, frozen or impossible"),
    ],
)
def test_unusable_runs_are_refused(probe, flight, table, change, cause):
    with pytest.raises(InputError, match=cause):
        detect_pitot_icing(table(change(flight)), probe)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.085]", "85]", r"outside the probe, which is 0\.09 m long: T_8 at 85 m"),
        ("[0.002", "[-0.002", "outside the probe"),
        ("7.0e6", "0", "no section has any 'heating'"),
        ("3.2e6", "380", "heat_capacity"),
        ("alarm_ratio", "alarm_ration", "Did you mean 'alarm_ratio'"),
    ],
)
def test_unusable_probe_files_are_refused(thermal, tmp_path, old, new, cause):
    (tmp_path / "probe.toml").write_text((thermal / "probe.toml").read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_probe(tmp_path / "probe.toml")


def test_the_command_on_the_sample(run, thermal):
    [event] = json.loads(run("pitot-icing", thermal / "pitot.csv", "--json").stdout)["events"]
    assert (event["start"], event["end"]) == pytest.approx((127, 182), abs=4)
    found = pd.read_csv("pitot.icing.csv").merge(
        pd.read_csv(thermal / "pitot.truth.csv", dtype=float), on="t", suffixes=("", "_true")
    )
    assert list(found)[:5] == ["t", "h_tip", "h_mid", "airspeed", "iced"]
    assert (found.airspeed / found.airspeed_true - 1).abs().median() < 0.005
    assert "The tip was iced" in Path("pitot.icing.html").read_text(encoding="utf-8")


def test_the_reference_probe(reference_data):
    folder = reference_data / "known-truth" / "thermal"
    result = detect_pitot_icing(folder / "pitot.csv.gz", load_probe(folder / "probe.toml"))
    true, late = pd.read_csv(folder / "pitot.truth.csv.gz"), result.t >= 60
    assert np.sqrt(np.mean((result.airspeed / true.airspeed - 1)[late] ** 2)) < 0.005
    assert np.sqrt(np.mean((result.h_tip - true.h_tip)[late] ** 2)) < 0.1 * true.h_tip[late].mean()
