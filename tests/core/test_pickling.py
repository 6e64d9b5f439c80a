"""Every result can be sent to another process."""

import copy
import multiprocessing
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpframe
from gpframe.testing.emulator import example
from support import ROOT

STORED = sorted((ROOT / "tests" / "fixtures" / "models").glob("*.gpf"))


def copied(result):
    return pickle.loads(pickle.dumps(result))


def points_of(model):
    return model.runs.space.table(model.runs.inputs[:5])


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_every_kind_of_model_and_its_predictions(path):
    model = gpframe.load(path)
    prediction = model.predict(points_of(model))
    for other in (copied(prediction), copied(model).predict(points_of(model))):
        assert_array_equal(other.interval(), prediction.interval())
        assert_array_equal(other.covariance(), prediction.covariance())
    assert str(copied(model)) == str(model)


@pytest.mark.parametrize("outputs", [1, 2])
@pytest.mark.parametrize("tested", [False, True])
def test_validations_and_their_parts(outputs, tested, tmp_path):
    def runs(*arguments):
        X, y = example(*arguments)
        return X, y if outputs == 1 else np.column_stack([y, y**2])

    model = gpframe.fit(*runs(14), "gp")
    found = gpframe.validate(model, *runs(20, 1) * tested, simulations=20)
    other = copied(found)
    assert str(other) == str(found)
    assert other.output(0).skill == copied(found.output(0).skill)
    assert_array_equal(copied(found["rmse"]).value, found["rmse"].value)
    assert copied(found.sections())[1].figures.keys() == found.sections()[1].figures.keys()


@pytest.mark.parametrize(
    "analysis",
    [
        {"name": "sobol", "points": 64, "draws": 20},
        {"name": "uncertainty", "points": 64, "draws": 20},
        {"name": "history_match", "observed": 0.5, "noise_sd": 0.1},
        {"name": "next_runs"},
        {"name": "calibration", "parameters": [0, 1], "field_outputs": [0.5], "noise_sd": 0.1},
    ],
    ids=lambda spec: spec["name"],
)
def test_findings(analysis):
    findings = gpframe.analyse(gpframe.fit(*example(14), "gp"), analysis)
    assert str(copied(findings)) == str(findings)


def test_a_shallow_copy_is_still_shallow():
    model = gpframe.load(STORED[0])
    assert copy.copy(model).fitted is model.fitted


def test_a_pool_returns_predictions_that_it_has_worked_out():
    X, y = example(120)
    model = gpframe.fit(X, np.abs(y))
    parts = np.split(example(8, 1)[0], 2)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        found = pool.map(model.predict, parts)
    assert {"mean", "variance"} <= vars(found[1]).keys()
    assert_allclose(found[1].sd, model.predict(parts[1]).sd)
