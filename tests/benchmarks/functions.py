"""Test functions on the unit cube, of the kinds on which emulators differ.

Those named after people are the usual ones of the emulation literature.
"""

import numpy as np
from scipy.stats import qmc

FUNCTIONS = {}  # on which the defaults of `auto` were chosen
UNSEEN = {}  # which had no part in that


def case(p, n, noise=0.0, among=FUNCTIONS):
    """Register a function of p inputs, to be fitted to n runs with noise of this relative size."""

    def register(function):
        among[function.__name__] = (function, p, n, noise)
        return function

    return register


def draw(name, seed, test_runs=400):
    """Training and test runs on fresh Latin hypercubes."""
    function, p, n, noise = (FUNCTIONS | UNSEEN)[name]
    rng = np.random.default_rng([seed, *name.encode()])
    X = np.vstack([qmc.LatinHypercube(p, rng=rng).random(size) for size in (n, test_runs)])
    y = function(*X.T)
    if noise:
        spread = noise(*X.T) if callable(noise) else noise
        y = y + spread * y.std() * rng.standard_normal(len(y))
    return X[:n], y[:n], X[n:], y[n:]


@case(1, 10)
def forrester(x):
    return (6 * x - 2) ** 2 * np.sin(12 * x - 4)


@case(1, 30)
def gramacy_lee(u):
    x = 0.5 + 2 * u
    return np.sin(10 * np.pi * x) / (2 * x) + (x - 1) ** 4


@case(2, 20)
def branin(u, v):
    a, b = 15 * u - 5, 15 * v
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


@case(2, 20)
def currin(a, b):
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return (1 - np.exp(-1 / (2 * b))) * ratio


@case(2, 40)
def franke(u, v):
    a, b = 9 * u, 9 * v
    return (
        0.75 * np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4)
        + 0.75 * np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
        + 0.5 * np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4)
        - 0.2 * np.exp(-((a - 4) ** 2) - (b - 7) ** 2)
    )


@case(2, 60)
def local_bump(a, b):
    return np.sin(2 * a) + b**2 + 1.5 * np.exp(-((a - 0.7) ** 2 + (b - 0.3) ** 2) / 0.01)


@case(2, 60)
def corner_dipole(u, v):
    a, b = 8 * u - 2, 8 * v - 2
    return a * np.exp(-(a**2) - b**2)


@case(2, 50)
def chirp(a, b):
    return np.sin(12 * (0.6 * a + 0.4 * b) ** 3) + b


@case(3, 80)
def kink(a, b, c):
    return np.abs(a + 0.5 * b - 0.7) + np.maximum(c - 0.6, 0) * b


@case(4, 90)
def regime_change(a, b, c, d):
    return np.where(c > 0.35, np.sin(4 * a) + b * d, 2.5 - a * b)


@case(3, 30)
def dette_pepelyshev(a, b, c):
    return (
        4 * (a - 2 + 8 * b - 8 * b**2) ** 2
        + (3 - 4 * b) ** 2
        + 16 * np.sqrt(c + 1) * (2 * c - 1) ** 2
    )


@case(4, 20)
def park(a, b, c, d):
    return (np.sqrt(a**2 + (b + c**2) * d) - a) / 2 + (a + 3 * d) * np.exp(1 + np.sin(c))


@case(5, 15)
def few_runs(a, b, c, d, e):
    return np.exp(a) * (1 + b) + np.sin(3 * c) - 0.3 * d * e


@case(6, 120)
def hartmann(*x):
    A = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    P = [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
    gaps = np.transpose(x)[:, None] - np.array(P) / 1e4
    return -np.exp(-(A * gaps**2).sum(axis=2)) @ [1, 1.2, 3, 3.2]


@case(10, 80)
def wing_weight(*u):
    low = [150, 220, 6, -10, 16, 0.5, 0.08, 2.5, 1700, 0.025]
    high = [200, 300, 10, 10, 45, 1, 0.18, 6, 2500, 0.08]
    s, fuel, a, sweep, q, taper, t, load, gross, paint = qmc.scale(np.transpose(u), low, high).T
    cos = np.cos(np.radians(sweep))
    shape = (a / cos**2) ** 0.6 * q**0.006 * taper**0.04 * (100 * t / cos) ** -0.3
    return 0.036 * s**0.758 * fuel**0.0035 * shape * (load * gross) ** 0.49 + s * paint


@case(8, 150)
def robot_arm(*u):
    angles = 2 * np.pi * np.cumsum(u[:4], axis=0)
    return np.abs((np.array(u[4:]) * np.exp(1j * angles)).sum(axis=0))


@case(6, 100)
def sobol_g(*u):
    weights = np.array([0, 1, 4.5, 9, 99, 99])[:, None]
    return ((np.abs(4 * np.array(u) - 2) + weights) / (1 + weights)).prod(axis=0)


@case(15, 70)
def inactive_inputs(a, b, c, *_):
    return np.sin(5 * a) * (1 + b) + 2 * (c - 0.4) ** 2


@case(5, 80)
def ridge(*u):
    t = np.array([0.6, -0.4, 0.5, 0.3, 0.1]) @ np.array(u)
    return np.tanh(4 * (t - 0.5)) + 0.3 * t


@case(4, 60)
def pollutant(*u):
    mass, diffusion, place, time = qmc.scale(
        np.transpose(u), [7, 0.02, 0.01, 30], [13, 0.12, 3, 38]
    ).T
    spills = [(1.5, 40), (1.5 - place, 40 - time)]
    return sum(
        mass / np.sqrt(diffusion * t) * np.exp(-(s**2) / (4 * diffusion * t)) for s, t in spills
    )


@case(4, 70)
def resonance(a, b, c, d):
    return (1 + d) / np.sqrt((1 - (0.5 + a) ** 2 / (0.8 + 0.6 * b)) ** 2 + (0.2 + 0.3 * c) ** 2)


@case(3, 100, noise=0.1)
def noisy_waves(a, b, c):
    return np.sin(6 * a) * np.cos(3 * b) + c**2


@case(6, 60, noise=0.3)
def very_noisy(a, b, c, d, *_):
    return 2 * a + np.sin(4 * b) + c * d


@case(2, 120, noise=lambda a, b: 0.03 + 0.4 * a**2)
def uneven_noise(a, b):
    return np.cos(5 * a) + 2 * a * b


@case(2, 12, among=UNSEEN)
def twelve_runs(a, b):
    return np.log(1.2 + a) * np.cos(2.5 * b) + a * b


@case(3, 20, among=UNSEEN)
def twenty_runs(a, b, c):
    return (1 + 2 * a) ** 1.5 / (1 + b * c) + np.sin(4 * b)


@case(3, 90, among=UNSEEN)
def hidden_well(a, b, c):
    return a - b * c - 1 / (1 + 40 * ((a - 0.3) ** 2 + (b - 0.6) ** 2 + (c - 0.5) ** 2))


@case(1, 25, among=UNSEEN)
def damped_wave(x):
    return np.exp(-4 * x) * np.sin(22 * x)


@case(4, 120, noise=0.2, among=UNSEEN)
def noisy_saturation(a, b, c, d):
    return (0.5 + a) * b / (0.15 + 0.5 * c + b) + 0.2 * d


@case(20, 100, among=UNSEEN)
def four_of_twenty(*u):
    return np.exp(u[3] * u[11]) + np.cos(5 * u[7]) + 0.5 * np.sqrt(u[18] + 0.05)


@case(4, 50, among=UNSEEN)
def projectile(speed, angle, height, gravity):
    v, turn, g = 10 + 20 * speed, 0.1 + 1.3 * angle, 3 + 8 * gravity
    rise = v * np.sin(turn)
    return v * np.cos(turn) * (rise + np.sqrt(rise**2 + 40 * g * height)) / g


@case(3, 60, among=UNSEEN)
def epidemic_peak(contact, recovery, immune):
    ratio, susceptible = (0.15 + 0.6 * contact) / (0.1 + 0.2 * recovery), 1 - 0.5 * immune
    peak = susceptible - (1 + np.log(ratio * susceptible)) / ratio
    return np.where(ratio * susceptible > 1, peak, 0)


@case(2, 70, among=UNSEEN)
def diagonal_jump(a, b):
    return np.sin(3 * a) + b + (a + b > 1.1)


@case(7, 100, among=UNSEEN)
def cross_waves(*u):
    first, second = np.sum(u[:4], axis=0), np.sum(u[3:], axis=0)
    return np.cos(1.5 * first) + 0.5 * np.sin(2 * second)
