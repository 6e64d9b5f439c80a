import io
import json
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpframe

BOUNDS = {"depth": (10, 50), "rate": (1e-4, 1, "log")}


def test_points_are_even_on_each_range_s_own_scale():
    X = gpframe.design("lhs", 4, BOUNDS, centred=True)
    assert_allclose(np.sort(X[:, 0]), [15, 25, 35, 45])
    assert_allclose(np.log10(np.sort(X[:, 1])), [-3.5, -2.5, -1.5, -0.5])


def test_every_form_of_bounds_gives_the_same_points():
    forms = [
        [(0, 1), (2, 5)],
        np.array([[0, 1], [2, 5]]),
        {"a": [0, 1], "b": {"low": 2, "high": 5, "scale": "linear"}},
    ]
    for bounds in forms:
        assert_array_equal(gpframe.design("lhs", 5, bounds), gpframe.design("lhs", 5, forms[0]))
    assert gpframe.design("lhs", 5, (0, 1)).shape == (5, 1)


def test_an_input_with_equal_ends_is_held_and_takes_no_part():
    X = gpframe.design("sobol", 8, [(0, 1), (3, 3), (0, 1)])
    assert_array_equal(X[:, 1], 3)
    assert_array_equal(X[:, ::2], gpframe.design("sobol", 8, [(0, 1)] * 2))


def test_points_on_a_face_do_not_round_past_it():
    X = gpframe.design("maximin", 2, [(0.003, 0.7, "log")])
    assert 0.003 <= X.min() < X.max() <= 0.7


def test_training_runs_may_be_points_a_table_or_a_model():
    X = gpframe.design("lhs", 10, BOUNDS)
    table = {"rate": X[:, 1], "depth": X[:, 0]}
    expected = gpframe.design("validation", 6, BOUNDS, training=X)
    for training in (table | {"y": X[:, 0]}, gpframe.fit(table, np.sin(X[:, 0] / 9), "gp")):
        assert_allclose(gpframe.design("validation", 6, BOUNDS, training=training), expected)
    with pytest.warns(gpframe.GpframeWarning, match="no account"):
        gpframe.design("lhs", 6, BOUNDS, training=X)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": 0}, "must be >= 1"),
        ({"n": 2.5}, "whole number"),
        ({"n": 10**13}, "memory"),
        ({"seed": -1}, "seed"),
        ({"bounds": {"a": (1, 0)}}, "bounds.a: Give finite ends, the lower first"),
        ({"bounds": [(0, np.inf)]}, "finite"),
        ({"bounds": [(0, 1, "log")]}, "above 0"),
        ({"bounds": [(1, 2, "ln")]}, '"linear" or "log"'),
        ({"bounds": {"a": 3}}, r"Write \[low, high\]"),
        ({"bounds": []}, "at least one"),
        ({"bounds": 3}, "a range for each input"),
        ({"training": np.ones((4, 3))}, "a column for each of depth, rate"),
        ({"training": np.zeros((4, 2))}, "'rate' must be a positive"),
    ],
)
def test_bad_input_is_explained(changes, message):
    with pytest.raises(gpframe.InputError, match=message):
        gpframe.design(**{"name": "maximin", "n": 3, "bounds": BOUNDS} | changes)


def test_a_plugin_that_leaves_the_cube_is_caught():
    @attrs.frozen
    class Wild(gpframe.Design):
        def points(self, n, p, rng):
            return np.full((n, p), 2.0)

    with pytest.raises(gpframe.SpecError, match="unit cube"):
        gpframe.design(Wild(), 3, BOUNDS)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("b.toml", 'depth = [10, 50]\nrate = [1e-4, 1, "log"]'),
        ("b.toml", 'seed = 1\n[bounds]\ndepth = [10, 50]\nrate = [1e-4, 1, "log"]'),
        ("b.csv", "Name,Low,High,Scale\ndepth,10,50,\nrate,1e-4,1,log\n"),
    ],
)
def test_the_command_prints_what_python_gives(cli, name, text):
    Path(name).write_text(text)
    _, out, _ = cli(
        "design", "lhs", "-n", 5, "--bounds", name, "--seed", 3, "--set", "centred=true"
    )
    table = pd.read_csv(io.StringIO(out))
    assert list(table) == list(BOUNDS)
    assert_allclose(table, gpframe.design("lhs", 5, BOUNDS, 3, centred=True), rtol=1e-11)


def test_the_command_reads_training_runs_and_spares_its_inputs(cli):
    Path("b.csv").write_text("name,low,high\ndepth,10,50\n")
    assert cli("design", "lhs", "-n", 5, "--bounds", "b.csv", "--out", "x.csv")[0] == 0
    X = pd.read_csv("x.csv")
    gpframe.fit(X, np.sin(X["depth"] / 20), "gp").save("m.gpf")
    command = ["design", "validation", "-n", 4, "--bounds", "b.csv", "--json", "--training"]
    expected = gpframe.design("validation", 4, (10, 50), training=X)
    for file in ("x.csv", "m.gpf"):
        assert_allclose(json.loads(cli(*command, file)[1])["depth"], expected[:, 0])
    assert cli(*command, "x.csv", "--out", "x.csv")[0] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [("a,b\n0,1\n", "name,low,high"), ("name,low,high\na,0,1\na,1,2\n", "name of its own")],
)
def test_a_bad_table_of_bounds_is_explained(cli, text, message):
    Path("b.csv").write_text(text)
    status, _, err = cli("design", "lhs", "-n", 5, "--bounds", "b.csv")
    assert status == 2
    assert message in err
