"""An emulator for designs too large for an exact Gaussian process."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    yield gpframe.Component("emulator", "vecchia", f"{__name__}.emulator:Vecchia")
