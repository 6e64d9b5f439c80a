"""Why the fourth row of Andrianakis and Challenor's Table 1 is not reproduced under their prior.

    python tests/benchmarks/bench_length_coverage.py [REPLICATES]

On the runs of docs/examples/published/length-coverage.toml, and with none of gpframe's likelihood
or samplers, this runs their random walk in δ (section 5.1) from the mode, and weighs the
neighbourhood of that mode against the region where one length is too short to correlate any runs.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import approx_fprime, minimize
from scipy.special import logsumexp

from gpframe.io.config import read_config
from gpframe.workflow.comparison.grid import Grid

STUDY = Path(__file__).parents[2] / "docs/examples/published/length-coverage.toml"
TRUTH = np.array([0.2, 0.3, 0.4, 0.3, 0.5])
STEPS, BURN = 10_500, 500


def posterior(X, y):
    """ln p(δ | y), up to a constant: equations (11) and (18)."""
    n, p = X.shape
    squares, B = ((X[:, None] - X) ** 2).reshape(-1, p), np.column_stack([np.ones(n), X, y])

    def log_density(d):
        if d.min() <= 0:
            return -np.inf
        A = np.exp(-np.minimum(squares @ d**-2, 50)).reshape(n, n)
        L, failed = lapack.dpotrf(A, lower=1)
        if failed:
            return -np.inf
        white = lapack.dtrtrs(L, B, lower=1)[0]
        r = np.log(np.linalg.cholesky(white.T @ white).diagonal())
        prior = -2 * np.sum((d / 0.005) ** -4 + (d / 100) ** 4)
        return prior - np.log(L.diagonal()).sum() - r[:-1].sum() - (n - p - 1) * r[-1]

    return log_density


def walk(log_density, rng):
    """The paper's draws, and the log mass of the normal approximation at its start."""
    x = np.exp(minimize(lambda t: -log_density(np.exp(t)), np.log(TRUTH)).x)
    hessian = approx_fprime(x, lambda d: approx_fprime(d, log_density, 1e-4 * x), 1e-4 * x)
    values, vectors = np.linalg.eigh(-(hessian + hessian.T) / 2)
    root, height, draws = vectors / np.sqrt(abs(values)), log_density(x), []
    mass = height + np.log(2 * np.pi / abs(values)).sum() / 2
    for step in rng.standard_normal((STEPS, len(x))) @ root.T * 2.4 / np.sqrt(len(x)):
        if (new := log_density(x + step)) - height > -rng.exponential():
            x, height = x + step, new
        draws.append(x)
    return np.array(draws[BURN:]), mass


def white_noise_mass(log_density, rng, size=500):
    """The log mass where one length is below 0.02 and the others lie anywhere up to 100."""
    points = rng.uniform(0, 100, (size, 5))
    points[range(size), rng.integers(5, size=size)] = rng.uniform(0, 0.02, size)
    return logsumexp([log_density(d) for d in points]) + np.log(5 * 0.02 * 100.0**4 / size)


def main(replicates=30):
    grid = Grid.of(read_config(STUDY) | {"replicates": replicates}, STUDY.parent)
    rows = []
    for cell in grid:
        if (cell.labels["problem"], cell.labels["method"]) == ("0.2 0.3 0.4 0.3 0.5", "PR"):
            X, y, _ = cell.source.sample(cell.design, cell.runs, 1, cell.sample_seed).training
            log_density = posterior(np.column_stack([*X.values()]), *y.values())
            draws, near = walk(log_density, rng := np.random.default_rng(cell.replicate))
            low, high = np.quantile(draws, [0.025, 0.975], axis=0)
            held = np.mean((low <= TRUTH) & (high >= TRUTH))
            rows.append((held, white_noise_mass(log_density, rng) > near))
    means, errors = 100 * np.mean(rows, 0), 100 * np.std(rows, 0, ddof=1) / np.sqrt(replicates)
    print(f"Coverage by the paper's walk: {means[0]:.1f} ± {errors[0]:.1f} (published: 85.2)")
    print(f"White noise outweighs the mode in {means[1]:.0f} ± {errors[1]:.0f}% of replicates")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
