from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sysid.common.problems import InputError, Notice
from sysid.flight.air_data.estimation import with_air_data
from sysid.flight.flight import Mark, Steps
from sysid.flight.loading import load_flight
from sysid.flight.storage.storing import read_flight, save_flight
from sysid.formats.content import Content
from sysid.formats.log import Damage

DATA = Path(__file__).parents[2] / "data"
SUFFIXES = [".h5", ".csv"]


@pytest.fixture(scope="module")
def rich(flight):
    """A flight with a gap, a command on its own clock, and awkward texts."""
    t = flight.t
    steps = Steps(t[0] + np.array([0, 1.013, 1.407, 2.0]), np.array([0.01, 0.1, -0.1, 0.01]), 0.04)
    signals = {**flight.signals, "elevator": steps.at(t), "p": np.where((t > 5) & (t < 6), np.nan, flight["p"])}
    return replace(
        flight,
        signals=signals,
        commands={**flight.commands, "elevator": steps},
        usable=t > 3,
        marks=(Mark(t[4], '=1+1, "Ørland"'), Mark(t[4], "12"), Mark(t[40], "start elevator doublet")),
        warnings=(Notice("low-rate", "Too slow; 5 Hz,\nat best."),),
        lever_arm=(0.1, 0.0, -0.02),
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_flight_reads_back_whole_whatever_the_aircraft_file_says(rich, tmp_path, aircraft_with, suffix):
    save_flight(rich, path := tmp_path / f"flight{suffix}")
    imu, columns = {"rotation_deg": (0, 90, 0), "position": (0.2, 0, 0)}, {"p": {"name": "q", "unit": "deg/s"}}
    back = load_flight(path, aircraft_with(imu=imu, columns=columns))
    pd.testing.assert_frame_equal(back.to_frame(), rich.to_frame(), rtol=1e-7, check_exact=suffix == ".h5")
    assert back.commands["elevator"].edges == pytest.approx(rich.commands["elevator"].edges, abs=1e-6)
    assert np.array_equal(back.usable, rich.usable)
    assert [(round(m.t, 6), m.text) for m in back.marks] == [(round(m.t, 6), m.text) for m in rich.marks]
    for field in ("origins", "warnings", "layout", "lever_arm"):
        assert getattr(back, field) == getattr(rich, field)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_estimated_airspeed_never_becomes_a_pitot(flight, frame, tmp_path, aircraft_with, suffix):
    deaf = replace(flight, signals={n: v for n, v in flight.signals.items() if n not in ("pitot", "airspeed")})
    save_flight(with_air_data(deaf, frame.aircraft), path := tmp_path / f"flight{suffix}")
    back = load_flight(path, frame.aircraft)
    assert "airspeed" in back and "pitot" not in back
    save_flight(flight, path)
    assert "pitot" not in load_flight(path, aircraft_with(air_data={"pitot": False}))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_another_rate_keeps_the_commands_clock(rich, frame, tmp_path, suffix):
    save_flight(rich, path := tmp_path / f"flight{suffix}")
    back = load_flight(path, frame.aircraft, rate=20)
    assert back.dt == pytest.approx(0.05)
    assert back.commands["elevator"].t == pytest.approx(rich.commands["elevator"].t, abs=1e-6)


def test_a_csv_may_be_cut_and_edited(rich, tmp_path, aircraft_with):
    save_flight(rich, path := tmp_path / "flight.csv")
    table = pd.read_csv(path)
    assert table.mark[4].startswith("'=1+1")
    table.assign(elevator=-table.elevator)[20:400].to_csv(path, index=False, sep=";", decimal=",")
    back = load_flight(path, aircraft_with(imu={"rotation_deg": (0, 90, 0)}))
    assert back["q"] == pytest.approx(rich["q"][20:400])
    assert back.commands["elevator"].values.tolist() == [-0.01, -0.1, 0.1, -0.01]
    assert back.commands["elevator"].t[1] == pytest.approx(rich.commands["elevator"].t[1])


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(("version", "epoch"), [(1, None), (2, 1736936940.25)])
def test_files_of_every_version_stay_readable(frame, version, epoch, suffix):
    flight = load_flight(DATA / f"flight-v{version}{suffix}", frame.aircraft)
    assert flight.epoch == epoch and (version == 1 or flight["voltage"].tolist() == [16.5] * 4)
    assert flight["q"].tolist() == [0, 0.01, 0.02, 0.03]
    assert flight.commands["elevator"].t == pytest.approx([100, 100.04])
    assert flight.marks == (Mark(100.05, "start elevator doublet"),)
    assert flight.origins["q"].source == "IMU[0].GyrY"


def test_newer_versions_and_foreign_files_are_refused(frame, tmp_path):
    (csv := tmp_path / "new.csv").write_text(
        (DATA / "flight-v1.csv").read_text().replace('version"": 1', 'version"": 3')
    )
    (new := tmp_path / "new.h5").write_bytes((DATA / "flight-v1.h5").read_bytes())
    with h5py.File(new, "a") as file, h5py.File(foreign := tmp_path / "other.h5", "w"):
        file.attrs["version"] = 3
    for path, words in ((csv, "version, 3"), (new, "version, 3"), (foreign, "not a flight")):
        with pytest.raises(InputError, match=words):
            load_flight(path, frame.aircraft)


def test_a_column_that_claims_to_be_huge_is_refused_unread(frame, tmp_path):
    (path := tmp_path / "huge.h5").write_bytes((DATA / "flight-v1.h5").read_bytes())
    with h5py.File(path, "a") as file:
        del file["t"]
        file.create_dataset("t", (10**12,), "f8", chunks=(1000,))
    with pytest.raises(InputError, match="1000000000000 values"):
        load_flight(path, frame.aircraft)


@given(st.floats(0.001, 0.99))
def test_a_cut_hdf5_file_is_refused(share):
    whole = (DATA / "flight-v1.h5").read_bytes()
    with pytest.raises(InputError, match="damaged"):
        read_flight(Content(Path("cut.h5"), whole[: int(share * len(whole))], Damage()))


def test_an_unknown_suffix_writes_nothing(flight, tmp_path):
    with pytest.raises(InputError, match=r"\.h5 or \.csv"):
        save_flight(flight, tmp_path / "flight.xlsx")
    assert not list(tmp_path.iterdir())
