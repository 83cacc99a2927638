import contextlib
import shutil

import click
import pytest
from click.testing import CliRunner


@pytest.fixture(scope="session")
def after_first_fit(tmp_path_factory):
    """A folder in which `sysid samples logs` and `sysid fit logs` have been run."""
    from sysid.cli.main import main

    folder = tmp_path_factory.mktemp("first-fit")
    with contextlib.chdir(folder):
        for arguments in (["samples", "logs"], ["fit", "logs", "--no-report"]):
            result = CliRunner().invoke(main, arguments, catch_exceptions=False)
            assert result.exit_code == 0, result.output
    return folder


@pytest.fixture
def fitted(after_first_fit, tmp_path):
    """The test's own copy of that folder, which is where `run` runs."""
    shutil.copytree(after_first_fit, tmp_path, dirs_exist_ok=True)
    return tmp_path


@pytest.fixture(scope="session")
def commands():
    """Every command and group, by the words that follow `sysid`."""
    from sysid.cli.main import main

    found, waiting = {}, [((), main)]
    for path, command in waiting:
        found[path] = command
        if isinstance(command, click.Group):
            context = click.Context(command)
            waiting += [((*path, name), command.get_command(context, name)) for name in command.list_commands(context)]
    return found
