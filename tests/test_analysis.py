"""What every analysis gets from the framework: tables in and out, warnings, studies, a command."""

import json

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import gpframe


@attrs.frozen
class Echo(gpframe.Analysis):
    """The first input of some points."""

    at: gpframe.DataTable | None = None

    def run(self, model, rng):
        gpframe.warn("Take care.")
        X = self.at.select(model.runs.space.inputs)
        return gpframe.Section("Echo", [f"Drew {rng.random()}."], {"First input": {"a": X[:, 0]}})


@pytest.fixture(scope="module")
def runs():
    a, b = np.random.default_rng(0).random((2, 12))
    return pd.DataFrame({"a": a, "b": b, "y": np.sin(3 * a) + b})


@pytest.fixture(scope="module")
def model(runs):
    return gpframe.fit(runs[["a", "b"]], runs["y"], "gp")


@pytest.fixture
def folder(offer, runs, tmp_path):
    offer("analysis", "echo", Echo)
    (folder := tmp_path / "study").mkdir()
    runs.to_csv(folder / "runs.csv", index=False)
    (folder / "at.csv").write_text("b,a\n2,1\n4,3\n")
    return folder


def test_a_table_may_take_any_form(model, folder):
    by_name = {"b": [2, 4], "a": [1, 3]}
    forms = [[[1, 2], [3, 4]], np.array([[1, 2], [3, 4]]), by_name, pd.DataFrame(by_name)]
    for at in [*forms, folder / "at.csv", str(folder / "at.csv")]:
        assert_array_equal(
            gpframe.analyse(model, Echo(), at=at).tables()["First input"]["a"], [1, 3]
        )
        echo = gpframe.create("analysis", "echo", at=at)
        assert gpframe.create("analysis", json.loads(json.dumps(gpframe.to_spec(echo)))) == echo


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": "absent.csv"}, "at: Cannot read"),
        ({"at": [[1], [2, 3]]}, "at: The rows"),
        ({"at": []}, "no rows"),
        ({"at": [1, 2], "seed": -1}, "seed"),
    ],
)
def test_bad_input(model, options, message):
    with pytest.raises(gpframe.InputError, match=message):
        gpframe.analyse(model, Echo(), **options)


def test_warnings_are_given_kept_and_reported(model, folder):
    with pytest.warns(gpframe.GpframeWarning, match="Take care"):
        found = gpframe.analyse(model, "echo", seed=5, at=folder / "at.csv")
    assert found.warnings == ("Take care.",)
    found.save_html(folder / "report.html")
    page = (folder / "report.html").read_text()
    assert all(text in page for text in ("Take care.", "seed = 5", "at.csv"))


def test_the_command_prints_and_writes_tables(cli, model, folder):
    model.save("m.gpf")
    command = ("analyse", "m.gpf", "echo", "--set", "at=study/at.csv")
    status, out, _ = cli(*command, "--json", "--out", "tables", "--report", "r.html")
    assert (status, json.loads(out)) == (0, {"First input": {"a": [1, 3]}})
    assert list(pd.read_csv("tables/first-input.csv")["a"]) == [1, 3]
    assert "Take care." in (folder.parent / "r.html").read_text()
    status, _, errors = cli(*command, "--out", "study/at.csv")
    assert (status, "is an input" in errors) == (2, True)
    assert cli("analyse", "m.gpf", "next_runs", "--set", "runs=3", "--out", "next.csv")[0] == 0
    assert pd.read_csv("next.csv").shape == (3, 2)


STUDY = """
emulator = "gp"
data = { train = "runs.csv" }
validation = { diagnostics = ["rmse"], simulations = 200, seed = 3 }
"""


def test_a_failed_analysis_spares_the_rest_of_a_study(cli, folder):
    tables = ('name = "sobol"\noutputs = "z"', *['name = "echo"\nat = "at.csv"'] * 2)
    (folder / "s.toml").write_text(STUDY + "".join(f"[[analysis]]\n{t}\n" for t in tables))
    status, _, errors = cli("run", "study/s.toml", "--out", "out")
    assert (status, "The analysis sobol failed. outputs: There is no" in errors) == (2, True)
    for name in ("echo", "echo-2"):
        assert list(pd.read_csv(f"out/analyses/{name}/first-input.csv")["a"]) == [1, 3]
    page = (folder.parent / "out" / "report.html").read_text()
    assert all(text in page for text in ("Take care.", "sobol failed"))


def test_a_bad_option_stops_a_study_before_it_starts(cli, folder):
    (folder / "s.toml").write_text(STUDY + '[[analysis]]\nname = "sobol"\npionts = 3')
    status, _, errors = cli("run", "study/s.toml", "--out", "out")
    assert (status, "analysis.pionts: No such option" in errors) == (2, True)
    assert not (folder.parent / "out").exists()
