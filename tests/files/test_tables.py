import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from surveyspec import limits
from surveyspec.errors import InputError
from surveyspec.files import delimited
from surveyspec.files.outputs import csv_bytes
from surveyspec.files.tables import Reading, read_table

CLEAN = "id,class,area\n1,Forêt,1234.5\n2,NA,0.25\n3,Forêt,\n"
seeded = settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))


@pytest.fixture
def read(tmp_path):
    def read(content, expect=(), **stated):
        path = tmp_path / "t.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, Reading(**stated), name="t.csv", expect=expect)

    return read


def spelled(table, column):
    labels = table.labels(column)
    return [labels.texts[code] if code >= 0 else None for code in labels.codes]


@pytest.mark.parametrize("expect", [(), ("id", "class", "absent")])
@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac_roman")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace("1234.5", "1\u202f234.5"),
        CLEAN + "Total,,1234.75\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Survey,,\n\n" + CLEAN + ",,\n\n",
        "# made by a script, in 2020\n" + CLEAN,
        CLEAN.replace("2,NA", "id,class,area\n2,NA"),
        ' ID , Class ,AREA\n1.0, "Fore\u0302t" ,1234.5\n"2",NA,.25\n3,FORÊT ,#N/A',
    ],
)
def test_ordinary_savings_read_alike(read, content, expect):
    table = read(content, expect)
    assert spelled(table, "id") == ["1", "2", "3"]
    assert spelled(table, "class") == ["Forêt", "NA", "Forêt"]
    assert_array_equal(table.numbers("area"), [1234.5, 0.25, np.nan])


def test_assumptions_are_recorded_unless_stated(read):
    content = "Título\nid;área\n1;2,5\n2;3\n".encode("cp1252")
    table = read(content)
    table.take([0]).numbers("área")
    assert table.assumptions == ["Windows-1252 text", "separated by semicolons", "header at line 2", "decimal comma"]
    table = read(content, encoding="cp1252", separator=";", decimal=",", header_row=2)
    assert (table.numbers("área").tolist(), table.assumptions) == ([2.5, 3], [])


def test_cyrillic_is_not_taken_for_western_text(read):
    table = read("id,класс\n1,хвойный лес\n2,лиственный лес\n3,вырубка и гарь\n".encode("cp1251"))
    assert spelled(table, "класс")[0] == "хвойный лес"


def test_lines_are_the_ones_an_editor_shows(read):
    table = read('id,note\n1,"two\nlines"\n\n2,x\n3,y\n')
    assert table.lines.tolist() == [2, 5, 6]
    assert (table.at([0]), table.take([False, True, True]).at([0, 1])) == ("line 2", "lines 5 and 6")


@pytest.mark.parametrize(
    ("content", "stated", "numbers"),
    [
        ("id,v\n1,12.345\n2,1.234\n", {}, [12.345, 1.234]),
        ("id;v\n1;1.234\n2;0.551\n", {}, [1.234, 0.551]),
        ("id;v\n1;1.234\n2;1.234.567\n", {}, [1234, 1234567]),
        ("id;v;w\n1;1.234;2,5\n", {}, [1234]),
        ("id;v;w\n1;1,234;2,5\n", {}, [1.234]),
        ('id,v,w\n1,"1,234",2.5\n', {}, [1234]),
        ("id;v\n1;1.234\n", {"decimal": ","}, [1234]),
        ("id;v\n1;1,234\n", {"thousands": ","}, [1234]),
        ("id;v\n1;−1,5E-2\n2;44 %\n", {}, [-0.015, 0.44]),
    ],
)
def test_decimal_marks(read, content, stated, numbers):
    assert read(content, **stated).numbers("v").tolist() == numbers


def test_a_selection_keeps_the_evidence_of_the_whole_column(read):
    assert read("id;v\n1;1.234\n2;2,5\n").take([0]).numbers("v").tolist() == [1234]


def test_percent(read):
    assert read("id,v\n1,44%\n2,7\n").numbers("v", percent=True).tolist() == [44, 7]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id;v\n1;1.234\n", "(?s)ambiguous.*'1.234' .line 2.*decimal:"),
        ('id,v\n1,"1,234"\n', "ambiguous"),
        ('id,v,w\n1,1.234,"1,2"\n', "ambiguous"),
        ("id;v\n1;1.5\n2;1,5\n", "mixes decimal"),
        ("id,v\n1,12 ha\n2,inf\n3,1e999\n4,1_0\n", "not numbers.*lines 2, 3, 4 and 5"),
        ("id,v\n1,#DIV/0!\n", "#DIV/0!"),
        ("id,v\n1,2\n2,12,5\n", "line 3: The line has 3 cells"),
        ("id,v,note\n1,2,\n2,12,5,\n", "line 3: The line has 4 cells"),
        ("id,v,w\n1,2,3\n2,3\n", "line 3: The line has 2 cells"),
        ('id,v\n1,"2\n2,3\n', "line 2: A quoted cell"),
        ('id,v\n1,"2\n2,3\n3,4"\n', "stray quotes"),
        ("id,v,V\n1,2,3\n", "2 columns are called"),
        ("id,vv\n1,2\n", "Did you mean 'vv'"),
        ("id,v\nforêt,1\n".encode() + "forêt,2\n".encode("cp1252"), "line 3: The file mixes UTF-8"),
        (CLEAN.encode("cp850"), "Mac Roman.*DOS 850"),
        ("id,v\n깍괴됩 셕좔,1\n".encode("cp949"), "encoding:"),
        ("id,v\n1,2\n2,3\nTotal,9\n", "line 4 looks like a row of totals"),
        ("\n", "empty"),
    ],
)
def test_doubt_stops_the_reading(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, ("id", "v")).numbers("v")


def test_a_label_that_spells_an_expected_column_is_not_the_header(read):
    assert len(read("plot,cover\n1,other\n2,forest\n3,other\n", ("id", "forest"))) == 3


def test_limits(read, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_ROWS", 2)
    with pytest.raises(InputError, match="limit of 2 rows"):
        read(CLEAN)


def test_dataframes():
    frame = pd.DataFrame(
        {"code": [1.0, np.nan], "mixed": [1, "1.0"], "n": pd.array([3, None], dtype="Int64"), "yes": [True, False]},
        index=pd.Index(["a", "b"], name="id"),
    )
    table = read_table(frame, name="labels")
    assert [spelled(table, c) for c in ("id", "code", "mixed")] == [["a", "b"], ["1", None], ["1", "1"]]
    assert_array_equal([table.numbers("n"), table.numbers("yes")], [[3, np.nan], [1, 0]])
    assert table.at([1]) == "row 2"


def test_a_csv_needs_no_heavy_library(tmp_path):
    (tmp_path / "t.csv").write_bytes(CLEAN.encode())
    code = (
        "import sys, pathlib; from surveyspec.files import collect_earth, outputs, rasters, tables;"
        "tables.read_table(pathlib.Path('t.csv'), name='t').labels('id');"
        "assert not {'pandas', 'rasterio', 'pyogrio', 'shapely', 'pyproj'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


@seeded
@given(st.lists(st.tuples(*[st.sampled_from(["1", "007", "0", "25", "", " ", "-3", "1.0", "NA", "é", "a"])] * 2)))
def test_the_fast_way_agrees_with_the_general_one(read, rows):
    content = "a,b\n" + "".join(f"{a},{b}\n" for a, b in rows)
    slow = read(content, header_row=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "_LARGE_CHARACTERS", 1)
        fast = read(content, header_row=1)
    assert [spelled(fast, c) for c in "ab"] == [spelled(slow, c) for c in "ab"]
    assert_array_equal(fast.lines, slow.lines)


@seeded
@given(st.text("'=+-@5a\",;", min_size=1), st.floats(allow_infinity=False))
def test_our_own_files_round_trip(read, label, number):
    table = read(csv_bytes({"id": [1], "=label": [label], "v": np.array([number])}))
    assert spelled(table, "=label") == [label] or table.labels("=label").keys[0].lstrip("-").isdigit()
    assert_array_equal(table.numbers("v"), [number])


PIECES = [*',;\t"\n\r .%-e01é\x00{', "id", "1,234", "1.234", "sep=", "NA", "PK\x03\x04", '{"type":', "\n1,2"]


@settings(seeded, max_examples=400)
@given(
    st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=30).map("".join),
    st.fixed_dictionaries(
        {},
        optional={
            "encoding": st.sampled_from(["utf-8", "utf-16", "hex", "idna", "?"]),
            "separator": st.sampled_from([",", "tab", " ", "", "é"]),
            "decimal": st.sampled_from(",."),
            "header_row": st.integers(0, 3),
        },
    )
    | st.just({}),
)
def test_any_file_gives_a_result_or_our_own_error(read, content, stated):
    try:
        table = read(content, ("id",), **stated)
        for column in table.columns:
            assert len(table.labels(column).codes) == len(table.numbers(column)) == len(table)
    except InputError:
        pass
