"""Formulas, and what a workbook hides."""

import re
from datetime import date, datetime

import pytest

import gpframe
from file_makers import repacked, workbook

RUNS = {"a": [0.5, 1.5, 2.5], "b": [1, 2, 4]}
FORMULAS = workbook(RUNS | {"y": ["=A2*B2", "=A3*B3", "=A4*B4"]})


def with_results(*results, asks_for_calculation=True):
    values = iter(results)

    def edit(name, member):
        if not asks_for_calculation:
            member = member.replace(b'fullCalcOnLoad="1"', b"")
        return re.sub(rb"<v ?/>|<v></v>", lambda _: f"<v>{next(values)}</v>".encode(), member)

    return repacked(FORMULAS, edit=edit)


@pytest.mark.parametrize("content", [FORMULAS, with_results(0, 0, 0)], ids=["none", "zeros"])
def test_formulas_that_were_never_calculated_are_refused(read, content):
    with pytest.raises(gpframe.FormatError, match=r"never calculated, in C2, C3, C4.*recalculate"):
        read(content)


def test_formulas_that_were_calculated_give_their_results(read):
    assert read(with_results(0, 3, 10))["y"] == [0, 3, 10]
    assert read(with_results(0, 0, 0, asks_for_calculation=False))["y"] == [0, 0, 0]


def hiding_the_first_sheet(*rows):
    def edit(book):
        shown = book.create_sheet("Shown")
        for row in rows:
            shown.append(row)
        book.active.sheet_state = "hidden"
        book.active = shown

    return workbook(RUNS, edit)


def test_a_hidden_sheet_is_passed_over_even_for_one_point(read):
    assert read(hiding_the_first_sheet(["a", "b"], [7, 8])) == {"a": [7], "b": [8]}


def test_a_hidden_sheet_is_read_only_when_asked_and_then_announced(read):
    content = hiding_the_first_sheet(["See the other sheet"])
    with pytest.raises(gpframe.FormatError, match=r"only in the hidden sheet.*sheet='Sheet'"):
        read(content)
    with pytest.warns(gpframe.GpframeWarning, match="'Sheet'.* is hidden"):
        assert read(content, sheet=1) == RUNS


def test_hidden_rows_and_columns_are_announced_if_they_hold_something(read):
    def edit(book):
        for row in (3, 9):
            book.active.row_dimensions[row].hidden = True
        book.active.column_dimensions.group("B", "F", hidden=True)

    with gpframe.collect_warnings(silent=True) as said:
        assert read(workbook(RUNS, edit)) == RUNS
    assert [re.search(r"hides (.*), which", text)[1] for text in said] == ["rows 3", "columns B"]


def test_cells_of_dates_are_dates(read):
    content = workbook({"when": [date(2024, 1, 2), datetime(2024, 1, 3, 12, 30)], "y": [1, 2]})
    assert read(content)["when"] == [datetime(2024, 1, 2), datetime(2024, 1, 3, 12, 30)]
