"""How a comparison scales: with a second worker, and to 10,000 cells.

python tests/benchmarks/bench_comparison.py [speed] [memory]

Each part runs the command itself, from an empty folder. The first needs two idle cores.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

SPEED = """
designs = "lhs"
runs = 40
test_runs = 100
diagnostics = ["srmse"]
problems.borehole.simulator = "borehole"
methods.matern = { emulator = "gp", kernel = "matern" }
methods.smooth = { emulator = "gp", kernel = "squared_exponential" }
"""

MEMORY = """
replicates = 5000
designs = "lhs"
runs = 10
test_runs = 5
diagnostics = ["rmse"]
problems.sine.simulator = "sine_1d"
common = { emulator = "gp", nugget = 0 }
methods.short.lengths = 0.1
methods.long.lengths = 0.3
"""


def start(study, folder, jobs):
    (folder / "study.toml").write_text(study)
    command = [sys.executable, "-m", "gpframe", "compare", "study.toml", "--jobs", str(jobs)]
    return psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def seconds(fits, jobs):
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        assert start(f"replicates = {fits // 2}{SPEED}", Path(folder), jobs).wait() == 0
        return time.perf_counter() - began


def speed():
    """Start-up, and the report, take a few seconds that no worker can share: so size matters."""
    print(" fits  one worker  two workers  speed-up, median of three (the target is at least 1.7)")
    for fits in (400, 4000):
        one, two = np.array([[seconds(fits, jobs) for jobs in (1, 2)] for _ in range(3)]).T
        times = f"{fits:5} {np.median(one):9.1f} s {np.median(two):10.1f} s"
        print(f"{times} {np.median(one / two):9.2f} of {np.round(one / two, 2)}", flush=True)


def memory():
    readings = []
    with tempfile.TemporaryDirectory() as folder:
        process, store = start(MEMORY, Path(folder), 2), Path(folder, "study-results/cells.jsonl")
        while process.poll() is None:
            time.sleep(0.25)
            cells = store.read_bytes().count(b"\n") - 1 if store.exists() else 0
            try:
                workers = sum(child.memory_info().rss for child in process.children())
                readings.append((cells, process.memory_info().rss / 1e6, workers / 1e6))
            except psutil.NoSuchProcess:
                continue
        assert process.wait() == 0
    running = [reading for reading in readings if 1000 <= reading[0] < 10_000]
    print(" cells  command MB  workers MB")
    for reading in [*running[:: len(running) // 4 + 1], running[-1]]:
        print("{:6} {:11.0f} {:11.0f}".format(*reading))
    growth = sum(running[-1][1:]) / sum(running[0][1:]) - 1
    print(f"Growth {growth:.1%} from the first of these to the last; the target is under 5%.")
    print(
        f"With the table and the report, the command peaks at {max(r[1] for r in readings):.0f} MB."
    )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["speed", "memory"]:
        {"speed": speed, "memory": memory}[part]()
