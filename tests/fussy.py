"""An emulator in a module of its own, which worker processes can import."""

import os

import attrs

import gpframe

FEW_DRAWS = {"name": "gaussian_approximation", "draws": 8}


@attrs.frozen
class Fussy(gpframe.Emulator):
    """Fails on outputs that reach 100, and says in which process it ran."""

    def fit(self, runs, rng):
        if runs.y.max() > 100:
            raise RuntimeError("too large")
        gpframe.warn(f"Process {os.getpid()}.")
        return gpframe.create("emulator", "gp", sampler=FEW_DRAWS).fit(runs, rng)
