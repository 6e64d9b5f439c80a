"""The speed of validation against scikit-learn's fit, and the verdict's error rates.

python tests/benchmarks/bench_validation.py [speed] [rates] [estimated] [--draws N]
"""

import argparse
import time
import warnings
from collections import Counter

import attrs
import numpy as np

import gpframe

LENGTH, NUGGET = 0.3, 1e-4
GP = {"name": "gp", "kernel": "squared_exponential", "nugget": NUGGET}
VOTERS = ["mahalanobis", "standardised_errors", "coverage"]


def seconds(work, repeats=5):
    work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return np.median(times)


def speed(_):
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    simulator = gpframe.create("simulator", "borehole")
    low, high = np.transpose(list(simulator.bounds.values()))
    X, X_test = np.random.default_rng(0).random((2, 100, len(low)))
    y, y_test = (simulator(low + (high - low) * points) for points in (X, X_test))
    model = gpframe.fit(X, y, "gp", kernel={"name": "matern", "nu": 2.5, "form": "radial"})
    kernel = 1.0 * kernels.Matern(np.ones(len(low)), nu=2.5) + kernels.WhiteKernel(1e-6, (1e-12, 1))
    peer = seconds(lambda: GaussianProcessRegressor(kernel, normalize_y=True).fit(X, y))
    ours = seconds(lambda: str(gpframe.validate(model, X_test, y_test, simulations=1000)))
    print(f"Validating 100 runs on 100 test runs, 12 diagnostics, 1,000 simulations: {ours:.3f} s")
    print(f"That is {ours / peer:.2f} scikit-learn fits of {peer:.3f} s (target: at most 3)")


def draw(seed, n=30, m=15):
    rng = np.random.default_rng(seed)
    X = rng.random((n + m, 2))
    A = np.exp(-(((X[:, None] - X) / LENGTH) ** 2).sum(axis=2)) + NUGGET * np.eye(n + m)
    y = np.linalg.cholesky(A) @ rng.standard_normal(n + m)
    return X[:n], y[:n], X[n:], y[n:]


@attrs.frozen
class NoClosedForm(gpframe.Emulator):
    """The true model, cross-validated by refits."""

    def fit(self, runs, rng):
        fitted = gpframe.create("emulator", GP, lengths=LENGTH).fit(runs, rng)
        fitted.cross_validator = lambda folds: None
        return fitted


def verdict(model, *test, **options):
    return gpframe.validate(model, *test, diagnostics=VOTERS, **options).verdict


def rates(draws):
    counts = Counter()
    for seed in range(draws):
        X, y, X_test, y_test = draw(seed)
        model = gpframe.fit(X, y, GP, lengths=LENGTH)
        mean = model.predict(X_test).mean
        large, small = (mean + factor * (y_test - mean) for factor in (2.5, 1 / 2.5))
        refitted = gpframe.fit(X, y, NoClosedForm())
        found = {
            "False alarms on 15 test runs (target: at most 7%)": verdict(
                model, X_test, y_test, seed=seed
            )
            != "valid",
            "  in two groups": verdict(model, X_test, y_test, groups="x1", seed=seed) != "valid",
            "  by leave-one-out": verdict(model, seed=seed) != "valid",
            "  by 10 folds with refits": verdict(refitted, seed=seed) != "valid",
            "Overconfident, errors × 2.5 (target: at least 80%)": verdict(
                model, X_test, large, seed=seed
            )
            == "overconfident",
            "Underconfident, errors / 2.5": verdict(model, X_test, small, seed=seed)
            == "underconfident",
        }
        counts.update(found)
    show(counts, draws)


def estimated(draws):
    """Lengths that are estimated leave the emulator a little overconfident. Slow."""
    counts = Counter()
    for seed in range(draws):
        X, y, *test = draw(seed)
        model = gpframe.fit(X, y, GP)
        plain = verdict(model, *test, seed=seed)
        fresh = verdict(model, *test, reestimate=True, simulations=39, seed=seed)
        counts.update({"Alarms with estimated lengths": plain != "valid"})
        counts.update({"  with reestimate": fresh != "valid"})
    show(counts, draws)


def show(counts, draws):
    for label, count in counts.items():
        share = count / draws
        print(f"{label}: {share:.1%} ± {np.sqrt(share * (1 - share) / draws):.1%} of {draws}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed", "rates"])
    parser.add_argument("--draws", type=int, default=500)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in arguments.parts:
        {"speed": speed, "rates": rates, "estimated": estimated}[part](arguments.draws)
