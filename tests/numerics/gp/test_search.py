"""The search for a mode tells noise from fine structure, on all the runs."""

import numpy as np
import pytest

import gpframe
from gpframe.numerics import Posterior, Process, find_modes, maximise

RADIAL = {"name": "matern", "form": "radial"}


def corrugated(x):
    waves = np.array([[9, 4], [47, -38], [21, 55]]) @ x
    return np.sin(waves).sum(axis=0)


def rippled(x):
    return x[0] + x[1] ** 2 + 0.2 * np.sin(70 * x[2])


def noisy(x):
    return np.sin(4 * x[0]) + x[1] + 0.3 * np.random.default_rng(1).standard_normal(x.shape[1])


def posterior(f, n, p):
    X = np.random.default_rng(0).random((n, p))
    process = Process(gpframe.create("kernel", "matern"), X, np.ones((n, 1)), f(X.T))
    space = gpframe.Space(tuple(gpframe.Input(f"x{k}", 0, 1) for k in range(p)))
    return Posterior(process, space, gpframe.create("prior", "bounded")).objective()


@pytest.mark.parametrize("kernel", ["matern", RADIAL])
@pytest.mark.parametrize(("f", "n", "p"), [(corrugated, 300, 2), (rippled, 200, 3)])
def test_fine_structure_is_fitted_as_well_as_when_noise_is_ruled_out(f, n, p, kernel):
    rng = np.random.default_rng(0)
    X = rng.random((n, p))
    new = rng.random((500, p))
    model = gpframe.fit(X, f(X.T), "gp", kernel=kernel)
    told = gpframe.fit(X, f(X.T), "gp", kernel=kernel, nugget=0)
    ours, theirs = (np.std(each.predict(new).mean - f(new.T)) for each in (model, told))
    assert ours < theirs + 0.01 * f(new.T).std()
    assert model.parameters["nugget"] < 1e-3


def test_a_nugget_leaves_its_floor():
    target = posterior(noisy, 150, 2)
    stuck = maximise(target, np.log([0.05, 0.05, 1e-12]))
    assert stuck.x[-1] < np.log(1e-5)
    freed = max(maximise(target, x).height for x in target.further_starts(stuck.x))
    best = find_modes(target, 10, np.random.default_rng(0))[0]
    assert freed == pytest.approx(best.height, abs=0.1)
    assert freed > stuck.height + 10


@pytest.mark.parametrize("f", [noisy, lambda x: np.sin(4 * x[0]) + x[1]])
def test_a_sound_mode_costs_no_further_climb(f):
    target = posterior(f, 200, 2)
    assert target.further_starts(find_modes(target, 3, np.random.default_rng(0))[0].x) == []


class Hills(gpframe.Target):
    """A hill at each multiple of 10, each higher than the last, and the starts at 0 and 10."""

    names = ("a",)
    start = np.zeros(1)
    scale = np.ones(1)
    low = np.full(1, -4.0)
    high = np.full(1, 34.0)

    def __init__(self, rise, further=False):
        self.rise = rise
        self.further = further

    def log_density(self, x):
        hill = round(x[0] / 10)
        return self.rise * hill - (x[0] - 10 * hill) ** 2

    def starts(self, count, rng):
        return np.array([[0.5], [10.5]])[:count]

    def coarser(self, rng):
        return Hills(-self.rise) if self.rise > 0 else None

    def further_starts(self, x):
        return [np.minimum(x + 11, self.high)] if self.further else []


def test_a_mode_that_a_coarser_target_ranks_low_is_still_found():
    best = find_modes(Hills(20), 2, np.random.default_rng(0))[0]
    assert best.x == pytest.approx([10], abs=1e-3)


def test_a_mode_that_overtakes_is_challenged_in_its_turn():
    modes = find_modes(Hills(20, further=True), 2, np.random.default_rng(0))
    assert [round(mode.x[0]) for mode in modes] == [30, 20, 10, 0]
