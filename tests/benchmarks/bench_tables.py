"""Reading and predicting at 100,000 and a million points: python bench_tables.py"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import gpframe

SIZES = (100_000, 1_000_000)


def cost(*arguments):
    """CPU seconds and peak megabytes of a Python process."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


with tempfile.TemporaryDirectory() as name:
    model, points, out = (Path(name, file) for file in ("m.gpf", "points.csv", "out.csv"))
    rng = np.random.default_rng(0)
    X = rng.random((80, 4))
    gpframe.fit(X, np.sin(3 * X).sum(axis=1), "gp").save(model)
    block = "".join(",".join(map(repr, row)) + "\n" for row in rng.random((1000, 4)).tolist())
    jobs = {
        "pandas": ("-c", f"import pandas; pandas.read_csv({str(points)!r})"),
        "read": ("-c", f"from gpframe.io.tables import read_table; read_table({str(points)!r})"),
        "predict": ("-m", "gpframe", "predict", model, points, "--out", out),
    }
    costs = {job: [] for job in jobs}
    for size in SIZES:
        with points.open("w") as file:
            file.writelines(["x1,x2,x3,x4\n", *[block] * (size // 1000)])
        for job, arguments in jobs.items():
            costs[job].append(cost(*arguments))
    for job, ((t1, m1), (t2, m2)) in costs.items():
        print(f"{job:8} {t1:.1f} to {t2:.1f} s (x{t2 / t1:.1f}), {m1:.0f} to {m2:.0f} MB")
    print("Targets: at most about x10 in time and memory, and predict under 500 MB.")
