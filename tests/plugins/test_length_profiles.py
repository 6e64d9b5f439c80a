"""The figures of the likelihood along each length, against direct formulas."""

import attrs
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import gpframe
from gpframe.numerics import Conditioned
from gpframe_plugins.stationary import profile
from support import EXAMPLES, ROOT

TITLE = "Likelihood along each length"
OPTIONS = {"mean": "linear", "kernel": "squared_exponential", "nugget": 0}
CHAIN = {"name": "metropolis", "chains": 2, "draws": 200}
SOLAR, TEMPERATURE = np.loadtxt(
    EXAMPLES / "one-dimensional" / "six-runs.csv", delimiter=",", skiprows=1
).T
RANGE = 200  # of the solar constant


def six_runs(**options):
    return gpframe.fit({"solar": SOLAR}, TEMPERATURE, "gp", **OPTIONS | options)


def two_inputs(n=20):
    X = np.random.default_rng(0).random((n, 2)) * [1000, 1]
    return X, 3 + np.sin(X[:, 0] / 200) + np.cos(3 * X[:, 1])


def figures(model):
    return {c: d for s in model.sections() if s.title == TITLE for c, d in s.figures.items()}


def drawn(model, k=0):
    ax = Figure().subplots()
    list(figures(model).values())[k](ax)
    return ax


def curves(ax):
    """The lengths, then the likelihood, the prior and their sum."""
    return ax.lines[0].get_xdata(), *(line.get_ydata() for line in ax.lines[:3])


def marked(ax):
    return ax.lines[3].get_xdata()[0]


def direct(X, y, lengths, nugget=0.0, full=False):
    """The log likelihood for a linear mean and the squared exponential, up to a constant."""
    X = X.reshape(len(X), -1)
    H = np.column_stack([np.ones(len(X)), X - X.mean(axis=0)])
    A = np.exp(-(((X[:, None] - X) / lengths) ** 2).sum(axis=2)) + nugget * np.eye(len(X))
    information = H.T @ np.linalg.solve(A, H)
    residual = y - H @ np.linalg.solve(information, H.T @ np.linalg.solve(A, y))
    S = residual @ np.linalg.solve(A, residual)
    if full:
        return -(len(X) * np.log(S) + np.linalg.slogdet(A)[1]) / 2
    volume = np.linalg.slogdet(A)[1] + np.linalg.slogdet(information)[1]
    return -((len(X) - H.shape[1]) * np.log(S) + volume) / 2


def test_the_example_has_its_peak_and_its_plateau():
    ax = drawn(six_runs(prior="flat"))
    lengths, likelihood, prior, total = curves(ax)
    assert marked(ax) / RANGE == pytest.approx(0.25206, abs=5e-6)
    assert lengths[np.nanargmax(total)] == marked(ax)
    assert_allclose(likelihood[:10], -0.44, atol=0.005)
    assert not prior.any()
    assert (ax.get_xscale(), ax.get_xlabel()) == ("log", "length along solar")
    # The dip to the plateau takes up enough of the height to be seen.
    heights = (ax.transScale + ax.transLimits).transform([(1, -0.44), (1, 0)])[:, 1]
    assert np.ptp(heights) > 0.05


@pytest.mark.parametrize("objective", ["marginal", "likelihood"])
def test_the_likelihood_is_that_of_a_direct_formula(objective):
    ax = drawn(six_runs(objective=objective))
    lengths, likelihood, _, _ = curves(ax)
    stable = lengths < RANGE
    expected = [
        direct(SOLAR, TEMPERATURE, length, full=objective == "likelihood")
        for length in [*lengths[stable], marked(ax)]
    ]
    assert_allclose(likelihood[stable], np.subtract(expected[:-1], expected[-1]), atol=1e-6)


@pytest.mark.parametrize("transform", [None, "log"])
def test_the_other_parameters_stay_at_their_estimates(transform):
    X, y = two_inputs()
    model = gpframe.fit(X, y, "gp", **OPTIONS | {"nugget": 1e-3}, transform=transform)
    z = np.log(y) if transform else y
    estimates = model.parameters["lengths"]
    for k in range(2):
        lengths, likelihood, _, _ = curves(drawn(model, k))
        moved = [np.where(np.arange(2) == k, length, estimates) for length in lengths]
        expected = np.array([direct(X, z, each, 1e-3) for each in moved])
        assert_allclose(likelihood, expected - direct(X, z, estimates, 1e-3), atol=1e-6)


@pytest.mark.parametrize("sampler", ["mode", "gaussian_approximation", CHAIN])
def test_the_bounded_prior_has_a_jacobian_only_for_a_chain(sampler):
    model = six_runs(prior="bounded", sampler=sampler)
    ax = drawn(model)
    lengths, likelihood, prior, total = curves(ax)
    delta = np.append(lengths, marked(ax)) / RANGE
    expected = -2 * ((delta / 0.005) ** -4 + (delta / 100) ** 4)
    if sampler is CHAIN:
        expected += np.log(delta)
    assert_allclose(prior, expected[:-1] - expected[-1], atol=1e-9)
    assert_allclose(total, likelihood + prior)
    assert marked(ax) == pytest.approx(model.parameters["lengths"][0])


def test_the_reference_prior_falls_at_both_ends():
    ax = drawn(six_runs(prior="reference"))
    lengths, _, prior, total = curves(ax)
    assert lengths[np.nanargmax(total)] == marked(ax)
    assert max(prior[np.isfinite(prior)][[0, -1]]) < -2


def test_shared_outputs_add_their_likelihoods_and_an_exact_one_is_left_out():
    outputs = np.column_stack([TEMPERATURE, np.sin(SOLAR / 40), 2 * SOLAR])
    ax = drawn(gpframe.fit(SOLAR, outputs, "gp", outputs="shared", **OPTIONS))
    lengths, likelihood, _, _ = curves(ax)

    def both(length):
        return sum(direct(SOLAR, y, length) for y in outputs.T[:2])

    stable = lengths < RANGE
    expected = [both(length) - both(marked(ax)) for length in lengths[stable]]
    assert_allclose(likelihood[stable], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "labels"),
    [
        ({"kernel": {"name": "matern", "isotropic": True}}, ["length, as a share of each"]),
        ({"kernel": "sum"}, ["kernel1.length along x1"] + ["kernel"] * 3),
        ({"kernel": "warped"}, ["length along x1", "length along x2"]),
        ({"objective": "leave_one_out"}, ["length along x1", "length along x2"]),
        ({"beta": 3, "beta_variance": 1}, ["length along x1", "length along x2"]),
        ({"noise_variance": 0.01}, ["length along x1", "length along x2"]),
        ({"lengths": [300, 0.5]}, []),
    ],
)
def test_every_estimated_length_peaks_at_its_mark(options, labels):
    model = gpframe.fit(*two_inputs(), "gp", **options)
    assert len(figures(model)) == len(labels)
    for k, label in enumerate(labels):
        ax = drawn(model, k)
        lengths, _, _, total = curves(ax)
        assert ax.get_xlabel().startswith(label)
        assert np.nanmax(total[np.abs(np.log(lengths / marked(ax))) < 0.5]) < 0.01


def test_a_mean_that_fits_exactly_leaves_no_length_to_draw():
    assert not figures(gpframe.fit(SOLAR, 2 * SOLAR, "gp", **OPTIONS))


@attrs.frozen
class Fragile(gpframe.Kernel):
    """Not positive definite at lengths over 1."""

    def correlation(self, X1, X2, theta):
        C = np.exp(-(((X1 - X2.T) / np.exp(theta)) ** 2))
        return C if theta[0] <= 0 else 2 - C


def test_a_curve_stops_where_the_matrix_cannot_be_factorised():
    lengths, likelihood, prior, _ = curves(drawn(six_runs(kernel=Fragile())))
    assert np.isfinite(likelihood[lengths < 0.99 * RANGE]).all()
    assert np.isnan(likelihood[lengths > 1.01 * RANGE]).all()
    assert np.isfinite(prior).all()


def test_a_curve_stops_where_the_jitter_would_stand_in_for_a_nugget():
    lengths, likelihood, _, _ = curves(drawn(six_runs()))
    assert np.isnan(likelihood[lengths > 30 * RANGE]).all()


@pytest.mark.parametrize(
    "name", ["gp", "auto", "auto-remainder", "categorical", "outputs-shared", "transformed"]
)
def test_released_files_have_figures(name):
    model = gpframe.load(ROOT / "tests" / "fixtures" / "models" / f"{name}.gpf")
    assert marked(drawn(model)) == pytest.approx(model.parameters["lengths"][0])


def test_the_default_names_its_leader_and_its_logarithms():
    model = gpframe.load(ROOT / "tests" / "fixtures" / "models" / "auto-scales.gpf")
    assert next(iter(figures(model))).startswith("For the leading candidate, warped anova")
    ax = drawn(model, 1)
    assert ax.get_xlabel() == "length along ln(b)"
    assert marked(ax) == pytest.approx(model.parameters["lengths"][1])


def test_only_a_report_pays_for_the_figures(monkeypatch, tmp_path):
    model = six_runs(prior="reference")
    with monkeypatch.context() as patch:
        patch.setattr(Conditioned, "__init__", lambda *_, **__: pytest.fail("factorised"))
        assert figures(model)
        assert TITLE not in str(model) + model._repr_html_()
    gpframe.validate(model).save_html(tmp_path / "report.html")
    assert f"<h2>{TITLE}</h2>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_of_many_inputs_those_that_matter_are_drawn():
    X = np.random.default_rng(0).random((50, 12))
    captions = list(figures(gpframe.fit(X, np.sin(4 * X[:, 11]) + X[:, 10] ** 2, "gp")))
    assert len(captions) == 8
    assert "8 of 12 lengths" in captions[0]
    assert captions[-2:] == ["The length along x11.", "The length along x12."]


@pytest.mark.parametrize(
    ("affordable", "count", "note"),
    [(100, 2, "a curve has 50 points"), (30, 1, "1 of 2 lengths"), (10, 1, "take too long")],
)
def test_costly_figures_are_cut_down_and_say_so(monkeypatch, affordable, count, note):
    monkeypatch.setattr(profile, "_work", lambda *_: profile._MOST_WORK / (affordable + 0.5))
    model = gpframe.fit(*two_inputs(), "gp")
    assert len(figures(model)) == count
    assert note in next(iter(figures(model)))
    firsts = [line for k in range(count) for line in drawn(model, k).lines[:1]]
    assert sum(len(line.get_xdata()) for line in firsts) <= affordable
