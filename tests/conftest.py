import os
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# No deadline, since a first call may compile.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    """The folder of reference flights and public logs; tests that need it are skipped without it."""
    folder = os.environ.get("SYSID_REFERENCE_DATA")
    if not folder:
        pytest.skip("SYSID_REFERENCE_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def samples():
    return Path(__file__).parents[1] / "sample_logs"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run `sysid` in an empty folder, and check its exit status."""
    from sysid.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        assert "sysid has a fault" not in result.stderr
        return result

    return run


@pytest.fixture
def save(tmp_path):
    """Write bytes, or a list of records, to a file."""

    def save(content, name="flight.log"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else b"".join(content))
        return path

    return save


@pytest.fixture
def load(save):
    """The flight in such a file."""
    from log_builders import PLANE

    from sysid.flight.loading import load_flight

    return lambda content, aircraft=PLANE, **options: load_flight(save(content), aircraft, **options)


@pytest.fixture(scope="session")
def plain():
    """A sound DataFlash log, which tests must not change."""
    from log_builders import dataflash

    return dataflash()
