"""Coverage of calibration over synthetic replicates, and mixing on the al5083 flyer-plate data.

Usage: python tests/benchmarks/bench_calibration.py [coverage] [discrepancy] [AL5083_FOLDER]

The folder holds train.csv (11 inputs, then 12 outputs) and field.csv.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import gpframe

NOISE = 0.05
FIELD, NEW = np.linspace(0, 1, 12), np.linspace(0.02, 0.98, 20)
SHORT = {"name": "metropolis", "chains": 2, "draws": 400, "starts": 2}


def simulator(x, a, b):
    return a * np.sin(3 * x) + np.exp(b * x)


def replicates(count, error=np.zeros_like, runs=20):
    """A new design, emulator, true θ and noise each time. With few runs the emulator errs too."""
    for seed in range(count):
        rng = np.random.default_rng(seed)
        X = gpframe.design("lhs", runs, [(0, 1), (0, 2), (0, 1)], seed=rng)
        model = gpframe.fit(X, simulator(*X.T))
        theta = rng.uniform([0.2, 0.1], [1.8, 0.9])
        z = simulator(FIELD, *theta) + error(FIELD) + NOISE * rng.standard_normal(len(FIELD))
        options = {"field_inputs": FIELD, "field_outputs": z, "noise_sd": NOISE, "sampler": SHORT}
        yield model, theta, {"parameters": [1, 2], "seed": seed, **options}


def coverage():
    for runs in (20, 30):
        hits = []
        for model, theta, options in replicates(100, runs=runs):
            found = gpframe.analyse(model, "calibration", discrepancy=False, **options)
            low, high = np.quantile(found.draws, [0.025, 0.975], axis=0)
            hits.append((low < theta) & (theta < high))
        print(f"{runs} runs: 95% intervals for θ cover {np.mean(hits, axis=0)} (target 0.90)")


def discrepancy():
    def error(x):
        return 0.25 * np.cos(8 * x)

    hits = {False: [], True: []}
    for model, theta, options in replicates(20, error):
        truth = simulator(NEW, *theta) + error(NEW)
        for term, own in hits.items():
            found = gpframe.analyse(model, "calibration", discrepancy=term, **options)
            own.append(np.abs(found.predict(NEW).cdf(truth) - 0.5) < 0.475)
    print(
        f"With a planted error, 95% intervals for the real system cover {np.mean(hits[False]):.2f} "
        f"without the discrepancy and {np.mean(hits[True]):.2f} with it (target 0.90)"
    )


def al5083(folder):
    runs, z = pd.read_csv(folder / "train.csv"), pd.read_csv(folder / "field.csv")
    began = time.perf_counter()
    model = gpframe.fit(runs.drop(columns=z.columns), runs[z.columns])
    print(f"al5083: fitted in {time.perf_counter() - began:.0f} s")
    for term in (False, True):
        began = time.perf_counter()
        options = {"field_outputs": z, "noise_sd": np.sqrt(0.01 * z), "discrepancy": term}
        found = gpframe.analyse(model, "calibration", parameters=model.inputs, **options)
        print(
            f"al5083, discrepancy={term}: R-hat {found.r_hat.max():.3f} (target 1.05), effective "
            f"size {found.ess.min():.0f}, in {time.perf_counter() - began:.0f} s (target minutes)"
        )


if __name__ == "__main__":
    studies = {"coverage": coverage, "discrepancy": discrepancy}
    with gpframe.collect_warnings(silent=True):
        for word in sys.argv[1:] or studies:
            studies[word]() if word in studies else al5083(Path(word))
