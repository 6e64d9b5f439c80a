"""Where to run a simulator."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    for name, target in {
        "random": "latin:Random",
        "lhs": "latin:LHS",
        "sliced_lhs": "latin:SlicedLHS",
        "maximin_lhs": "maximin:MaximinLHS",
        "maximin": "maximin:Maximin",
        "minimax": "minimax:Minimax",
        "lattice": "sequences:Lattice",
        "weyl": "sequences:Weyl",
        "halton": "sequences:Halton",
        "sobol": "sequences:Sobol",
        "validation": "validation:NearAndFar",
    }.items():
        yield gpframe.Component("design", name, f"{__name__}.{target}")
