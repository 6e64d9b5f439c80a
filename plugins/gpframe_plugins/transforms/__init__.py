"""Scales on which to emulate an output."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    yield gpframe.Component("transform", "log", f"{__name__}.box_cox:Log")
    yield gpframe.Component("transform", "box_cox", f"{__name__}.box_cox:BoxCox")
