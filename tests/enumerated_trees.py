"""A treed posterior small enough to enumerate, and the sampler's estimate of it.

The exact side shares no code with the emulator: it sums over trees and integrates by quadrature.
"""

from collections import Counter
from functools import cache
from itertools import product
from unittest import mock

import numpy as np
from scipy import special, stats

import gpframe
from gpframe_plugins.treed.chain import Chain
from gpframe_plugins.treed.leaf import Leaf
from gpframe_plugins.treed.proposals import Proposals

X = np.column_stack(
    [[0, 0.1, 0.35, 0.4, 0.55, 0.8, 0.9, 1], [0.3, 1, 0.15, 0.7, 0, 0.45, 0.9, 0.55]]
)
Y = np.array([-1.2, -0.5, -1.0, 0.4, 0.1, 1.3, 0.3, 1.6])
A, B, LEAST, NUGGET, MEDIAN, SD = 0.8, 0.5, 2, 0.05, 0.5, 0.5
SIGMA2, TAU2 = (3.0, 1.0), (4.0, 4.0)
OPTIONS = {
    "mean": "constant",
    "kernel": {"name": "squared_exponential", "isotropic": True},
    "nugget": NUGGET,
    "prior": {"name": "log_normal", "median": MEDIAN, "sd": SD},
    "hierarchy": {"sigma2": SIGMA2, "tau2": TAU2},
    "split": (A, B),
    "min_leaf": LEAST,
}

_SHARES = (np.arange(40) + 0.5) / 40
_BETA0, _BETA0_WEIGHTS = np.polynomial.hermite_e.hermegauss(40)


def trees(rows=tuple(range(8)), depth=0):
    """Each tree as (column, runs on the left, left, right), its prior, and its leaves' runs."""
    values = np.sort(X[list(rows)], axis=0)[LEAST - 1 : len(rows) - LEAST + 1]
    chance = A * (1 + depth) ** -B if len(values) > 1 else 0
    yield (), 1 - chance, [rows]
    for column, k in product(range(2), range(len(values) - 1)):
        share = np.diff(values[:, column])[k] / np.ptp(values[:, column]) / 2
        left = tuple(i for i in rows if X[i, column] <= values[k, column])
        right = tuple(i for i in rows if i not in left)
        for one, two in product(trees(left, depth + 1), trees(right, depth + 1)):
            tree = (column, len(left), one[0], two[0])
            yield tree, chance * share * one[1] * two[1], one[2] + two[2]


@cache
def evidence(rows):
    """p(outputs of a leaf | β₀, W) on a grid of both: a Student-t, averaged over δ and τ²."""
    x, y, n = X[list(rows)], ((Y - Y.mean()) / Y.std())[list(rows)], len(rows)
    W = stats.invgamma(1, scale=1).ppf(_SHARES)[:, None]
    spread = W * stats.invgamma(TAU2[0] / 2, scale=TAU2[1] / 2).ppf(_SHARES)
    (alpha, q), total = SIGMA2, 0
    for z, weight in zip(*np.polynomial.hermite_e.hermegauss(12), strict=True):
        squares = ((x[:, None] - x) ** 2).sum(axis=2) / (MEDIAN * np.exp(SD * z)) ** 2
        inverse = np.linalg.inv(np.exp(-squares) + NUGGET * np.eye(n))
        r = y - _BETA0[:, None]
        stretch = 1 + spread * inverse.sum()
        S = ((r @ inverse) * r).sum(axis=1)[:, None, None]
        S = S - spread / stretch * (r @ inverse).sum(axis=1)[:, None, None] ** 2
        density = np.sqrt(np.linalg.det(inverse) / stretch) * (q + S) ** (-(n + alpha) / 2)
        total += weight / np.sqrt(2 * np.pi) * density.mean(axis=2)
    return total * special.poch(alpha / 2, n / 2) * q ** (alpha / 2) / np.pi ** (n / 2)


def exact(likelihood):
    """The probability of every tree."""
    masses = {}
    for tree, prior, leaves in trees():
        given = np.prod([evidence(rows) for rows in leaves], axis=0).mean(axis=1)
        masses[tree] = prior * (given @ _BETA0_WEIGHTS if likelihood else 1)
    total = sum(masses.values())
    return {tree: mass / total for tree, mass in masses.items()}


def setting(seed):
    """The arguments of a chain."""
    emulator = gpframe.create("emulator", "treed", **OPTIONS)
    space = gpframe.Space((gpframe.Input("a", 0, 1), gpframe.Input("b", 0, 1)))
    runs, rng = gpframe.Runs(space, X, Y, np.arange(8)), np.random.default_rng(seed)
    problem, prior = emulator._posterior(runs, emulator._basis(runs))
    return problem, prior, Proposals(problem, prior.root, rng), rng


def sampled(likelihood, iterations, seed=0):
    """The trees that a chain visits, and how often it accepted each move."""
    (problem, prior, proposals, rng), visited = setting(seed), []
    with mock.patch.object(Leaf, "log_likelihood", Leaf.log_likelihood if likelihood else 0.0):
        chain = Chain(problem, prior, proposals, rng)
        for k in range(iterations):
            for move in rng.choice(
                ["grow", "grow", "prune", "prune", "change", "shift", "swap"], 2
            ):
                getattr(chain, move)()
            if k % 10 == 0:
                chain.advance()
            visited.append(_describe(chain.partition.tree, X))
    return visited, chain.accepted


def _describe(tree, points):
    if tree is None:
        return ()
    left = points[:, tree.column] <= tree.cut
    below = _describe(tree.left, points[left]), _describe(tree.right, points[~left])
    return tree.column, int(left.sum()), *below


def leaves(tree):
    return leaves(tree[2]) + leaves(tree[3]) if tree else 1


def distance(visited, probabilities, feature=lambda tree: tree):
    """The total variation distance between the two distributions of a feature of the tree."""
    excess = Counter(map(feature, visited))
    for tree, probability in probabilities.items():
        excess[feature(tree)] -= probability * len(visited)
    return sum(map(abs, excess.values())) / len(visited) / 2
