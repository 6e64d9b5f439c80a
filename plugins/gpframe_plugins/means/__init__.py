"""Basis functions for the trend."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    for name, target in {
        "zero": "polynomials:Zero",
        "constant": "polynomials:Constant",
        "linear": "polynomials:Linear",
        "polynomial": "polynomials:Polynomial",
        "stepwise": "stepwise:Stepwise",
    }.items():
        yield gpframe.Component("mean", name, f"{__name__}.{target}")
