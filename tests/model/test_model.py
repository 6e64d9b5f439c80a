from functools import partial

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gpframe
from gpframe.testing.emulator import POINTS, assert_same, example

X, y = example()
FRAME = pd.DataFrame(X, columns=["a", "b"])


@pytest.fixture(scope="module")
def model():
    return gpframe.fit(X, y, "gp")


def test_containers_make_no_difference(model):
    for inputs, outputs in [(X.tolist(), y.tolist()), (X, y[:, None]), (FRAME, pd.Series(y))]:
        assert_same(gpframe.fit(inputs, outputs, "gp"), model)


def test_columns_match_by_name(model):
    named = gpframe.fit(FRAME, y, "gp")
    shuffled = pd.DataFrame({"extra": 1.0, "B": POINTS[:, 1], "a": POINTS[:, 0]})
    assert_allclose(named.predict(shuffled).mean, model.predict(POINTS).mean)
    with pytest.raises(gpframe.DataError, match="no column 'b'"):
        named.predict(shuffled[["a", "extra"]])


def test_a_vector_is_one_point(model):
    assert_allclose(model.predict(POINTS[0]).mean, model.predict(POINTS[:1]).mean)


def test_mismatched_shapes_are_quoted(model):
    with pytest.raises(gpframe.DataError, match=r"\(20, 2\).*\(19,\)"):
        gpframe.fit(X, y[1:])
    with pytest.raises(gpframe.DataError, match=r"\(4, 3\).*\(rows, 2\)"):
        model.predict(np.ones((4, 3)))


def test_update_is_a_fit_to_all_the_runs(model):
    first = gpframe.fit(X[:14], y[:14], "gp")
    assert_same(first.update(X[14:], y[14:]), model)
    assert len(first.runs) == 14


def test_failed_runs_are_listed_or_dropped(model):
    inputs, outputs = np.vstack([X, [np.inf, 0], [0.5, 0.5]]), np.r_[y, 1, np.nan]
    with pytest.raises(gpframe.DataError, match=r"Rows 21, 22 .* drop_failed"):
        gpframe.fit(inputs, outputs, "gp")
    dropped = gpframe.fit(inputs, outputs, "gp", drop_failed=True)
    assert_same(dropped, model)
    assert "Dropped rows 21, 22" in dropped.warnings[0]


def test_repeats_are_merged_with_a_warning_that_points_at_the_caller(model):
    with pytest.warns(gpframe.GpframeWarning, match="Merged rows 21, 22, 23") as caught:
        assert_same(gpframe.fit(np.vstack([X, X[:3]]), np.r_[y, y[:3]], "gp"), model)
    assert caught[0].filename == __file__


def test_a_constant_input_is_ignored(model):
    wider = gpframe.fit(np.insert(X, 1, 7, axis=1), y, "gp")
    assert_allclose(wider.parameters["lengths"], np.insert(model.parameters["lengths"], 1, np.inf))
    with pytest.warns(gpframe.GpframeWarning, match="outside the training range of 'x2'"):
        assert_allclose(
            wider.predict(np.insert(POINTS, 1, 8, axis=1)).mean, model.predict(POINTS).mean
        )


def test_a_constant_output_has_no_variance():
    p = gpframe.fit(X, np.full(20, 0.1)).predict(POINTS)
    assert np.all(np.array([p.mean, *p.interval()]) == 0.1)


def test_chunks_change_nothing(model):
    points = np.random.default_rng(0).random((11_000, 2))
    whole, end = model.predict(points), model.predict(points[-5:])
    assert_allclose([whole.mean[-5:], whole.sd[-5:]], [end.mean, end.sd])
    assert_allclose(whole.cdf(whole.quantile([0.1, 0.7]))[:, -1], [0.1, 0.7])
    assert_allclose(whole.logpdf(0.3)[-5:], end.logpdf(0.3))


def test_gradient_is_in_the_users_units():
    inputs, outputs = example(80)
    model = gpframe.fit(
        inputs * [10, 0.1], outputs, "gp", mean="linear", kernel="squared_exponential"
    )
    a, b = POINTS.T
    exact = np.c_[5 * np.cos(5 * a) + np.cos(3 * b), -3 * a * np.sin(3 * b)]
    assert_allclose(model.gradient(POINTS * [10, 0.1]) * [10, 0.1], exact, atol=0.01)


def test_text_is_categorical():
    inputs, outputs = example(60)
    metal = np.array(["tin", "lead", "zinc"])[np.arange(60) % 3]
    table = {"a": inputs[:, 0], "metal": metal, "b": inputs[:, 1]}
    model = gpframe.fit(table, outputs + 2 * (metal == "lead"), "gp", mean="linear")
    p = model.predict({"a": [0.5] * 3, "b": [0.5] * 3, "metal": ["lead", "tin", "zinc"]})
    assert_allclose(p.mean, np.sin(2.5) + np.cos(1.5) / 2 + np.array([2, 0, 0]), atol=0.02)
    assert not model.warnings
    with pytest.raises(gpframe.DataError, match="never run at 'gold'"):
        model.predict({"a": 0.5, "b": 0.5, "metal": "gold"})


def test_a_slip_in_a_numeric_column_is_not_taken_for_a_category():
    with pytest.raises(gpframe.DataError, match=r"'O\.5' in row 20"):
        gpframe.fit({"a": [*X[:19, 0], "O.5"], "b": X[:, 1]}, y)


def test_a_failed_run_needs_no_noise_variance():
    noise = np.r_[np.full(20, 1e-4), np.nan]
    inputs, outputs = np.vstack([X, [0.5, 0.5]]), np.r_[y, np.nan]
    dropped = gpframe.fit(inputs, outputs, "gp", noise_variance=noise, drop_failed=True)
    assert_same(dropped, gpframe.fit(X, y, "gp", noise_variance=1e-4))
    with pytest.raises(gpframe.DataError, match="noise_variance is nan in row 20"):
        gpframe.fit(X, y, "gp", noise_variance=noise[1:], drop_failed=True)


def test_failed_runs_that_come_later_are_counted_in_their_own_table(model):
    first, outputs = gpframe.fit(X[:14], y[:14], "gp"), np.r_[y[14:], np.nan]
    inputs = np.vstack([X[14:], [0.5, 0.5]])
    for call in (first.update, partial(gpframe.validate, first)):
        with pytest.raises(gpframe.DataError, match=r"Rows 7 .* drop_failed"):
            call(inputs, outputs)
        assert "Dropped rows" in call(inputs, outputs, drop_failed=True).warnings[0]
    assert_same(first.update(inputs[-1:], outputs[-1:], drop_failed=True), first)
    assert_same(first.update(inputs, outputs, drop_failed=True), model)


def test_update_tells_of_a_new_category():
    first = gpframe.fit({"a": X[:, 0], "soil": ["clay", "sand"] * 10}, y, "gp")
    assert not first.update({"a": [0.5], "soil": ["sand"]}, [1.0]).warnings
    assert "'snad'" in first.update({"a": [0.5], "soil": ["snad"]}, [1.0]).warnings[0]


def test_slips_with_a_data_frame_are_refused(model):
    table = pd.DataFrame({"x1": X[:, 0], "x2": X[:, 1], "f": y})
    for call in (gpframe.fit, model.update, partial(gpframe.validate, model)):
        with pytest.raises(gpframe.DataError, match="same index in different orders"):
            call(table[["x1", "x2"]], table.f.sort_values())
    with pytest.raises(gpframe.DataError, match="noise_variance have the same index"):
        gpframe.fit(table[["x1"]], table.f, noise_variance=table.x2.sort_values())
    with pytest.raises(gpframe.DataError, match="'f' is both input and output"):
        gpframe.fit(table, table.f)
    with pytest.raises(gpframe.DataError, match="not their name"):
        gpframe.fit(table, "f")


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda m: (np.zeros(m), np.ones(m)), "must return a gpframe.Distribution"),
        (lambda m: gpframe.Normal(np.zeros((m, 1)), np.ones(m)), r"Give both the shape \(15,\)"),
    ],
)
def test_a_malformed_prediction_is_refused_by_the_fit(answer, message):
    @attrs.frozen
    class Careless(gpframe.Emulator, gpframe.Fitted):
        def fit(self, runs, rng):
            return self

        def predict(self, X, noise):
            return answer(len(X))

    with pytest.raises(gpframe.SpecError, match=message):
        gpframe.fit(X[:5], y[:5], Careless())
