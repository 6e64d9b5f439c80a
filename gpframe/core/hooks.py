"""The one hook through which every component, built in or not, is offered."""

from collections.abc import Iterable

import attrs
import pluggy

ENTRY_POINT_GROUP = "gpframe.v1"

hookspec = pluggy.HookspecMarker("gpframe")
hookimpl = pluggy.HookimplMarker("gpframe")


@attrs.frozen
class Component:
    """An offer of `target` under a name: a class, or "module:Class" to import on first use."""

    kind: str
    name: str
    target: type | str


@hookspec
def gpframe_components() -> Iterable[Component]:
    """Yield the components that this plugin offers."""
    raise NotImplementedError
