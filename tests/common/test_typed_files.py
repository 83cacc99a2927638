"""The aircraft and probe files of every version open whole."""

import tomllib
from pathlib import Path

import pytest

from sysid import InputError, load_aircraft, load_probe

DATA = Path(__file__).parents[1] / "data"
each_file = pytest.mark.parametrize(
    ("name", "load"), [("aircraft-v1.toml", load_aircraft), ("probe-v1.toml", load_probe)]
)


@each_file
def test_the_first_version_opens_whole_with_or_without_its_number(name, load, tmp_path):
    text = (DATA / name).read_text()
    loaded = load(DATA / name)
    assert loaded.model_dump(mode="json", exclude_unset=True) | {"version": 1} == tomllib.loads(text)
    (tmp_path / name).write_text(text.replace("version = 1", ""))
    assert load(tmp_path / name) == loaded


@each_file
@pytest.mark.parametrize(("version", "message"), [("99", "Upgrade sysid"), ('"Mk II"', "Write version = ")])
def test_another_version_is_refused(name, load, version, message, tmp_path):
    (tmp_path / name).write_text((DATA / name).read_text().replace("version = 1", f"version = {version}"))
    with pytest.raises(InputError, match=message):
        load(tmp_path / name)


def test_an_aircraft_file_of_version_2_opens_whole():
    loaded, stored = load_aircraft(DATA / "aircraft-v2.toml"), tomllib.loads((DATA / "aircraft-v2.toml").read_text())
    stored["propulsion"]["pitch"] = 0.2032
    assert loaded.model_dump(mode="json", exclude_unset=True) | {"version": 2} == stored
