"""The composite emulator: its time beside R's tgp, and its accuracy over fresh designs.

python tests/benchmarks/bench_composite.py [FOLDER]

FOLDER holds train.csv, with the output last. The default is 100 runs of the modified borehole.
"""

import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.stats import norm, qmc

import gpframe

TGP = """
suppressMessages(library(tgp)); set.seed(1)
runs <- as.matrix(read.csv(commandArgs(TRUE)[1], header = FALSE)); last <- ncol(runs)
for (predicts in c(TRUE, FALSE))
  cat(sum(system.time(btgp(runs[, -last], runs[, last], pred.n = predicts, verb = 0))[1:2]), "")
"""

FUNCTIONS = {  # inputs, runs, and the function on the unit cube
    "slowing wave": (1, 20, lambda x: np.sin(30 * (x[0] - 0.9) ** 4) * np.cos(2 * (x[0] - 0.9))),
    "sine of a reciprocal": (2, 40, lambda x: np.sin(1 / (0.3 + 0.7 * x).prod(axis=0))),
    "ripple in a corner": (2, 60, lambda x: (8 * x[0] - 2) * np.exp(-((8 * x - 2) ** 2).sum(0))),
    "steep front": (3, 60, lambda x: np.tanh(20 * (x[0] + x[1] - 0.7)) + x[2] ** 2),
    "peak on a slope": (5, 80, lambda x: x.sum(0) + 1 / (0.05 + ((x[:3] - 0.3) ** 2).sum(0))),
    "smooth": (4, 50, lambda x: np.exp(x[0] * x[1]) + np.sin(3 * x[2]) * x[3]),
}
EMULATORS = {
    "gp": {"emulator": "gp"},
    "composite": {"emulator": "composite"},
    "min_lambda=1e-6": {"emulator": "composite", "min_lambda": 1e-6},
    "paciorek": {"emulator": "gp", "kernel": {"name": "paciorek", "base": "matern"}},
}
DESIGNS = 10


def training_runs():
    if len(sys.argv) > 1:
        return np.loadtxt(Path(sys.argv[1], "train.csv"), delimiter=",", skiprows=1)
    simulator = gpframe.create("simulator", "modified_borehole")
    X = qmc.scale(
        qmc.LatinHypercube(9, seed=0).random(100), *np.transpose([*simulator.bounds.values()])
    )
    return np.column_stack([X, simulator(X)])


def speed(table):
    X, y = table[:, :-1], table[:, -1]
    gpframe.fit(X[:10], y[:10], "composite")  # imports are not timed, for either
    start = time.process_time()
    gpframe.fit(X, y, "composite")
    own = time.process_time() - start
    print(f"composite: {own:.3f} s of CPU for {len(y)} runs of {X.shape[1]} inputs")
    if not shutil.which("Rscript"):
        print("tgp: not timed. Install R and its package tgp.")
        return
    with tempfile.TemporaryDirectory() as folder:  # tgp writes files where it runs
        scaled = np.column_stack([(X - X.min(0)) / np.ptp(X, axis=0), (y - y.mean()) / y.std()])
        np.savetxt(Path(folder, "runs.csv"), scaled, delimiter=",")
        Path(folder, "time.R").write_text(TGP)
        times = subprocess.check_output(["Rscript", "time.R", "runs.csv"], cwd=folder).split()
    settings = ("at its defaults", "without predicting at the runs")
    for setting, peer in zip(settings, map(float, times), strict=True):
        print(f"tgp {setting}: {peer:.3f} s, ratio {own / peer:.3f} (target: at most 3)")


def scores(p, y):
    """CRPS as a share of the outputs' standard deviation, and coverage of 95% intervals."""
    z, (low, high) = (y - p.mean) / p.sd, p.interval()
    crps = p.sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    return crps.mean() / y.std(), np.mean((low <= y) & (y <= high))


def accuracy():
    print(f"\nCRPS (geometric mean) and coverage (mean) over {DESIGNS} Latin hypercubes")
    print(f"{'':22}", *(f"{name:>16}" for name in EMULATORS))
    for name, (p, n, function) in FUNCTIONS.items():
        results = np.empty((len(EMULATORS), 2, DESIGNS))
        for seed in range(DESIGNS):
            rng = np.random.default_rng([seed, n])
            X = qmc.LatinHypercube(p, seed=rng).random(n)
            points = rng.uniform(X.min(axis=0), X.max(axis=0), (500, p))
            for k, options in enumerate(EMULATORS.values()):
                prediction = gpframe.fit(X, function(X.T), **options).predict(points)
                results[k, :, seed] = scores(prediction, function(points.T))
        cells = (f"{np.exp(np.log(crps).mean()):11.4f} {hits.mean():.2f}" for crps, hits in results)
        print(f"{name:22}", *cells, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gpframe.GpframeWarning)
    speed(training_runs())
    accuracy()
