"""The cost of a Metropolis step, against a bare kernel matrix and its Cholesky factor.

Usage: python tests/benchmarks/bench_sampling.py
"""

import time

import numpy as np
from scipy.linalg import lapack

import gpframe

STEPS, REPEATS = 10_000, 5


def seconds(work, *arguments):
    began = time.process_time()
    work(*arguments)
    return time.process_time() - began


def bare(X, lengths, count):
    jitter = 1e-10 * np.eye(len(X))
    for _ in range(count):
        Z = X / lengths
        lapack.dpotrf(np.exp(-((Z[:, None] - Z) ** 2).sum(axis=2)) + jitter, lower=1)


def whole_fit(X, y, prior, count):
    """Everything is charged to the steps: the mode, its Hessian, tuning and R-hat."""
    sampler = {"name": "metropolis", "chains": 1, "warmup": count // 20, "draws": count * 19 // 20}
    options = {"mean": "linear", "kernel": "squared_exponential", "nugget": 0}
    gpframe.fit(X, y, "gp", prior=prior, sampler=sampler, **options)


def compare(n, p, prior, count):
    rng = np.random.default_rng(0)
    X, lengths = rng.random((n, p)), np.linspace(0.3, 0.6, p)
    C = np.exp(-(((X[:, None] - X) / lengths) ** 2).sum(axis=2))
    y = np.linalg.cholesky(C + 1e-12 * np.eye(n)) @ rng.standard_normal(n)
    pairs = [
        (seconds(whole_fit, X, y, prior, count), seconds(bare, X, lengths, count))
        for _ in range(REPEATS)
    ]
    return np.min(pairs, axis=0) / count


if __name__ == "__main__":
    print("  n  p  prior      step, µs  bare, µs  ratio  target")
    for n, p, prior, count, target in [
        (30, 2, "bounded", STEPS, "at most 4"),
        (30, 2, "reference", STEPS // 2, ""),
        (100, 5, "bounded", STEPS // 5, ""),
        (100, 5, "reference", STEPS // 10, ""),
    ]:
        with gpframe.collect_warnings(silent=True):
            step, base = 1e6 * compare(n, p, prior, count)
        print(f"{n:3} {p:2}  {prior:9} {step:9.1f} {base:9.1f} {step / base:6.2f}  {target}")
