"""The default emulator against other tools, on one thread: `tox -e benchmark -- PART ...`.

simulators [--seeds N]   the built-in simulators, on fresh Latin hypercubes
functions [--seeds N]    the functions of functions.py, likewise
unseen [--seeds N]       those of its functions that had no part in choosing the defaults
cases FOLDER [NAME ...]  subfolders that hold train.csv and test.csv, with the output last
speed FOLDER [NAME ...]  fit times alone on such cases, against libKriging and scikit-learn
likelihood               one likelihood with its gradient, and a fit's memory, at 2,000 runs
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", RAYON_NUM_THREADS="1")

import argparse
import time
import tracemalloc
import warnings
from pathlib import Path

import functions
import numpy as np
from peers import PEERS
from scipy.linalg import lapack
from scipy.stats import gmean, norm

import gpframe
from gpframe.numerics import Conditioned, Process

RADIAL = {"name": "matern", "nu": 2.5, "form": "radial"}
SIMULATORS = {
    "borehole": 80,
    "otl_circuit": 60,
    "piston": 70,
    "ishigami": 100,
    "friedman": 100,
    "modified_borehole": 100,
    "wiggle_1d": 15,
    "step_1d": 26,
}


def timed(work, *arguments, **options):
    began = time.process_time()
    result = work(*arguments, **options)
    return result, time.process_time() - began


def scores(y, mean, sd, low, high, seconds):
    """CRPS of a normal with this mean and sd, coverage, and the time to fit."""
    z = (y - mean) / np.maximum(sd, 1e-100)
    crps = (y - mean) * (2 * norm.cdf(z) - 1) + sd * (2 * norm.pdf(z) - np.pi**-0.5)
    return crps.mean() / y.std(), np.mean((low <= y) & (y <= high)), seconds


def score_all(X, y, points, truth, peers):
    model, seconds = timed(gpframe.fit, X, y)
    p = model.predict(points)
    rows = [scores(truth, p.mean, p.sd, *p.interval(), seconds)]
    for name in peers:
        try:
            predict, seconds = timed(PEERS[name], X, y)
            mean, sd = predict(points)
            rows.append(scores(truth, mean, sd, mean - 1.96 * sd, mean + 1.96 * sd, seconds))
        except Exception:  # a peer that fails has no score
            rows.append((np.nan,) * 3)
    return rows


def accuracy(cases, peers):
    """A Markdown table. `cases` maps a name to its replicates."""
    print(f"| Case | CRPS ÷ best peer | Best peer | Coverage | {' | '.join(peers)} |")
    print("|---" * (4 + len(peers)) + "|")
    results = []
    for name, replicates in cases.items():
        found = np.array([score_all(*runs, peers) for runs in replicates])
        crps, coverage = gmean(found[..., 0]), found[..., 1].mean(axis=0)
        best = 1 + np.nanargmin(crps[1:])
        results.append([crps / crps[best], coverage, gmean(found[..., 2])])
        cells = [f"{crps[0] / crps[best]:.2f}", peers[best - 1], *map("{:.2f}".format, coverage)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    ratio, coverage, seconds = np.transpose(results, (1, 2, 0))
    print("\n| Tool | CRPS ÷ best peer | Worst | Coverage gap | Lowest coverage | Time ÷ ours |")
    print("|---" * 6 + "|")
    for k, tool in enumerate(["gpframe", *peers]):
        figures = (
            gmean(ratio[k], nan_policy="omit"),
            np.nanmax(ratio[k]),
            np.nanmean(np.abs(coverage[k] - 0.95)),
            np.nanmin(coverage[k]),
            gmean(seconds[k] / seconds[0], nan_policy="omit"),
        )
        print("| {} | {:.2f} | {:.2f} | {:.3f} | {:.2f} | {:.2f} |".format(tool, *figures))


def simulated(name, seed):
    simulator, n = gpframe.create("simulator", name), SIMULATORS[name]
    rng = np.random.default_rng(seed)
    X, points = (gpframe.design("lhs", size, simulator.bounds, seed=rng) for size in (n, 400))
    return X, simulator(X), points, simulator(points)


def read_cases(folder, names):
    cases = {}
    for name in names or sorted(path.parent.name for path in folder.glob("*/train.csv")):
        files = (folder / name / "train.csv", folder / name / "test.csv")
        train, test = (np.loadtxt(file, delimiter=",", skiprows=1, ndmin=2) for file in files)
        cases[name] = [(train[:, :-1], train[:, -1], test[:, :-1], test[:, -1])]
    return cases


def speed(cases):
    ratios = []
    for name, [(X, y, _, _)] in cases.items():
        gp = timed(gpframe.fit, X, y, "gp", kernel=RADIAL)[1]
        default = timed(gpframe.fit, X, y)[1]
        kriging, sklearn = (timed(PEERS[peer], X, y)[1] for peer in ("libkriging", "sklearn"))
        ratios.append((gp / kriging, default / sklearn))
        print(
            f"{name:14} gp {gp:.2f} s, libKriging {kriging:.2f} s; "
            f"default {default:.2f} s, scikit-learn {sklearn:.2f} s",
            flush=True,
        )
    print("gp / libKriging {:.2f}; default / scikit-learn {:.2f}".format(*gmean(ratios)))
    print("Targets: 0.33 and 0.25 from 500 runs up; 1 for the default at 100 runs.")


def likelihood(n=2000, p=10):
    X = np.random.default_rng(0).random((n, p))
    y = np.sin(X @ np.linspace(0.3, 2, p))
    for spec in (RADIAL, "matern"):
        process = Process(gpframe.create("kernel", spec), X, np.ones((n, 1)), y)
        theta = np.append(np.zeros(p), -10.0)
        A = np.asfortranarray(process.kernel.matrix(X, theta[:p]) + 1e-4 * np.eye(n))

        def bare(copy):
            lapack.dpotri(lapack.dpotrf(copy, 1, 0, 1)[0], 1, 1)

        def ours(process=process, theta=theta):
            at = Conditioned(process, theta, keep=True)
            return at.log_likelihood(), at.derivatives()

        times = np.min([(timed(ours)[1], timed(bare, A.copy("F"))[1]) for _ in range(5)], axis=0)
        tracemalloc.start()
        gpframe.fit(X, y, "gp", kernel=spec)
        matrices = tracemalloc.get_traced_memory()[1] / (8 * n * n)
        tracemalloc.stop()
        print(
            f"{process.kernel.form} Matérn: {times[0] / times[1]:.2f} times potrf and potri "
            f"(target 2); the fit's peak memory is {matrices:.1f} matrices (target 6)"
        )


if __name__ == "__main__":
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    parser.add_argument("part", nargs="?", default="simulators")
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--peers", nargs="+", default=list(PEERS), choices=PEERS)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds = range(100, 100 + args.seeds)  # the defaults were chosen on seeds below 100
    score_all(*functions.draw("branin", 0), args.peers)  # so that no import is timed
    if args.part == "likelihood":
        likelihood()
    elif args.part == "speed":
        speed(read_cases(args.folder, args.names))
    elif args.part == "cases":
        accuracy(read_cases(args.folder, args.names), args.peers)
    else:
        draw, names = {
            "simulators": (simulated, SIMULATORS),
            "functions": (functions.draw, functions.FUNCTIONS),
            "unseen": (functions.draw, functions.UNSEEN),
        }[args.part]
        accuracy({name: [draw(name, seed) for seed in seeds] for name in names}, args.peers)
