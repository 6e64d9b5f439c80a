import io
import os
import warnings
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import gpframe
from gpframe.data.columns import numbers
from gpframe.io import limits
from gpframe.io.reading import Reading
from gpframe.io.tables import read_chunks, read_table, to_csv

CLEAN = "a,b,y\n0.5,-1.25,1200.5\n1.5,2.75,3.125\n2.5,0.001,4\n"
COLUMNS = [[0.5, 1.5, 2.5], [-1.25, 2.75, 0.001], [1200.5, 3.125, 4]]
BODY = CLEAN.partition("\n")[2]
SPACED, GERMAN = CLEAN.replace(",", " "), CLEAN.replace(",", ";").replace(".", ",")
ROWS = CLEAN.splitlines()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "t"


@pytest.fixture(scope="module")
def read(path):
    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return {k: v.tolist() for k, v in read_table(path, Reading(**options)).items()}

    return read


def each_line(pattern):
    return "".join(pattern.format(row) + "\n" for row in ROWS)


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    return saved(book.save)


CELLS = [["a", "b", "y"], *zip(*COLUMNS, strict=True)]
FRAME = pd.DataFrame(CELLS[1:], columns=CELLS[0])

NAMED = {
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "thousands points": GERMAN.replace("1200", "1.200"),
    "thousands spaces": GERMAN.replace("1200", "1\xa0200"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs for alignment": CLEAN.replace(",", "\t").replace("5\t", "5\t\t", 2),
    "spaces": SPACED,
    "aligned": FRAME.to_string(index=False),
    "spaces after commas": CLEAN.replace(",", ", "),
    "markdown": each_line("|{}|").replace(",", " | ").replace("\n", "\n|---|---|---|\n", 1),
    "title": "Runs of the model, version 2\n\n" + CLEAN,
    "padded title": "Runs,,\nCount,3,\n,,\n" + CLEAN,
    "title of three words": "Three test runs\n\n" + SPACED,
    "groups": "Inputs,,Output\n" + CLEAN,
    "units": "a,b,y\nm,kg,m/s\n" + BODY,
    "comments": '# made by "sim, 2\n% more\n' + CLEAN.replace("\n1.5", "\n# a note\n1.5"),
    "numpy": saved(lambda f: np.savetxt(f, FRAME, header="a b y")),
    "sep line": "sep=:\n" + CLEAN.replace(",", ":"),
    "fortran": SPACED.replace("0.001", "0.1D-02").replace("1200.5", "1.2005E+03"),
    "full fortran fields": SPACED.replace("0.5 -1.25", "0.500E+00-0.125E+01"),
    "minus sign": CLEAN.replace("-", "−"),
    "crlf": CLEAN.replace("\n", "\r\n") + "\x1a",
    "cr": CLEAN.replace("\n", "\r"),
    "empty rows": "\n" + CLEAN.replace("\n", "\n \n,,\n"),
    "trailing separators": each_line("{},,"),
    "trailing separators in the runs alone": "a,b,y\n" + BODY.replace("\n", ",\n"),
    "trailing separator in the header alone": "a,b,y,\n" + BODY,
    "leading separators": each_line(",{}"),
    "joined files": CLEAN.replace("\n2.5", "\na,b,y\n2.5"),
    "xlsx": workbook(notes=[["Runs of 2024"]], runs=[["A title"], [], *CELLS]),
    "xlsx with a note beside": workbook(runs=[["A title", None, None, "by me"], *CELLS]),
    "npy": saved(lambda f: np.save(f, FRAME.to_records(index=False))),
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
}
UNNAMED = {
    "commas": BODY,
    "decimal commas": GERMAN.partition("\n")[2],
    "spaces": SPACED.partition("\n")[2],
    "comment": "# some runs\n" + BODY,
    "title": "My runs\n" + SPACED.partition("\n")[2],
    "trailing separators": BODY.replace("\n", ",\n"),
    "pandas": pd.DataFrame(CELLS[1:]).to_csv(),
    "pandas without index": pd.DataFrame(CELLS[1:]).to_csv(index=False),
    "npy": saved(lambda f: np.save(f, FRAME.to_numpy())),
    "xlsx": workbook(runs=CELLS[1:]),
}


@pytest.mark.parametrize("form", NAMED)
def test_a_saved_form_gives_the_clean_table(read, form):
    assert read(NAMED[form]) == dict(zip("aby", COLUMNS, strict=True))


@pytest.mark.parametrize("form", UNNAMED)
def test_a_table_without_a_header_keeps_its_first_row(read, form):
    assert read(UNNAMED[form]) == dict(enumerate(COLUMNS))


@pytest.mark.parametrize("header", ['"a" "b" "y"', '"" "a" "b" "y"'])
def test_row_names_do_not_shift_the_header(read, header):
    rows = (f'"{k}" {row}' for k, row in enumerate(SPACED.splitlines()[1:], 1))
    assert read("\n".join([header, *rows])) == {"row_name": [1, 2, 3]} | read(CLEAN)


@pytest.mark.parametrize(
    ("content", "table"),
    [
        ("y\n1,5\n-2,25\n", {"y": [1.5, -2.25]}),
        ("1,5\n-2,25\n3\n", {0: [1.5, -2.25, 3]}),
        ("n,m\n1,5\n2,25\n", {"n": [1, 2], "m": [5, 25]}),
        ("flow rate\n1.5\n2\n", {"flow rate": [1.5, 2]}),
        ("flow rate   y\n1.5   2\n3.5   4\n", {"flow rate": [1.5, 3.5], "y": [2, 4]}),
        ("0\n0.5\n1.0\n", {0: [0, 0.5, 1]}),
        ("a;y\n1,234;2\n", {"a": [1.234], "y": [2]}),
        ("m\ty\ngrade 1\t2\ngrade 2\t3\n", {"m": ["grade 1", "grade 2"], "y": [2, 3]}),
        ('m,y\n"a,\nb",2\nNone,3\n', {"m": ["a,\nb", "None"], "y": [2, 3]}),
        ("id,y\n007,2\n1_0,3\n", {"id": ["007", "1_0"], "y": [2, 3]}),
        ("#,y\n1,2.5\n", {"#": [1], "y": [2.5]}),
        ("a,b,0.1,0.2\n1,2,3,4\n", {"a": [1], "b": [2], "0.1": [3], "0.2": [4]}),
        ("y\n0.1234-100\n", {"y": [0.1234e-100]}),
        ("day,y\n2024-01-05,2\n", {"day": [datetime(2024, 1, 5)], "y": [2]}),
        ("1.5,tin\n2.5,lead\n", {0: [1.5, 2.5], 1: ["tin", "lead"]}),
        ("tin,1.5\nlead,2.5\n", {0: ["tin", "lead"], 1: [1.5, 2.5]}),
    ],
)
def test_forms_that_resemble_others(read, content, table):
    assert read(content) == table


@pytest.mark.parametrize("gap", ["", "NA", "n/a", "#N/A", "#DIV/0!", "*****", "-nan(ind)"])
@pytest.mark.parametrize("header", ["a,y\n", ""])
def test_a_failed_run_stays_as_a_gap_even_in_the_first_row(read, header, gap):
    first, second = read(f"{header}{gap},1.5\n2.5,3.5\n4.5,{gap}\n").values()
    assert_array_equal([first, second], [[np.nan, 2.5, 4.5], [1.5, 3.5, np.nan]])


@pytest.mark.parametrize(
    ("content", "message", "option", "last"),
    [
        ("11,81\n-4,95\n", "line 1, column 1.*decimal=comma", {"decimal": ","}, [11.81, -4.95]),
        ("11,81\n-4,95\n", "separator=comma", {"separator": "comma"}, [81, 95]),
        ("a\ty\n1\t1,234\n", "'y'.*line 2.*1.234 or 1234.*decimal=", {"decimal": "."}, [1234]),
        ("a;y\n1;1.234\n", "'y'.*line 2.*decimal=point", {"decimal": "point"}, [1.234]),
        ("Two runs\na y\n1 2\n", "line 1 or line 2.*header=2", {"header": 2}, [2]),
        ("a,10,20\n1,2,3\n", "line 1.*column 1.*header=1", {"header": 1}, [3]),
        ("a,y\n1,5,2,5\n1,7,3,5\n", "line 1, has 2 names.*4 columns", {"header": False}, [5, 5]),
        (workbook(A=CELLS, B=CELLS[:3]), "sheets A, B.*sheet=", {"sheet": "b"}, COLUMNS[2][:2]),
    ],
    ids=range(8),
)
def test_an_ambiguity_names_the_option_that_settles_it(read, path, content, message, option, last):
    def used():
        read(content)
        return [numbers(column, name) for name, column in read_table(path).items()]

    with pytest.raises(gpframe.InputError, match=message):
        used()
    assert list(read(content, **option).values())[-1] == last


def test_a_code_page_is_reported_and_can_be_named(read):
    with pytest.warns(gpframe.GpframeWarning, match="line 1.*encoding="):
        assert read("débit,y\n1,2\n".encode("cp1252")) == {"débit": [1], "y": [2]}
    assert read("поток,y\n1,2\n".encode("cp1251"), encoding="cp1251") == {"поток": [1], "y": [2]}


def test_a_run_that_is_commented_out_is_reported(read):
    with pytest.warns(gpframe.GpframeWarning, match="Skipped line 3"):
        assert read(CLEAN.replace("1.5", "#1.5"))["a"] == [0.5, 2.5]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no table"),
        ("a,y\n", "no rows"),
        (CLEAN + "3.5,1", "line 5, does not have the table's 3 columns"),
        (CLEAN + "3.5,1,2,5", "line 5"),
        ("a,b,y\n1.5,2.5\n" + BODY, "line 2"),
        ("1.5,2.5\n" + BODY, "line 1"),
        (CLEAN + '3.5,"1,2\n1,2,3\n', "line 5, opens a quotation"),
        ("a,a,y\n" + BODY, "columns 1, 2 all 'a'"),
        (b"\x1f\x8b\x08" + bytes(range(256)), "not text"),
        (NAMED["xlsx"][:-50], "damaged"),
        (NAMED["npy"][:-8], "damaged"),
        (saved(lambda f: np.save(f, np.array([{}]))), "never unpickled"),
        (UNNAMED["npy"].replace(b"(3, 3), }" + b" " * 11, b"(300000000000, 3), }"), "cut short"),
        ("1," * (limits.COLUMNS + 1), "100,000 columns"),
        ("1" * (limits.LINE_CHARACTERS + 1), "10,000,000 characters"),
    ],
    ids=range(15),
)
def test_a_broken_file_is_explained(read, content, message):
    with pytest.raises(gpframe.FormatError, match=message):
        read(content)


def test_a_huge_file_is_refused_unread(tmp_path):
    (path := tmp_path / "sparse.csv").write_text(CLEAN)
    os.truncate(path, limits.TABLE_BYTES + 1)
    with pytest.raises(gpframe.FormatError, match="4,000,000,000 bytes"):
        read_table(path)
    path.unlink()


def test_chunks_add_up_and_a_late_slip_keeps_its_line(path):
    path.write_text("a,y\n" + "".join(f"{k},{k}\n" for k in range(6000)) + "0.5,O.5\n")
    assert [len(chunk["a"]) for chunk in read_chunks(path, 2500)] == [2500, 2500, 1001]
    table = read_table(path)
    assert table["a"].tolist() == [*range(6000), 0.5]
    with pytest.raises(gpframe.DataError, match=r"'O\.5' in line 6002"):
        numbers(table["y"], "y")


def test_written_text_is_no_formula_and_reads_back(read):
    table = {"=name": ["=1+1", "+", "-x", "@a", "#1", "'=b", 'a "b"; c'], "y": [-1.5] * 7}
    text = to_csv(table)
    assert not any(line.lstrip('"').startswith(tuple("=+-@")) for line in text.splitlines())
    assert ",-1.5\n" in text
    assert read(text) == table


@settings(max_examples=100)
@given(
    st.integers(1, 4).flatmap(lambda p: st.lists(st.tuples(*[st.floats()] * p), min_size=1)),
    st.sampled_from([",", "\t"]),
)
def test_floats_read_back_exactly(read, rows, separator):
    rows = [(0.5,) * len(rows[0]), *(r for r in rows if len(r) == 1 or not np.isnan(r).all())]
    table = dict(zip("abcd", np.array(rows).T, strict=False))
    found = read(to_csv(table).replace(",", separator))
    assert list(found) == list(table)
    assert_array_equal(list(found.values()), list(table.values()))


PIECES = st.sampled_from(
    [*',,;\t |"\n\n\r#-.eD01', "1.5", "2,5", "a", "NA", "é", "\0", "sep=", "９"]
)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "separator": st.sampled_from([",", "space", "."]) | st.text(max_size=1),
        "decimal": st.sampled_from(".,"),
        "encoding": st.sampled_from(["utf-16", "ascii", "hex", "idna", "gbk", ""]),
        "header": st.booleans() | st.integers(-1, 4),
        "sheet": st.integers(0, 3),
    },
)


@st.composite
def damaged(draw):
    content = draw(st.sampled_from([*NAMED.values(), *UNNAMED.values()]))
    content = content.encode() if isinstance(content, str) else content
    for _ in range(draw(st.integers(0, 3))):
        at, new = draw(st.integers(0, len(content))), PIECES.map(str.encode) | st.binary(max_size=2)
        content = content[:at] + draw(new) + content[at + draw(st.integers(0, 3)) :]
    return content


@settings(max_examples=int(os.environ.get("EXAMPLES", 400)))
@given(st.binary() | st.lists(PIECES, max_size=40).map("".join) | damaged(), st.just({}) | OPTIONS)
def test_any_file_gives_a_table_or_an_input_error(read, content, options):
    try:
        with warnings.catch_warnings(action="ignore"):
            table = read(content, **options)
    except gpframe.InputError:
        return
    assert len({len(column) for column in table.values()}) == 1
    assert all(table.values())
