"""Dates in text, and in what is written."""

from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import gpframe
from gpframe.io.reading import Reading
from gpframe.io.tables import read_chunks, read_table, to_csv


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("dates") / "t"


@pytest.fixture(scope="module")
def column(path):
    def column(*cells, **options):
        path.write_text("when;y\n" + "".join(f"{cell};1\n" for cell in cells), encoding="utf-8")
        return read_table(path, Reading(**options))["when"]

    return column


@pytest.mark.parametrize(
    ("text", "instant"),
    [
        ("2024-03-01", "2024-03-01"),
        ("2024/3/1", "2024-03-01"),
        ("2024-03-01 14:30", "2024-03-01T14:30"),
        ("2024-03-01T14:30:05.25", "2024-03-01T14:30:05.25"),
        ("2024-03-01T14:30:05Z", "2024-03-01T14:30:05"),
        ("2024-03-01 14:30:05 UTC", "2024-03-01T14:30:05"),
        ("2024-03-01T00:30:00+05:30", "2024-02-29T19:00"),
        ("2024-03-01 20:00:00 -0800", "2024-03-02T04:00"),
        ("01.03.2024", "2024-03-01"),
        ("01-Mar-2024 14:30:05", "2024-03-01T14:30:05"),
        ("1 March 2024", "2024-03-01"),
        ("Mar 1, 2024 12:05 AM", "2024-03-01T00:05"),
        ("3/13/2024 2:30:00 PM", "2024-03-13T14:30"),
        ("13/03/2024", "2024-03-13"),
        ("1500-01-01", "1500-01-01"),
    ],
)
def test_a_date_is_an_instant_in_utc(column, text, instant):
    found = column(text, "NA")
    assert found.dtype == "datetime64[us]"
    assert_array_equal(found, np.array([instant, "NaT"], "datetime64[us]"))


@pytest.mark.parametrize(
    "text", ["1-2-3", "2024-13-45", "10 mm 2024", "1.2.3", "01/02/24", "14:30"]
)
def test_what_is_no_certain_date_stays_text(column, text):
    assert column(text, text).tolist() == [text, text]


def test_the_order_of_day_and_month_is_shown_by_other_dates_or_asked_for(column):
    assert column("01/02/2024", "13/02/2024")[0] == np.datetime64("2024-02-01")
    assert column("01/02/2024", "02/13/2024")[0] == np.datetime64("2024-01-02")
    with pytest.warns(gpframe.GpframeWarning, match="'01/02/2024' could have.*dates=day_first"):
        assert column("01/01/2024", "01/02/2024").dtype == object
    assert column("01/02/2024", dates="day_first")[0] == np.datetime64("2024-02-01")
    assert column("01/02/2024", dates="month_first")[0] == np.datetime64("2024-01-02")


def test_later_chunks_keep_the_order_of_earlier_ones(column, path):
    whole = column("13/02/2024", "01/03/2024")
    assert_array_equal(np.concatenate([chunk["when"] for chunk in read_chunks(path, 1)]), whole)


def test_a_slip_among_dates_is_named(column):
    with pytest.warns(gpframe.GpframeWarning, match="'2024-02-30' is no date"):
        assert column("2024-02-28", "2024-02-29", "2024-02-30").dtype == object


def test_dates_are_written_in_iso_form():
    days = np.array(["2024-03-01", "NaT"], "datetime64[ns]")
    table = {"day": days, "time": days + np.timedelta64(90, "m"), "any": [datetime(2024, 3, 1), 2]}
    assert (
        to_csv(table) == "day,time,any\n2024-03-01,2024-03-01T01:30:00,2024-03-01T00:00:00\n,,2\n"
    )


@given(st.lists(st.datetimes(), min_size=1))
def test_dates_read_back_exactly(path, dates):
    path.write_text(to_csv({"when": np.array(dates, "datetime64[us]"), "y": [0.5] * len(dates)}))
    assert read_table(path)["when"].tolist() == dates
