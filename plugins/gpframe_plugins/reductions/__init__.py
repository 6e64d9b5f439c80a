"""Ways to stand a few outputs in for many."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    yield gpframe.Component("reduction", "pca", f"{__name__}.pca:PrincipalComponents")
