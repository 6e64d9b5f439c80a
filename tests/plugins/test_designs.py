from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist
from scipy.stats import qmc

import gpframe
from gpframe_plugins.designs.distances import nearest

seeds = st.integers(0, 1000)


def unit(name, n, p, seed=0, **options):
    return gpframe.design(name, n, [(0, 1)] * p, seed, **options)


def is_latin(X):
    return np.all(np.arange(len(X)) == np.sort(np.floor(X * len(X)), axis=0).T)


def radius(X):
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 101)] * X.shape[1]), axis=-1)
    return cdist(grid.reshape(-1, X.shape[1]), X).min(axis=1).max()


@given(st.integers(1, 12), st.integers(1, 4), seeds)
def test_hypercubes_are_latin_and_exchanges_keep_them_so(n, p, seed):
    assert is_latin(unit("lhs", n, p, seed))
    assert is_latin(unit("maximin_lhs", n, p, seed, steps=20))


@given(st.lists(st.integers(1, 20), min_size=1, max_size=7), st.integers(1, 5), seeds)
def test_slices_of_any_sizes_are_latin_and_so_is_the_whole(sizes, p, seed):
    X = unit("sliced_lhs", sum(sizes), p, seed, slices=sizes)
    assert is_latin(X)
    assert all(map(is_latin, np.split(X, np.cumsum(sizes)[:-1])))


def test_a_number_of_slices_puts_the_larger_first():
    assert all(map(is_latin, np.split(unit("sliced_lhs", 14, 5, slices=4), [4, 8, 11])))


def test_equal_slices_share_the_fine_intervals_fairly():
    first = unit("sliced_lhs", 6, 600, slices=3)[0]
    assert np.bincount((6 * first).astype(int)) == pytest.approx([100] * 6, abs=30)


def test_exchanges_beat_the_best_of_a_thousand_hypercubes():
    engine = qmc.LatinHypercube(8, scramble=False, rng=0)
    best = max(pdist(engine.random(80)).min() for _ in range(1000))
    assert pdist(unit("maximin_lhs", 80, 8)).min() > 1.3 * best


def test_exchanges_reach_the_best_small_hypercube():
    best = max(pdist(np.column_stack([range(6), order])).min() for order in permutations(range(6)))
    assert pdist(6 * unit("maximin_lhs", 6, 2)).min() == pytest.approx(best)


@pytest.mark.parametrize(("n", "p", "best"), [(6, 1, 0.2), (4, 2, 1), (2, 3, 3**0.5)])
def test_maximin_finds_known_optima(n, p, best):
    assert pdist(unit("maximin", n, p)).min() == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize(("n", "p", "best"), [(5, 1, 0.1), (1, 2, 0.5**0.5), (4, 2, 2**0.5 / 4)])
def test_minimax_comes_near_known_optima(n, p, best):
    assert radius(unit("minimax", n, p)) == pytest.approx(best, rel=0.05)


@pytest.mark.parametrize(("name", "expected"), [("maximin", [0.6, 1]), ("minimax", [0.52, 0.84])])
def test_distance_designs_fill_what_the_training_runs_leave(name, expected):
    assert_allclose(np.sort(unit(name, 2, 1, training=[0, 0.2]).ravel()), expected, atol=0.02)


@pytest.mark.parametrize(
    ("name", "options", "rows"),
    [
        (
            "lattice",
            {"generator": [1, 3], "shift": False},
            np.array([[0, 0], [1, 3], [2, 2], [3, 1]]) / 4,
        ),
        ("weyl", {"shift": False}, [[0.41421, 0.73205], [0.82843, 0.46410]]),
        ("halton", {"scramble": False}, [[0, 0], [1 / 2, 1 / 3], [1 / 4, 2 / 3], [3 / 4, 1 / 9]]),
        ("sobol", {"scramble": False}, [[0, 0], [0.5, 0.5], [0.75, 0.25]]),
    ],
)
def test_first_points_of_the_sequences(name, options, rows):
    assert_allclose(unit(name, len(rows), 2, **options), rows, atol=1e-5)


@pytest.mark.parametrize("name", ["weyl", "halton", "sobol"])
def test_a_longer_sequence_extends_a_shorter_one(name):
    assert_array_equal(unit(name, 37, 3)[:10], unit(name, 10, 3))


def test_the_lattice_search_finds_the_fibonacci_lattice():
    assert 55 * unit("lattice", 55, 2, shift=False)[1] == pytest.approx([1, 21])


def test_a_lattice_too_small_for_its_inputs_warns():
    with pytest.warns(gpframe.GpframeWarning, match="move in step"):
        unit("lattice", 12, 4)


@given(st.integers(1, 4), seeds)
def test_validation_points_are_near_then_far(p, seed):
    training = unit("lhs", 12, p, seed)
    X = unit("validation", 8, p, seed, training=training, near=0.75, distance=0.2)
    D, spacing = cdist(X, training), np.sort(cdist(training, training))[:, 1]
    anchors = D[:6].argmin(axis=1)
    assert len(set(anchors)) == 6
    assert_allclose(D[:6].min(axis=1), 0.2 * spacing[anchors])
    others = np.vstack([training, X[:6]])
    typical = cdist(unit("random", 500, p), others).min(axis=1)
    assert cdist(X[6:7], others).min() > np.quantile(typical, 0.97)


def test_more_near_points_than_training_runs_are_all_different():
    X = unit("validation", 9, 1, training=[0, 1, 1], near=1)
    assert len(np.unique([*X.ravel(), 0, 1])) == 11


@pytest.mark.parametrize("p", [2, 12])
def test_nearest_neighbours_by_tree_and_by_blocks(p):
    A, B = np.random.default_rng(0).random((2, 1000, p))
    assert_allclose(nearest(A, B)[0], cdist(A, B, "sqeuclidean").min(axis=1))
    assert_array_equal(nearest(A)[1], cdist(A, A).argsort(axis=1)[:, 1])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("sliced_lhs", {"slices": 7}, "cannot fill 7 slices"),
        ("sliced_lhs", {"slices": [2, 2]}, "add up to 4, not to 6"),
        ("sliced_lhs", {"slices": 0}, "positive"),
        ("lattice", {"generator": [1]}, "each of the 2 inputs"),
        ("validation", {}, "training runs"),
    ],
)
def test_options_that_cannot_work_are_explained(name, options, message):
    with pytest.raises(gpframe.SpecError, match=message):
        unit(name, 6, 2, **options)


def test_one_maximin_point_goes_far_from_the_training_runs():
    corners = np.array([[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]])
    point = gpframe.design("maximin", 1, [(0, 1)] * 2, 0, training=corners)
    assert_allclose(point, [[0.5, 0.5]], atol=0.05)
