"""The short cut for regular text gives just what the careful reader gives."""

import warnings
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from pbrepro.errors import InputError
from pbrepro.reading import layout, regular, text

CELLS = [
    st.integers(-99, 99).map(str),
    st.floats(-1e9, 1e9).map(repr),
    st.decimals(-999, 999, places=3).map(str),
    st.sampled_from(["a", "b c", '"d, e"', '"f""g"', "é", "True"]),
]
ODD = [
    *["", " ", "NA", " NA", "NAN", "-nan", "nan(1)", "None", "inf", "-Infinity", "TRUE", "Total"],
    *["1e5", "1e 5", "1e", "1d5", "1e400", "0x10", "1_0", "+1", "--1", ".5", "5.", " 7 ", "007"],
    *["1 234", "1.234.567", '"1,234"', '"0,5"', "1,2", "−1", "１", "9007199254740993", "9" * 20],
    *['"', '""', '"5"', '"a" ', ' "a"', '"a"b', 'a"b', '" ,"', '"a\nb"', "\n", "\ufeff1", "#x"],
]


@pytest.fixture(scope="module", autouse=True)
def short_head():
    """With a head this short, a few rows reach every part of the short cut."""
    with patch.object(regular, "HEAD", 3), patch.object(layout, "HEAD", 3):
        yield


def outcome(content):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            table, said = text.read_text(content.encode(), None, None, None), []
        except InputError as error:
            table, said = None, [str(error)]
    return table, said + [str(warning.message) for warning in caught]


def check(content):
    table, said = outcome(content)
    with patch.object(text, "read_regular", return_value=None):
        expected, expected_said = outcome(content)
    assert said == expected_said
    if expected is not None:
        assert_frame_equal(table, expected, check_exact=True)


@settings(max_examples=60)
@given(st.data(), st.lists(st.sampled_from(CELLS), min_size=2, max_size=4), st.sampled_from(",\t|"))
def test_any_table(data, columns, separator):
    rows = [[data.draw(st.sampled_from(["t", ""])), *"xyz"[: len(columns) - 1]]]
    rows += data.draw(st.lists(st.tuples(*columns).map(list), min_size=1, max_size=7))
    for cell in data.draw(st.lists(st.sampled_from(ODD), max_size=2)):
        row = rows[data.draw(st.integers(0, len(rows) - 1))]
        row[data.draw(st.integers(0, len(row) - 1))] = cell
    check("\n".join(map(separator.join, rows)))


@pytest.mark.parametrize("cell", ODD)
def test_each_odd_cell_below_the_head(cell):
    check(f"t,x\n1,1.234\n2,3\n3,{cell}\n4,5\n")
    check(f"t,x\n,1.234\n,3\n{cell},4\n")


@pytest.mark.parametrize(
    "end", ["3,4\n5,6,7,8\n9,1,2", ",,\n3,4,5", "Mean,4,5", "a note,,", "\n3,4,5"]
)
def test_odd_rows_below_the_head(end):
    check(f"t,x,y\na,1,2\nb,3,4\n{end}\n")


@pytest.mark.parametrize("start", ["", "\n", "\n\n\n\n", '"', 't,"\n'])
@pytest.mark.parametrize("rows", ["", "\n1,2", "\n\n1,2"])
def test_blank_lines_open_quotes_and_no_rows_in_the_head(start, rows):
    check(f"{start}t,x{rows}")


def test_files_from_r_and_pandas_take_the_short_cut():
    content = '"","x","arm"\n"1",0.30000000000000004,"a, b"\n"2",NA,"c"\n"3",1e-05,NA\n'
    table = regular.read_regular(content, ",")
    assert table.fillna({"x": 0, "arm": "?"}).to_dict("index") == {
        2: {"x": 0.1 + 0.2, "arm": "a, b"},
        3: {"x": 0, "arm": "c"},
        4: {"x": 1e-5, "arm": "?"},
    }


def test_a_long_file_takes_the_short_cut():
    rows = "".join(f"{number},{'a' * 50}\n" for number in range(60_000))  # several blocks
    assert regular.read_regular(f"t,x\n{rows}", ",").t.tolist() == list(range(60_000))
