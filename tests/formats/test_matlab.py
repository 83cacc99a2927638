"""Mission Planner's export, in files that SciPy writes."""

import io
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from log_builders import codes, dataflash, mission_planner
from scipy.io import savemat

from sysid.aircraft.aircraft import load_aircraft
from sysid.common.problems import InputError
from sysid.flight.loading import load_flight
from sysid.formats.content import Content, open_content
from sysid.formats.log import Damage
from sysid.formats.matlab.reading import read_mat
from sysid.sources.finding import find_logs


def mat(variables, **options):
    savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


@pytest.mark.parametrize("options", [{}, {"split": True}, {"do_compression": True}])
def test_the_export_gives_the_flight_of_its_log(load, options):
    log = dataflash(imus=2)
    expected, found = load(log.text()), load(mission_planner(log, **options))
    assert list(found.signals) == list(expected.signals) and found.marks == expected.marks
    assert found.to_frame().to_numpy(float) == pytest.approx(expected.to_frame().to_numpy(float), nan_ok=True)


def test_a_cut_export_says_so_and_a_padded_one_is_sound(load, plain):
    assert "damaged-log" not in codes(load(mission_planner(plain) + bytes(512)))
    with pytest.raises(InputError, match="cut short"):
        load((raw := mission_planner(plain))[: len(raw) * 3 // 4])
    assert "damaged-log" in codes(load(mission_planner(plain) + mat({"x": np.ones(99)})[128:-80]))


def test_another_matlab_file_is_refused_and_passed_over_in_a_folder(load, save, plain, tmp_path):
    with pytest.raises(InputError, match="holds no vector"):
        load(mat({"A": np.eye(3)}))
    save(mission_planner(plain), "a.BIN-1234.mat")
    logs = [save(plain.binary(), "a.BIN"), save(mission_planner(plain), "b.BIN-1234.mat")]
    assert find_logs(tmp_path) == logs


def test_nesting_and_unpacking_have_limits(load):
    nested = np.zeros(1)
    for _ in range(20):
        nested = np.fromiter([nested], object)
    bomb = zlib.compress(bytes(70 * 10**6))
    for raw in (mat({"PARM": nested}), mat({}) + struct.pack("<II", 15, len(bomb)) + bomb):
        with pytest.raises(InputError, match="the limits"):
            load(raw)


SMALL = mat({"s": {"a": np.arange(6, dtype=np.int16).reshape(2, 3), "c": np.fromiter(["Å", np.eye(2), ""], object)}})


def test_values_are_those_that_were_saved(save):
    workspace = read_mat(open_content(save(SMALL)))
    found = workspace.variables["s"]
    assert found["a"].tolist() == [[0, 1, 2], [3, 4, 5]] and not workspace.damage
    assert found["c"][0, 0] == "Å" and found["c"][0, 1].tolist() == [[1, 0], [0, 1]]


@given(st.dictionaries(st.integers(128, len(SMALL) - 1), st.integers(0, 255), min_size=1, max_size=6))
def test_spoilt_bytes_never_give_more_than_the_file_holds(changes):
    raw = bytes(changes.get(at, byte) for at, byte in enumerate(SMALL))
    for found in read_mat(Content(None, raw, Damage())).variables.values():
        assert all(np.size(value) < len(raw) for value in (found.values() if isinstance(found, dict) else [found]))


def test_a_real_export(reference_data):
    folder = reference_data / "real-flights" / "gustav"
    flight = load_flight(folder / "2016-10-30_Flight1.mat", load_aircraft(folder / "aircraft.toml"))
    assert {"voltage", "current", "pitot", "elevator"} <= set(flight.signals)
    assert np.degrees(np.abs(flight["phi"][np.abs(flight.t - 582) < 3]).max()) > 120
