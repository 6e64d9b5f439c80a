"""Draws docs/images/composite-parts.png."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gpframe

x = np.linspace(0, 1, 20)
y = np.sin(30 * (x - 0.9) ** 4) * np.cos(2 * (x - 0.9)) + (x - 0.9) / 2
plots = gpframe.fit({"x": x}, y, "composite").fitted.sections()[0].figures

figure = Figure(figsize=(11, 3.2), layout="constrained")
for plot, ax in zip(plots.values(), figure.subplots(1, 3), strict=True):
    plot(ax)
figure.savefig(Path(__file__).parents[1] / "images" / "composite-parts.png", dpi=100)
