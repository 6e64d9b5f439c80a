"""Draw docs/images/treed-step.png: a jump under a stationary and a treed emulator."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gpframe

simulator = gpframe.create("simulator", "step_1d")
x, grid = np.linspace(-6, 2, 26), np.linspace(-6, 2, 800)
y = simulator(x[:, None])
figure = Figure(figsize=(10, 3), layout="constrained")
*panels, last = figure.subplots(1, 3, width_ratios=[3, 3, 2.4])
for ax, name in zip(panels, ["gp", "treed"], strict=True):
    model = gpframe.fit({"x": x}, y, name)
    prediction = model.predict(grid)
    ax.fill_between(grid, *prediction.interval(), alpha=0.3, lw=0, label="95% interval")
    ax.plot(grid, prediction.mean, label="mean")
    ax.plot(grid, simulator(grid[:, None]), "k:", lw=1, label="simulator")
    ax.plot(x, y, "k.", label="runs")
    ax.set(title=name, xlabel="x", ylim=(-0.35, 0.3))
ax.legend(loc="lower left", fontsize="small", frameon=False)
tree = next(section for section in model.sections() if section.title == "Tree")
tree.figures["The most probable tree"](last)
figure.savefig(Path(__file__).parents[1] / "images" / "treed-step.png", dpi=110)
