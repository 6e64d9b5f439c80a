"""Work that would not fit is refused before it starts. The memory here is pretended."""

import numpy as np
import pytest

import gpframe
from gpframe.core import limits
from gpframe.testing.emulator import example


@pytest.fixture
def small_machine(monkeypatch):
    monkeypatch.setattr(limits, "_free_bytes", lambda: 2 * 10**8)


@pytest.mark.parametrize(("name", "size"), [("gp", "0.8"), ("composite", ""), ("treed", "")])
def test_an_exact_fit_is_refused_with_its_size_and_the_alternative(small_machine, name, size):
    with pytest.raises(gpframe.InputError, match=rf"5,000 runs needs about {size}.* GB.*vecchia"):
        gpframe.fit(*example(5000), name)


@pytest.mark.parametrize("name", ["gp", "vecchia"])
@pytest.mark.parametrize("ask", ["covariance", "sample"])
def test_a_joint_prediction_is_refused_before_any_is_made(small_machine, monkeypatch, name, ask):
    model = gpframe.fit(*example(), name, lengths=0.5, nugget=0)
    prediction = model.predict(example(10_000)[0])
    monkeypatch.setattr(type(model.fitted), "predict", lambda *_, **__: pytest.fail("predicted"))
    with pytest.raises(gpframe.InputError, match=r"10,000 points needs about 3\.2 GB.*fewer"):
        getattr(prediction, ask)()


def test_many_test_runs_are_validated_without_their_whole_covariance(small_machine):
    model = gpframe.fit(*example(), "gp", nugget=0.01)
    with pytest.warns(gpframe.GpframeWarning, match="use 2,000 of them"):
        gpframe.validate(model, *example(10_000, 1), diagnostics="mahalanobis", simulations=0)


def test_replicates_cost_only_their_sites(small_machine):
    X, y = (np.repeat(part, 500, axis=0) for part in example())
    model = gpframe.fit(X, y + 0.1 * np.random.default_rng(0).standard_normal(len(y)), "gp")
    assert model.parameters["nugget"] * model.parameters["sigma2"] == pytest.approx(0.01, rel=0.05)


def test_too_many_neighbours_are_refused(small_machine):
    with pytest.raises(gpframe.InputError, match=r"400 neighbours needs about .* fewer neighbours"):
        gpframe.fit(*example(1000), "vecchia", neighbours=400)


def test_a_containers_limit_counts_what_the_process_already_holds(monkeypatch, tmp_path):
    (limit := tmp_path / "memory.max").write_text(str(10**8))
    monkeypatch.setattr(limits, "_CONTAINER_LIMITS", [limit])
    with pytest.raises(gpframe.InputError, match="is free"):
        limits.require_memory(10**8 / 8, "This", "")
