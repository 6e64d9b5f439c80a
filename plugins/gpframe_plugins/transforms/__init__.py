"""Scales on which to emulate an output."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    yield gpframe.Component("transform", "log", f"{__name__}.box_cox:Log")
    yield gpframe.Component("transform", "box_cox", f"{__name__}.box_cox:BoxCox")
    yield gpframe.Component("transform", "shifted_log", f"{__name__}.shifted_log:ShiftedLog")
    yield gpframe.Component("transform", "logit", f"{__name__}.logit:Logit")
    yield gpframe.Component("transform", "none", f"{__name__}.identity:Identity")
