"""Correlation functions."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    for name, target in {
        "squared_exponential": "profiles:SquaredExponential",
        "matern": "matern:Matern",
        "power_exponential": "profiles:PowerExponential",
        "rational_quadratic": "profiles:RationalQuadratic",
        "spherical": "profiles:Spherical",
        "periodic": "periodic:Periodic",
        "paciorek": "paciorek:Paciorek",
        "sum": "combined:Sum",
        "product": "combined:Product",
        "anova": "anova:Anova",
        "modulated": "modulated:Modulated",
        "ridge": "ridge:Ridge",
        "trended": "trended:Trended",
        "warped": "warped:Warped",
    }.items():
        yield gpframe.Component("kernel", name, f"{__name__}.{target}")
