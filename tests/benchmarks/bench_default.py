"""The default emulator by itself, on one thread: `tox -e default -- PART`.

widths      the factor that would make 95% intervals right, on the functions of uqtestfuns, and the
            Mahalanobis distance of 30 test runs over what is expected
time        fits of 30 to 1,000 runs, as a ratio to a plain `gp` on the same runs
piston N    time, peak memory and error with N runs of the piston function

Run `time` under two releases to compare them.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import resource
import time
import warnings

import numpy as np
from scipy.stats import gmean, qmc

import gpframe

RUNS_PER_INPUT = 10
FREE_DIMENSION = 4  # of a function that lets it be chosen
TIMED = ("borehole", "otl_circuit", "piston", "ishigami", "friedman", "modified_borehole")


def public_functions():
    """Each function of one output, and whether it had no part in choosing the defaults."""
    import uqtestfuns

    names = [getattr(item, "__name__", item) for item in uqtestfuns.list_functions(tabulate=False)]
    for place, name in enumerate(sorted(names)):
        try:
            function = getattr(uqtestfuns, name)()
        except ValueError:
            function = getattr(uqtestfuns, name)(input_dimension=FREE_DIMENSION)
        if function.output_dimension == 1:
            yield function, place % 3 == 2 or "20D" in name


def points(function, n, rng):
    """A Latin hypercube, without the outermost 1% at each end of an input that is not uniform."""
    unit = qmc.LatinHypercube(function.input_dimension, rng=rng).random(n)
    pairs = zip(function.prob_input.marginals, unit.T, strict=True)
    return np.column_stack(
        [m.icdf(u if m.distribution == "uniform" else 0.01 + 0.98 * u) for m, u in pairs]
    )


def fits(seeds):
    """For each function and fresh design: whether it is unseen, a prediction, and the truth."""
    for function, unseen in public_functions():
        for seed in seeds:
            rng = np.random.default_rng(seed)
            X = points(function, RUNS_PER_INPUT * function.input_dimension, rng)
            test = points(function, 1000, rng)
            y, truth = function(X), function(test)
            if np.isfinite(y).all() and np.isfinite(truth).all() and np.ptp(y) > 0:
                yield function, unseen, gpframe.fit(X, y).predict(test), truth


def widths(seeds):
    rows = []
    for function, unseen, prediction, truth in fits(seeds):
        low, middle, high = prediction.quantile([0.025, 0.5, 0.975])
        reach = np.where(truth > middle, high - middle, middle - low)
        shares = np.abs(truth - middle) / np.maximum(reach, 1e-300)
        first = prediction.take(np.arange(30))
        errors = truth[:30] - first.mean
        distance = errors @ np.linalg.lstsq(first.covariance(), errors, rcond=1e-15)[0] / 30
        row = (unseen, function.input_dimension, np.quantile(shares, 0.95), np.mean(shares <= 1))
        rows.append((*row, distance))
    unseen, inputs, factor, coverage, distance = np.transpose(rows)
    groups = {"all": inputs > 0, "unseen": unseen > 0, "1 or 2 inputs": inputs < 3}
    for label, chosen in (groups | {"3 or more": inputs >= 3}).items():
        right = np.mean((factor[chosen] >= 0.8) & (factor[chosen] <= 1.25))
        print(
            f"{label:14} {chosen.sum() // len(seeds):3} functions: right in {right:.2f}; factor "
            f"{quartiles(factor[chosen])}; coverage {coverage[chosen].mean():.3f}; "
            f"Mahalanobis {quartiles(distance[chosen])}"
        )


def quartiles(values):
    return " ".join(f"{value:.2f}" for value in np.quantile(values, [0.25, 0.5, 0.75]))


def seconds(*arguments):
    began = time.process_time()
    model = gpframe.fit(*arguments)
    return model, time.process_time() - began


def simulated(name, n, seed):
    simulator = gpframe.create("simulator", name)
    low, high = np.transpose(list(simulator.bounds.values()))
    X = np.random.default_rng(seed).uniform(low, high, (n, len(low)))
    return X, simulator(X)


def times():
    seconds(*simulated("piston", 20, 0))  # so that no import is timed
    for n in (30, 100, 300, 1000):
        cases = [simulated(name, n, seed=100) for name in TIMED]
        default = np.array([seconds(*case)[1] for case in cases])
        plain = np.array([seconds(*case, "gp")[1] for case in cases])
        each = " ".join(f"{value:.2f}" for value in default)
        print(f"{n:5} runs: {gmean(default / plain):5.1f} times gp; seconds {each}", flush=True)


def piston(n):
    model, taken = seconds(*simulated("piston", n, seed=100))
    test, truth = simulated("piston", 1000, seed=101)
    prediction = model.predict(test)
    low, high = prediction.interval()
    error = np.sqrt(np.mean((prediction.mean - truth) ** 2)) / truth.std()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6  # kilobytes, on Linux
    print(model.sections()[1].text[0])
    print(
        f"{n:,} runs: {taken:.0f} s, {peak:.2f} GB, error {error:.2g} of the output's spread, "
        f"coverage {np.mean((low <= truth) & (truth <= high)):.3f}"
    )


if __name__ == "__main__":
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    parser.add_argument("part", choices=["widths", "time", "piston"])
    parser.add_argument("runs", nargs="?", type=int, default=20_000)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    if args.part == "widths":
        widths(range(100, 100 + args.seeds))  # the defaults were chosen on seeds below 100
    elif args.part == "time":
        times()
    else:
        piston(args.runs)
