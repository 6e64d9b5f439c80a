"""Point estimates and posterior samplers."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    for name, target in {
        "mode": "mode:PosteriorMode",
        "gaussian_approximation": "gaussian:GaussianApproximation",
        "metropolis": "metropolis:Metropolis",
        "hamiltonian": "hamiltonian:Hamiltonian",
    }.items():
        yield gpframe.Component("sampler", name, f"{__name__}.{target}")
