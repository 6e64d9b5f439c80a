"""Sobol indices against analytic values, and the worth of next_runs.

python tests/benchmarks/bench_analyses.py [sobol] [next_runs] [--replicates N]
"""

import argparse
import time
import warnings

import numpy as np

import gpframe

ISHIGAMI = gpframe.create("simulator", "ishigami")
_ONE, _TWO, _BOTH = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 8 * 0.01 * np.pi**8 / 225
_VARIANCE = _ONE + _TWO + _BOTH
INDICES = np.array([[_ONE, _TWO, 0], [_ONE + _BOTH, _TWO, _BOTH]]) / _VARIANCE


def ishigami_model(runs, seed):
    X = gpframe.design("maximin_lhs", runs, ISHIGAMI.bounds, seed)
    return gpframe.fit(X, ISHIGAMI(X), seed=seed)


def sobol(replicates):
    errors, seconds = [], []
    for seed in range(replicates):
        model, began = ishigami_model(300, seed), time.process_time()
        found = gpframe.analyse(model, "sobol", seed)
        seconds.append(time.process_time() - began)
        errors.append(np.abs([found.first_order, found.total] - INDICES).max())
    print(
        f"Ishigami, 300 runs, {replicates} designs: the largest error of any index is "
        f"{max(errors):.4f} (target 0.02), in {np.median(seconds):.1f} s of CPU each"
    )


def next_runs(replicates):
    print("RMSE after two batches over that after as many random runs (target: under 1)")
    for name, runs in (("ishigami", 40), ("borehole", 30), ("otl_circuit", 24)):
        simulator = gpframe.create("simulator", name)
        ratios = [_ratios(simulator, runs, seed) for seed in range(replicates)]
        for criterion in ratios[0]:
            logs = np.log([ratio[criterion] for ratio in ratios])
            print(
                f"  {name:12} {runs} + {runs} runs, {criterion:20} geometric mean "
                f"{np.exp(logs.mean()):.2f}, better in {(logs < 0).sum()} of {replicates}",
                flush=True,
            )


def _ratios(simulator, runs, seed):
    bounds, rng = simulator.bounds, np.random.default_rng(seed)
    X, test = (
        gpframe.design("maximin_lhs", runs, bounds, rng),
        gpframe.design("lhs", 2000, bounds, rng),
    )
    first = gpframe.fit(X, simulator(X), seed=seed)

    def error(model):
        return np.sqrt(np.mean((model.predict(test).mean - simulator(test)) ** 2))

    X = gpframe.design("random", runs, bounds, rng)
    by_chance, ratios = error(first.update(X, simulator(X))), {}
    for criterion in ("integrated_variance", "variance"):
        model, inputs = first, dict(zip(first.inputs, bounds.values(), strict=True))
        for _ in range(2):
            options = {"runs": runs // 2, "criterion": criterion, "inputs": inputs}
            X = model.encode(gpframe.analyse(model, "next_runs", rng, **options).design)
            model = model.update(X, simulator(X))
        ratios[criterion] = error(model) / by_chance
    return ratios


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sobol, next_runs)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--replicates", type=int, default=10)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", gpframe.GpframeWarning)
    for name in arguments.parts:
        parts[name](arguments.replicates)
