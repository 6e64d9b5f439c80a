"""Main effects: the output as a function of one input, averaged over the others."""

from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from scipy import special

from gpframe import Array, Model
from gpframe_plugins.analyses import common
from gpframe_plugins.analyses.region import Region

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VALUES = 25
_FOR_MEAN, _FOR_BAND = 256, 128  # points of the other inputs
_TAIL = 0.002  # left out of the curve, at each end of an input's distribution


@attrs.frozen(eq=False)
class MainEffect:
    """E[f | the input is x], with a pointwise band. A categorical input's `x` holds labels."""

    input: str
    output: str
    x: Array
    mean: Array
    low: Array
    high: Array

    def plot(self, ax: "Axes", span: Any = ()) -> None:
        """The curve, on a vertical scale that also holds the values in `span`."""
        if self.x.dtype.kind == "U":
            ax.vlines(self.x, self.low, self.high, color="C0", alpha=0.3, linewidth=8)
            ax.plot(self.x, self.mean, "o", color="C0")
        else:
            ax.fill_between(self.x, self.low, self.high, color="C0", alpha=0.2, linewidth=0)
            ax.plot(self.x, self.mean, color="C0")
        ax.update_datalim([(0, value) for value in span], updatex=False)
        ax.autoscale_view()
        ax.set_xlabel(self.input, parse_math=False)
        ax.set_ylabel(self.output, parse_math=False)


def main_effects(
    model: Model, region: Region, sample: Array, centre: float, level: float
) -> dict[str, MainEffect]:
    """A curve for each input that varies, from a sample over which the output averages `centre`."""
    base, effects = sample[:_FOR_MEAN], {}
    # The other inputs' own effects err alike in both averages, so the difference is free of them.
    offset = centre - common.mean_at(model, base).mean()
    for k in region.free:
        item, quantiles = region.space.inputs[k], region.quantiles[k]
        values = np.unique(quantiles(np.linspace(_TAIL, 1 - _TAIL, 1000)))
        if not item.levels and len(values) > _VALUES:
            values = np.linspace(values[0], values[-1], _VALUES)
        points = np.repeat(base[None], len(values), axis=0)
        points[..., k] = values[:, None]
        mean = common.mean_at(model, points).mean(axis=1) + offset
        variance = [common.predict(model, X[:_FOR_BAND]).covariance().mean() for X in points]
        half = special.ndtri((1 + level) / 2) * np.sqrt(np.maximum(variance, 0))
        x = region.space.table(points[:, 0])[item.name].copy()
        effects[item.name] = MainEffect(
            item.name, model.outputs[0], x, mean, mean - half, mean + half
        )
    return effects
