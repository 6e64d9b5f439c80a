"""Emulators that are one Gaussian process, in function space or in weight space."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    for name, target in {
        "gp": "gp:GP",
        "bayesian_linear": "linear:BayesianLinear",
    }.items():
        yield gpframe.Component("emulator", name, f"{__name__}.{target}")
