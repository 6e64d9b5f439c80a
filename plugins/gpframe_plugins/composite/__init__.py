"""The composite Gaussian process: a smooth global trend, and local detail of varying size."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    yield gpframe.Component("emulator", "composite", f"{__name__}.emulator:Composite")
