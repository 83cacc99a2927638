import json
from pathlib import Path

import pandas as pd
import pytest
from airframes import wing

from sysid.design.plan import load_plan

AIRCRAFT = 'mass = 3.4\nspan = 2.1\narea = 0.75\n[controls]\nlayout = "elevon"\n'


def test_it_runs_as_written_and_its_files_agree(run):
    marked = wing().aircraft.model_copy(update={"name": "<script>$x^$</script>"})
    wing().clean.model_copy(update={"aircraft": marked}).save("clean.json")
    wing().iced.save("iced.json")
    result = run("design-inputs")
    assert "short period" in result.stdout
    assert all(name in result.stderr for name in ("Read clean.json", "Read iced.json", "player.lua", "plan.html"))

    plan, page = load_plan("plan/plan.toml"), Path("plan/plan.html").read_text(encoding="utf-8")
    assert "<script>$x" not in page and "&lt;script&gt;$x" in page
    card = Path("plan/card.txt").read_text(encoding="utf-8")
    assert card.count("[ ]") == len(plan.runs())
    assert all(words in card for words in ("SCR_HEAP_SIZE", "RC_FS_TIMEOUT", "Climb, glide", "At least"))
    assert "Order = 1, 2" in Path("plan/dune/sysid.ini").read_text(encoding="utf-8")
    assert "LOG_BITMASK,65535" in Path("plan/ardupilot.param").read_text(encoding="utf-8")
    for path, planned in zip(sorted(Path("plan/inputs").iterdir()), plan.distinct_runs(), strict=True):
        table = pd.read_csv(path)
        for surface, values in planned.commands.items():
            assert table[surface][: len(values)].to_numpy() == pytest.approx(values, abs=1e-6)


def test_an_edited_plan_is_checked_and_left_as_it_is(run):
    wing().clean.save("clean.json")
    run("design-inputs", "--plan", "small-wing", "--no-report")
    path = Path("plan/plan.toml")
    text = "# mine\n" + path.read_text(encoding="utf-8").rpartition("[[maneuvers]]")[0]
    path.write_text(text, encoding="utf-8")
    run("design-inputs", "--plan", path, "--no-report")
    assert len(list(Path("plan/inputs").iterdir())) == 5
    assert "would replace an input" in run("design-inputs", "--plan", path, "--max-load", 3, status=1).stderr
    assert "breaks the limit of bank" in run("design-inputs", "--plan", path, "--max-attitude", 8, status=1).stderr
    assert path.read_text(encoding="utf-8") == text


def test_an_aircraft_file_alone_gives_a_first_flight(run):
    Path("wing.toml").write_text(AIRCRAFT, encoding="utf-8")
    found = json.loads(
        run("design-inputs", "--aircraft", "wing.toml", "--airspeed", 18, "--json", "--no-report").stdout
    )
    assert found["airspeed"] == 18
    assert set(found["trim"]) == {"alpha", "elevator", "throttle"}
    assert set(found["modes"]["short_period"]) == {"frequency", "damping"}
    assert {m["surface"] for m in found["maneuvers"]} == {"elevator", "aileron"}
    assert {"first-flight", "travel-assumed"} <= {warning["code"] for warning in found["warnings"]}
    assert not Path("plan/plan.html").exists()


def test_a_refusal_writes_nothing(run):
    assert "sysid fit" in run("design-inputs", status=1).stderr
    wing().clean.save("clean.json")
    assert "cannot be trimmed" in run("design-inputs", "--airspeed", 200, status=1).stderr
    run("design-inputs", "--max-attitude", 0, status=2)
    assert not Path("plan").exists()
