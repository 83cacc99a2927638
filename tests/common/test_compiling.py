"""The cache of compiled code is renewed by whatever that code reads, and by nothing else."""

import os
import subprocess
import sys

import pytest

FILES = {
    "constants.py": """
import enum, typing
import numpy as np
GRAVITY = 9.0
OFFSET = 100.0
TABLE = np.array([1000.0, 2000.0])
UNUSED = 1
Row = enum.IntEnum("Row", "first second", start=0)
class Body(typing.NamedTuple):
    mass: float
    span: float
""",
    "forces.py": """
import constants
from constants import GRAVITY, TABLE, Body, Row
from sysid.common.compiling import compiled
@compiled
def weight(body: Body):
    return body.mass * GRAVITY + constants.OFFSET + TABLE[Row.first]
""",
    "caller.py": """
from constants import Body
from forces import weight
from sysid.common.compiling import compiled
@compiled
def outer(body):
    return weight(body)
assert outer(Body(mass=2.0, span=3.0)) == weight(Body(mass=2.0, span=3.0))
print(outer(Body(mass=2.0, span=3.0)), sum(outer.stats.cache_hits.values()))
""",
}


@pytest.fixture
def after(tmp_path):
    """Runs the program after an edit. It prints its result, and whether that came from the cache."""
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def after(name, old, new):
        text = (tmp_path / name).read_text()
        assert old in text
        (tmp_path / name).write_text(text.replace(old, new))
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-B", tmp_path / "caller.py"], env=environment).split()

    return after


def test_a_change_to_anything_that_is_read_renews_the_callers(after):
    assert after("constants.py", "", "") == [b"1118.0", b"0"]
    assert after("constants.py", "UNUSED = 1", "UNUSED = 2") == [b"1118.0", b"1"]
    assert after("constants.py", "9.0", "5.0") == [b"1110.0", b"0"]
    assert after("constants.py", "100.0", "200.0") == [b"1210.0", b"0"]
    assert after("constants.py", "1000.0", "3000.0") == [b"3210.0", b"0"]
    assert after("constants.py", "first second", "second first") == [b"2210.0", b"0"]
    assert after("constants.py", "mass: float\n    span", "span: float\n    mass") == [b"2210.0", b"0"]
    assert after("forces.py", "* GRAVITY", "/ GRAVITY") == [b"2200.4", b"0"]
    assert after("caller.py", "return weight(body)", "return 1 * weight(body)") == [b"2200.4", b"0"]


def test_a_cache_of_another_release_or_a_damaged_one_is_compiled_again(after, tmp_path):
    assert after("caller.py", "", "") == [b"1118.0", b"0"]
    (tmp_path / "constants.py").rename(tmp_path / "moved.py")
    (tmp_path / "forces.py").write_text(FILES["forces.py"].replace("constants", "moved"))
    assert after("caller.py", "constants", "moved") == [b"1118.0", b"0"]
    for pattern in ("*.nbi", "*.nbc"):
        for file in tmp_path.rglob(pattern):
            file.write_bytes(file.read_bytes()[:40])
        assert after("caller.py", "", "") == [b"1118.0", b"0"]
    assert after("caller.py", "", "") == [b"1118.0", b"1"]
