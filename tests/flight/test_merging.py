"""A second log on another clock."""

import re
from dataclasses import replace

import numpy as np
import pytest
from log_builders import DUNE_PLANE, PLANE, UNIX, assert_is_the_flight, codes, dataflash, lsf, tlog, truth

from sysid.common.problems import InputError, Notice
from sysid.flight.loading import load_flight
from sysid.flight.storage.storing import save_flight
from sysid.flight.sync.alignment import NoMatch, align
from sysid.flight.sync.merging import merged
from sysid.sources.reading import read_recording
from sysid.sources.recording import Series


def noise(seed, t):
    """A signal with content up to about 1 Hz."""
    generator = np.random.default_rng(seed)
    return np.sin(np.outer(t, generator.uniform(0.3, 6, 60)) + generator.uniform(0, 7, 60)).sum(axis=1)


def logged(t, values):
    return {"q": Series(t, values, "test")}


def test_a_throttle_comes_from_a_slow_telemetry_log(save):
    main = save(lsf(end=50, channels=2), "Data.lsf")
    assert codes(load_flight(main, DUNE_PLANE)) == ["no-throttle"]
    flight = load_flight(main, DUNE_PLANE, merge=save(tlog(15, 70, boot=37.3, rate=5, parameters={}), "ground.tlog"))
    assert_is_the_flight(flight, UNIX, controls=["throttle"])
    offset = float(re.search(r"offset of (\S+) s", flight.warnings[0].message)[1])
    assert offset == pytest.approx(UNIX - 37.3, abs=0.004)
    assert "ground.tlog" in flight.origins["throttle"].source


def test_controls_come_with_the_second_logs_parameters(save):
    main = save(lsf(end=45, channels=0), "Data.lsf")
    flight = load_flight(main, PLANE, merge=save(dataflash(end=45).binary(), "onboard.BIN"))
    assert_is_the_flight(flight, UNIX, controls=["elevator", "aileron", "rudder", "throttle"])


def test_a_log_with_nothing_to_add_is_refused(save, plain):
    with pytest.raises(InputError, match="nothing to merge"):
        load_flight(save(plain.binary()), PLANE, merge=save(plain.text(), "copy.log"))


def test_another_flight_is_refused(save):
    main = save(dataflash(end=45, without=["ARSP"]).binary())
    other = dataflash(end=45, each=lambda log, t, name, s: s.update(truth(1.37 * t + 200)))
    with pytest.raises(InputError, match="cannot be matched"):
        load_flight(main, PLANE, merge=save(other.binary(), "other.BIN"))


@pytest.mark.parametrize("seed", range(4))
def test_offset_and_drift_are_found_in_a_partial_noisy_overlap(seed):
    generator = np.random.default_rng(seed)
    offset, drift = generator.uniform(-1e4, 1e4), generator.uniform(-2e-4, 2e-4)
    fast, slow = np.arange(0, 700, 0.04), np.arange(200, 1100, 0.25)
    second = 3 * noise(seed, slow) + 7 + generator.normal(0, 1, len(slow))
    clock = slow * (1 + drift) + offset
    alignment = align(logged(fast, noise(seed, fast)), logged(clock, second))
    assert alignment.moved(clock[:2000]) == pytest.approx(slow[:2000], abs=0.015)


@pytest.mark.parametrize(
    ("first", "second", "why"),
    [
        (lambda t: np.sin(2 * t), lambda t: np.sin(2 * t + 1), "several offsets"),
        (lambda t: noise(1, t), lambda t: noise(2, t), "correlation of"),
        (np.ones_like, np.ones_like, "moves"),
    ],
)
def test_a_doubtful_match_is_refused(first, second, why):
    t = np.arange(0, 200, 0.05)
    with pytest.raises(NoMatch, match=why):
        align(logged(t, first(t)), logged(t, second(t)))


def test_signals_that_disagree_on_the_offset_are_refused():
    t = np.arange(0, 200, 0.05)
    first = {"q": Series(t, noise(1, t), ""), "r": Series(t, noise(2, t), "")}
    with pytest.raises(NoMatch, match="but"):
        align(first, first | {"r": Series(t + 30, noise(2, t), "")})


@pytest.mark.parametrize("suffix", [".h5", ".csv"])
def test_a_stored_flight_takes_a_second_log_and_keeps_its_commands(save, tmp_path, suffix):
    stored = load_flight(save(dataflash(end=45, without=["ARSP"]).binary()), PLANE)
    save_flight(stored, tmp_path / f"flight{suffix}")
    flight = load_flight(
        tmp_path / f"flight{suffix}", PLANE, merge=save(tlog(end=45, boot=300, rate=10), "ground.tlog")
    )
    assert_is_the_flight(flight, least_share=0.9)
    assert flight.commands["elevator"].uncertainty == pytest.approx(0.02)


def test_the_second_logs_warnings_come_along(save):
    main = read_recording(save(lsf(end=45, channels=0), "Data.lsf"), PLANE)
    other = read_recording(save(dataflash(end=45).binary(), "onboard.BIN"), PLANE)
    both = merged(main, replace(other, warnings=(Notice("uneven-travel", "It is uneven."),)))
    assert both.warnings[-1] == Notice("uneven-travel", f"In {other.name}: It is uneven.")
