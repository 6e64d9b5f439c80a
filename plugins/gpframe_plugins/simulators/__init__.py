"""Cheap test functions that stand in for expensive simulators."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    for name, target in {
        "borehole": "physical:Borehole",
        "modified_borehole": "physical:ModifiedBorehole",
        "otl_circuit": "physical:OTLCircuit",
        "piston": "physical:Piston",
        "sine_1d": "synthetic:Sine",
        "step_1d": "synthetic:Step",
        "wiggle_1d": "synthetic:Wiggle",
        "ishigami": "synthetic:Ishigami",
        "friedman": "synthetic:Friedman",
        "gp_draw": "draws:GPDraw",
        "t_draw": "draws:TDraw",
        "nonstationary_variance_draw": "draws:NonstationaryVarianceDraw",
    }.items():
        yield gpframe.Component("simulator", name, f"{__name__}.{target}")
