"""Draw docs/images/validation-*.png."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gpframe

DOCS = Path(__file__).parents[1]
TEXTBOOK = {"mean": "linear", "kernel": "squared_exponential", "prior": "flat", "nugget": 0}


def read(name):
    path = DOCS / "examples" / "one-dimensional" / f"{name}.csv"
    table = np.genfromtxt(path, delimiter=",", names=True)
    return [{column: table[column]} for column in table.dtype.names]


def save(figure, name):
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "images" / f"validation-{name}.png", dpi=80)


def worked_example():
    figure = Figure((9, 3.2), layout="constrained")
    stages = [("six-runs", "first-test"), ("nine-runs", "second-test")]
    for ax, (train, test) in zip(figure.subplots(1, 2, sharey=True), stages, strict=True):
        model, (X, y) = gpframe.fit(*read(train), "gp", **TEXTBOOK), read(test)
        model.plot(ax).plot(*X.values(), *y.values(), "x", color="C3")
        ax.set_title(f"{len(model.runs)} runs: {gpframe.validate(model, X, y).verdict}")
    save(figure, "example")


def faults():
    """One emulator, and test outputs whose errors are made right or wrong in known ways."""
    rng = np.random.default_rng(0)
    X, X_test = rng.random((40, 4)), rng.random((80, 4))
    model = gpframe.fit(X, np.sin(6 * X).sum(axis=1), "gp", kernel="matern", lengths=0.4)
    prediction = model.predict(X_test)
    errors = prediction.sample(1, rng)[0] - prediction.mean
    factors = [1, 2, 0.5, np.where(X_test[:, 0] > 0.85, 3.5, 0.4)]
    titles = ["as predicted", "twice as large", "half as large", "large in one region"]
    figure = Figure((12, 8), layout="constrained")
    for axes, factor, title in zip(figure.subplots(3, 4).T, factors, titles, strict=True):
        found = gpframe.validate(model, X_test, prediction.mean + factor * errors)
        for ax, name in zip(axes, ["coverage", "qq", "pivoted_cholesky"], strict=True):
            found[name].plot(ax)
        axes[0].get_legend().remove()
        axes[0].set_title(f"Errors {title}:\n{found.verdict}")
    save(figure, "faults")


if __name__ == "__main__":
    worked_example()
    faults()
