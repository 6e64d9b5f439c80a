"""Engineering models in closed form."""

import attrs
import numpy as np

from gpframe import Array, Simulator


@attrs.frozen
class Borehole(Simulator):
    """The flow of water through a borehole, in m³ a year. Eight inputs.

    2π Tu (Hu − Hl) / [ln(r/rw) (1 + Tu/Tl) + 2 L Tu / (rw² Kw)]: Al-Taweel (2018), (2.6.1).
    """

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {
            "rw": (0.05, 0.15),
            "r": (100, 50_000),
            "Tu": (63_070, 115_600),
            "Hu": (990, 1110),
            "Tl": (63.1, 116),
            "Hl": (700, 820),
            "L": (1120, 1680),
            "Kw": (9855, 12_045),
        }

    def run(self, X: Array, rng: np.random.Generator) -> Array:
        rw, r, Tu, Hu, Tl, Hl, L, Kw = X.T
        resistance = np.log(r / rw) * (1 + Tu / Tl) + 2 * L * Tu / (rw**2 * Kw)
        return np.asarray(2 * np.pi * Tu * (Hu - Hl) / resistance)


@attrs.frozen
class ModifiedBorehole(Borehole):
    """The borehole, plus a jump of about 80 in a ninth input.

    It adds sin(x₉/10) + 0.3 sin x₉ above x₉ = −2, and 80 + cos(x₉)/20 elsewhere:
    Al-Taweel (2018), (5.5.1).
    """

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return super().bounds | {"x9": (-6, 2)}

    def run(self, X: Array, rng: np.random.Generator) -> Array:
        x = X[:, 8]
        jump = np.where(x > -2, np.sin(x / 10) + 0.3 * np.sin(x), 80 + np.cos(x) / 20)
        return np.asarray(super().run(X[:, :8], rng) + jump)


@attrs.frozen
class OTLCircuit(Simulator):
    """The midpoint voltage of an output transformerless circuit. Six inputs.

    [(V + 0.74) G + 11.35 Rf + 0.74 Rf G / Rc1] / (G + Rf), where V = 12 Rb2 / (Rb1 + Rb2) and
    G = β (Rc2 + 9): Al-Taweel (2018), 3.5.2.
    """

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {
            "Rb1": (50, 150),
            "Rb2": (25, 70),
            "Rf": (0.5, 3),
            "Rc1": (1.2, 2.5),
            "Rc2": (0.25, 1.2),
            "beta": (50, 300),
        }

    def run(self, X: Array, rng: np.random.Generator) -> Array:
        Rb1, Rb2, Rf, Rc1, Rc2, beta = X.T
        V = 12 * Rb2 / (Rb1 + Rb2)
        G = beta * (Rc2 + 9)
        return np.asarray(((V + 0.74) * G + 11.35 * Rf + 0.74 * Rf * G / Rc1) / (G + Rf))


@attrs.frozen
class Piston(Simulator):
    """The time that a piston takes for one cycle, in seconds. Seven inputs.

    2π √[M / (k + S² E / V²)], where E = P0 V0 Ta / T0, V = S (√(A² + 4 k E) − A) / 2k and
    A = P0 S + 19.62 M − k V0 / S: Al-Taweel (2018), 3.5.3.
    """

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        return {
            "M": (30, 60),
            "S": (0.005, 0.02),
            "V0": (0.002, 0.01),
            "k": (1000, 5000),
            "P0": (90_000, 110_000),
            "Ta": (290, 296),
            "T0": (340, 360),
        }

    def run(self, X: Array, rng: np.random.Generator) -> Array:
        M, S, V0, k, P0, Ta, T0 = X.T
        E = P0 * V0 * Ta / T0
        A = P0 * S + 19.62 * M - k * V0 / S
        V = S * (np.sqrt(A**2 + 4 * k * E) - A) / (2 * k)
        return np.asarray(2 * np.pi * np.sqrt(M / (k + S**2 * E / V**2)))
