"""Each public call's docstring names its parameters and its result, and its example runs."""

import doctest
import inspect
import re

import pytest

import sysid

CALLS = [name for name in sysid.__all__ if inspect.isfunction(getattr(sysid, name)) or name == "IcingDetector"]


def section(call, title):
    return re.search(rf"(?s)\n{title}\n-+\n(.*?)(\n\n|$)", inspect.getdoc(call))[1]


@pytest.mark.parametrize("name", CALLS)
def test_the_docstring(name, fitted, monkeypatch):
    call = getattr(sysid, name)
    signature = inspect.signature(call)
    assert re.findall(r"(?m)^\w+", section(call, "Parameters")) == list(signature.parameters)
    if signature.return_annotation is not None:
        assert section(call, "Returns")
    monkeypatch.chdir(fitted)
    example = doctest.DocTestParser().get_doctest(section(call, "Examples"), {"sysid": sysid}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 0) == (0, True)
