from collections.abc import Iterator

import attrs

import gpframe


@attrs.frozen
class Cauchy(gpframe.RadialKernel):
    """Cauchy correlation, 1 / (1 + r²)."""

    def profile(self, r: gpframe.Array) -> gpframe.Array:
        return 1 / (1 + r**2)


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    yield gpframe.Component("kernel", "cauchy", Cauchy)
