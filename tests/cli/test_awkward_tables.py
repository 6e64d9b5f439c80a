"""Tables as people keep them, through the commands: remarks, dates, and runs in columns."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import file_makers as make
import gpframe
from gpframe.testing.emulator import example
from support import shared

pytestmark = pytest.mark.filterwarnings("always::gpframe.GpframeWarning")

X, y = example()
RUNS = {"a": X[:, 0], "b": X[:, 1], "drag": y}
CURVES = y[:, None] * np.arange(1, 6)
QUICK = ("--model", "m.gpf", "--set", "emulator=gp", "--set", "lengths=0.7")


@pytest.fixture
def fit(cli):
    def fit(*arguments):
        status, _, err = cli("fit", *arguments, *QUICK)
        assert status == 0, err
        return gpframe.load("m.gpf"), err

    return fit


@pytest.mark.parametrize("save", [make.csv, make.workbook, make.parquet])
@pytest.mark.parametrize("options", [(), ("--output", "drag")])
@pytest.mark.parametrize(
    "remarks",
    [
        {"Notes": ["ok", "slow"] * 10},
        {"comment": [None] * 20},
        {"remarks": ["42", "see log"] + [None] * 18},
        {"Bemerkung": ["neu gerechnet"] + [None] * 19},
        {"log": [f"took {k} steps, then {k + 1}" for k in range(20)]},
    ],
    ids=lambda remarks: next(iter(remarks)),
)
def test_a_last_column_of_remarks_is_left_out(cli, fit, save, options, remarks):
    Path("runs").write_bytes(save(RUNS | remarks))
    model, err = fit("runs", *options)
    assert (model.inputs, model.outputs) == (("a", "b"), ("drag",))
    assert f"Left out column {next(iter(remarks))!r}" in err


def test_categories_after_the_output_are_kept_if_either_is_named(fit):
    Path("runs").write_bytes(make.csv(RUNS | {"metal": ["tin", "lead"] * 10}))
    model, err = fit("runs")
    assert model.inputs == ("a", "b")
    assert "'metal'" in err
    assert fit("runs", "--output", "drag")[0].inputs == ("a", "b", "metal")
    assert fit("runs", "--inputs", "a,b,metal")[0].outputs == ("drag",)


def test_remarks_after_test_runs_without_names_are_no_output(cli, fit):
    np.savetxt("runs", np.c_[X, y])
    fit("runs")
    Path("test").write_text("".join(f"{a},{b},0.5,fine\n" for a, b in X / 2))
    assert cli("validate", "m.gpf", "test", "--inputs", "1,2", "--diagnostic", "rmse")[0] == 0


@pytest.mark.parametrize(
    ("options", "outputs"),
    [
        (["SAT,ACC"], ("SAT", "ACC")),
        (["sat, 4"], ("SAT", "ACC")),
        (["lift, N"], ("lift, N",)),
        (['"lift, N",SAT'], ("lift, N", "SAT")),
        (["lift, N", "SAT,ACC"], ("lift, N", "SAT", "ACC")),
    ],
)
def test_outputs_are_listed_with_commas_unless_a_name_holds_one(fit, options, outputs):
    columns = {"a": X[:, 0], "b": X[:, 1], "SAT": y, "ACC": y**2, "lift, N": y**3}
    Path("runs").write_bytes(make.csv(columns))
    flags = [part for option in options for part in ("--output", option)]
    assert fit("runs", "--inputs", "a,b", *flags)[0].outputs == outputs


def check_runs(model):
    assert_array_equal(model.runs.inputs, X[model.runs.rows])
    assert_array_equal(model.runs.y, CURVES[model.runs.rows])


@pytest.mark.parametrize("save", [np.savetxt, np.save])
@pytest.mark.parametrize("turned", ["inputs", "outputs"])
def test_a_file_is_transposed_where_that_alone_matches(fit, save, turned):
    for name, matrix in {"inputs": X, "outputs": CURVES}.items():
        with Path(name).open("wb") as file:
            save(file, matrix.T if name == turned else matrix)
    model, err = fit("inputs", "--outputs-file", "outputs")
    assert f"Took each column of {turned} as a run" in err
    check_runs(model)
    model, err = fit("inputs", "--outputs-file", "outputs", "--read", f"transpose={turned}")
    assert "Took each" not in err
    check_runs(model)


@pytest.mark.parametrize(
    ("inputs", "outputs", "options"),
    [
        (X.T, CURVES.T, "--read transpose=true "),
        (X, CURVES[:, :2].T, "--read transpose=inputs or --read transpose=outputs "),
        (X, np.outer(y, y), "--read transpose=outputs or --read transpose=false "),
    ],
    ids=["both", "either", "square"],
)
def test_an_ambiguous_orientation_names_the_option(cli, inputs, outputs, options):
    np.savetxt("inputs", inputs)
    np.savetxt("outputs", outputs)
    assert options in cli("fit", "inputs", "--outputs-file", "outputs", *QUICK)[2]


def test_both_files_are_transposed_on_request(fit):
    np.savetxt("inputs", X.T)
    np.savetxt("outputs", CURVES.T)
    check_runs(fit("inputs", "--outputs-file", "outputs", "--read", "transpose=true")[0])


@pytest.mark.parametrize("top", ["", "Runs of the model\n", "run," + ",".join(map(str, range(20)))])
def test_names_down_the_first_column_become_the_header(fit, top):
    Path("runs").write_text(f"{top}\n" + pd.DataFrame(RUNS).T.to_csv(header=False))
    model, _ = fit("runs", "--read", "transpose=true")
    assert (model.inputs, model.outputs) == (("a", "b"), ("drag",))
    assert_array_equal(model.runs.y, y[model.runs.rows])


def test_a_short_line_is_refused_when_transposing(cli):
    Path("runs").write_text("1 2 3\n4 5\n7 8 9\n")
    assert "line 2, has 2 cells" in cli("fit", "runs", "--read", "transpose=true", *QUICK)[2]


def test_the_ball_drop_is_read_as_its_authors_saved_it(fit):
    design = shared("data", "raw", "desNative80x4Cg.txt")
    curves = shared("data", "raw", "sims101x80Cg.txt")
    model, _ = fit(design, "--outputs-file", curves)
    assert model.inputs == ("R", "rho", "C", "G")
    assert_array_equal(model.runs.y, np.loadtxt(curves).T[model.runs.rows])


def test_the_climate_ensemble_is_read_as_its_authors_saved_it(fit):
    runs = shared("data", "raw", "Holden2018.csv")
    model, _ = fit(runs, "--inputs", "2-34", "--output", "SAT,ACC", "--set", "nugget=0.01")
    assert (model.inputs[0], model.inputs[-1], model.outputs) == ("OHD", "PLS", ("SAT", "ACC"))


START = np.datetime64("2024-01-01T00:00", "us")
WHEN = START + (X[:, 1] * 1000).astype(int) * np.timedelta64(1, "h")


def netcdf_with_dates(columns):
    def fill(root):
        root.createDimension("run", None)
        for name, values in columns.items():
            hours = (values - START) / np.timedelta64(1, "h") if name == "when" else values
            root.createVariable(name, "f8", "run")[:] = hours
        root["when"].units = "hours since 2024-01-01"

    return make.in_netcdf(fill, "NETCDF4")


def in_a_time_zone(save):
    def zoned(columns):
        when = pd.DatetimeIndex(columns["when"], tz="UTC").tz_convert("-05:00")
        return save(columns | {"when": when})

    return zoned


DATED = {
    "csv": make.csv,
    "csv with a time zone": in_a_time_zone(make.csv),
    "workbook": make.workbook,
    "parquet with a time zone": in_a_time_zone(make.parquet),
    "netcdf": netcdf_with_dates,
    "npz": make.npz,
}


@pytest.mark.parametrize("form", DATED)
def test_dates_are_a_numeric_input_and_are_shown_as_dates(cli, fit, form):
    Path("runs").write_bytes(DATED[form]({"a": X[:, 0], "when": WHEN, "y": y}))
    fit("runs")
    days = (WHEN - START) / np.timedelta64(1, "D")
    by_hand = gpframe.fit(np.c_[X[:, 0], days], y, "gp", lengths=0.7).predict([[0.5, 9.25]])

    Path("points").write_text("a,when\n0.5,10 Jan 2024 07:00 +01:00\n")
    [row] = pd.read_csv(io.StringIO(cli("predict", "m.gpf", "points")[1])).to_dict("records")
    assert row["when"] == "2024-01-10T06:00:00"
    assert row["mean"] == pytest.approx(by_hand.mean[0])
    [shown] = json.loads(cli("predict", "m.gpf", "points", "--json")[1])["when"]
    assert np.datetime64(shown) == np.datetime64(row["when"])


@pytest.mark.parametrize(
    "save", [make.workbook, make.parquet, make.hdf5, make.matlab, make.matlab_7_3]
)
def test_booleans_give_the_model_that_they_give_as_text(cli, fit, save):
    answers = []
    for each in (make.csv, save):
        Path("runs").write_bytes(
            each({"a": X[:, 0].round(9), "flap": X[:, 1] > 0.5, "y": y.round(9)})
        )
        model, _ = fit("runs")
        assert model.runs.space.inputs[1].dtype == "bool"
        answers.append(model.predict({"a": [0.3, 0.3], "flap": [True, False]}).mean)
    assert_allclose(*answers)


@pytest.mark.parametrize("spelling", ["2024-01-{}", "{}.01.2024", "{}/01/2024", "{} Jan 2024"])
def test_a_model_with_dates_as_categories_still_predicts_from_files(cli, spelling):
    days = [spelling.format(day) for day in (11, 12, 23, 24)] * 5
    model = gpframe.fit({"a": X[:, 0], "day": days}, y, "gp", categorical=["day"])
    assert model.runs.space.inputs[1].levels == tuple(days[:4])
    model.save("m.gpf")
    points = {"a": X[:4, 1], "day": days[:4]}
    Path("points").write_bytes(make.csv(points))
    status, out, err = cli("predict", "m.gpf", "points")
    assert status == 0, err
    assert_allclose(pd.read_csv(io.StringIO(out))["mean"], model.predict(points).mean)


def test_studies_and_comparisons_take_dates(cli):
    Path("runs").write_bytes(make.parquet({"a": X[:, 0], "when": WHEN, "y": y}))
    Path("test").write_bytes(make.csv({"a": X[::-1, 0], "when": WHEN, "y": y}))
    Path("study.toml").write_text('emulator = "gp"\n[data]\ntrain = "runs"\ntest = "test"\n')
    status, _, err = cli("run", "study.toml", "--out", "results")
    assert status == 0, err
    assert_array_equal(gpframe.DataTable("results/predictions.csv")["when"], WHEN)

    problems = {"dated": {"data": {"train": "runs"}}}
    study = {"methods": {"gp": {"emulator": "gp"}}, "problems": problems, "replicates": 1}
    assert gpframe.compare(study, out="cells").table.error.isna().all()
    assert gpframe.compare(study, out="cells").computed == 0


def test_a_method_called_like_a_formula_is_text_in_the_scores(tmp_path):
    problems = {"@sine": {"simulator": "sine_1d", "runs": 8, "designs": "lhs"}}
    methods = {"=1+1": {"emulator": "gp"}}
    study = {"methods": methods, "problems": problems, "replicates": 1, "diagnostics": ["rmse"]}
    result = gpframe.compare(study, out=tmp_path)
    written = pd.read_csv(tmp_path / "scores.csv").iloc[0]
    assert (written.method, written.problem) == ("'=1+1", "'@sine")
    assert gpframe.DataTable(tmp_path / "scores.csv")["method"].tolist() == ["=1+1"]
    assert result.table.method.tolist() == ["=1+1"]
    assert gpframe.compare(study, out=tmp_path).computed == 0
