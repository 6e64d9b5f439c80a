"""For each check of transforms and reductions, a deliberately wrong component that it catches."""

import itertools

import attrs
import numpy as np
import pytest

import gpframe
from gpframe.testing import checks

COUNTER = itertools.count(1)
PCA = gpframe.create("reduction", "pca", components=1)


def transform(settings=None, **members):
    """The logarithm, with some members of its map replaced."""
    right = {
        "forward": lambda _, y: np.log(y),
        "inverse": lambda _, z: np.exp(z),
        "log_slope": lambda _, y: -np.log(y),
        "ends": (0.0, np.inf),
    }
    by = type("Map", (gpframe.MonotoneMap,), right | members)()
    methods = {"map": lambda *_: by, "settle": lambda *_: settings or {}}
    return type("Wrong", (gpframe.Transform,), methods)()


def reduction(field, change):
    """One principal component, with a field of its basis changed."""

    def fit(_, y):
        basis = PCA.fit(y)
        return attrs.evolve(basis, **{field: change(getattr(basis, field))})

    return type("Wrong", (gpframe.Reduction,), {"fit": fit})()


WRONG = {
    ("transform", "round_trip"): transform(inverse=lambda _, z: 10**z),
    ("transform", "increasing"): transform(forward=lambda _, y: -np.log(y)),
    ("transform", "log_slope"): transform(log_slope=lambda _, y: np.log(y)),
    ("transform", "covers_the_line"): transform(
        forward=lambda _, y: np.sqrt(y), inverse=lambda _, z: z**2
    ),
    ("transform", "settings_are_saved"): transform({"function": np.log}),
    ("reduction", "shapes"): reduction("loadings", np.transpose),
    ("reduction", "orthonormal"): reduction("loadings", lambda loadings: 2 * loadings),
    ("reduction", "shares"): reduction("shares", np.ones_like),
    ("reduction", "owns_up_to_what_it_misses"): reduction("residual", np.zeros_like),
    ("reduction", "repeatable"): reduction("centre", lambda centre: centre + next(COUNTER)),
}
RIGHT = {"transform": transform(), "reduction": reduction("centre", np.copy)}


@pytest.mark.parametrize(("kind", "name"), WRONG)
def test_the_check_passes_the_right_one_and_fails_the_wrong_one(kind, name):
    checks(kind)[name](RIGHT[kind])
    with pytest.raises(AssertionError):
        checks(kind)[name](WRONG[kind, name])


def test_every_check_has_a_wrong_component():
    own = {
        (kind, name)
        for kind in RIGHT
        for name, function in checks(kind).items()
        if not function.__module__.endswith(".component")
    }
    assert own == set(WRONG)


def test_a_transform_cannot_pass_by_refusing_everything():
    with pytest.raises(AssertionError, match="refuses"):
        checks("transform")["round_trip"](transform(ends=(-2e9, -1e9)))
