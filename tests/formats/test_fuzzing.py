"""The parsers on spoilt files. The run is a process of its own, since bounds checks are set before compiling."""

import subprocess
import sys

import fuzzing


def test_spoilt_logs_give_a_flight_or_a_refusal():
    done = subprocess.run([sys.executable, fuzzing.__file__, "200"], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "0 faults" in done.stdout
