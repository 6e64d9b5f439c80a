"""Point estimates and posterior samplers."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    for name, target in {
        "mode": "mode:PosteriorMode",
    }.items():
        yield gpframe.Component("sampler", name, f"{__name__}.{target}")
