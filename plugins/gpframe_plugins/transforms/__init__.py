"""Scales on which to emulate an output."""

from collections.abc import Iterator

import gpframe


@gpframe.hookimpl
def gpframe_components() -> Iterator[gpframe.Component]:
    yield from ()
