"""Priors on correlation lengths and the nugget."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    for name, target in {
        "flat": "flat:Flat",
        "bounded": "bounded:Bounded",
        "jointly_robust": "jointly_robust:JointlyRobust",
        "reference": "reference:Reference",
        "gamma": "standard:Gamma",
        "gamma_mixture": "standard:GammaMixture",
        "inverse_gamma": "standard:InverseGamma",
        "exponential": "standard:Exponential",
        "log_normal": "standard:LogNormal",
        "beta_correlation": "standard:BetaCorrelation",
    }.items():
        yield gpframe.Component("prior", name, f"{__name__}.{target}")
