"""The Bayesian treed Gaussian process."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    yield gpframe.Component("emulator", "treed", f"{__name__}.emulator:Treed")
