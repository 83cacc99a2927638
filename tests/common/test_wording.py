import math

import pytest

from sysid.common.wording import counted, figure, listed, one_line, quoted, suggestion, with_error


@pytest.mark.parametrize(
    ("count", "text"), [(0, ""), (1, "0"), (2, "0 and 1"), (4, "0, 1, 2 and 3"), (5, "0, 1, 2 and 2 more")]
)
def test_a_long_list_is_cut_but_never_for_one_item(count, text):
    assert listed(range(count), most=3) == text


def test_names_from_a_file_are_quoted_and_cut():
    assert quoted(["t", "x" * 99]) == f"'t', '{'x' * 40}'"
    assert one_line("a\nb\x1bc") == "a b c"


def test_numbers():
    assert [counted(n, "log") for n in (0, 1, 2)] == ["0 logs", "1 log", "2 logs"]
    assert [figure(value, 1) for value in (1.26, None, math.nan)] == ["1.3", "-", "-"]
    assert [with_error(4.01234, error) for error in (0.0567, None)] == ["4.012 +- 0.057", "4.012"]


def test_a_suggestion_keeps_names_that_differ_only_in_case():
    assert suggestion("zzz", ["CL_0", "Cl_0"]) == "Choose from: CL_0, Cl_0."
