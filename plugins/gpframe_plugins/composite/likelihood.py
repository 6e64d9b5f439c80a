"""The likelihood of a composite process, as a target over the parameters that are not fixed."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.spatial.distance import pdist

from gpframe import Array, Target
from gpframe_plugins.composite.loop import Loop, Setting

# λ, θ as a share of its upper limit, and b, from which searches start.
_STARTS = ((0.05, 0.03, 0.9), (0.3, 0.003, 0.9), (0.005, 0.2, 0.9), (0.01, 0.01, 0.2))


def least_local_rate(X: Array) -> float:
    """αˡ, at which the correlation is 0.01 over the harmonic mean of the squared distances.

    Runs that all but coincide are not counted, since one such pair would decide the mean.
    """
    n, p = X.shape
    gaps = pdist(X)
    gaps = gaps[gaps > 0.05 * n ** (-1 / p)]
    return math.log(100) * float(np.mean(gaps**-2.0) if len(gaps) else 1)


class Likelihood(Target):
    """-φ / 2 over b and the logarithms of the other parameters, within the authors' limits.

    The parameters are ratio (λ), theta, alpha or kappa, b, nugget and precision (1/τ²). `fixed`
    holds some of them, in the unit cube. Without `separate`, α = θ + κ.
    """

    def __init__(
        self,
        X: Array,
        y: Array,
        noise: Array,
        fixed: Mapping[str, Array],
        separate: bool,
        least_ratio: float,
    ) -> None:
        self._data, self._fixed = (X, y, noise), fixed
        self._limit = limit = least_local_rate(X)
        p = X.shape[1]
        boxes = {
            "ratio": (1, least_ratio, 1.0),
            "theta": (p, 1e-4, limit),
            **({"alpha": (p, limit, 4 * limit)} if separate else {"kappa": (1, limit, 3 * limit)}),
            "b": (1, 0.0, 1.0),
            "nugget": (1, 1e-12, 1e3),
            "precision": (1, 1e-8, 1e8),
        }
        free = [(name, *box) for name, box in boxes.items() if name not in fixed]
        self.names = tuple(name for name, count, *_ in free for _ in range(count))
        self._index = {name: np.flatnonzero(np.array(self.names) == name) for name, *_ in free}
        self._linear = np.array([name == "b" for name in self.names], dtype=bool)
        self.low = self.point({name: low for name, _, low, _ in free})
        self.high = self.point({name: high for name, _, _, high in free})
        self.scale = np.array([{"b": 0.4, "nugget": 3.0}.get(name, 1.5) for name in self.names])
        self.start = self._start(*_STARTS[0])
        self.tolerance = 1e-2
        self._last: tuple[bytes, Loop, tuple[Array, Array] | None] | None = None

    def point(self, values: Mapping[str, Array | float]) -> Array:
        """The point at which the free parameters have these values."""
        x = np.empty(len(self.names))
        for name, index in self._index.items():
            x[index] = values[name]
        return np.asarray(np.log(np.maximum(x, 1e-300), out=x, where=~self._linear))

    def values(self, x: Array) -> dict[str, Array]:
        """Every parameter by name, each as a vector."""
        values = np.where(self._linear, x, np.exp(x))
        return {**self._fixed, **{name: values[index] for name, index in self._index.items()}}

    def log_density(self, x: Array) -> float:
        if (x < self.low).any() or (x > self.high).any():
            return -math.inf
        try:
            return -self._loop(x).objective / 2
        except np.linalg.LinAlgError:
            return -math.inf

    def gradient(self, x: Array) -> tuple[float, Array]:
        value = self.log_density(x)
        return value, np.zeros(len(x)) if value == -math.inf else self._derivatives(x)[0]

    def curvature(self, x: Array) -> Array:
        return self._derivatives(x)[1]

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        points = [self._start(*start) for start in _STARTS[:count]]
        for _ in range(count - len(points)):
            points.append(self.start + 2 * self.scale * rng.uniform(-1, 1, len(self.scale)))
        return np.asarray(np.clip(points, self.low, self.high))

    def _start(self, ratio: float, share: float, b: float) -> Array:
        local = {"kappa": 1.2 * self._limit, "alpha": 1.2 * self._limit}
        rest = {"ratio": ratio, "theta": share * self._limit, "b": b}
        x = self.point(local | rest | {"nugget": 1e-3, "precision": 1.0})
        return np.asarray(np.clip(x, self.low, self.high))

    def _loop(self, x: Array) -> Loop:
        if self._last is None or self._last[0] != x.tobytes():
            self._last = None
            self._last = (x.tobytes(), Loop(*self._data, setting(self.values(x))), None)
        return self._last[1]

    def _derivatives(self, x: Array) -> tuple[Array, Array]:
        loop = self._loop(x)
        if not (derivatives := self._last and self._last[2]):
            jacobian = np.diag(np.where(self._linear, 1.0, np.exp(x)))
            slopes = {name: np.zeros((len(value), len(x))) for name, value in self._fixed.items()}
            slopes |= {name: jacobian[index] for name, index in self._index.items()}
            derivatives = loop.derivatives(setting(slopes))
            self._last = (x.tobytes(), loop, derivatives)
        return derivatives


def setting(values: Mapping[str, Array]) -> Setting:
    """From parameters by name, or from their slopes: equation (5.3.19) is linear."""
    alpha = values["alpha"] if "alpha" in values else values["theta"] + values["kappa"]
    scalars = {name: values[name][0] for name in ("ratio", "b", "nugget", "precision")}
    return Setting(theta=values["theta"], alpha=alpha, **scalars)
