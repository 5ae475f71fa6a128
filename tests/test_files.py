"""A file as people save it gives the clean table, or a message that names the cause."""

import gzip
import math
import os
import re
import struct
import sys
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

import pbrepro
from pbrepro.errors import FileWarning, InputError
from pbrepro.files import read_numbered, read_table

ROOT = Path(__file__).parents[1]


@pytest.fixture(params=["larynx", "veteran"])
def clean(request):
    return pd.read_csv(ROOT / "data" / "datasets" / f"{request.param}.csv")


@pytest.fixture
def save(tmp_path):
    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return workbook


def text(table, **options):
    return table.to_csv(**{"index": False, "lineterminator": "\n", **options})


WAYS = {
    "as it is": text,
    **{
        encoding: lambda t, encoding=encoding: text(t).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "gzipped": lambda t: gzip.compress(text(t).encode()),
    "Windows line ends": lambda t: text(t, lineterminator="\r\n"),
    "Mac line ends": lambda t: text(t, lineterminator="\r"),
    "semicolons": lambda t: text(t, sep=";"),
    "tabs": lambda t: text(t, sep="\t"),
    "pipes": lambda t: text(t, sep="|"),
    "aligned": lambda t: t.to_string(index=False),
    "decimal commas": lambda t: text(t, sep=";", decimal=","),
    "decimal commas in quotes": lambda t: text(t, decimal=","),
    "Unicode text": lambda t: text(t, sep="\t", decimal=",").encode("utf-16"),
    "sep line": lambda t: "sep=;\n" + text(t, sep=";"),
    "title": lambda t: "Cancer study,,,,\n\n" + text(t),
    "title with commas": lambda t: "a, b, c, d, e, f, g, h, i, j\n" + text(t),
    "export details": lambda t: "Exported,2024-01-20\nRows,90\n" + text(t),
    "comments": lambda t: f"# {', '.join(t)}\n# n = 90\n" + text(t),
    "empty rows": lambda t: text(t).replace("\n", "\n\n  \n,,,,\n"),
    "empty columns": lambda t: "," + text(t).replace("\n", ",,\n,"),
    "separator after data only": lambda t: text(t).replace("\n", ",\n").replace(",\n", "\n", 1),
    "pandas index": lambda t: text(t, index=True),
    "R write.csv": lambda t: text(t.rename(lambda i: str(i + 1)), index=True, quoting=2),
    "R write.table": lambda t: text(
        t.rename(lambda i: str(i + 1)), index=True, index_label=False, quoting=2, sep=" "
    ),
    "spaces": lambda t: text(t).replace(",", " ,\xa0"),
    "spaces around quotes": lambda t: text(t, quoting=1).replace(",", " , "),
    "exponents": lambda t: text(t, float_format="%.6E"),
    "column repeated": lambda t: text(pd.concat([t, t["age"]], axis=1)),
}


@pytest.mark.parametrize("way", WAYS)
def test_resaved_text_gives_the_clean_table(clean, save, way):
    assert_frame_equal(read_table(save(WAYS[way](clean))), clean, check_exact=True)


def test_spreadsheet_export():
    table = read_numbered(ROOT / "tests" / "data" / "inputs" / "spreadsheet_export.csv")
    assert table.shape == (42, 3)
    assert table.loc[4].to_dict() == {"time": 0.5, "event": 1, "treated": 0}


def test_index_is_the_line_in_the_file(save):
    table = read_numbered(save('sep=,\nTitle\nt,note\n1,"two\nlines"\n\n2,x\n'))
    assert (table.index.name, list(table.index)) == ("line", [4, 7])


def test_windows_1252_is_a_stated_guess(save):
    path = save("t,Größe\n1,groß\n".encode("cp1252"))
    with pytest.warns(FileWarning, match="Größe.*encoding"):
        assert read_table(path)["Größe"][0] == "groß"
    assert read_table(path, encoding="cp1252")["Größe"][0] == "groß"


@pytest.mark.parametrize(("word", "encoding"), [("Москва", "cp1251"), ("治疗组", "gbk")])
def test_other_code_pages_need_the_option(save, word, encoding):
    path = save(f"t,site\n1,{word}\n".encode(encoding))
    with pytest.raises(InputError, match=r"Line 2.*encoding"):
        read_table(path)
    assert read_table(path, encoding=encoding)["site"][0] == word


def column(values, separator):
    return f"t{separator}x\n" + "".join(f'1{separator}"{value}"\n' for value in values)


@pytest.mark.parametrize(
    ("separator", "values", "expected"),
    [
        (",", ["1.234", "2.345"], [1.234, 2.345]),
        ("\t", ["1.234", "12"], [1.234, 12]),
        (";", ["0,125", "1,234"], [0.125, 1.234]),
        (",", ["1,234.5", "1,234"], [1234.5, 1234]),
        (";", ["1.234.567", "1.234"], [1234567, 1234]),
        (";", ["1\u202f234,5", "1'234"], [1234.5, 1234]),
        (",", ["−1.5", "1e−3", "Inf"], [-1.5, 0.001, math.inf]),
        (",", ["9007199254740993", "1"], [9007199254740993, 1]),
        (",", ["０．６", "1"], [0.6, 1]),
        (";", ["0.30000000000000004", "1.234"], [0.1 + 0.2, 1.234]),
        (",", ["1_0", "2_0"], ["1_0", "2_0"]),
        (",", ["None", "Mild"], ["None", "Mild"]),
        (",", ["yes", "FALSE"], ["yes", "FALSE"]),
        (",", ["e\u0301", "é\u200b"], ["é", "é"]),
        (",", ["=1+1", "print(1)"], ["=1+1", "print(1)"]),
    ],
)
def test_cell_values(save, separator, values, expected):
    assert read_table(save(column(values, separator)))["x"].tolist() == expected


@pytest.mark.parametrize(
    ("separator", "values"),
    [
        *((separator, ["1,234", "12"]) for separator in ",;\t"),
        (";", ["1.234", "12"]),
        ("\t", ["1.234", "2.345", "2,5"]),
    ],
)
def test_doubtful_marks_need_the_option(save, separator, values):
    path = save(column(values, separator))
    with pytest.raises(InputError, match=rf"'{values[0]}' in column 'x', line 2.*decimal option"):
        read_table(path)
    assert read_table(path, decimal=values[0][1])["x"][0] == 1.234
    assert read_table(path, decimal=",."[values[0][1] == ","])["x"][0] == 1234


def test_other_columns_settle_the_mark(save):
    table = read_table(save("t;x\n0,5;1.234\n1,5;987\n2,5;2.000\n"))
    assert table["x"].tolist() == [1234, 987, 2000]


@pytest.mark.parametrize("mark", ["", ".", "NA", " N/A ", "NaN", "NULL", "#N/A"])
@pytest.mark.parametrize("number", [0.5, 0.123456])
def test_missing_values(save, mark, number):
    table = read_table(save(f"t,x,arm\n1,{mark},{mark}\n2,{number},a\n"))
    assert table["x"].dtype == float
    assert table.isna().to_numpy().tolist() == [[False, True, True], [False] * 3]


@pytest.mark.parametrize("slip", ["6O", "0,5", "<5", "#DIV/0!"])
def test_mistyped_cell_stays_text_among_floats(save, slip):
    cells = read_table(save(column(["1.5", slip, "2", "2.5"], ",")))["x"].tolist()
    assert cells == [1.5, slip, 2, 2.5]
    assert list(map(type, cells)) == [float, str, float, float]


def test_note_below_the_table_is_skipped(clean, save):
    with pytest.warns(FileWarning, match="Source: registry"):
        assert_frame_equal(read_table(save(text(clean) + "\nSource: registry\n")), clean)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("t,e\n", "no rows"),
        ("1,a,0\n2,b,1\n", "Line 1.*looks like data"),
        ("t,e\ndays,flag\n1,0\n2,1\n", "Line 2.*units"),
        ("t,e,x\n1,0,5\n2,1\n3,1,6\n4,1,6\n", "Line 3.*2 cells"),
        ("t,e\n1,0\n2,5,1\n3,1\n4,1\n", "Line 3.*3 cells"),
        ("t,e\n0,5,1\n1,5,0\n", "column 3, which has no name"),
        ("t,e,t\n1,0,2\n", "two columns named 't'"),
        ("id,t,e\na,1,0\nb,2,1\nTotal,3,1\n", "Line 4.*totals"),
        ('t,note\n1,"open\n2,b\n', "Line 2.*quotation"),
        ("t,x\n1,é\n".encode() + b"2,\xe9\n", "Line 3.*encoding"),
        (bytes(range(256)), "not a text"),
        (gzip.compress(b"t,e\n1,0\n", mtime=0)[:-9], "gzip"),
        (b"PK\x03\x04 cut short", "xlsx"),
        (b"\xd0\xcf\x11\xe0", r"\.xls "),
    ],
)
def test_refusals_name_the_cause(save, content, message):
    with pytest.raises(InputError, match=message):
        read_table(save(content))


@pytest.mark.parametrize("name", ["a.dta", "a.xpt", "a.sas7bdat", "a.xlsx", "a.sav", "a.parquet"])
def test_unreadable_paths(tmp_path, save, name):
    for path in (tmp_path, tmp_path / "absent" / name, save(bytes(range(256)), name)):
        with pytest.raises(InputError, match=re.escape(path.name)):
            read_table(path)


@pytest.mark.parametrize("option", ["sheet", "encoding", "separator", "decimal"])
def test_bad_options(save, option):
    with pytest.raises(InputError, match=option):
        read_table(save("t,e\n1,0\n"), **{option: "nonsense"})


def test_workbook_with_notes_title_and_margin(clean, workbook):
    rows = [[None, *row] for row in (clean.columns, *clean.itertuples(index=False))]
    table = read_numbered(workbook(Notes=[["Read me"]], Data=[["Cancer study"], [], *rows]))
    assert table.index[0] == 4
    assert_frame_equal(table.reset_index(drop=True), clean)


def test_several_sheets_need_the_option(workbook):
    path = workbook(A=[["t", "e"], [1, 0]], B=[["t", "e"], [2, 1]])
    for sheet in (None, "C"):
        with pytest.raises(InputError, match=r"sheet option.*'A', 'B'"):
            read_table(path, sheet=sheet)
    assert read_table(path, sheet="B")["t"].tolist() == [2]


def test_workbook_cells(workbook):
    rows = [["t", "e"], [1.234, True], ["0,5", False], ["#DIV/0!", "#N/A"], [2, True]]
    table = read_table(workbook(A=rows))
    assert table["t"].tolist() == [1.234, 0.5, "#DIV/0!", 2]
    assert table["e"].fillna("missing").tolist() == ["True", "False", "missing", "True"]


def test_formulas_give_their_stored_results(workbook, tmp_path):
    path = workbook(A=[["t", "x"], [1, "=A2*2"], [2, '=""']])
    with pytest.raises(InputError, match="B2 has a formula"):
        read_table(path)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as new:
        for name in old.namelist():
            part = re.sub(rb"(A2\*2</f>)<v ?(/>|></v>)", rb"\1<v>2</v>", old.read(name))
            new.writestr(name, part.replace(b'<c r="B3"', b'<c r="B3" t="str"'))
    np.testing.assert_equal(read_table(tmp_path / "saved.xlsx")["x"].to_numpy(), [2, np.nan])


def test_stata_narrow_types(clean, tmp_path):
    narrow = dict.fromkeys(clean.select_dtypes(float), "float32") | {"age": "int8"}
    clean.astype(narrow).to_stata(tmp_path / "a.dta", write_index=False)
    assert_frame_equal(read_table(tmp_path / "a.dta"), clean, check_exact=True)
    index = read_numbered(tmp_path / "a.dta").index
    assert (index.name, index[0]) == ("row", 1)


def test_stata_labels_keep_their_codes(tmp_path):
    table = pd.DataFrame({"died": [0, 1, 1], "age": [50, 60, 99], "stage": [1, 2, 4]})
    labels = {"died": {0: "alive", 1: "dead"}, "age": {99: "99+"}}
    labels["stage"] = {1: "I", 2: "II", 4: "IV"}
    table.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    with pytest.warns(FileWarning, match=r"C\(stage\)"):
        assert_frame_equal(read_table(tmp_path / "a.dta"), table)


def transport(table):
    """The table as a SAS transport file, version 5, with 8-byte numbers and 24-byte text."""

    def card(content):
        return content + b" " * (-len(content) % 80)

    def header(name, digits="0" * 30):
        return card(f"HEADER RECORD*******{name:8}HEADER RECORD!!!!!!!{digits}".encode())

    def field(value):
        if isinstance(value, str):
            return value.encode().ljust(24)
        power = -(-math.frexp(value)[1] // 4)  # IBM floats have base 16
        fraction = int(value * 16.0**-power * 2**56).to_bytes(7)
        return bytes([64 + power if value else 0]) + fraction

    stamp = b"01JAN24:00:00:00"
    fields = b""
    for number, name in enumerate(table, 1):
        kind, size = (2, 24) if table[name].dtype.kind == "O" else (1, 8)
        start = struct.pack(">4h", kind, 0, size, number) + name.encode().ljust(56)
        fields += start.ljust(140, b"\0")
    return b"".join(
        [
            header("LIBRARY"),
            b"SAS     SAS     SASLIB".ljust(64) + stamp + card(stamp),
            header("MEMBER", "000000000000000001600000000140"),
            header("DSCRPTR"),
            b"SAS     DATA    SASDATA".ljust(64) + stamp + card(stamp),
            header("NAMESTR", f"{table.shape[1]:010}".ljust(30, "0")),
            card(fields),
            header("OBS"),
            card(b"".join(field(value) for row in table.to_numpy(object) for value in row)),
        ]
    )


def test_sas_transport(clean, save):
    assert_frame_equal(read_table(save(transport(clean), "a.XPT")), clean, check_exact=True)


def test_sas_transport_keeps_rows_that_end_in_blanks(save):
    table = pd.DataFrame({"t": [0, 2], "arm": ["a", ""]})
    assert_frame_equal(read_table(save(transport(table), "a.xpt")), table.replace("", np.nan))


def test_transport_files_that_would_give_wrong_rows(save):
    one = transport(pd.DataFrame({"t": [1, 2], "arm": ["a", "b"]}))
    for content, message in (one + one[240:], "2 data sets"), (one[:-30], "cut short"):
        with pytest.raises(InputError, match=message):
            read_table(save(content, "a.xpt"))


@pytest.mark.skipif("PBREPRO_SAS_FILES" not in os.environ, reason="needs files written by SAS")
@pytest.mark.parametrize(
    ("name", "shape"), [("deleted_rows", (32, 8)), ("unnamed_encoding", (32, 6))]
)
@pytest.mark.parametrize("encoding", [None, "latin-1"])
def test_files_written_by_sas(name, shape, encoding):
    path = Path(os.environ["PBREPRO_SAS_FILES"], f"{name}.sas7bdat")
    table = read_table(path, encoding=encoding)
    assert table.shape == table.select_dtypes("number").shape == shape


TYPED = {
    "a.parquet": lambda t, path: t.to_parquet(path),
    "old.dta": lambda t, path: t.to_stata(path, write_index=False),
    "new.dta": lambda t, path: t.to_stata(path, write_index=False, version=118),
    "a.xpt": pyreadstat.write_xport,
    "a.sav": pyreadstat.write_sav,
    "a.zsav": lambda t, path: pyreadstat.write_sav(t, path, compress=True),
}


@pytest.mark.parametrize("name", TYPED)
def test_typed_formats_give_the_clean_table(clean, tmp_path, save, name):
    TYPED[name](clean, path := tmp_path / name)
    assert_frame_equal(read_table(path), clean, check_exact=True)
    assert_frame_equal(read_table(save(gzip.compress(path.read_bytes()), f"{name}.gz")), clean)


@pytest.mark.parametrize("name", TYPED)
def test_declared_text_stays_text(tmp_path, name):
    table = pd.DataFrame(
        {"a": ["1.1", "1.10", "2"], "b": ["011", "11", ""], "c": ["NA", "EU", "."]}
    )
    TYPED[name](table, tmp_path / name)
    assert_frame_equal(read_table(tmp_path / name), table.mask(table == ""))


def test_text_codes_serve_as_categories_and_strata(gehan, tmp_path):
    numbered = gehan.assign(site=np.arange(len(gehan)) % 3)
    coded = numbered.assign(site=numbered.site.map({0: "011", 1: "11", 2: "11.0"}))
    coded.to_stata(tmp_path / "a.dta", write_index=False)
    for model in {"formula": "treated + C(site)"}, {"strata": "site"}:
        found = pbrepro.fit(read_table(tmp_path / "a.dta"), ties="efron", **model).coef
        assert list(found) == pytest.approx(list(pbrepro.fit(numbered, ties="efron", **model).coef))


@pytest.mark.parametrize("cells", [["1.1", "1.10"], ["011", "11"], [11, "011"], [1.1, "1.10"]])
def test_workbook_never_merges_different_cells(workbook, cells):
    with pytest.warns(FileWarning, match="'code' stays text"):
        table = read_table(workbook(A=[["t", "code"], *enumerate(cells)]))
    assert table.code.tolist() == list(map(str, cells))


def test_workbook_text_that_merges_nothing_is_numbers(workbook):
    path = workbook(A=[["t", "x"], *enumerate([11, "11", 0.5, "0.5", "NA"])])
    np.testing.assert_equal(read_table(path).x.to_numpy(), [11, 11, 0.5, 0.5, np.nan])


def test_workbook_keeps_the_label_na_apart_from_empty_cells(workbook):
    with pytest.warns(FileWarning, match="'NA' is read as a label"):
        table = read_table(workbook(A=[["t", "region"], *enumerate(["EU", "NA", None])]))
    assert table.region.fillna("missing").tolist() == ["EU", "NA", "missing"]


def test_long_identifiers_are_not_merged(save):
    codes = ["90071992547409920001", "90071992547409920002"]
    with pytest.warns(FileWarning, match="'x' stays text"):
        assert read_table(save(column(codes, ",")))["x"].tolist() == codes


@pytest.mark.parametrize("name", ["old.dta", "a.xpt", "a.sav"])
def test_encoding_option_of_typed_formats(tmp_path, name):
    TYPED[name](pd.DataFrame({"t": [1], "site": ["zzzzzz"]}), path := tmp_path / name)
    path.write_bytes(path.read_bytes().replace(b"zzzzzz", "Москва".encode("cp1251")))
    assert read_table(path, encoding="windows_1251").site[0] == "Москва"
    with pytest.raises(InputError, match="encoding option"):
        read_table(path, encoding="utf8")


def test_old_stata_text_is_a_stated_guess(tmp_path):
    pd.DataFrame({"site": ["Süd"]}).to_stata(tmp_path / "a.dta", write_index=False)
    with pytest.warns(FileWarning, match="Süd.*encoding"):
        assert read_table(tmp_path / "a.dta").site[0] == "Süd"


def test_spss_labels_missing_codes_dates_and_durations(tmp_path):
    table = pd.DataFrame({"stage": [1, 2, 4, 99], "died": [0, 1, 1, 0], "stay": 100_000})
    table["seen"] = pd.to_datetime(["2020-02-29 03:00", "1959-12-31 00:00", None, None])
    labels = {"stage": {1: "I", 2: "II", 4: "IV"}, "died": {0: "no", 1: "yes", 9: "unknown"}}
    pyreadstat.write_sav(
        table,
        tmp_path / "a.sav",
        variable_value_labels=labels,
        missing_ranges={"stage": [99]},
        variable_format={"stay": "TIME8"},
    )
    with pytest.warns(FileWarning, match=r"C\(stage\)"):
        found = read_table(tmp_path / "a.sav")
    expected = table.assign(stage=[1, 2, 4, np.nan], seen=table.seen.dt.as_unit("ms"))
    assert_frame_equal(found, expected)


def test_parquet_types(tmp_path):
    table = pd.DataFrame({"dose": [Decimal("0.5"), None], "x": np.float32([0.6, 1])})
    table["arm"] = pd.Categorical(["low", "high"], ["low", "high"], ordered=True)
    table["id"] = pd.array([2**53 + 1, None])
    table.set_axis(pd.Index([3, 4], name="site")).to_parquet(tmp_path / "a.pq")
    expected = table.assign(dose=[0.5, np.nan], x=[0.6, 1])
    expected.insert(0, "site", [3, 4])
    assert_frame_equal(read_table(tmp_path / "a.pq"), expected, check_exact=True)


def test_only_parquet_fails_where_pyarrow_cannot_load(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert read_table(save(b"t,e\n1,0\n2,1\n")).t.tolist() == [1, 2]
    with pytest.raises(InputError, match="pyarrow"):
        read_table(save(b"PAR1", "a.parquet"))


def test_threads_leave_the_warning_filters_alone(workbook):
    path = workbook(A=[["t", "e"], *[[1, 0]] * 200])
    read_table(path)  # importing a library may add a filter
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert set(map(len, pool.map(read_table, [path] * 12))) == {200}
    assert warnings.filters == before


def test_a_heading_that_looks_like_an_escape_stays_as_typed():
    table = read_table(ROOT / "tests" / "data" / "inputs" / "escaped_name.xlsx")
    assert table.columns.tolist() == ["time", "event", "wbc_x1000_ul"]


@pytest.mark.parametrize(
    ("form", "kind"),
    [("DTHF", "i"), ("DTYPE8.", "i"), ("DATEF", "i"), ("DTDATE9.", "M"), ("DATETIME20.", "M")],
)
def test_only_sas_own_formats_make_dates(save, monkeypatch, form, kind):
    """pyreadstat cannot write such a file, so its reader is stood in for."""
    about = SimpleNamespace(original_variable_types={"died": form})
    read = pd.DataFrame({"died": [0.0, 1.0]}), about
    monkeypatch.setattr(pyreadstat, "read_sas7bdat", lambda *file, **options: read)
    assert read_table(save(b"", "a.sas7bdat")).died.dtype.kind == kind
