"""Calibration: which values of a simulator's parameters agree with observations."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    yield gpframe.Component("analysis", "calibration", f"{__name__}.analysis:Calibration")
