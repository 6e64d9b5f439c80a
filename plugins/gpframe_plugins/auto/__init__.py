"""The default emulator."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    yield gpframe.Component("emulator", "auto", f"{__name__}.emulator:Auto")
