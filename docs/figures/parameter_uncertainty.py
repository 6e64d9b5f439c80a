"""Draw docs/images/parameter-uncertainty.png: four treatments of the lengths, on six runs."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gpframe

DOCS = Path(__file__).parents[1]
OPTIONS = {"mean": "linear", "kernel": "squared_exponential", "nugget": 0}
CHAIN = {"name": "metropolis", "chains": 2, "draws": 1500}
TREATMENTS = {
    "Mode": {"prior": "flat"},
    "Gaussian approximation": {"prior": "flat", "sampler": "gaussian_approximation"},
    "Reference prior": {"prior": "reference", "sampler": CHAIN},
    "Bounded prior": {"prior": "bounded", "sampler": CHAIN},
}

runs, tests = (
    np.loadtxt(DOCS / "examples" / "one-dimensional" / f"{name}.csv", delimiter=",", skiprows=1).T
    for name in ("six-runs", "first-test")
)
x = np.linspace(runs[0].min(), runs[0].max(), 151)
figure = Figure(figsize=(11, 3.2), layout="constrained")
axes = figure.subplots(1, 4, sharey=True)
for ax, (name, treatment) in zip(axes, TREATMENTS.items(), strict=True):
    p = gpframe.fit(*runs, "gp", **OPTIONS, **treatment).predict(x)
    ax.fill_between(x, *p.interval(), alpha=0.25, linewidth=0, label="95% interval")
    ax.plot(x, p.mean, label="mean")
    ax.plot(*runs, "ko", markersize=4, label="runs")
    ax.plot(*tests, "x", color="C3", label="test runs")
    ax.set(title=name, xlabel="input")
axes[0].set_ylabel("output")
axes[0].legend(frameon=False)
figure.savefig(DOCS / "images" / "parameter-uncertainty.png", dpi=100)
