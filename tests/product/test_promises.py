"""What programs may rely on. `tests/data/interface.txt` lists it: a line there may be added, but never changed."""

import ast
import importlib
import inspect
import json
import pkgutil
import re
from pathlib import Path

import click
import pytest

import sysid

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
PROMISED = (ROOT / "tests" / "data" / "interface.txt").read_text(encoding="utf-8").splitlines()
JSON_RUNS = (
    "inspect logs/clean/ardupilot.BIN",
    "validate clean.json logs/clean/dune --no-report",
    "compare clean.json iced.json --no-report",
    "design-inputs --no-report",
    "tune clean.json --no-report",
    "frequency-response sweeps.csv --model clean.json --no-report",
    "detect-icing logs/encounter.BIN.gz --no-report",
    "shedding detect logs/thermal/deice-test.csv --no-report",
    "pitot-icing logs/thermal/pitot.csv --probe logs/thermal/probe.toml --no-report",
)
TABLES = {
    "detect-icing": "encounter.icing.csv",
    "monitor": "monitor.icing.csv",
    "frequency-response": "sweeps.frequency.csv",
    "pitot-icing": "pitot.icing.csv",
}
# Under these, the keys are the flight's own names.
NAMED_BY_THE_DATA = ("messages", "signals", "outputs", "derivatives", "bands", "precision", "zones", "responses")


def promised(kind):
    return {line.removeprefix(f"{kind} ") for line in PROMISED if line.startswith(f"{kind} ")}


def arguments():
    for name in ("Aircraft", "Model"):
        yield from (f"{name} keyword {key}" for key in getattr(sysid, name).model_fields)
    for name in sysid.__all__:
        if name in ("Sensors", "IcingDetector") or inspect.isfunction(getattr(sysid, name)):
            for place, argument in enumerate(inspect.signature(getattr(sysid, name)).parameters.values(), 1):
                how = "keyword" if argument.kind is argument.KEYWORD_ONLY else place
                plain = isinstance(argument.default, str | int | float | tuple | None)
                default = "" if argument.default is argument.empty else f" = {argument.default if plain else '...'}"
                yield f"{name} {how} {argument.name}{default}"


def flags(commands):
    for path, command in commands.items():
        for option in (option for option in command.params if isinstance(option, click.Option)):
            for value in getattr(option.type, "choices", [""]):
                yield from (" ".join([*path, flag, value]).strip() for flag in option.opts + option.secondary_opts)


def keys_in(value, path):
    if isinstance(value, list):
        for item in value:
            yield from keys_in(item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            inner = f"{path}.{'*' if path.endswith(NAMED_BY_THE_DATA) else key}"
            yield inner
            yield from keys_in(item, inner)


def output_keys(run):
    run("shedding", "fit", *sorted(Path("logs/thermal").glob("deice-train-*.csv")), "--no-report")
    run("simulate", "clean.json", "--plan", "small-wing", "-o", "sweeps.csv")
    for line in JSON_RUNS:
        yield from keys_in(json.loads(run(*line.split(), "--json").stdout), line.split()[0])
    yield from keys_in([*map(json.loads, run("monitor", "logs/encounter.tlog.gz").stdout.splitlines())], "monitor")


def columns():
    """Of the tables that `output_keys` leaves."""
    for command, table in TABLES.items():
        yield from (f"{command} {name}" for name in Path(table).read_text().partition("\n")[0].split(","))


def test_the_names_and_their_arguments():
    assert set(sysid.__all__) == promised("name")
    assert set(arguments()) == promised("argument")


def test_the_flags(commands):
    assert set(flags(commands)) == promised("flag")


def test_the_json_keys_and_the_columns(fitted, run):
    assert set(output_keys(run)) >= promised("key") > set()
    assert set(columns()) >= promised("column") > set()


def test_the_attributes_in_the_manual_exist():
    classes = {}
    for module in pkgutil.walk_packages(sysid.__path__, "sysid."):
        for name, kind in inspect.getmembers(importlib.import_module(module.name), inspect.isclass):
            if kind.__module__ == module.name:
                classes.setdefault(name, []).append(kind)
    rows = re.findall(r"(?m)^\| `(\w+)` \| (.*) \|$", MANUAL.partition("## Results")[2])
    assert len(rows) > 20
    for name, cell in rows:
        (kind,) = classes[name]
        assert set(re.findall(r"`(\w+)`", cell)) <= {*dir(kind), *kind.__annotations__}, name


def test_type_checkers_see_exactly_the_public_names():
    stub = ast.parse(Path(sysid.__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
    declared = {node.names[0].name: node.module for node in stub.body if isinstance(node, ast.ImportFrom)}
    assert declared == {name: getattr(sysid, name).__module__ for name in sysid.__all__}


def test_every_public_name_is_documented():
    assert [name for name in sysid.__all__ if f"`{name}" not in MANUAL] == []
    assert [name for name in sysid.__all__ if not getattr(sysid, name).__doc__] == []


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'fitt'"):
        sysid.fitt  # noqa: B018


def test_what_is_no_result_has_no_report(tmp_path):
    with pytest.raises(TypeError, match="a dict has no report"):
        sysid.save_report({}, tmp_path / "page.html")
