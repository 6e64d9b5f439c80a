import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpframe
from gpframe.data.data_files import DataFiles, RunFiles
from gpframe.testing.emulator import POINTS, example

X, y = example()
FRAME = pd.DataFrame(X, columns=["a", "b"])
ORDER = np.random.default_rng(0).permutation(20)


def fit(inputs, **options):
    return gpframe.fit(inputs, y, "bayesian_linear", **options)


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def plain(*tables):
    return [{name: column.tolist() for name, column in table.items()} for table in tables]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("run", np.arange(20)),
        ("Run No.", ORDER + 100.0),
        ("sample_id", ORDER * 7),
        ("runID", [f"{k:03}" for k in ORDER]),
        ("FileNumber", ORDER + 1),
        ("model_no", ORDER),
        ("ensemble member", ORDER),
        ("id_run", ORDER),
        ("Realisation", ORDER),
        ("remarks", ["fine", "slow"] * 10),
        ("Unnamed: 0", np.arange(20) % 10),
        ("deck", [f"case_{k}.inp" for k in ORDER]),
    ],
)
def test_a_column_that_names_the_runs_is_left_out(name, values):
    model = fit(FRAME.assign(**{name: values}))
    assert model.inputs == ("a", "b")
    assert f"Left out column {name!r}" in model.warnings[0]
    assert_allclose(model.predict(POINTS).mean, fit(X).predict(POINTS).mean)


@pytest.mark.parametrize(
    ("name", "values", "doubted"),
    [
        ("time", np.linspace(0, 1, 20), False),
        ("speed", np.arange(20) * 5, False),
        ("mach_number", ORDER, False),
        ("ReynoldsNumber", ORDER, False),
        ("num_points", ORDER, False),
        ("note", ORDER / 7, False),
        ("humid", ORDER, False),
        ("index", ORDER / 7, False),
        ("year", np.arange(2000, 2020), True),
        ("case", ORDER % 3, True),
    ],
)
def test_an_input_is_kept_however_evenly_it_is_spaced(name, values, doubted):
    model = fit(FRAME.assign(**{name: values}))
    assert model.inputs == ("a", "b", name)
    assert any("may be a run number" in text for text in model.warnings) == doubted


def test_a_chosen_input_is_kept_whatever_its_name_even_after_an_update(write):
    path = write("t.csv", FRAME.assign(ID=ORDER, y=y).to_csv(index=False))
    model = fit(RunFiles(path, inputs=("a", "id")).for_fit()[0])
    assert (model.inputs, model.warnings) == (("a", "ID"), ())
    assert model.update({"a": 0.5, "ID": 30}, 1.0).inputs == ("a", "ID")


@pytest.mark.parametrize("pattern", ["{}%", "{} kg", "({})", "${}", "{},5"])
def test_numbers_with_trimmings_are_not_taken_for_categories(pattern):
    with pytest.raises(gpframe.DataError, match="not a number"):
        fit(FRAME.assign(load=[pattern.format(k % 3) for k in range(20)]))


@pytest.mark.parametrize("levels", [("+", "-"), ("None", "None", "None", "tin"), ("1_2", "2_1")])
def test_labels_that_resemble_gaps_or_numbers_are_categories(levels):
    model = fit(FRAME.assign(kind=np.resize(levels, 20)))
    assert model.runs.space.inputs[2].levels == tuple(sorted(set(levels)))


def test_two_spellings_of_a_category_are_reported():
    model = fit(FRAME.assign(metal=np.resize(["tin", "Tin", "lead"], 20)))
    assert "both 'Tin' and 'tin'" in model.warnings[0]


def test_names_in_another_case_and_order_are_not_matched_by_position():
    swapped = {"X2": POINTS[:, 1], "X1": POINTS[:, 0]}
    assert_allclose(fit(X).predict(swapped).mean, fit(X).predict(POINTS).mean)


def test_a_run_number_in_the_last_column_is_not_the_output(write):
    assert list(RunFiles(write("t", "a,f,run\n0.5,2.5,1\n0.7,3.5,2\n")).for_fit()[1]) == ["f"]


def test_two_files_are_paired_by_their_run_numbers(write):
    inputs = write("in", "run,a\n1,0.1\n2,0.2\n3,0.3\n")
    outputs = write("out", "Run,a,f\n3,0.3,30.5\n1,0.1,10.5\n2,0.2,20.5\n")
    assert plain(RunFiles(inputs, outputs).for_fit()[1]) == [{"f": [10.5, 20.5, 30.5]}]
    with pytest.raises(gpframe.DataError, match="run 3, 4 is in only one"):
        RunFiles(inputs, write("out", "run,f\n1,1.5\n2,2.5\n4,4.5\n")).for_fit()
    with pytest.raises(gpframe.DataError, match=r"has 3 runs and .* has 2"):
        RunFiles(inputs, write("out", "1.5\n2.5\n")).for_fit()


@pytest.mark.parametrize(
    ("train", "output", "inputs", "name"),
    [
        ("1 10.5 0.1 0.2\n2 20.5 0.3 0.4\n", 2, "3-4", "y"),
        ("run f x3 x4\n1 10.5 0.1 0.2\n2 20.5 0.3 0.4\n", "f", (), "f"),
    ],
)
def test_test_runs_without_names_are_laid_out_as_the_training_runs(
    write, train, output, inputs, name
):
    files = DataFiles(write("train", train), write("test", "9 30.5 0.5 0.6\n"), output, inputs)
    points, outputs = plain(*files.testing(*files.training()[:2])[:2])
    assert (points["x3"], points["x4"], outputs) == ([0.5], [0.6], {name: [30.5]})


def test_test_runs_may_come_in_two_files(write):
    train, inputs = write("train", "a,b,f\n1.5,2.5,3.5\n"), write("in", "B,A\n0.2,0.1\n")
    files = DataFiles(train, inputs, test_outputs_file=write("out", "7.5\n"))
    found = plain(*files.testing(*files.training()[:2])[:2])
    assert found == [{"a": [0.1], "b": [0.2]}, {"f": [7.5]}]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"output": 0}, "position from 1 to 2"),
        ({"output": "f"}, "no header.*position"),
        ({"inputs": "1-2"}, "leaves no output"),
        ({"inputs": 1, "output": 1}, "both input and output"),
    ],
)
def test_a_bad_choice_of_columns_is_explained(write, options, message):
    with pytest.raises(gpframe.DataError, match=message):
        RunFiles(write("t", "0.5 1.5\n"), **options).for_fit()


@pytest.mark.parametrize(
    ("train", "test", "options"),
    [
        ("", "", {"noise_variance": "2", "output": "4"}),
        ("", "", {"noise_variance": "2"}),
        ("a,v,b,f\n", "", {"noise_variance": "v"}),
        ("a,v,b,f\n", "a,v,b,f\n", {"noise_variance": "2"}),
        ("a,v,b,f\n", "a,v,b,f\n", {"noise_variance": "v", "inputs": ("1", "3"), "output": "4"}),
    ],
)
def test_a_column_of_noise_is_found_in_both_files_and_moves_no_other(write, train, test, options):
    rows = "0.1,0.2,0.3,0.4\n1.1,1.2,1.3,1.4\n"
    files = DataFiles(write("train", train + rows), write("test", test + rows), **options)
    training = files.training()
    for X, y, noise in (training, files.testing(*training[:2])):
        assert [column[0] for column in (*X.values(), *y.values(), noise)] == [0.1, 0.3, 0.4, 0.2]
