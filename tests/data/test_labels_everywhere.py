"""Labels, masks and declarations on the ways into a model other than `fit` and `predict`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpframe
from gpframe.testing.emulator import example

X, Y = example(20)
TABLE = {"a": X[:, 0], "b": X[:, 1]}


@pytest.fixture(scope="module")
def model():
    return gpframe.fit(TABLE, {"u": Y, "v": 10 + X[:, 0]}, "gp")


@pytest.mark.parametrize("name", [None, "observed"])
def test_a_series_in_an_option_is_matched_by_label(model, name):
    def share(form):
        options = {"observed": form({"v": 10.5, "u": 0.6}), "noise_sd": form({"v": 1, "u": 0.01})}
        return gpframe.analyse(model, "history_match", points=512, **options).share

    assert share(lambda row: pd.Series(row, name=name)) == share(dict) > 0


def test_a_series_whose_labels_are_its_rows_stays_a_column():
    table = gpframe.DataTable(pd.Series({"first": 1.0, "second": 2.0}, name="y"))
    assert table.select(["y"]).tolist() == [[1], [2]]


@pytest.mark.parametrize("form", [pd.DataFrame, dict, lambda table: pd.DataFrame(table).iloc[0]])
def test_probabilities_are_of_the_outputs_by_label(model, form):
    p = model.predict({"a": [0.3], "b": [0.6]})
    assert_allclose(p.cdf(form({"v": p.mean[:, 1], "u": p.mean[:, 0]})), [[0.5, 0.5]])


def test_a_netcdf_variable_keeps_its_mask(tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(tmp_path / "z.nc", "w") as file:
        file.createDimension("run", 20)
        z = file.createVariable("z", "f8", ("run",), fill_value=-1.5)
        z[:17] = Y[:17]
        assert len(gpframe.fit(X, {"z": z}, "gp", drop_failed=True).runs) == 17


def test_a_polars_series_of_structs_is_matched_by_label(model):
    polars = pytest.importorskip("polars")
    points = {"b": [0.2], "a": [0.7]}
    structs = polars.DataFrame(points).to_struct()
    assert_array_equal(model.predict(structs).mean, model.predict(points).mean)


def test_levels_under_a_name_like_that_of_remarks_are_an_input():
    surface = {"surface_description": ["rough", "smooth"] * 10}
    assert len(gpframe.fit(TABLE | surface, Y, "gp").inputs) == 3


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        ("day,2024-01-01,2024-12-31,,\nk,0.1,1,log,\nc,0,1,,", "day,k,c"),
        ("soak,0:00:00,1:30:00,,\nc,0,1,,", "soak,c"),
        ("n,,,,2|3|4", "n"),
    ],
)
def test_a_table_of_bounds_loses_no_input(cli, tmp_path, rows, names):
    (tmp_path / "b.csv").write_text(f"name,low,high,scale,levels\n{rows}\n")
    status, out, _ = cli("design", "lhs", "-n", 2, "--bounds", "b.csv")
    assert (status, out.splitlines()[0]) == (0, names)


@pytest.mark.parametrize(
    "analysis", [{"name": "next_runs"}, {"name": "history_match", "observed": 0.5, "noise_sd": 0.1}]
)
def test_proposals_that_may_break_a_constraint_say_so(analysis):
    for constraints, warned in (("x1 + x2 + x3 = 1", True), ((), False)):
        points = gpframe.design("lhs", 20, [(0, 1)] * 3, constraints=constraints)
        found = gpframe.analyse(gpframe.fit(points, np.sin(3 * points[:, 0]), "gp"), analysis)
        assert ("constrained" in " ".join(found.warnings)) == warned


def test_an_analysis_that_keeps_to_inferred_integers_says_how_to_change_that():
    model = gpframe.fit({"n": np.arange(20) % 4, "b": X[:, 1]}, Y, "gp")
    assert 'bounds={"n": "linear"}' in " ".join(gpframe.analyse(model, "next_runs").warnings)


def test_a_simulator_that_gives_only_some_outputs_keeps_them(cli, tmp_path):
    (tmp_path / "f.py").write_text(
        "def f(a, b):\n    return {'u': a + b, 'v': a * b if a < 0.8 else float('nan')}\n"
    )
    (tmp_path / "s.toml").write_text(
        'emulator = "gp"\nsimulator = { function = "f.py:f" }\n'
        "bounds = { a = [0, 1], b = [0, 1] }\ndesign = { runs = 20, test_runs = 5 }"
    )
    for again in ((), ("--resume",)):
        assert cli("run", "s.toml", "--out", "out", *again)[0] == 0
        model = gpframe.load("out/model.gpf")
        assert [len(model.output(name).runs) for name in "uv"] == [20, 16]
