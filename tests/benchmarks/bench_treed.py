"""The treed emulator: beside R's tgp, over fresh designs, and against an enumerated posterior.

python tests/benchmarks/bench_treed.py [FOLDER] [--only peer|designs|exact]

FOLDER holds train.csv and test.csv, with the output last. The default is the modified borehole.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
from scipy.stats import norm, qmc

import gpframe

TGP = """
suppressMessages(library(tgp)); set.seed(1)
runs <- as.matrix(read.table("runs")); last <- ncol(runs)
seconds <- sum(system.time(fit <- btgp(runs[, -last], runs[, last], verb = 0))[1:2])
fit <- btgp(runs[, -last], runs[, last], as.matrix(read.table("points")), verb = 0)
write.table(cbind(fit$ZZ.mean, sqrt(fit$ZZ.s2)), "moments", row.names = FALSE, col.names = FALSE)
cat(seconds)
"""


def on_cube(name):
    simulator = gpframe.create("simulator", name)
    low, high = np.transpose([*simulator.bounds.values()])
    return lambda x: simulator(low + x.T * (high - low))


FUNCTIONS = {  # inputs, runs, and the function on the unit cube
    "modified borehole": (9, 100, on_cube("modified_borehole")),
    "small step": (5, 80, lambda x: np.sin(3 * x[0] + x[1]) + x[2] ** 2 + 0.3 * (x[3] > 0.3)),
    "raised corner": (3, 80, lambda x: np.sin(4 * x[2]) + (x[0] > 0.4) * (x[1] > 0.5) * (1 + x[0])),
    "change of regime": (2, 60, lambda x: x[1] + np.sin(12 * x[1]) * np.maximum(x[0] - 0.5, 0)),
    "diagonal step": (2, 60, lambda x: np.sin(3 * x[0]) + (x[0] + x[1] > 1)),
    "smooth borehole": (8, 80, on_cube("borehole")),
}
DESIGNS = 5


def fresh_runs(name, seed):
    p, n, function = FUNCTIONS[name]
    rng = np.random.default_rng([seed, n])
    X = qmc.LatinHypercube(p, seed=rng).random(n)
    points = rng.uniform(X.min(axis=0), X.max(axis=0), (500, p))
    return X, function(X.T), points, function(points.T)


def read_runs(folder):
    tables = (np.loadtxt(folder / f"{n}.csv", delimiter=",", skiprows=1) for n in ("train", "test"))
    return [part for table in tables for part in (table[:, :-1], table[:, -1])]


def crps(mean, sd, y):
    """Of a normal with these moments, as a share of the outputs' standard deviation."""
    z = (y - mean) / sd
    return np.mean(sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)) / y.std()


def scores(model, points, truth):
    p = model.predict(points)
    low, high = p.interval()
    return crps(p.mean, p.sd, truth), np.mean((low <= truth) & (truth <= high))


def beside_tgp(X, y, points, truth):
    gpframe.fit(X, y, "treed", chains=1, warmup=0, iterations=8)  # imports are timed for neither
    start = time.process_time()
    model = gpframe.fit(X, y, "treed")
    seconds = time.process_time() - start
    own, coverage = scores(model, points, truth)
    print("most probable tree:", "; ".join(model.parameters["regions"]))
    print(f"treed: {seconds:.2f} s of CPU, CRPS {own:.4f}, coverage {coverage:.3f} (target: 0.90)")
    if not shutil.which("Rscript"):
        print("tgp: not run. Install R and its package tgp.")
        return
    low, width = X.min(axis=0), np.ptp(X, axis=0)
    with tempfile.TemporaryDirectory() as name:  # tgp writes files where it runs
        folder = Path(name)
        np.savetxt(folder / "runs", np.column_stack([(X - low) / width, (y - y.mean()) / y.std()]))
        np.savetxt(folder / "points", (points - low) / width)
        (folder / "peer.R").write_text(TGP)
        peer_seconds = float(subprocess.check_output(["Rscript", "peer.R"], cwd=folder))
        mean, sd = np.loadtxt(folder / "moments").T * y.std()
    peer = crps(mean + y.mean(), sd, truth)
    print(f"tgp:   {peer_seconds:.2f} s of CPU, CRPS {peer:.4f}")
    print(f"time ratio {seconds / peer_seconds:.2f} (target: at most 3)")
    print(f"CRPS ratio {own / peer:.2f} (target: at most 0.6)")


def over_designs():
    print(f"CRPS (geometric mean) and coverage (mean) over {DESIGNS} Latin hypercubes")
    print(f"{'':18} {'gp':>12} {'treed':>12}  leaves in the most probable tree")
    for name in FUNCTIONS:
        results, leaves = np.empty((2, 2, DESIGNS)), []
        for seed in range(DESIGNS):
            X, y, *test = fresh_runs(name, seed)
            models = [gpframe.fit(X, y, emulator, seed=seed) for emulator in ("gp", "treed")]
            results[..., seed] = [scores(model, *test) for model in models]
            leaves.append(len(models[1].parameters["regions"]))
        cells = (f"{np.exp(np.log(own).mean()):7.4f} {hits.mean():.2f}" for own, hits in results)
        print(f"{name:18}", *cells, "", *leaves, flush=True)


def against_enumeration(iterations=30_000):
    sys.path.append(str(Path(__file__).parents[1]))
    small = import_module("enumerated_trees")
    print(f"Total variation distance from the exact distribution, after {iterations:,} iterations")
    for name, likelihood in [("prior", False), ("posterior", True)]:
        exact, visited = small.exact(likelihood), small.sampled(likelihood, iterations)[0]
        sizes, whole = small.distance(visited, exact, small.leaves), small.distance(visited, exact)
        wrong = small.distance(visited, small.exact(not likelihood))
        print(
            f"{name}: {sizes:.3f} over the number of leaves, {whole:.3f} over all {len(exact)} "
            f"trees ({wrong:.3f} from the other distribution)"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--only", choices=["peer", "designs", "exact"])
    args = parser.parse_args()
    warnings.simplefilter("ignore", gpframe.GpframeWarning)
    if args.only in (None, "peer"):
        beside_tgp(*(read_runs(args.folder) if args.folder else fresh_runs("modified borehole", 0)))
    if args.only in (None, "designs"):
        over_designs()
    if args.only in (None, "exact"):
        against_enumeration()
