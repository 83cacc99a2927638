import gzip
import io
import zipfile
from datetime import UTC, datetime, time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sysid.common.problems import InputError
from sysid.formats.content import Content
from sysid.formats.log import Damage
from sysid.formats.table.reading import parse_table, read_table

PLAIN = "t,p,az\n0.0,0.5,-9.81\n0.025,-1.25,-9.5\n0.05,0.001,-10.0\n"
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")
HEADER, BODY = PLAIN.split("\n", 1)


def parsed(content):
    return parse_table(Content(Path("x.csv"), content.encode() if isinstance(content, str) else content, Damage()))


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


ROWS = [["t", "p", "az"], [0, 0.5, -9.81], [0.025, "-1.25", -9.5], [0.05, 0.001, -10]]
FORMS = {
    "plain": PLAIN,
    "mark and CRLF": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Mac": PLAIN.replace("\n", "\r"),
    "UTF-16 tabs": ("Flight 3, Ørland\n\n" + PLAIN.replace(",", "\t")).encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-le"),
    "code page": ("Ørland; 5 °C\n" + SEMICOLONS).encode("cp1252"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "quoted decimal commas": "\n".join('"' + line.replace(";", '","') + '"' for line in SEMICOLONS.split()),
    "spaces": "# " + PLAIN.replace(",", "   "),
    "padding": PLAIN.replace(",", " , ").upper(),
    "titles with values": "Date,2023-05-08\nMass,3.36\n,,\n" + PLAIN,
    "units": "t (s),p [rad/s],az / m/s²\n" + BODY,
    "row of units": HEADER + "\n[s],rad/s,m s^-2\n" + BODY,
    "row of dashes": HEADER + "\n-,-,-\n" + BODY,
    "index and notes": ',t,p,az,note\n0,0.0,0.5,-9.81,"a, b"\n1,0.025,-1.25,-9.5\n2,0.05,1E-3,-10,x\n',
    "comments, header again, total": PLAIN.replace("0.05,", "# gust\n\nt,p,az\n0.05,") + "Total,1,2\n",
    "typographic minus": PLAIN.replace("-", "−"),
    "zeros at the end": PLAIN + "\0" * 500,
    "workbook": workbook([["About"]], [["Flight 3"], [], *ROWS]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_numbers(form):
    found = parsed(FORMS[form])
    assert found.time().tolist() == [0, 0.025, 0.05]
    assert found.values("p", "rad/s").tolist() == [0.5, -1.25, 0.001]
    assert found.values("az", "m/s2").tolist() == [-9.81, -9.5, -10]
    assert not found.warnings


@pytest.mark.parametrize(
    ("heading", "unit", "expected"),
    [
        ("x (°/s)", "rad/s", np.pi),
        ("x_deg", "rad", np.pi),
        ("x_deg_s", "rad/s", np.pi),
        ("x in degrees", "rad", np.pi),
        ("x [kts]", "m/s", 92.6),
        ("x (km/h)", "m/s", 50),
        ("X [G]", "m/s2", 1765.197),
        ("x (µs)", "s", 180e-6),
        ("x (%)", "1", 1.8),
        ("x (°F)", "degC", 82.222222),
        ("x [K]", "degC", -93.15),
        ("x (ft)", "m", 54.864),
    ],
)
def test_units(heading, unit, expected):
    assert parsed(f"t,{heading}\n0,180\n").values("x", unit) == pytest.approx([expected])


MAY_8 = datetime(2023, 5, 8, 10, 15, 30, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (("10:15:30,5", "10:15:31"), (36930.5, 36931)),
        (("23:59:59.5", "00:00:00.5"), (86399.5, 86400.5)),
        (("59:59.5", "00:00.5"), (3599.5, 3600.5)),
        (("11:59:59 AM", "12:00:00 PM"), (43199, 43200)),
        (("2023-05-08T12:15:30+02:00", "2023-05-08 10:15:31Z"), (MAY_8, MAY_8 + 1)),
        (("08.05.2023 10:15:30", "08.05.2023 10:15:31"), (MAY_8, MAY_8 + 1)),
        (("8 May 2023 10:15:30", "May 8, 2023 10:15:31"), (MAY_8, MAY_8 + 1)),
        (("05/08/2023 23:59:59", "05/09/2023 00:00:01"), (86399, 86401)),
    ],
)
def test_clock_times(cells, expected):
    assert parsed("Time;p\n" + "".join(f"{cell};1\n" for cell in cells)).time().tolist() == list(expected)


def test_a_workbooks_times_and_other_sheets():
    found = parsed(workbook([["t", "p", "q"], [time(10, 0, 0, 25000), 1], [time(10, 0, 1), 2]], [["a", "b"], [1, 2]]))
    assert found.time().tolist() == [36000.025, 36001]
    assert [notice.code for notice in found.warnings] == ["other-sheets"]


def test_empty_cells_and_grouped_thousands():
    values = parsed("t;p\n0;1.234,5\n1;\n2;#N/A\n3;NaN\n4;inf\n5;1 000,25\n6;50 %\n").values("p")
    np.testing.assert_array_equal(values, [1234.5, np.nan, np.nan, np.nan, np.nan, 1000.25, 0.5])


def test_a_row_cut_short_is_left_out_and_reported():
    found = parsed(PLAIN + "0.075,0.")
    assert len(found) == 3
    assert "line 5" in found.warnings[0].message


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (BODY, "no row of column names"),
        (" \n", "empty"),
        ("t,p\n0,0,5\n", "line 2 has 3 cells"),
        ("t;p\n0,5;0,25\n1,5;1.234\n", "line 3 has '1.234'"),
        ('t,p\n0.5,0.25\n1.5,"1,234"\n', "line 3 has '1,234'"),
        ("t,p\n0,1\n#DIV/0!,2\n", "line 3 has '#DIV/0!'"),
        ("t,p,p\n0,1,2\n", "2 columns are named 'p'"),
        ("t,p (kt)\n0,1\n", "unit 'kt'"),
        ("t,p\n0,1\n2,1\n1,1\n", "goes back from 2 to 1 s on line 4"),
        ("t,p\n0,1\n0,1\n", "more decimals"),
        ("t,p\n10:00:00,1\n5.5,1\n", "line 3"),
        ('t,p,note\n0,1,"open\n1,1,a\n2,1,b\n3,1,c\n', "quotation mark"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), ".xlsx"),
        (workbook(ROWS)[:2000], "workbook"),
        (PLAIN + "1" * 1_000_001, "characters long"),
        (",".join(f"c{k}" for k in range(2001)) + "\n" + "1," * 2001, "2000 columns"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals_name_the_cause(content, words):
    with pytest.raises(InputError, match=words):
        found = parsed(content)
        found.time()
        found.values("p", "rad/s")


def test_limits_on_size(monkeypatch):
    monkeypatch.setattr("sysid.formats.table.table.CELL_LIMIT", 4000)
    monkeypatch.setattr("sysid.formats.table.reading._CELLS_AT_ONCE", 1000)
    with pytest.raises(InputError, match="cells, the limit"):
        parsed("t,p\n" + "1,2\n" * 2500)
    monkeypatch.setattr("sysid.formats.table.rows.SHEET_SIZE_LIMIT", 100_000)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 200_000)
    with pytest.raises(InputError, match="unpacks to over"):
        parsed(buffer.getvalue())


def test_a_long_gzipped_table_agrees_with_pandas(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30_000, 8)), columns=list("abcdefgh"))
    path = tmp_path / "long.csv.gz"
    path.write_bytes(gzip.compress(frame.to_csv(index=False, float_format="%.6g").encode(), 1))
    found, peer = read_table(path), pd.read_csv(path)
    assert all(np.allclose(found.values(name), peer[name], rtol=1e-14, atol=0) for name in peer)


@given(
    st.lists(st.floats(-1e12, 1e12) | st.just(np.nan), min_size=1, max_size=20),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("|", "."), (",", ",")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_whatever_pandas_writes_reads_back(values, marks, encoding, line_end):
    frame = pd.DataFrame({"t": 0.5 * np.arange(len(values)), "Å (°)": values, "c": 1})
    text = frame.to_csv(index=False, sep=marks[0], decimal=marks[1], lineterminator=line_end)
    np.testing.assert_array_equal(parsed(text.encode(encoding)).values("å"), values)


@settings(max_examples=400)
@given(
    st.sampled_from([*FORMS.values(), "t;p\n8 May 2023 10:15:30,5;1\n05/09/2023 10:15:31 PM;2\n"]),
    st.lists(st.tuples(st.floats(0, 1), st.binary(max_size=3) | st.sampled_from(list(b'",;\n\t.:-e(#'))), max_size=5),
)
def test_any_damage_gives_numbers_or_a_refusal(content, edits):
    content = bytearray(content.encode() if isinstance(content, str) else content)
    for place, new in edits:
        at = int(place * len(content))
        content[at : at + 1] = bytes([new]) if isinstance(new, int) else new
    try:
        found = parsed(bytes(content))
        assert (np.diff(found.time()) > 0).all()
        assert len(found.values("p", "rad/s")) == len(found)
    except InputError as error:
        assert str(error).startswith("x.csv")
