"""The composite Gaussian process: a smooth global trend, and local detail of varying size."""

from collections.abc import Iterator

import lazy_loader

import gpframe

# Not `__dir__`: pluggy reads every name that it lists, and only those.
__getattr__, _, __all__ = lazy_loader.attach(__name__, submod_attrs={"fitted": ["decompose"]})


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    yield gpframe.Component("emulator", "composite", f"{__name__}.emulator:Composite")
