"""`--help` has examples that are true, and costs nothing."""

import shlex
import subprocess
import sys

import click
import pytest

import sysid
from sysid.cli.main import main


def parse(words):
    """Check a command line against the options without running it, and return the command's path."""
    command, path = main, ()
    while isinstance(command, click.Group):
        name, *words = words
        command, path = command.get_command(click.Context(command), name), (*path, name)
        assert command, f"there is no command {' '.join(path)}"
    command.make_context(path[-1], words)
    return path


def test_every_help_has_an_example_of_its_command(run, commands):
    for path in commands:
        _, heading, rest = run(*path, "--help").stdout.partition("Example:")
        assert heading, f"sysid {' '.join(path)} --help has no example"
        lines = [shlex.split(line, comments=True) for line in rest.replace("\\\n", " ").split("\n\n")[0].splitlines()]
        shown = [parse(words[1:]) for words in lines if words[:1] == ["sysid"]]
        assert any(example[: len(path)] == path for example in shown), path


def test_every_help_is_ascii(run, commands):
    assert [path for path in commands if not run(*path, "--help").stdout.isascii()] == []


def test_version(run):
    assert run("--version").stdout.split()[-1] == sysid.__version__


@pytest.mark.parametrize("option", ["--help", "--version"])
def test_help_imports_nothing_heavy(option):
    program = [sys.executable, "-X", "importtime", "-c", "from sysid.cli.main import main; main()", option]
    done = subprocess.run(program, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "pydantic", "numba", "rich"}
