"""Making an experiment's runs: all together, or one by one where the simulator allows it."""

from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from gpframe.core.kinds.simulator import Simulator
from gpframe.core.types import Array
from gpframe.data.bounds import Bounds
from gpframe.experiments.experiment import Experiment, OneRun, Plan, region_of


@attrs.frozen
class Pointwise(Simulator):
    """A simulator whose runs do not depend on each other, such as a Python function.

    So each can be kept as soon as it is made, and none need be made again.
    """

    run_one: OneRun
    region: Bounds
    outputs: tuple[str, ...] = ()

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        return {item.name: (item.low, item.high) for item in self.region.space.inputs}

    def run(self, X: Array, rng: np.random.Generator) -> Array:
        experiment = Experiment(self.region, self.region.coded(list(X.T)), len(X), self.outputs)
        list(experiment.run_each(self.run_one))
        width = len(experiment.outputs) or 1  # unnamed outputs are unknown if every run failed
        y = np.full((len(X), width), np.nan)
        for row, values in experiment.results.items():
            y[row] = values
        return y[:, 0] if width == 1 else y


def make_runs(experiment: Experiment, simulator: Simulator, seed: int) -> Iterator[int]:
    """Complete an experiment, and yield each row once its result or its error is recorded."""
    if isinstance(simulator, Pointwise):
        return experiment.run_each(simulator.run_one)
    return experiment.run_all(simulator, seed)


def simulate(
    simulator: Simulator,
    plan: Plan,
    seed: int,
    bounds: Mapping[str, object] | None = None,
    outputs: Sequence[str] = (),
) -> Experiment:
    """Lay out a plan and make all its runs. `bounds` replaces some of the simulator's ranges."""
    experiment = Experiment.of(plan, region_of(simulator, bounds), seed, outputs)
    list(make_runs(experiment, simulator, seed))
    experiment.check()
    return experiment
