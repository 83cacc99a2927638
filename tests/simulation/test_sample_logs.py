import gzip
from pathlib import Path

import imcpy
import numpy as np
import pytest
from imcpy.lsf import LSFReader
from pymavlink import DFReader

from sysid.aircraft.aircraft import Controls, load_aircraft
from sysid.aircraft.model import load_model
from sysid.flight.loading import load_flight
from sysid.sample_logs import make

ARDUPILOT = ("clean/ardupilot.BIN", "iced/ardupilot.BIN.gz", "encounter.BIN.gz")
DUNE = "clean/dune/Data.lsf.gz"
# Another machine may round these the other way.
RESOLUTION = {"voltage": 0.011, "current": 0.011, "rpm": 1.1}


@pytest.fixture(scope="module")
def aircraft(samples):
    return load_aircraft(samples / "aircraft.toml")


def unpacked(path, folder):
    (folder / path.stem).write_bytes(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
    return str(folder / path.stem)


def assert_same_pitch(flight, t, theta):
    assert t[-1] - t[0] == pytest.approx(flight.t[-1] - flight.t[0], abs=0.1)
    assert np.nanmax(np.abs(np.interp(flight.t, t, theta) - flight["theta"])) < 0.005


@pytest.mark.parametrize("name", ARDUPILOT)
def test_pymavlink_reads_the_ardupilot_logs(samples, aircraft, tmp_path, name):
    with DFReader.DFReader_binary(unpacked(samples / name, tmp_path)) as log:
        records = list(iter(lambda: log.recv_match(type=["ATT", "MSG"]), None))
    t, pitch = np.array([(r.TimeUS / 1e6, r.Pitch) for r in records if r.get_type() == "ATT"]).T
    assert_same_pitch(load_flight(samples / name, aircraft), t, np.radians(pitch))
    assert any(r.get_type() == "MSG" and r.Message.startswith("Simulated") for r in records)


def test_imcpy_reads_the_dune_log(samples, aircraft, tmp_path):
    messages = list(LSFReader.read(unpacked(samples / DUNE, tmp_path)))
    t, theta = np.array([(m.timestamp, m.theta) for m in messages if isinstance(m, imcpy.EstimatedState)]).T
    assert_same_pitch(load_flight(samples / DUNE, aircraft), t, theta)
    assert any(isinstance(m, imcpy.LogBookEntry) and m.text.startswith("Simulated") for m in messages)


def test_the_logs_parameters_and_the_calibration_agree(samples, aircraft):
    by_parameters = aircraft.model_copy(update={"controls": Controls(travel_deg=aircraft.controls.travel_deg)})
    first, second = (load_flight(samples / ARDUPILOT[0], one) for one in (aircraft, by_parameters))
    for name in ("elevator", "aileron", "throttle"):
        np.testing.assert_allclose(first[name], second[name], atol=1e-6)


@pytest.mark.parametrize("name", [*ARDUPILOT, DUNE])
def test_each_log_has_the_true_drives_battery_and_rpm(samples, aircraft, name):
    flight, drive = load_flight(samples / name, aircraft), make.DRIVE
    voltage = flight["voltage"][np.isfinite(flight["voltage"])]
    assert voltage[0] == pytest.approx(drive.voltage, rel=0.01) and voltage[-1] < 0.96 * drive.voltage
    n = flight["rpm"] / 60
    CP = np.polyval(drive.cp[::-1], flight["pitot"] / (n * drive.diameter))
    shaft, electrical = flight["rho"] * n**3 * drive.diameter**5 * CP, flight["voltage"] * flight["current"]
    assert 0.6 < np.nanmedian(shaft / electrical) < 0.9


def test_the_script_makes_these_samples(samples, aircraft, tmp_path):
    make.main(tmp_path)
    for name in (*ARDUPILOT, DUNE):
        kept, fresh = (load_flight(folder / name, aircraft) for folder in (samples, tmp_path))
        assert kept.warnings == ()
        for signal in kept.signals:
            np.testing.assert_allclose(
                kept[signal], fresh[signal], atol=RESOLUTION.get(signal, 3e-3), err_msg=f"{name} {signal}"
            )
    assert tuple(load_model(samples / "truth" / f"{kind}.json") for kind in ("clean", "iced")) == make.true_models()
    assert sum(path.stat().st_size for path in samples.rglob("*")) < 10e6


def test_samples_are_copied_once_and_never_over_or_among_other_files(run, samples):
    run("samples", "logs")
    assert Path("logs", DUNE).read_bytes() == (samples / DUNE).read_bytes()
    assert not list(Path("logs").rglob("*.py*"))
    assert "Wrote" not in run("samples", "logs").stderr
    for name in ("aircraft.toml", "clean/mine.BIN"):
        folder = Path(Path(name).stem)
        (folder / name).parent.mkdir(parents=True)
        (folder / name).write_text("mine")
        assert name in run("samples", folder, status=1).stderr
        assert [path.read_text() for path in folder.rglob("*") if path.is_file()] == ["mine"]
