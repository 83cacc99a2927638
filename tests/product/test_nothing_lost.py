"""No command wipes what the user made, leaves a stale report, or plans from another aircraft."""

import json
from pathlib import Path

import pytest
from airframes import wing

import sysid
from sysid.aircraft.model import model_text
from sysid.cli.common import save_model
from sysid.common.backups import write_with_backup

MINE = 'name = "mine"\nmass = 1.6\nspan = 1.4\narea = 0.36\n'
PAGE = "<title>{}: wing</title><footer>Made by sysid 0.1.0.</footer>"


def write(name, text):
    Path(name).write_text(text, encoding="utf-8")


def read(name):
    return Path(name).read_text(encoding="utf-8")


def like_wing(**changes):
    return wing().clean.model_copy(update={"aircraft": wing().aircraft.model_copy(update=changes)})


@pytest.fixture(scope="module")
def design():
    return sysid.design_inputs(wing().clean, plan="small-wing")


@pytest.fixture
def planned(monkeypatch, design):
    """What the command asks to have planned, which is not done again."""
    asked = []

    def plan(subject, *_, iced, **__):
        asked.append((subject, iced))
        return design

    monkeypatch.setattr("sysid.design.planning.design_inputs", plan)
    return asked


def test_every_earlier_content_is_kept_once(tmp_path):
    for text in ("a", "a", "b", "a", "c"):
        write_with_backup(tmp_path / "f", text)
    assert {file.name: read(file) for file in tmp_path.iterdir()} == {"f": "c", "f.1.bak": "a", "f.2.bak": "b"}


def test_init_keeps_a_filled_in_file(run):
    write("mine.toml", MINE)
    assert "mine.toml.1.bak" in run("init", "-o", "mine.toml").stderr
    assert "backup" not in run("init", "-o", "mine.toml").stderr
    assert read("mine.toml.1.bak") == MINE


def test_a_new_model_keeps_the_old_one_and_removes_its_reports(run, capsys):
    like_wing(name="other").save("clean.json")
    wing().iced.save("iced.json")
    pages = {
        "clean": "Aerodynamic model",
        "clean.validation": "Validation",
        "clean-iced": "Comparison",
        "iced": "Aerodynamic model",
    }
    for name, title in pages.items():
        write(f"{name}.html", PAGE.format(title))
    write("iced-clean.html", "my own notes")
    save_model(model_text(wing().clean), Path("clean.json"), "Aerodynamic model", no_report=True)
    assert sysid.load_model("clean.json.1.bak").aircraft.name == "other"
    assert {page.name for page in Path().glob("*.html")} == {"iced.html", "iced-clean.html"}
    assert "clean.json.1.bak" in capsys.readouterr().err


def test_a_new_plan_keeps_what_was_edited_and_nothing_stale(run, planned):
    wing().clean.save("clean.json")
    for _ in range(2):
        assert "backup" not in run("design-inputs", "--no-report").stderr
    edited = read("plan/plan.toml").rpartition("[[maneuvers]]")[0]
    write("plan/plan.toml", edited)
    write("plan/player.lua", "-- mine")
    write("plan/plan.html", PAGE.format("Flight-test plan"))
    assert "plan.toml.1.bak" in run("design-inputs", "--no-report").stderr
    assert {file.name: read(file) for file in Path().rglob("*.bak")} == {
        "plan.toml.1.bak": edited,
        "player.lua.1.bak": "-- mine",
    }
    assert not Path("plan/plan.html").exists()


def test_a_flight_replaces_only_a_flight(run, save, plain):
    save(plain.binary(), "a.BIN")
    write("aircraft.toml", MINE)
    write("a.csv", "t,p\n0,1\n")
    for _ in range(2):
        run("ingest", "a.BIN", "--format", "csv")
    assert [read(file) for file in Path().glob("*.bak")] == ["t,p\n0,1\n"]


def test_an_export_keeps_an_edited_file_and_may_be_repeated(run):
    write("x.mat", "mine")
    codes = [{w.code for w in sysid.export_model(wing().clean, "x.mat", to="mat").warnings} for _ in range(2)]
    assert ["backup" in found for found in codes] == [True, False] and read("x.mat.1.bak") == "mine"


@pytest.mark.parametrize("changes", [{"span": 1.8}, {"mass": 1.7}, {"name": "demo"}])
def test_a_model_that_only_lies_here_is_not_used_for_another_aircraft(run, planned, changes):
    own = wing().aircraft
    write("mine.toml", f'name = "mine"\nmass = {own.mass}\nspan = {own.span}\narea = {own.area}\n')
    like_wing(**{"name": "mine"} | changes).save("clean.json")
    wing().iced.save("iced.json")
    found = json.loads(run("design-inputs", "--aircraft", "mine.toml", "--json", "--no-report").stdout)
    assert planned == [(sysid.load_aircraft("mine.toml"), None)]
    assert found["warnings"][0]["code"] == "different-aircraft" and next(iter(changes)) in str(found["warnings"][0])


def test_a_model_and_an_aircraft_file_that_disagree_are_refused(run, planned):
    wing().clean.save("clean.json")
    write("aircraft.toml", MINE)
    for arguments in ([], ["clean.json", "--aircraft", "aircraft.toml"]):
        assert "another aircraft" in run("design-inputs", *arguments, status=1).stderr
    assert not planned


def test_an_iced_model_of_another_aircraft_is_not_used(run, planned):
    wing().clean.save("clean.json")
    like_wing(span=1.8).save("iced.json")
    assert "iced.json is of another aircraft" in run("design-inputs", "--no-report").stderr
    assert planned[0][1] is None


def test_ice_is_not_judged_by_a_model_of_another_aircraft_than_the_logs_own(run, samples):
    like_wing(span=3.0).save("clean.json")
    result = run("detect-icing", samples / "clean" / "ardupilot.BIN", "--json", "--no-report")
    assert "clean.json is of another aircraft" in result.stderr
    assert "no-model" in {warning["code"] for warning in json.loads(result.stdout)["warnings"]}


def test_python_refuses_an_iced_model_of_another_aircraft():
    with pytest.raises(sysid.InputError, match="another aircraft"):
        sysid.design_inputs(wing().clean, iced=like_wing(span=1.8))


def test_a_table_replaces_only_its_own_kind_and_so_does_its_report(run, samples):
    truth, thermal, page = samples / "truth", samples / "thermal", PAGE.format("Aerodynamic model")
    commands = {
        "ice": ("detect-icing", samples / "encounter.BIN.gz", "--clean", truth / "clean.json"),
        "tip": ("pitot-icing", thermal / "pitot.csv"),
    }
    for name, command in commands.items():
        write(f"{name}.csv", "t,T\n0,1\n")
        write(f"{name}.html", page)
        run(*command, "-o", f"{name}.csv")
        assert (read(f"{name}.csv.1.bak"), read(f"{name}.html.1.bak")) == ("t,T\n0,1\n", page)
        assert "backup" not in run(*command, "-o", f"{name}.csv").stderr


def test_a_stray_iced_model_of_another_aircraft_is_passed_over(run, samples):
    write("clean.json", read(samples / "truth" / "clean.json"))
    wing().iced.save("iced.json")
    done = run("detect-icing", samples / "encounter.BIN.gz", "--json", "--no-report")
    assert "different-aircraft" in done.stderr and json.loads(done.stdout)["peak_severity"] is None
