"""MATLAB files, Parquet and DataFrames give the table that a CSV file gives."""

import contextlib
import io
import itertools
import struct

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from sysid.common.problems import InputError
from sysid.formats.content import Content
from sysid.formats.log import Damage
from sysid.formats.matlab.reading import read_mat
from sysid.formats.table.parquet import read_parquet
from sysid.formats.table.reading import read_table
from sysid.sources.finding import find_logs

T = np.arange(80) / 40
COLUMNS = {"t": T, "p": np.sin(T), "q_deg_s": np.degrees(np.cos(T))}
FRAME = pd.DataFrame(COLUMNS)


def mat(variables, **options):
    savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


def mat73(variables, more=lambda file: None):
    numbers = itertools.count()

    def put(group, name, value):
        if isinstance(value, dict):
            inner = group.create_group(name)
            for field, item in value.items():
                put(inner, field, item)
            return inner
        kind = "cell" if isinstance(value, list) else "char" if isinstance(value, str) else "double"
        if kind == "cell":
            store = group.file.require_group("#refs#")
            value = np.array([put(store, str(next(numbers)), item).ref for item in value], h5py.ref_dtype)
        elif kind == "char":
            value = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
        dataset = group.create_dataset(name, data=value)
        dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset

    with h5py.File(raw := io.BytesIO(), "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
        more(file)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + raw.getvalue()[128:]


def table_object():
    """A MATLAB table, whose first column is a duration, in the store of objects."""
    names = b"table\0data\0varnames\0props\0duration\0millis\0".ljust(48, b"\0")
    classes, objects = [0, 0, 0, 0, 0, 1, 0, 0, 0, 5, 0, 0], [*[0] * 6, 1, 0, 0, 0, 1, 0, 2, 0, 0, 0, 2, 0]
    properties = [0, 0, 3, 2, 1, 0, 3, 1, 1, 4, 1, 2, 1, 6, 1, 3]
    starts = 88 + 4 * np.cumsum([0, len(classes), 0, len(objects), len(properties), 0, 0, 0])
    index = struct.pack("<10I", 4, 6, *starts) + names + np.array(classes + objects + properties, "<u4").tobytes()
    first, second = (np.array([0xDD000000, 2, 1, 1, number, number], "<u4") for number in (1, 2))
    data, units = [second, COLUMNS["p"], COLUMNS["q_deg_s"]], {"VariableUnits": ["s", "rad/s", "deg/s"]}
    cells = [np.frombuffer(index, "u1"), np.zeros(1), data, ["Time", "p", "q"], units, 1000 * T]
    return mat73({"T": first, "#subsystem#": {"MCOS": cells}})


SAVED = {
    "rows": lambda: mat(COLUMNS | {"mass": 3.0, "note": "calm", "other": np.ones(5)}),
    "struct": lambda: mat({"flight": COLUMNS}, oned_as="column", do_compression=True),
    "nested": lambda: mat({"flight": {"time": T, "imu": {"p": COLUMNS["p"], "q_deg_s": COLUMNS["q_deg_s"]}}}),
    "structs": lambda: mat({"samples": FRAME.to_records(index=False)}),
    "7.3": lambda: mat73({"flight": COLUMNS, "note": "calm"}),
    "table": table_object,
    "parquet": lambda: FRAME.assign(mode="cruise", lists=[[1]] * len(T)).to_parquet(),
    "indexed": lambda: FRAME.drop(columns="t").set_index(pd.to_timedelta(T, "s")).to_parquet(),
}


def assert_is_the_table(table, start=0.0):
    assert table.time() - start == pytest.approx(T, abs=1e-6) and not table.warnings
    assert table.values("p", "rad/s") == pytest.approx(np.sin(T))
    assert table.values("q", "rad/s") == pytest.approx(np.cos(T))


@pytest.mark.parametrize("form", SAVED)
def test_a_file_gives_its_columns(save, form):
    assert_is_the_table(read_table(save(SAVED[form]())))


def test_a_dataframe_gives_its_columns_and_is_not_changed():
    dated = FRAME.assign(t=pd.to_datetime(1.7e9 + T, unit="s", utc=True).tz_convert("Etc/GMT-2"))
    assert_is_the_table(read_table(dated), 1.7e9)
    headed = FRAME.set_axis(pd.MultiIndex.from_tuples([("t", "s"), ("p", ""), ("q", "deg/s")]), axis=1)
    commas = FRAME.map(lambda value: f"{value:.9f}".replace(".", ","))
    for frame in (FRAME.set_index("t"), FRAME.convert_dtypes(), headed, commas):
        before = frame.copy()
        assert_is_the_table(read_table(frame))
        assert frame.equals(before)
    with pytest.raises(InputError, match="row 1 has 'x' in column 'p'"):
        read_table(FRAME.assign(p="x")).values("p")


def test_each_sensor_of_a_matlab_file_may_have_its_own_times(save):
    table = read_table(save(mat({"imu": {"t": T, "gyro": np.c_[T, -T]}, "gps": {"t": T[::8] + 0.01, "vn": T[::8]}})))
    for name, t, values in (("imu.gyro_2", T, -T), ("vn", T[::8] + 0.01, T[::8])):
        known = np.isfinite(table.values(name))
        assert table.time()[known] == pytest.approx(t) and table.values(name)[known] == pytest.approx(values)


def test_what_is_ambiguous_in_a_matlab_file_is_named(save):
    flight = dict.fromkeys(["t", "p", "q", "r", "ax", "az"], T)
    with pytest.raises(InputError, match="several tables"):
        read_table(save(mat({"first": flight, "second": flight})))
    with pytest.raises(InputError, match="'p' has 79 values for 80 times"):
        read_table(save(mat({"t": T, "p": T[1:]}))).values("p")


def test_version_73_has_limits_and_follows_no_link(save):
    def circle(file):
        file["flight/again"] = file["flight"]

    def vast(file):
        file.create_dataset("vast", (10**5, 10**5), "f8", chunks=(10, 10))

    def elsewhere(file):
        file["r"] = h5py.ExternalLink(save(mat73(COLUMNS), "other.mat"), "p")
        file.create_dataset("ax", (80,), "f8", external=[(str(save(T.tobytes(), "raw")), 0, 640)])

    for fault in (circle, vast):
        with pytest.raises(InputError, match="the limits"):
            read_table(save(mat73({"flight": COLUMNS}, fault)))
    assert sorted(read_table(save(mat73(COLUMNS, elsewhere))).names) == sorted(COLUMNS)


def test_parquet_has_limits(save, monkeypatch):
    texts = pd.DataFrame({"t": np.arange(3000), "note": pd.Categorical.from_codes([0] * 3000, ["x" * 10**5])})
    with pytest.raises(InputError, match="the limits"):
        read_table(save(texts.to_parquet()))
    monkeypatch.setattr("sysid.formats.table.table.CELL_LIMIT", 100)
    with pytest.raises(InputError, match="cells, the limit"):
        read_table(save(FRAME.to_parquet()))


def test_a_folder_gives_each_flight_once(save, tmp_path):
    wide = pd.DataFrame(dict.fromkeys("tabcdefg", T))
    logs = [save(wide.to_csv().encode(), "a.csv"), save(mat({"s": wide.to_dict("list")}), "b.mat")]
    logs.append(save(wide.to_parquet(), "c.parquet"))
    save(wide.to_parquet(), "a.parquet")
    save(mat({"A": np.eye(8), "poles": np.ones(8)}), "model.mat")
    assert find_logs(tmp_path) == logs


SOUND = {read_mat: table_object(), read_parquet: FRAME.to_parquet()}


@pytest.mark.parametrize("read", SOUND)
@given(changes=st.dictionaries(st.floats(0.05, 0.999), st.integers(0, 255), min_size=1, max_size=4), cut=st.booleans())
def test_spoilt_bytes_give_a_result_or_a_refusal(read, changes, cut):
    raw = bytearray(SOUND[read])
    for share, byte in changes.items():
        raw[int(share * len(raw))] = byte
    with contextlib.suppress(InputError):
        assert read(Content("spoilt", bytes(raw[: len(raw) - 99 * cut]), Damage())).path == "spoilt"
