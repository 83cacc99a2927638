"""Imports point one way, the library is silent, and pyproject.toml names what the code needs."""

import ast
import graphlib
import importlib.util
import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]
SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))

# Each part of sysid may import itself and the lines above it, but not its neighbours on the same line.
LAYERS = [
    "__init__ common maneuvers",
    "aircraft",
    "formats physics",
    "fleet sources",
    "flight",
    "filtering",
    "icing identify thermal",
    "design",
    "autopilot simulation",
    "export summaries",
    "report",
    "cli sample_logs",
]
HEIGHT = {part: height for height, line in enumerate(LAYERS) for part in line.split()}


def _modules():
    for package, folder in SETTINGS["tool"]["setuptools"]["package-dir"].items():
        for path in sorted((ROOT / folder).rglob("*.py")):
            name = ".".join([package, *path.relative_to(ROOT / folder).with_suffix("").parts])
            yield name, ast.parse(path.read_text(encoding="utf-8"))


MODULES = dict(_modules())


def imports_of(module):
    """Every module that this one imports, inside functions and for type checking too."""
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            for name in (f"{source}.{alias.name}" for alias in node.names):
                yield name if {name, f"{name}.__init__"} & MODULES.keys() else source


def own_imports_of(module):
    return {name for name in imports_of(module) if name.startswith("sysid.")}


def part_of(module):
    return module.split(".")[1]


def test_every_module_has_a_layer():
    assert {part_of(module) for module in MODULES} == set(HEIGHT)


def test_imports_point_one_way():
    pairs = [(module, imported) for module in MODULES for imported in own_imports_of(module)]
    assert ("sysid.cli.fit", "sysid.cli.terminal") in pairs
    wrong = [(a, b) for a, b in pairs if part_of(a) != part_of(b) and HEIGHT[part_of(b)] >= HEIGHT[part_of(a)]]
    assert wrong == []


def test_no_modules_import_each_other_in_a_circle():
    order = graphlib.TopologicalSorter({module: own_imports_of(module) for module in MODULES}).static_order()
    assert set(order) >= set(MODULES)


def test_the_library_leaves_the_terminal_to_the_commands():
    faults = []
    for module in (module for module in MODULES if part_of(module) != "cli"):
        faults += [(module, name) for name in imports_of(module) if name.partition(".")[0] in ("click", "rich")]
        used = {
            ast.unparse(node)
            for node in ast.walk(MODULES[module])
            if isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Load)
        }
        faults += [(module, name) for name in used & {"print", "input", "sys.stdout", "sys.stderr", "warnings.warn"}]
    assert faults == []


def test_every_package_is_installed():
    assert {module.rpartition(".")[0] for module in MODULES} == set(SETTINGS["tool"]["setuptools"]["packages"])


def test_the_dependencies_are_what_is_imported_and_have_lower_bounds():
    extras = SETTINGS["project"]["optional-dependencies"]
    declared = [*SETTINGS["project"]["dependencies"]]
    declared += [entry for extra in ("control", "dask", "live", "parquet") for entry in extras[extra]]
    assert [entry for entry in declared if not re.fullmatch(r"[\w-]+>=[\d.]+", entry)] == []
    imported = {name.partition(".")[0] for module in MODULES for name in imports_of(module)}
    assert imported - sys.stdlib_module_names - {"sysid"} == {
        entry.partition(">=")[0].replace("pyserial", "serial") for entry in declared
    }
