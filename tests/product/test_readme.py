"""The README works to the letter, in a shell that has no sysid until the README provides it."""

import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text(encoding="utf-8")
TOOLS = ("bash", "make", "mkdir", "cp", "uname", "basename")


@pytest.fixture
def checkout(tmp_path):
    """As `make demo` finds it once pip has run. `make check-wheel` tests the installing."""
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    venv.create(tmp_path / ".venv", symlinks=True)
    program = tmp_path / ".venv" / "bin" / "sysid"
    program.write_text(f"#!{sys.executable}\nfrom sysid.cli.main import main\n\nmain()\n")
    program.chmod(0o755)
    (tmp_path / ".venv" / "installed").touch()
    return tmp_path


@pytest.mark.skipif(os.name == "nt" or not shutil.which("make"), reason="The README's commands need make and bash")
def test_every_command_runs_and_leaves_what_the_readme_says(checkout, tmp_path_factory):
    path = tmp_path_factory.mktemp("path")
    for tool in TOOLS:
        (path / tool).symlink_to(shutil.which(tool))
    script = "\n".join(re.findall(r"(?ms)^```sh\n(.*?)^```$", README))
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    done = subprocess.run(
        ["bash", "-ec", script], cwd=checkout, env=environment | {"PATH": str(path)}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr

    def text_of(name):
        return (checkout / "demo" / name).read_text(encoding="utf-8")

    assert "Lift, drag and power" in text_of("mine/clean.html")
    assert "No ice" in text_of("mine/flight.icing.html") and "no-model" in text_of("mine/flight.icing.html")
    assert "onset" in text_of("encounter.icing.html") and "FLIGHT CARD" in text_of("plan/card.txt")
