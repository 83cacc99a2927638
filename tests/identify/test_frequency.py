"""Frequency responses against closed forms, SciPy, and simulated aircraft."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from airframes import AUTOPILOT_LOG, conventional, wing
from scipy import signal

import sysid
from sysid.design.plan import PlannedManeuver, Run
from sysid.design.waveforms import compact_phases, sweep
from sysid.flight.flight import Mark
from sysid.identify.frequency.advice import advice_on
from sysid.identify.frequency.responses import Response
from sysid.identify.frequency.spectra import Sampled, composite

DT = 0.025
FREQUENCY = np.geomspace(2, 20, 20)
NOWHERE = np.zeros(len(FREQUENCY), bool)
MODE, LAG = signal.bilinear([5, 25], [1, 3, 25], 1 / DT), signal.bilinear([8], [1, 8], 1 / DT)


def exact(system):
    return signal.freqz(*system, FREQUENCY * DT)[1]


def record(swept, other, excited=(0,)):
    return Sampled(np.c_[swept, other, signal.lfilter(*MODE, swept) + signal.lfilter(*LAG, other)], DT, excited)


def test_a_mixed_control_is_taken_out_or_else_reported_as_carried():
    chirp = np.pad(sweep((1, 25), 40, DT), 100)
    records = [record(chirp, 0.5 * chirp), record(0 * chirp, chirp, excited=(1,))]
    apart, together = composite(records, FREQUENCY, ~NOWHERE), composite(records[:1], FREQUENCY, NOWHERE)
    assert apart.response[:, 0] == pytest.approx(exact(MODE), rel=0.04)
    assert together.response[:, 0] == pytest.approx(exact(MODE) + 0.5 * exact(LAG), rel=0.04)
    assert apart.carried == pytest.approx(0, abs=1e-9) and together.carried == pytest.approx(0.5)


def test_coherence_and_its_random_error_follow_the_noise():
    rng, frequency = np.random.default_rng(0), np.linspace(2, 60, 50)
    inputs = rng.standard_normal((8, 1200))
    records = [Sampled(np.c_[u, 0 * u, 2 * u + rng.standard_normal(len(u))], DT) for u in inputs]
    found = composite(records, frequency, np.zeros(50, bool))
    # Four parts of the output's power in five come from the input.
    assert found.coherence.mean() == pytest.approx(0.8, abs=0.03)
    assert 0.5 < np.std((np.abs(found.response) / 2 - 1) / found.random_error) < 1.2


def response(coherence=1.0, modelled=None):
    ones = np.ones(len(FREQUENCY))
    return Response("p", "aileron", 18, 1.2, FREQUENCY, ones + 0j, coherence * ones, 0 * ones, 0j * ones, modelled)


def test_the_phase_of_a_negative_response_starts_near_plus_180():
    phase = np.linspace(185, -200, 20)
    assert replace(response(), measured=np.exp(1j * np.radians(phase))).phase_deg == pytest.approx(phase)


def test_the_cost_is_twenty_for_a_decibel_or_its_worth_in_phase():
    for error in (10 ** (1 / 20), np.exp(1j * np.radians(7.57))):
        assert response(modelled=np.full(20, error)).cost == pytest.approx(20, rel=0.01)
    assert response(0.5, np.ones(20)).cost is None


@pytest.mark.parametrize(
    ("weak", "remedy"), [(slice(5), "s or more"), (slice(8, 13), "dwell"), (slice(15, 20), "larger")]
)
def test_low_coherence_says_what_to_fly(weak, remedy):
    coherence = np.ones(20)
    coherence[weak] = 0.3
    (notice,) = advice_on(response(coherence), inputs=2)
    assert notice.code == "low-coherence" and remedy in notice.message
    assert f"{FREQUENCY[weak][0]:.2g} to {FREQUENCY[weak][-1]:.2g} rad/s" in notice.message


def planned(frame, surface, share=1.0, **keys):
    keys = keys or {"shape": "sweep", "duration": 25, "band": (1.5, 25)}
    return PlannedManeuver(surface=surface, airspeed=share * frame.airspeed, amplitude_deg=2.5, **keys)


@cache
def swept_wing():
    """With the loops closed and no marks: two elevator sweeps, and a third that is faster."""
    runs = [Run((planned(wing(), "elevator", share),), 3) for share in (1, 1, 1.25)]
    options = {"closed_loop": True, "turbulence": 0.3, "sensors": AUTOPILOT_LOG, "ignore_limits": True}
    return replace(sysid.simulate(wing().clean, runs, **options).flight, marks=())


def test_sweeps_are_found_and_give_the_true_response():
    found = sysid.frequency_response(swept_wing(), wing().aircraft)
    assert [one.used for one in found.inputs] == [True, True, False] and found.cost is None
    assert "other-airspeed" in {notice.code for notice in found.warnings}
    q = found.responses["q/elevator"]
    system = sysid.linearise(wing().clean, q.airspeed).to_control(servos=True)["q", "elevator"]
    assert q.coherent.sum() > 25 and q.measured[q.coherent] == pytest.approx(system(1j * q.frequency[q.coherent]), 0.15)


def test_multisines_played_together_are_told_apart():
    frame, harmonics = conventional(1), {"aileron": range(4, 40, 2), "rudder": range(5, 40, 2)}
    parts = [
        planned(frame, surface, shape="multisine", duration=12, harmonics=cycles, phases=compact_phases(cycles))
        for surface, cycles in harmonics.items()
    ]
    flight = sysid.simulate(frame.clean, [Run(tuple(parts), 3)] * 2, turbulence=0.1, ignore_limits=True).flight
    found = sysid.frequency_response(flight, model=frame.clean)
    assert [one.surfaces for one in found.inputs] == [("aileron", "rudder")] * 2
    assert max(found.responses[name].cost for name in ("p/aileron", "r/rudder", "r/aileron")) < 30


def test_arduplanes_texts_bound_its_own_sweeps():
    first = sysid.frequency_response(swept_wing(), wing().aircraft).inputs[0]
    marks = (Mark(first.start + 8, "SystemID Starting: axis=23"), Mark(first.start + 20, "SystemID stopped"))
    found = sysid.frequency_response(replace(swept_wing(), marks=marks), wing().aircraft).inputs[0]
    assert (found.start, found.end) == pytest.approx((first.start + 7, first.start + 22.5), abs=0.05)


def test_the_command_tells_a_wrong_model_and_keeps_what_it_replaces(run):
    sysid.save_flight(swept_wing(), "a.h5")
    wing().clean.model_copy(update={"servo": wing().clean.servo.model_copy(update={"delay": 0.15})}).save("late.json")
    wing().clean.save("true.json")
    Path("a.frequency.csv").write_text("mine")
    found = json.loads(run("frequency-response", "a.h5", "--model", "true.json", "--json", "--no-report").stdout)
    table = pd.read_csv("a.frequency.csv").set_index("response").loc["q/elevator"]
    assert found["cost"] < 20 and Path("a.frequency.csv.1.bak").read_text() == "mine"
    for key in ("frequency", "gain_db", "phase_deg", "coherence", "model_gain_db", "model_phase_deg"):
        assert found["responses"]["q/elevator"][key] == pytest.approx(list(table[key]), rel=1e-4)
    assert "does not agree" in run("frequency-response", "a.h5", "--model", "late.json").stdout
    assert "does not agree" in Path("a.frequency.html").read_text(encoding="utf-8")
    assert (
        "replace an input" in run("frequency-response", "a.h5", "--model", "true.json", "-o", "a.h5", status=1).stderr
    )


def test_refusals_say_what_to_fly_or_choose():
    doublet = sysid.simulate(wing().clean, inputs={"t": [0, 1, 1.5, 2, 9], "elevator": [0, 0.03, -0.03, 0, 0]}).flight
    with pytest.raises(sysid.InputError, match=r"no sweep or multisine was found\. Fly two"):
        sysid.frequency_response(doublet, wing().aircraft)
    with pytest.raises(sysid.InputError, match=r"They were flown at \d+"):
        sysid.frequency_response(swept_wing(), wing().aircraft, airspeed=60)
