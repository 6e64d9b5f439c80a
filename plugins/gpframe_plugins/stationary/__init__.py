"""Emulators that are one Gaussian process."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    for name, target in {
        "gp": "gp:GP",
    }.items():
        yield gpframe.Component("emulator", name, f"{__name__}.{target}")
