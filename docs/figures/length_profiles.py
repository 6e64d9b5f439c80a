"""Draw docs/images/length-profiles.png: the likelihood of six runs, under three priors."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gpframe

DOCS = Path(__file__).parents[1]
OPTIONS = {"mean": "linear", "kernel": "squared_exponential", "nugget": 0}
PRIORS = ("flat", "bounded", "reference")

x, y = np.loadtxt(DOCS / "examples/one-dimensional/six-runs.csv", delimiter=",", skiprows=1).T
figure = Figure(figsize=(11, 3.6), layout="constrained")
for ax, prior in zip(figure.subplots(1, len(PRIORS)), PRIORS, strict=True):
    model = gpframe.fit({"solar constant": x}, y, "gp", prior=prior, **OPTIONS)
    section = next(s for s in model.sections() if s.title == "Likelihood along each length")
    (draw,) = section.figures.values()
    draw(ax)
    ax.set_title(f"{prior.capitalize()} prior", pad=40)
figure.savefig(DOCS / "images" / "length-profiles.png", dpi=100)
