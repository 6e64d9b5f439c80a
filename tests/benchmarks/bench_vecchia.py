"""The vecchia emulator on large designs. Times are of the processor; use one BLAS thread.

python tests/benchmarks/bench_vecchia.py [piston] [peer] [growth] [validate] [functions]

With no part named, all are run.
"""

import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import numpy as np
from functions import FUNCTIONS, draw
from scipy.stats import qmc

import gpframe

HARD = ("franke", "kink", "regime_change", "hartmann", "wing_weight", "very_noisy", "uneven_noise")


def piston_runs(n, seed=0):
    """Inputs on the unit cube, so that the peer needs no scaling."""
    simulator = gpframe.create("simulator", "piston")
    X = qmc.LatinHypercube(7, rng=seed).random(n)
    return X, simulator(qmc.scale(X, *np.transpose([*simulator.bounds.values()])))


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def scores(model, X, y):
    p = model.predict(X)
    low, high = p.interval(0.95)
    return np.sqrt(np.mean((p.mean - y) ** 2)) / y.std(), np.mean((low <= y) & (y <= high))


@cache
def fitted():
    model, seconds = timed(gpframe.fit, *piston_runs(20_000), "vecchia")
    return model, seconds, *scores(model, *piston_runs(2000, 1))


def piston():
    _, seconds, error, coverage = fitted()
    print(f"20,000 piston runs, fitted in {seconds:.1f} s")
    print(f"  RMSE / sd {error:.5f} (target under 0.005)")
    print(f"  coverage {coverage:.3f} (target 0.90 to 0.985)")


def peer():
    import pylibkriging

    (X, y), (new, truth) = piston_runs(20_000), piston_runs(2000, 1)
    model, theirs = timed(pylibkriging.Kriging, y[:3000], np.asfortranarray(X[:3000]), "matern5_2")
    mean = model.predict(np.asfortranarray(new), False, False, False)[0].ravel()
    their_error = np.sqrt(np.mean((mean - truth) ** 2)) / truth.std()
    _, ours, error, _ = fitted()
    print(f"libKriging on 3,000 of them: {theirs:.1f} s, RMSE / sd {their_error:.5f}")
    print(
        f"  ours / theirs: time {ours / theirs:.2f}, RMSE {error / their_error:.2f} (targets < 1)"
    )


def cost(n):
    model, seconds = timed(gpframe.fit, *piston_runs(n), "vecchia")
    (error, coverage), more = timed(scores, model, *piston_runs(1000, 1))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, more, error, coverage, peak / (1e9 if sys.platform == "darwin" else 1e6)


def growth():
    totals = []
    for n in (10_000, 100_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:  # for a peak of its own
            seconds, more, error, coverage, peak = pool.submit(cost, n).result()
        totals.append(seconds + more)
        print(
            f"{n:,} runs: fit {seconds:.1f} s, 1,000 predictions {more:.1f} s, RMSE / sd "
            f"{error:.5f}, coverage {coverage:.3f}, peak {peak:.2f} GB (target under 2)"
        )
    print(f"  time grows {totals[1] / totals[0]:.1f}-fold (target at most 15)")


def validate():
    result, seconds = timed(gpframe.validate, fitted()[0])
    print(f"Cross-validation of 20,000 runs: {seconds:.1f} s, {result.verdict}")


def functions():
    print("3,000 runs: seconds, RMSE / sd and coverage")
    for name in HARD:
        function, p, _, noise = FUNCTIONS[name]
        FUNCTIONS[name] = (function, p, 3000, noise)
        X, y, *test = draw(name, 0, 1000)
        for emulator in ("vecchia", "gp"):
            model, seconds = timed(gpframe.fit, X, y, emulator)
            error, coverage = scores(model, *test)
            print(f"  {name:14} {emulator:8} {seconds:6.1f} {error:9.2e} {coverage:6.3f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", gpframe.GpframeWarning)
    # On Linux a child inherits its parent's peak memory, so `growth` must come first.
    parts = {part.__name__: part for part in (growth, piston, peer, validate, functions)}
    for name in sorted(sys.argv[1:] or parts, key=list(parts).index):
        parts[name]()
