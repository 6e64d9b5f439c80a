"""Draw docs/images/designs.png."""

from pathlib import Path

from matplotlib.figure import Figure

import gpframe

SQUARE = [(0, 1), (0, 1)]
NAMES = [
    "random",
    "lhs",
    "maximin_lhs",
    "sliced_lhs",
    "maximin",
    "minimax",
    "lattice",
    "weyl",
    "halton",
    "sobol",
]
POINT = {"s": 16, "clip_on": False}

figure = Figure(figsize=(9, 7.2), layout="constrained")
axes = figure.subplots(3, 4).ravel()
for ax, name in zip(axes, NAMES, strict=False):
    X = gpframe.design(name, 34, SQUARE)
    colours = ["C0"] * 17 + ["C1" if name == "sliced_lhs" else "C0"] * 17
    ax.scatter(*X.T, c=colours, **POINT)
    ax.set_title(name)
training = gpframe.design("maximin_lhs", 20, SQUARE)
for ax, name in zip(axes[len(NAMES) :], ["validation", "minimax"], strict=True):
    ax.scatter(*training.T, c="0.7", **POINT)
    ax.scatter(*gpframe.design(name, 10, SQUARE, training=training).T, **POINT)
    ax.set_title(f"{name}, with training")
for ax in axes:
    ax.set(xlim=(0, 1), ylim=(0, 1), xticks=[], yticks=[], aspect="equal")
figure.savefig(Path(__file__).parents[1] / "images" / "designs.png", dpi=100)
