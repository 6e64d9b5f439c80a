"""Data and direct formulas that several test modules use."""

from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "docs" / "examples"

TEXTBOOK = {
    "emulator": "gp",
    "mean": "linear",
    "kernel": "squared_exponential",
    "prior": "flat",
    "nugget": 0,
}


def shared(*parts):
    """A path in the optional reference material beside the checkout."""
    path = ROOT.parent.joinpath("shared", *parts)
    if not path.exists():
        pytest.skip(f"needs the reference material {'/'.join(parts)}")
    return path


def read_runs(path):
    table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
    return table[:, :-1], table[:, -1]


def worked_example(name):
    return read_runs(EXAMPLES / "one-dimensional" / f"{name}.csv")


def squared_exponential(X1, X2, lengths):
    return np.exp(-(((X1[:, None] - X2) / lengths) ** 2).sum(axis=2))


def direct_gls(A, H, y):
    """β, S and the log marginal likelihood, by explicit inverses."""
    inverse = np.linalg.inv(A)
    information = H.T @ inverse @ H
    beta = np.linalg.solve(information, H.T @ inverse @ y)
    S = (y - H @ beta) @ inverse @ (y - H @ beta)
    volume = np.linalg.slogdet(A)[1] + np.linalg.slogdet(information)[1]
    return beta, S, -(volume + (len(y) - H.shape[1]) * np.log(S)) / 2
