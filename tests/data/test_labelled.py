"""Labels are matched, gaps are honoured and times are inputs, whichever library holds them."""

import datetime as dt
from collections import namedtuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.dates import num2date
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import gpframe
from gpframe.core import times
from gpframe.testing.emulator import POINTS, example

X, y = example()
A, B = POINTS.T
Row = namedtuple("Row", ["b", "a"])
SWAPPED = pd.DataFrame({"b": B, "a": A}).rename(index={0: "base"})
BY_FEATURE = xr.DataArray(np.c_[B, A], dims=("run", "input"), coords={"input": ["b", "a"]})
DATASET = xr.Dataset({"b": ("run", B), "a": ("run", A)})
FILL = 9.97e36
GAP = np.arange(20) == 3


@pytest.fixture(scope="module")
def model():
    return gpframe.fit({"a": X[:, 0], "b": X[:, 1]}, y, "gp")


TABLES = {
    "nullable": SWAPPED.astype("Float64"),
    "polars": pl.DataFrame({"b": B, "a": A}),
    "dataset": DATASET,
    "coordinate": xr.Dataset({"b": ("a", B)}, coords={"a": A}),
    "data array": BY_FEATURE,
    "transposed": BY_FEATURE.T,
    "structured": SWAPPED.to_records(index=False),
    "named tuple": Row(B, A),
    "named tuples": list(SWAPPED.itertuples()),
    "mappings": SWAPPED.to_dict("records"),
    "series": [row for _, row in SWAPPED.iterrows()],
}
ROWS = {
    "by name": SWAPPED.loc["base"],
    "by position": SWAPPED.reset_index(drop=True).iloc[0],
    "with more": SWAPPED.assign(remark="fine").iloc[0],
    "dataset": DATASET.isel(run=0),
    "data array": BY_FEATURE[0],
    "structured": SWAPPED.to_records(index=False)[0],
    "named tuple": Row(B[0], A[0]),
    "polars": pl.DataFrame({"b": B, "a": A}).row(0, named=True),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_matched_by_its_labels(model, name):
    assert_array_equal(model.encode(TABLES[name]), POINTS)


@pytest.mark.parametrize("name", ROWS)
def test_a_row_is_one_point_matched_by_its_labels(model, name):
    assert_array_equal(model.encode(ROWS[name]), POINTS[:1])


@pytest.mark.parametrize(
    ("points", "message"),
    [
        (pd.Series({"b": 0.1, "c": 0.2}), "no column 'a'"),
        (pl.DataFrame({"b": B, "a": A}).lazy(), "collect"),
        (xr.Dataset({"b": ("run", B), "a": ("other", A)}), "different dimensions"),
        ({"a": pd.Series(A), "b": pd.Series(B)[::-1]}, "different orders"),
        ([{"a": 0, "b": 1}, {"a": 0, "c": 1}], "Row 2"),
    ],
)
def test_labels_that_do_not_fit_are_refused(model, points, message):
    with pytest.raises(gpframe.DataError, match=message):
        model.predict(points)


def test_a_row_can_be_added_as_a_run(model):
    row = pd.Series({"y": 0.5, "b": 0.25, "a": 0.75})
    runs = model.update(row, row).runs
    assert [*runs.inputs[runs.rows == 20][0], *runs.y[runs.rows == 20]] == [0.75, 0.25, 0.5]


def test_outputs_in_another_order_are_refused_from_xarray_too():
    table = xr.Dataset({"a": ("run", X[:, 0]), "y": ("run", y)}, coords={"run": range(20)})
    with pytest.raises(gpframe.DataError, match="same index in different orders"):
        gpframe.fit(table[["a"]], table.y.sortby(table.y))


MASKED = np.ma.array(np.where(GAP, FILL, y), mask=GAP)
GAPS = {
    "masked": MASKED,
    "in a mapping": {"t": MASKED},
    "in a named tuple": namedtuple("Outputs", "t")(MASKED),
    "in rows": list(MASKED[:, None]),
    "in a list": list(MASKED),
    "structured": np.ma.array(MASKED.data.astype([("t", float)]), mask=GAP.astype([("t", bool)])),
    "pandas": pd.Series(y, dtype="Float64").mask(GAP),
    "polars": pl.Series(MASKED.tolist()),
    "undecoded": xr.DataArray(MASKED.data, attrs={"_FillValue": FILL}),
}


@pytest.mark.parametrize("name", GAPS)
def test_a_masked_output_is_a_gap(name):
    with pytest.raises(gpframe.DataError, match="Rows 4 "):
        gpframe.fit(X, GAPS[name], "gp")
    assert_array_equal(
        np.sort(gpframe.fit(X, GAPS[name], "gp", drop_failed=True).runs.y), np.sort(y[~GAP])
    )


@pytest.mark.parametrize(
    "values", [[2, 3], [False, True], ["tin", "zinc"], ["2020-01-01", "2021-01-01"]]
)
@pytest.mark.parametrize("library", ["numpy", "pandas", "polars"])
def test_an_input_with_a_gap_keeps_its_type(values, library):
    plain = np.array(values * 10, dtype="M8[D]" if "2020-01-01" in values else None)
    column = np.ma.array(plain, mask=GAP)
    if library != "numpy":
        column = (pd.array if library == "pandas" else pl.Series)(column.tolist())
        column = pd.Series(column) if library == "pandas" else column
    runs = gpframe.fit({"a": X[:, 0], "c": column}, y, "gp", drop_failed=True).runs
    back = runs.space.table(runs.inputs)["c"]
    assert back.dtype.kind == plain.dtype.kind
    assert_array_equal(back, plain[runs.rows])
    assert 3 not in runs.rows


HOURS = np.round(X[:, 0] * 9000).astype(int)
INSTANTS = np.datetime64("2024-01-01T00") + HOURS
PARIS = pd.Series(INSTANTS).dt.tz_localize("UTC").dt.tz_convert("Europe/Paris")
DATES = {
    "numpy": INSTANTS,
    "nanoseconds": INSTANTS.astype("M8[ns]"),
    "python": INSTANTS.tolist(),
    "text": [time.isoformat() for time in PARIS],
    "python with a zone": [t.to_pydatetime().astimezone(ZoneInfo("Asia/Tokyo")) for t in PARIS],
    "pandas": pd.Series(INSTANTS),
    "pandas with a zone": PARIS,
    "polars": pl.Series(INSTANTS.astype("M8[us]")),
    "polars with a zone": pl.Series(INSTANTS.astype("M8[us]")).dt.convert_time_zone("Asia/Tokyo"),
    "xarray": xr.DataArray(INSTANTS.astype("M8[ns]")),
}


@pytest.fixture(scope="module")
def dated():
    return gpframe.fit({"when": INSTANTS, "b": X[:, 1]}, y, "gp")


@pytest.mark.parametrize("name", DATES)
def test_dates_are_the_same_instants_in_any_form(dated, name):
    runs = gpframe.fit({"when": DATES[name], "b": X[:, 1]}, y, "gp").runs
    assert_array_equal(runs.inputs, dated.runs.inputs)
    assert_array_equal(runs.space.table(runs.inputs)["when"], INSTANTS[runs.rows])


def test_a_date_is_fitted_as_days_and_shown_as_a_date(dated, tmp_path):
    by_hand = gpframe.fit(np.c_[HOURS / 24, X[:, 1]], y, "gp")
    dated.save(tmp_path / "m.gpf")
    model = gpframe.load(tmp_path / "m.gpf")
    for when in ("2024-02-01 12:00", dt.datetime(2024, 2, 1, 12), "2024-02-01T13:00+01:00"):
        point = {"when": when, "b": 0.5}
        assert_allclose(model.predict(point).mean, by_hand.predict([31.5, 0.5]).mean, rtol=1e-6)
    assert_allclose(model.gradient(point), by_hand.gradient([31.5, 0.5]), rtol=1e-5)
    assert str(INSTANTS.min().item()) in str(model)
    assert num2date(np.mean(model.plot(Figure().subplots()).get_xlim())).year == 2024
    with pytest.raises(gpframe.DataError, match="'19800' in row 1, which is not a date"):
        model.predict({"when": 19800, "b": 0.5})


def test_dates_survive_an_update(dated):
    first = gpframe.fit({"when": INSTANTS[:14], "b": X[:14, 1]}, y[:14], "gp")
    both = first.update({"when": PARIS[14:], "b": X[14:, 1]}, y[14:])
    assert_array_equal(both.runs.inputs, dated.runs.inputs)


@pytest.mark.parametrize("wrap", [np.asarray, pd.Series, pl.Series, np.ndarray.tolist])
def test_a_duration_is_fitted_as_seconds(wrap):
    spans = HOURS.astype("m8[s]").astype("m8[us]")
    model = gpframe.fit({"soak": wrap(spans), "b": X[:, 1]}, y, "gp")
    assert_array_equal(model.runs.inputs[:, 0], HOURS[model.runs.rows])
    assert_array_equal(model.runs.space.table(model.runs.inputs)["soak"], spans[model.runs.rows])
    assert model.encode({"soak": "1:00:01", "b": 0.5})[0, 0] == 3601


def test_a_slip_among_dates_is_named():
    with pytest.raises(gpframe.DataError, match="'soon' in row 20, which is not a date"):
        gpframe.fit({"when": [*INSTANTS[:19].tolist(), "soon"]}, y)


def test_dates_that_were_categories_are_found_from_real_dates():
    model = gpframe.fit({"a": X[:, 0], "day": ["2024-01-01 00:00:00", "2024-06-01"] * 10}, y, "gp")
    days = np.array(["2024-06-01", "2024-01-01"], "M8[s]")
    assert model.encode({"a": [0.5, 0.5], "day": days})[:, 1].tolist() == [1, 0]


@given(st.datetimes(dt.datetime(1900, 1, 1), dt.datetime(2100, 1, 1)))
def test_a_date_comes_back_to_the_microsecond(when):
    days = times.to_numbers(np.array([times.as_time(when)]))
    assert times.from_numbers(days, "datetime")[0].item() == when


@given(st.timedeltas(dt.timedelta(-1000), dt.timedelta(1000)))
def test_a_duration_is_read_as_python_writes_it(span):
    assert times.read_time(str(span)).item() == span


@pytest.mark.parametrize(
    "wrap", [dict, pl.DataFrame, pd.Series, lambda p: pd.DataFrame([p]).to_records()]
)
def test_a_simulator_matches_labels_too(wrap):
    simulator = gpframe.create("simulator", "ishigami")
    point = dict(zip(simulator.bounds, [0.1, 0.2, 0.3], strict=True))
    assert simulator(wrap(dict(reversed(point.items())))) == simulator([0.1, 0.2, 0.3])
