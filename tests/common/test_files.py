import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sysid.aircraft.aircraft import Aircraft, find_aircraft_file, load_aircraft
from sysid.aircraft.model import load_model
from sysid.aircraft.properties import inertia_of
from sysid.common.documents import checked
from sysid.common.files import decode, protect_inputs, read_text, replacing, write_text
from sysid.common.problems import InputError

AIRCRAFT = 'name = "Ørn"\nmass = 3.36\nspan = 2.1\narea = 0.75\n'
SIZES = {"mass": 3.36, "span": 2.1, "area": 0.75}
MODEL = {"format": "sysid-model", "version": 1, "aircraft": SIZES, "derivatives": {"Cm_q": {"value": -1.3}}}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_files_open_as_editors_save_them(tmp_path, encoding, line_end):
    path = tmp_path / "file"
    path.write_bytes(AIRCRAFT.replace("\n", line_end).replace("= 3", "=\xa03").encode(encoding))
    assert load_aircraft(path) == Aircraft(name="Ørn", **SIZES)
    path.write_bytes(json.dumps(MODEL, indent=1).replace("\n", line_end).encode(encoding))
    assert load_model(path).values == {"Cm_q": -1.3}


@given(st.text(st.characters(codec="utf-8", exclude_characters="\r\ufeff\0")), st.sampled_from(ENCODINGS[:3]))
def test_any_unicode_text_decodes(text, encoding):
    assert decode(text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "empty"),
        (AIRCRAFT.replace("span", "spann"), "(?s)'span' is missing.*'spann' is not a known key. Did you mean 'span'"),
        (AIRCRAFT.replace("3.36", "-3.36"), "'mass' is -3.36"),
        (AIRCRAFT.replace("3.36", "3,36"), "mass = 3,36.*decimal point"),
        (AIRCRAFT.replace("3.36", "3360"), "in kg"),
        (AIRCRAFT.replace("3.36", "true"), "should be a number"),
        (AIRCRAFT.replace("3.36", "nan"), "finite"),
        (AIRCRAFT.replace("2.1", "2100"), "aspect ratio"),
        (AIRCRAFT.replace("2.1", "1e200"), "'span'"),
        (AIRCRAFT + "[imu]\nchord = 0.3", "top level"),
        (AIRCRAFT + "[imu]\nposition = [239, 0, -8]", "in metres"),
        (AIRCRAFT + "[inertia]\nxx = 0.3\nyy = 0.1\nzz = 4", "sum of the others"),
        (AIRCRAFT + "[controls]\ntravel_deg = 0.43", "travel_deg"),
        (AIRCRAFT + "[controls]\nelevator = {channel = 2, offset_deg = 0, deg_per_us = 0.05}", "it is -75"),
        (AIRCRAFT + "[controls]\nleft_elevon = {channel = 2, offset_deg = -75, deg_per_us = 0.05}", "Give both"),
        (AIRCRAFT + '[columns]\nGyroX = "p"', "signal goes on the left"),
        (AIRCRAFT + "x = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda text: text[-24:],
)
def test_a_faulty_aircraft_file_is_refused_by_name(tmp_path, text, words):
    write_text(tmp_path / "a.toml", text)
    with pytest.raises(InputError, match=words):
        load_aircraft(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (json.dumps(MODEL)[:-1] + ",}", "no comma before"),
        (json.dumps(MODEL)[:-1] + ', "version": 1}', "'version' stands twice"),
        (json.dumps({**MODEL, "version": 99}), "newer"),
        ("[" * 200_000, "nested too deeply"),
    ],
    ids=lambda text: text[-16:],
)
def test_a_faulty_model_file_is_refused_by_name(tmp_path, text, words):
    write_text(tmp_path / "m.json", text)
    with pytest.raises(InputError, match=words):
        load_model(tmp_path / "m.json")


KEYS = st.sampled_from([*Aircraft.model_fields, "xx", "yy", "zz", "xz", "position", "elevator", "channel", "p"])
VALUES = st.recursive(
    st.floats() | st.integers() | st.booleans() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=6,
)


@settings(max_examples=300)
@given(st.dictionaries(KEYS, VALUES, max_size=3))
def test_any_content_is_an_aircraft_or_a_refusal(changes):
    try:
        assert inertia_of(checked(Aircraft, {**SIZES, **changes}, "a.toml")).xx > 0
    except InputError as error:
        assert str(error).startswith("a.toml")


def test_the_nearest_aircraft_file_is_found(tmp_path):
    for name in ("aircraft.toml", "x8/aircraft.toml", "x8/day/a.BIN", "b.BIN"):
        write_text(tmp_path / name, "")
    assert find_aircraft_file(tmp_path / "x8/day/a.BIN").samefile(tmp_path / "x8/aircraft.toml")
    assert find_aircraft_file(tmp_path / "b.BIN").samefile(tmp_path / "aircraft.toml")


def test_a_failed_write_keeps_the_earlier_output(tmp_path):
    write_text(path := tmp_path / "out.txt", "earlier")
    with pytest.raises(KeyboardInterrupt), replacing(path) as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("out.txt", "earlier")]


def test_a_name_that_the_locale_could_not_decode_is_written_as_it_was(tmp_path):
    write_text(tmp_path / "a.txt", "Ørn".encode().decode("ascii", "surrogateescape"))
    assert (tmp_path / "a.txt").read_text(encoding="utf-8") == "Ørn"


def test_paths_that_cannot_be_used(tmp_path):
    write_text(path := tmp_path / "a.txt", "0123456789")
    for action, words in (
        (lambda: read_text(path, 9), "limit"),
        (lambda: read_text(tmp_path, 9), "folder"),
        (lambda: read_text(tmp_path / "b", 9), "no such file"),
        (lambda: write_text(path / "b", ""), "cannot be written"),
        (lambda: protect_inputs(tmp_path / ".." / tmp_path.name / "a.txt", [None, path]), "replace an input"),
    ):
        with pytest.raises(InputError, match=words):
            action()
