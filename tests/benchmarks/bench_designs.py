"""How well maximin_lhs spreads its points, and what each design costs at 20,000 points.

    python tests/benchmarks/bench_designs.py

SMT's optimised hypercube is measured too if SMT is installed.
"""

import time
import tracemalloc
from importlib.util import find_spec

import numpy as np
from scipy.spatial.distance import pdist
from scipy.stats import qmc

import gpframe
from gpframe.core.registry import registry

CUBE = [(0.0, 1.0)] * 8


def ours(seed):
    return gpframe.design("maximin_lhs", 80, CUBE, seed)


def best_of_a_thousand(seed):
    engine = qmc.LatinHypercube(8, rng=seed)
    return max((engine.random(80) for _ in range(1000)), key=lambda X: pdist(X).min())


def smt_ese(seed):
    from smt.sampling_methods import LHS

    return LHS(xlimits=np.array(CUBE), criterion="ese", seed=seed)(80)


def spread():
    print("Smallest distance at 80 × 8, over five seeds")
    methods = {"maximin_lhs": ours, "best of 1,000": best_of_a_thousand}
    methods |= {"SMT, ESE": smt_ese} if find_spec("smt") else {}
    gaps, seconds = {}, {}
    for name, method in methods.items():
        method(0)
        start = time.process_time()
        gaps[name] = [pdist(method(seed)).min() for seed in range(5)]
        seconds[name] = (time.process_time() - start) / 5
        print(
            f"  {name:14} {min(gaps[name]):.3f} to {max(gaps[name]):.3f}  {seconds[name]:.2f} s, "
            f"{seconds[name] / seconds['maximin_lhs']:.1f} times ours"
        )
    ratio = min(gaps["maximin_lhs"]) / max(gaps["best of 1,000"])
    print(f"  Our worst over their best of 1,000: {ratio:.2f} (target: above 1)")


def cost(n=20_000):
    print(f"Processor time and peak memory at {n:,} × 8")
    training = gpframe.design("lhs", 1000, CUBE)
    for offer in registry.offers("design"):
        offer.load()
        tracemalloc.start()
        start = time.process_time()
        gpframe.design(
            offer.name, n, CUBE, training=training if offer.name == "validation" else None
        )
        seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"  {offer.name:14} {seconds:5.1f} s  {peak / 1e6:4.0f} MB", flush=True)


if __name__ == "__main__":
    spread()
    cost()
