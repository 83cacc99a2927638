import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sysid.common.problems import InputError
from sysid.physics.actuators import lagged
from sysid.sample_logs.make_thermal import POWERS, SKINS
from sysid.thermal.shedding import wavelet
from sysid.thermal.shedding.alarms import alarm
from sysid.thermal.shedding.deicing_run import cycles_of, load_deicing_run
from sysid.thermal.shedding.detection import detect_shedding
from sysid.thermal.shedding.first_order import fit_first_order
from sysid.thermal.shedding.training import fit_shedding, score_of
from sysid.thermal.shedding.wing_model import METHODS, load_thermal_model
from sysid.thermal.shedding.wing_simulation import Heating, Skin, simulate_deicing

STORED = Path(__file__).parents[1] / "data" / "thermal-v1.json"


@pytest.fixture(scope="module")
def trained(thermal):
    return fit_shedding(sorted(thermal.glob("deice-train-*.csv")))


@pytest.fixture(scope="module")
def model(trained):
    return trained.model


def wing_run(inner=17.0, outer=18.5, share=1.0, heatings=None, **options):
    zones = zip(SKINS, POWERS, (inner, outer), strict=True)
    usual = [Heating(skin.name, 10, 26, share * power, time) for skin, power, time in zones]
    return pd.DataFrame(simulate_deicing(SKINS, heatings or usual, **{"seed": 100, **options}))


def assert_found(result, inner=17.0, outer=18.5, later=0.0):
    assert 0 <= result.zones["inner"].shed_at - inner <= 1 + later
    assert 0 <= result.zones["outer"].shed_at - outer <= 3 + later


def codes(result):
    return [notice.code for notice in result.warnings]


@given(st.lists(st.floats(0.01, 3), min_size=2, max_size=30), st.floats(0.1, 20), st.floats(0, 4))
def test_a_delayed_lag_is_exact_on_any_clock(steps, time_constant, delay):
    t = np.cumsum([0, *steps])
    expected = 1 - np.exp(-np.maximum(t - t[1] - delay, 0) / time_constant)
    assert lagged(t, (t > 0) * 1.0, time_constant, delay) == pytest.approx(expected, abs=1e-9)


def test_the_simulated_skin_settles_where_its_resistances_say():
    skin = Skin("z", heater_depth=0.35, sensor_depth=0.15)
    run = simulate_deicing([skin], [Heating("z", 0, 400, 100, 0.0)], duration=400, noise=0, convection=120)
    expected = 100 / skin.area * (1 / 120 + 0.15 * skin.thickness / skin.conductivity)
    assert run["T_z"][-1] + 8 == pytest.approx(expected, rel=1e-3)


def test_first_order_parameters_and_the_neighbour_are_recovered(table):
    t = np.arange(500) / 10
    starts = {"a": 10, "far": 14, "near": 20}
    rise = sum(
        b * 100 / 0.5 * (1 - np.exp(-0.5 * np.maximum(t - starts[zone] - delay, 0)))
        for zone, b, delay in (("a", 0.025, 0.6), ("near", 0.005, 4.0))
    )
    noise = np.random.default_rng(0).normal(0, 0.01, t.size)
    columns = {"t": t, "T_ambient": -5, "T_a": rise - 5 + noise} | {
        f"P_{z}": 100 * (t >= at) for z, at in starts.items()
    }
    found = fit_first_order(cycles_of(load_deicing_run(table(columns), labelled=False), "a", 100))
    assert found.neighbour == "near"
    assert (found.a, found.b1, found.b2) == pytest.approx((0.5, 0.025, 0.005), rel=0.05)
    assert (found.delay1, found.delay2) == pytest.approx((0.6, 4.0), abs=0.11)


def test_the_wavelet_peaks_at_one_and_ignores_a_level():
    omega = np.linspace(-1, 4, 501)
    assert (omega[wavelet.morse(omega).argmax()], wavelet.morse(omega).max()) == pytest.approx((1, 2))
    t = np.arange(100) / 10
    assert wavelet.activation(t, t * 0 + 5) == pytest.approx(0, abs=1e-9)
    assert wavelet.activation(t, np.sin(np.pi * t))[30:].min() > 0.3


def test_innovation_has_hysteresis_and_the_others_latch():
    values = np.array([np.nan, 0.9, 1.0, 0.85, 0.7, 0.9])
    assert alarm(values, 1.0, "innovation").tolist() == [0, 0, 1, 1, 0, 0]
    assert alarm(values, 1.0, "wavelet").tolist() == [0, 0, 1, 1, 1, 1]


def test_scores_count_early_alarms_as_false():
    score = score_of([(5, 6), (5, 7), (5, 4), (5, None), (None, 3), (None, None)])
    assert (score.cycles, score.sheddings, score.missed, score.false_alarms, score.delay) == (6, 4, 1, 2, 1.5)


def test_cross_validation_scores_every_run(trained):
    assert trained.good
    for name, limit in (("inner", 0.7), ("outer", 2.5)):
        score = trained.model.zones[name].scores["auto"]
        assert (score.cycles, score.sheddings, score.missed, score.false_alarms) == (5, 4, 0, 0)
        assert 0 < score.delay < limit


@pytest.mark.parametrize("method", METHODS)
def test_each_cycle_is_judged_alone(model, thermal, method):
    found = detect_shedding(thermal / "deice-test.csv", model, method=method)
    for name, times in json.loads((thermal / "deice-test.truth.json").read_text()).items():
        for cycle, true in zip(found.zones[name].cycles, times, strict=True):
            assert cycle.shed_at is None if true is None else 0 <= cycle.shed_at - true <= 3


@pytest.mark.parametrize("method", METHODS)
def test_no_later_sample_is_used(model, table, method):
    run = wing_run()
    whole = detect_shedding(table(run), model, method=method)
    for rows in (150, 174, 200):
        for name, zone in detect_shedding(table(run[:rows]), model, method=method).zones.items():
            np.testing.assert_allclose(zone.statistic, whole.zones[name].statistic[:rows], atol=1e-9)


def test_energy_saved_is_the_heating_after_the_alarm(model, table):
    found = detect_shedding(table(wing_run(outer=None)), model)
    assert found.energy == pytest.approx(16 * sum(POWERS), rel=0.01)
    assert found.energy_saved == pytest.approx(POWERS[0] * (26 - found.zones["inner"].shed_at), rel=0.02)


@pytest.mark.parametrize(
    "change", [{"share": 0.7}, {"share": 1.5}, {"ambient": -2}, {"ambient": -20}, {"noise": 0.09}, {"ice": 2e-3}]
)
def test_other_conditions_than_in_training(model, table, change):
    assert_found(detect_shedding(table(wing_run(**change)), model), later=0.5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ambient", [-3, -8, -14])
def test_switching_and_melting_are_not_shedding(model, table, method, ambient):
    heatings = [Heating("inner", 10.04, 15, 120, None), Heating("inner", 15, 24, 200, None)]
    heatings += [Heating("outer", 6.01, 17.3, 120, None)]
    found = detect_shedding(table(wing_run(heatings=heatings, ambient=ambient)), model, method=method)
    assert [zone.shed_at for zone in found.zones.values()] == [None, None]


def test_a_pulsed_heater_is_one_cycle(model, table):
    run = wing_run()
    run["P_outer"] *= 2 * (run.index % 2 == 0)
    found = detect_shedding(table(run), model)
    assert len(found.zones["outer"].cycles) == 1
    assert 0 <= found.zones["inner"].shed_at - 17 <= 1


@pytest.mark.parametrize("gap", [(9.0, 11.5), (13.0, 15.0), (16.5, 18.0)])
def test_gaps_and_uneven_sampling(model, table, gap):
    run = wing_run()
    kept = (np.random.default_rng(1).random(len(run)) < 0.7) & ~run.t.between(*gap)
    found = detect_shedding(table(run[kept]), model)
    assert_found(found, later=1)
    assert {"gaps", "uneven-sampling"} <= set(codes(found))


def test_glitches_and_coarse_readings(model, table):
    run = wing_run()
    run.loc[[135, 150], ["T_inner", "T_outer"]] += np.array([[3, 1.5], [-40, 900]])
    assert_found(detect_shedding(table(run), model))
    coarse = wing_run()
    coarse[["T_inner", "T_outer"]] = (coarse[["T_inner", "T_outer"]] * 4).round() / 4
    found = detect_shedding(table(coarse), model)
    assert_found(found, later=1)
    assert not found.warnings


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("reading", "since"), [(np.nan, 0), (-999, 14), (-3.25, 0), (0.0, 13), (85.0, 14)])
def test_a_dead_thermocouple_gives_no_verdict(model, table, method, reading, since):
    run = wing_run()
    run.loc[run.t >= since, "T_outer"] = reading
    found = detect_shedding(table(run), model, method=method)
    assert (found.zones["outer"].shed_at, found.zones["outer"].cycles[0].watched) == (None, False)
    assert found.zones["inner"].shed_at > 17
    assert "T_outer" in found.warnings[codes(found).index("dead-sensor")].message


def test_a_loose_thermocouple_gives_no_verdict(model, table):
    run = wing_run()
    found = detect_shedding(table(run.assign(T_outer=run.T_outer.where(run.t < 15, run.T_ambient))), model)
    assert (found.zones["outer"].shed_at, found.zones["outer"].cycles[0].watched) == (None, False)
    assert codes(found) == ["dead-sensor"]


def test_three_zones_one_unlabelled_and_one_that_dips(table):
    skins = [Skin("a", thickness=1.4e-3, conductivity=0.8), Skin("strip"), Skin("c", sensor_depth=0.5)]

    def run(time, seed):
        heatings = [
            Heating("a", 10, 27, 150, time),
            Heating("strip", 0, 40, 30, None),
            Heating("c", 12, 28, 150, time + 2),
        ]
        frame = pd.DataFrame(simulate_deicing(skins, heatings, ambient=-6 - seed, rate=20, seed=seed))
        iced = simulate_deicing(
            skins, [*heatings[:2], Heating("c", 12, 28, 150, None)], ambient=-6 - seed, rate=20, seed=seed
        )
        age = np.maximum(frame.t - time - 2, 0)
        frame["T_c"] = iced["T_c"] - 3 * age * np.exp(-age)
        return table(frame.drop(columns="shed_strip"), f"{seed}.csv")

    model = fit_shedding([run(17, 1), run(19, 2)]).model
    assert {name: zone.detectors.direction for name, zone in model.zones.items()} == {"a": 1, "c": -1}
    found = detect_shedding(run(18, 3), model)
    assert (found.zones["a"].shed_at, found.zones["c"].shed_at) == pytest.approx((18.5, 20.5), abs=0.5)


def test_one_run_trains_but_is_not_validated(thermal):
    result = fit_shedding([thermal / "deice-train-1.csv"] * 2)
    assert not result.good
    assert codes(result) == ["not-validated", "collinear"] * 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda run: run.assign(P_inner=0, P_outer=0), "no heater is ever on"),
        (lambda run: run.assign(P_outer=0), "'P_outer' is never on"),
        (lambda run: run.assign(shed_inner=0), "'shed_inner' never changes"),
        (lambda run: run.assign(shed_outer=1), "'shed_outer' never changes"),
        (lambda run: run.assign(shed_outer=2), "line 2 has 2 in 'shed_outer'"),
        (lambda run: run.assign(T_outer=np.nan), "'T_outer' has too few readings"),
        (lambda run: run.assign(T_ambient=265), r"T_ambient \(K\)"),
        (lambda run: run.drop(columns=["shed_inner", "shed_outer"]), "no column shed_<zone>"),
        (lambda run: run.drop(columns=["T_ambient", "T_inner"]), "(?s)'T_ambient'.*'T_inner'"),
    ],
)
def test_unusable_training_runs_are_refused(table, change, cause):
    with pytest.raises(InputError, match=cause):
        fit_shedding(table(change(wing_run())))


def test_runs_that_do_not_suit_the_model_are_refused(model, table):
    with pytest.raises(InputError, match="no heater is ever on"):
        detect_shedding(table(wing_run(share=0)), model)
    with pytest.raises(InputError, match="needs 'T_outer'"):
        detect_shedding(table(wing_run().drop(columns="T_outer")), model)


def test_units_and_letter_case_change_nothing(model, table):
    run = wing_run()
    other = run.assign(T_inner=run.T_inner + 273.15, P_outer=run.P_outer / 1000).rename(
        columns={"T_inner": "t_INNER (K)", "P_inner": "p_Inner", "P_outer": "P_OUTER [kW]"}
    )
    assert detect_shedding(table(other), model).to_dict() == detect_shedding(table(run), model).to_dict()


def test_the_model_file(model, thermal, tmp_path):
    model.save(tmp_path / "m.json")
    assert load_thermal_model(tmp_path / "m.json") == model
    assert_found(detect_shedding(thermal / "deice-test.csv", load_thermal_model(STORED)), 17.3, 18.9)
    for change, cause in (({"version": 2}, "version, 2, is newer"), ({"format": "sysid-model"}, "thermal model file")):
        (tmp_path / "m.json").write_text(json.dumps(json.loads(STORED.read_text()) | change))
        with pytest.raises(InputError, match=cause):
            load_thermal_model(tmp_path / "m.json")


def test_the_commands_write_reports_in_which_names_stay_text(run, thermal):
    for name in ("deice-train-1.csv", "deice-test.csv"):
        Path(name).write_text((thermal / name).read_text().replace("inner", "<b>$x^$"))
    assert "Too few runs" in run("shedding", "fit", "deice-train-1.csv").stdout
    found = json.loads(run("shedding", "detect", "deice-test.csv", "--json").stdout)
    assert 17.3 < found["zones"]["<b>$x^$"]["shed_at"] < 18.3
    for page in ("thermal.html", "deice-test.shedding.html"):
        assert "Zone &lt;b&gt;$x^$" in Path(page).read_text(encoding="utf-8")
    assert "replace an input" in run("shedding", "fit", "deice-test.csv", "-o", "deice-test.csv", status=1).stderr


def test_reference_runs(reference_data):
    folder = reference_data / "known-truth" / "thermal"
    model = fit_shedding(sorted(folder.glob("deice-train-*.csv"))).model
    truth = json.loads((folder / "deice.truth.json").read_text())
    found = {file: detect_shedding(folder / file, model).zones for file in truth}
    for zone, limit in (("PU", 1.0), ("SU", 2.2)):
        score = score_of([(times[zone], found[file][zone].shed_at) for file, times in truth.items()])
        assert (score.missed, score.false_alarms) == (0, 0)
        assert score.delay <= limit


def test_a_run_timed_in_milliseconds_is_named(samples, tmp_path):
    table = pd.read_csv(samples / "thermal" / "deice-test.csv")[:100]
    table.assign(t=table.t * 1000).to_csv(tmp_path / "run.csv", index=False)
    with pytest.raises(InputError, match=r"looks like ms.*'t \(ms\)'"):
        load_deicing_run(tmp_path / "run.csv", labelled=False)
