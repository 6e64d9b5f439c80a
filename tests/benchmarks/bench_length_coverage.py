"""Andrianakis and Challenor's Table 1 by their own random walk, to explain where ours differs.

    python tests/benchmarks/bench_length_coverage.py "0.1 0.3" RF 300

The arguments are the true lengths, the prior and the number of replicates. The prior is PR, RF,
or RF-tau, which takes the derivatives in equation (20) in τ = 2 ln δ instead of δ. On the runs
of docs/examples/published/length-coverage.toml, and with none of gpframe's likelihood, priors or
samplers, this runs the walk in δ of section 5.1 from the mode nearest the truth. For PR it also
weighs that mode against the region where one length is too short to correlate any runs.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import approx_fprime, minimize
from scipy.special import logsumexp

from gpframe.io.config import read_config
from gpframe.studies.comparison.grid import Grid

STUDY = Path(__file__).parents[2] / "docs/examples/published/length-coverage.toml"
STEPS, BURN = 10_500, 500


def posterior(X, y, name):
    """ln p(δ | y), up to a constant: equation (11), with (20) or (18)."""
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
        if name.startswith("RF"):
            Z = lapack.dtrtri(L, lower=1)[0]
            Q = np.linalg.qr(white[:, :-1])[0]
            Z -= Q @ (Q.T @ Z)
            W = Z @ (2 * A * (squares * d**-3).T.reshape(p, n, n)) @ Z.T  # similar to each Wₖ
            flat = np.vstack([(np.eye(n) - Q @ Q.T).ravel(), W.reshape(p, -1)])
            prior = np.linalg.slogdet(flat @ flat.T)[1] / 2 + (name == "RF-tau") * np.log(d).sum()
        else:
            prior = -2 * np.sum((d / 0.005) ** -4 + (d / 100) ** 4)
        return prior - np.log(L.diagonal()).sum() - r[:-1].sum() - (n - p - 1) * r[-1]

    return log_density


def walk(log_density, truth, rng):
    """The paper's draws, and the log mass of the normal approximation at its start."""
    x = np.exp(minimize(lambda t: -log_density(np.exp(t)), np.log(truth)).x)
    hessian = approx_fprime(x, lambda d: approx_fprime(d, log_density, 1e-4 * x), 1e-4 * x)
    values, vectors = np.linalg.eigh(-(hessian + hessian.T) / 2)
    root, height, draws = vectors / np.sqrt(abs(values)), log_density(x), []
    mass = height + np.log(2 * np.pi / abs(values)).sum() / 2
    for step in rng.standard_normal((STEPS, len(x))) @ root.T * 2.4 / np.sqrt(len(x)):
        if (new := log_density(x + step)) - height > -rng.exponential():
            x, height = x + step, new
        draws.append(x)
    return np.array(draws[BURN:]), mass


def white_noise_mass(log_density, p, rng, size=500):
    """The log mass where one length is below 0.02 and the others lie anywhere up to 100."""
    points = rng.uniform(0, 100, (size, p))
    points[range(size), rng.integers(p, size=size)] = rng.uniform(0, 0.02, size)
    return logsumexp([log_density(d) for d in points]) + np.log(p * 0.02 * 100.0 ** (p - 1) / size)


def main(lengths, prior, replicates):
    grid = Grid.of(read_config(STUDY) | {"replicates": int(replicates)}, STUDY.parent)
    truth, rows = np.array(lengths.split(), dtype=float), []
    for cell in grid:
        if (cell.labels["problem"], cell.labels["method"]) == (lengths, prior[:2]):
            X, y, _ = cell.source.sample(cell.design, cell.runs, 1, cell.sample_seed).training
            log_density = posterior(np.column_stack([*X.values()]), *y.values(), prior)
            draws, near = walk(log_density, truth, rng := np.random.default_rng(cell.replicate))
            low, high = np.quantile(draws, [0.025, 0.975], axis=0)
            outweighed = prior == "PR" and white_noise_mass(log_density, len(truth), rng) > near
            rows.append((np.mean((low <= truth) & (high >= truth)), outweighed))
    means, errors = 100 * np.mean(rows, 0), 100 * np.std(rows, 0, ddof=1) / np.sqrt(len(rows))
    print(f"Coverage by the paper's walk: {means[0]:.1f} ± {errors[0]:.1f}")
    if prior == "PR":
        print(f"White noise outweighs the mode in {means[1]:.0f} ± {errors[1]:.0f}% of replicates")


if __name__ == "__main__":
    main(*sys.argv[1:])
