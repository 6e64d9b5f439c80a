"""How often the three answers are right about the default emulator, on real errors.

python tests/benchmarks/bench_verdict.py [test_runs] [folds] [noise] [remedies] [--designs N]
python tests/benchmarks/bench_verdict.py real --data FOLDER

FOLDER holds a folder for each case, with train.csv and test.csv, whose last column is the output.
"""

import argparse
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from functions import UNSEEN, draw

import gpframe

TRUTH = 2000  # runs
TESTS = 1000
VOTERS = ["mahalanobis", "standardised_errors", "coverage"]
ALARMS = ("overconfident", "invalid")


class Tally:
    """Shares by label, overall and for the worst simulator."""

    def __init__(self):
        self.found = defaultdict(lambda: defaultdict(list))

    def add(self, label, simulator, outcome):
        self.found[label][simulator].append(outcome)

    def show(self):
        for label, by_simulator in sorted(self.found.items()):
            every = np.concatenate(list(by_simulator.values()))
            each = [np.mean(own) for own in by_simulator.values()]
            spread = f"{min(each):.0%} to {max(each):.0%} over {len(each)} simulators"
            print(f"{label}: {every.mean():.1%} of {len(every)} ({spread})")


def designs(count, halved=True):
    """Each simulator at its own size and at half of it, where faults are commoner."""
    for name in UNSEEN:
        for seed in range(count):
            X, y, X_new, y_new = draw(name, 1000 + seed, TRUTH + TESTS)
            truth = X_new[:TRUTH], y_new[:TRUTH]
            test = X_new[TRUTH:], y_new[TRUTH:]
            for n in (len(y), len(y) // 2)[: 1 + halved]:
                yield name, (X[:n], y[:n]), truth, test


def coverage(model, X, y):
    low, high = model.predict(X).interval()
    return np.mean((low <= y) & (y <= high))


def q2(model, X, y):
    return 1 - np.sum((y - model.predict(X).mean) ** 2) / np.sum((y - model.runs.y.mean()) ** 2)


def quickly(model, *test):
    return gpframe.validate(model, *test, diagnostics=["rmse"], simulations=0)


def doubled(model, X, y):
    mean = model.predict(X).mean
    return X, mean + 2 * (y - mean)


def count_answers(tally, way, name, found, true_coverage, true_q2):
    tally.add(f"{way}: the range of skill holds the true Q²", name, holds(found.skill, true_q2))
    if true_coverage <= 0.8:
        tally.add(f"{way}: coverage ≤ 0.80 called narrow", name, found.intervals == "narrow")
        usable = found.intervals in ("sound", "wide")
        tally.add(f"{way}: coverage ≤ 0.80 called sound or wide", name, usable)
    if 0.93 <= true_coverage <= 0.97:
        tally.add(f"{way}: 0.93 to 0.97 called narrow", name, found.intervals == "narrow")
        tally.add(f"{way}: 0.93 to 0.97 called sound", name, found.intervals == "sound")


def holds(estimate, value):
    return estimate.low <= value <= estimate.high


def test_runs(arguments):
    tally = Tally()
    for name, training, truth, (X, y) in designs(arguments.designs):
        model = gpframe.fit(*training)
        true = coverage(model, *truth), q2(model, *truth)
        for size, repeats in ((30, 3), (100, 3), (TESTS, 1)):
            for k in range(repeats):
                some = slice(k * size, (k + 1) * size)
                count_answers(
                    tally, f"{size:4} tests", name, quickly(model, X[some], y[some]), *true
                )
        if isinstance(model.predict(X[:1]), gpframe.Mixture):
            count_doubled(tally, name, model, truth, (X[:100], y[:100]))
    tally.show()


def count_doubled(tally, name, model, truth, test):
    found = gpframe.validate(model, *doubled(model, *test), diagnostics=VOTERS)
    alarm = found.intervals == "narrow" or found.verdict in ALARMS
    tally.add("Doubled errors, any mixture: alarm", name, alarm)
    if 0.93 <= coverage(model, *truth) <= 0.97:
        tally.add("Doubled errors, was 0.93 to 0.97: alarm", name, alarm)
    if coverage(model, *doubled(model, *truth)) < 0.9:
        tally.add("Doubled errors, then under 0.90: alarm", name, alarm)
        tally.add("Doubled errors, then under 0.90: by the verdict", name, found.verdict in ALARMS)
    else:
        tally.add("Doubled errors, still 0.90 or more: alarm", name, alarm)
    own = model.predict(test[0]).sample(1, seed=int(1e6 * test[0][0, 0]))[0]
    for label, pair in (("", (test[0], own)), (", doubled", doubled(model, test[0], own))):
        verdict = gpframe.validate(model, *pair, diagnostics=VOTERS).verdict
        tally.add(f"The mixture's own draws{label}: not valid", name, verdict != "valid")


def folds(arguments):
    tally = Tally()
    for name, training, truth, _ in designs(arguments.designs):
        model = gpframe.fit(*training)
        true = coverage(model, *truth), q2(model, *truth)
        count_answers(tally, "Folds", name, quickly(model), *true)
    tally.show()


def noise(_):
    found = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        found.append(
            quickly(gpframe.fit(rng.random((30, 50)), rng.standard_normal(30))).skill.value
        )
    print(
        f"Pure noise: Q² under 0.3 in {np.sum(np.less(found, 0.3))} of 20, at most {max(found):.2f}"
    )


def real(arguments):
    held = []
    for folder in sorted(path for path in arguments.data.iterdir() if path.is_dir()):
        training, test = (pd.read_csv(folder / f"{part}.csv") for part in ("train", "test"))
        model = gpframe.fit(training.iloc[:, :-1], training.iloc[:, -1])
        new = test.iloc[:, :-1], test.iloc[:, -1].to_numpy()
        found = quickly(model)
        skill = found.skill
        held.append(holds(skill, q2(model, *new)))
        print(
            f"{folder.name:22} {skill.value:9.5f} ({skill.low:8.5f} to {skill.high:8.6f}) test "
            f"{q2(model, *new):8.5f} {held[-1]!s:5} folds {found.intervals:8}"
            f"tests {quickly(model, *new).intervals:8} {coverage(model, *new):.2f}"
        )
    print(f"The range holds the test Q² in {sum(held)} of {len(held)}")


def remedies(arguments):
    found = defaultdict(list)
    for _, (X, y), truth, (X_test, y_test) in designs(arguments.designs, halved=False):
        test = X_test[:100], y_test[:100]
        half = len(y) // 2
        few, every = gpframe.fit(X[:half], y[:half]), gpframe.fit(X, y)
        plain = gpframe.fit(X, y, "gp")
        found["Error after doubling the runs"].append(error_ratio(every, few, truth))
        found["Error of the default over gp's"].append(error_ratio(every, plain, truth))
        if quickly(plain, *test).intervals == "narrow":
            found["Coverage of gp, where narrow"].append(coverage(plain, *truth))
            found["  of the default there"].append(coverage(every, *truth))
        for model in (few, every):
            answer = quickly(model, *test).intervals
            if answer in ("narrow", "wide"):
                fresh = X_test[100:130], y_test[100:130]
                found[f"Coverage where {answer}"].append(coverage(model, *truth))
                for label, runs in (("those 100", test), ("30 others", fresh)):
                    after = coverage(model.rescale(*runs), *truth)
                    found[f"Coverage where {answer}, rescaled by {label}"].append(after)
    for label, values in found.items():
        low, median, high = np.quantile(values, [0.1, 0.5, 0.9])
        summary = (
            f"mean {np.mean(values):.3f}, median {median:.3f}, deciles {low:.2f} to {high:.2f}"
        )
        print(f"{label}: {summary}, of {len(values)}")


def error_ratio(model, other, truth):
    X, y = truth
    return np.linalg.norm(y - model.predict(X).mean) / np.linalg.norm(y - other.predict(X).mean)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (test_runs, folds, noise, real, remedies)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["test_runs"])
    parser.add_argument("--designs", type=int, default=20)
    parser.add_argument("--data", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in arguments.parts:
        parts[part](arguments)
