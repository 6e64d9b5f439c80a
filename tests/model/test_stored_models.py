"""Models saved by earlier releases must open, and predict as they did."""

import json

import pytest
from numpy.testing import assert_allclose

import gpframe
from gpframe.core import defaults
from gpframe.core.registry import registry
from support import ROOT

STORED = sorted((ROOT / "tests" / "fixtures" / "models").glob("*.gpf"))


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_a_stored_model_predicts_as_it_did(path):
    expected = json.loads(path.with_suffix(".json").read_text())
    p = gpframe.load(path).predict(expected["points"])
    assert_allclose([p.mean, p.sd], [expected["mean"], expected["sd"]], rtol=1e-4, atol=1e-6)


def test_every_built_in_emulator_has_a_stored_model():
    built_in = {o.name for o in registry.offers("emulator") if o.provider == defaults.PROVIDER}
    assert built_in <= {path.stem for path in STORED}, "Run tests/fixtures/make_models.py."
