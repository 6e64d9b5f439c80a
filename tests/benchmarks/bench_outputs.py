"""Accuracy on the five outputs of the diamond data, and the cost of thousands of outputs.

python tests/benchmarks/bench_outputs.py [FOLDER with train.csv and test.csv]
"""

import sys
import time
from pathlib import Path

import numpy as np

import gpframe

TARGET = 279.6  # Gu, Palomo and Berger (2019)


def diamond(folder):
    train, test = (
        np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1) for name in ("train", "test")
    )
    for options in ({}, {"outputs": "shared"}, {"outputs": "shared", "mean": "linear"}):
        p = gpframe.fit(train[:, :-5], train[:, -5:], **options).predict(test[:, :-5])
        rmse = np.sqrt(np.mean((p.mean - test[:, -5:]) ** 2))
        print(f"{options or 'default'}: pooled RMSE {rmse:.1f} (target {TARGET})")


def thousands():
    X, t = np.random.default_rng(0).random((100, 4)), np.linspace(0, 1, 5000)
    Y = np.sin(3 * X[:, :1] + 4 * t * X[:, 1:2]) + X[:, 2:3] * np.exp(-t * X[:, 3:])
    gpframe.fit(X, Y[:, 0], "gp")
    seconds = {}
    for name, y, outputs in [("one", Y[:, -1], None), ("shared", Y, "shared"), ("pca", Y, "pca")]:
        began = time.process_time()
        gpframe.fit(X, y, "gp", outputs=outputs)
        seconds[name] = time.process_time() - began
    for name in ("shared", "pca"):
        print(f"{name:8} 5,000 outputs cost {seconds[name] / seconds['one']:.0f} single fits")


if __name__ == "__main__":
    with gpframe.collect_warnings(silent=True):
        if sys.argv[1:]:
            diamond(Path(sys.argv[1]))
        thousands()
